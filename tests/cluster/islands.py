"""Network namespaces, joined to the one that this process is in, with links that can be cut.

Only for a process that `PRIVATE` has started: it changes the routes. Every address is a loopback
one, so that servers listen and clients connect as they do on one machine.
"""

import os
import subprocess
from contextlib import contextmanager
from pathlib import Path

from bedrest.transport.address import LOOPBACK

_AS_USER = ["--user", "--map-current-user", "--keep-caps"] if os.geteuid() else []
# Whatever is left in there ends with it.
PRIVATE = ["unshare", *_AS_USER, "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
ROUTE_LOOPBACK = "/proc/sys/net/ipv4/conf/all/route_localnet"


def _ip(commands, inside=()):
    subprocess.run([*inside, "ip", "-batch", "-"], input=commands, text=True, check=True)


def _only(address):
    return f"link set lo up\naddr del {LOOPBACK}/8 dev lo\naddr add {address}/32 dev lo\n"


def become_mainland():
    Path(ROUTE_LOOPBACK).write_text("1")
    Path("/proc/sys/net/ipv4/ip_forward").write_text("1")
    # Rules can then come before delivery to this namespace itself.
    _ip(_only(LOOPBACK) + "rule add pref 100 lookup local\nrule del pref 0\n")


class Island:
    """`inside` goes before a command that is to run there."""

    def __init__(self, number):
        self.address = f"127.0.0.{number}"
        holding = f"echo 1 > {ROUTE_LOOPBACK}; echo; exec cat"
        self._holder = subprocess.Popen(
            ["unshare", "--net", "sh", "-c", holding], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self._holder.stdout.readline()
        self.inside = ["nsenter", f"--net=/proc/{self._holder.pid}/ns/net"]
        link = f"to{number}"
        _ip(
            f"link add {link} type veth peer name out netns {self._holder.pid}\n"
            f"link set {link} up\nroute add {self.address} dev {link} src {LOOPBACK}\n"
        )
        _ip(
            _only(self.address) + "link set out up\n"
            f"route add {LOOPBACK} dev out src {self.address}\n"
            f"route add 127.0.0.0/24 via {LOOPBACK} src {self.address}\n",
            self.inside,
        )

    @contextmanager
    def cut_from(self, ports):
        """Packets to and from these ports vanish on their way. No connection is closed."""
        rules = [
            f"pref 10 {way} {self.address} ipproto tcp {end} {port} blackhole"
            for port in ports
            for way in ("from", "to")
            for end in ("sport", "dport")
        ]
        _ip("".join(f"rule add {rule}\n" for rule in rules))
        try:
            yield
        finally:
            _ip("".join(f"rule del {rule}\n" for rule in rules))
