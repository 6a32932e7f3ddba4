"""Brokers with rules and limits, and other brokers than Mosquitto."""

import os
import subprocess
from pathlib import Path

import pytest

from bedrest.transport.address import LOOPBACK, BrokerAddress
from tests.support.brokers import Mosquitto, free_port, lacking, server, system_program

RABBITMQ = Path("/usr/lib/rabbitmq/bin/rabbitmq-server")
# It hangs up on a message that it forbids, as brokers without MQTT 5 do.
AEDES = """
const broker = require("aedes")({
  authorizePublish: (client, packet, answer) =>
    answer(packet.topic.startsWith("homeassistant/") ? new Error("forbidden") : null),
});
require("net").createServer(broker.handle).listen(Number(process.argv[1]), "127.0.0.1");
"""


class RuledMosquitto(Mosquitto):
    """Anonymous clients may do anything, and the user `service` what its rules say."""

    def __init__(self, folder):
        self._rules = folder / "acl"
        self._access = f"allow_anonymous true\nacl_file {self._rules}\n"
        super().__init__(folder, self._access)
        self.arguments = "--broker", self.url, "--broker-user", "service"

    def rule(self, *rules, settings=""):
        lines = ["topic readwrite #", "user service", *(f"topic {rule}" for rule in rules)]
        self._rules.write_text("\n".join(lines) + "\n")
        self.configure(self._access + settings)


@pytest.fixture
def ruled(tmp_path):
    """Starts a Mosquitto with these rules and settings."""
    broker = RuledMosquitto(tmp_path)

    def start(*rules, settings=""):
        broker.rule(*rules or ["readwrite #"], settings=settings)
        broker.start()
        return broker

    yield start
    broker.stop()


@pytest.fixture
def aedes():
    node, port = system_program("node"), free_port()
    if subprocess.run([node, "-e", "require('aedes')"], capture_output=True).returncode:
        lacking("the npm package aedes 0.51 on NODE_PATH")
    with server([node, "-e", AEDES, port], port):
        yield BrokerAddress(LOOPBACK, port)


@pytest.fixture
def rabbitmq(tmp_path):
    if not RABBITMQ.exists():
        lacking("the system package rabbitmq-server")
    port, mapper_port = free_port(), free_port()
    (tmp_path / "plugins").write_text("[rabbitmq_mqtt].")
    (tmp_path / "rabbitmq.conf").write_text(
        f"listeners.tcp = none\nmqtt.listeners.tcp.1 = {LOOPBACK}:{port}\n"
        f"distribution.listener.interface = {LOOPBACK}\n"
    )
    env = {
        "PATH": os.environ["PATH"],
        "HOME": str(tmp_path),
        "ERL_EPMD_ADDRESS": LOOPBACK,
        "ERL_EPMD_PORT": str(mapper_port),
        "RABBITMQ_NODENAME": "test@localhost",
        "RABBITMQ_DIST_PORT": str(free_port()),
        "RABBITMQ_CONFIG_FILE": str(tmp_path / "rabbitmq.conf"),
        "RABBITMQ_ENABLED_PLUGINS_FILE": str(tmp_path / "plugins"),
        "RABBITMQ_MNESIA_BASE": str(tmp_path / "mnesia"),
        "RABBITMQ_LOG_BASE": str(tmp_path / "log"),
    }
    # Started here, or Erlang would leave its port mapper running.
    with (
        server([system_program("epmd")], mapper_port, env=env),
        server([RABBITMQ], port, env=env, cwd=tmp_path),
    ):
        yield BrokerAddress(LOOPBACK, port)
