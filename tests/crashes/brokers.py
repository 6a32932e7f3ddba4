"""Arguments for `bedrest serve` that give the same broker at every start."""

import shlex

from bedrest.transport.embedded.nats_process import installed_binary
from tests.support.brokers import free_port


def embedded_arguments(folder, *, quick_resend=True):
    """nats-server takes 30 s to resend what a subscriber missed, which is long for a test."""
    arguments = ["--mqtt-port", free_port()]
    if not quick_resend:
        return arguments
    wrapper = folder / "quick-nats-server"
    wrapper.write_text(
        "#!/bin/sh\n"
        """sed 's/"mqtt": {/"mqtt": {"ack_wait": "1s",/' "$2" > "$0.conf"\n"""
        f'exec {shlex.quote(str(installed_binary()))} -c "$0.conf"\n'
    )
    wrapper.chmod(0o700)
    return [*arguments, "--nats-server", wrapper]
