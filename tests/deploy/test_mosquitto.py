"""The shipped start script, configuration and access rules, on a real Mosquitto."""

import getpass
import os
import subprocess
from contextlib import AsyncExitStack
from pathlib import Path

import pytest

from bedrest.messages.topics import DEFAULT_PREFIX as PREFIX
from bedrest.transport.address import LOOPBACK, BrokerAddress
from bedrest.transport.mqtt.connection import BrokerError, MqttConnection
from bedrest.transport.mqtt.login import Login
from tests.deploy.shipped import compose_services
from tests.support.brokers import free_port, is_listening, system_program, until
from tests.support.nights import expect_nights, send_nights
from tests.support.service import Client

USERS = ("d1", "d2", "gateway", "reader")
INPUTS = [f"{PREFIX}/in/{name}/counts" for name in (*USERS, "bedrest")]
RESULTS = [f"{PREFIX}/out/{name}/state" for name in (*USERS, "bedrest")]
STATUS = f"{PREFIX}/status"
DISCOVERY = "homeassistant/sensor/bedrest/d1/config"


class ShippedMosquitto:
    """Only the paths, the listener's address and the system user differ from the container's."""

    def __init__(self, deploy):
        self.address = BrokerAddress(LOOPBACK, free_port())
        self.secret = deploy / "secrets/broker-password"
        self._deploy = deploy
        self._path = f"{Path(system_program('mosquitto')).parent}:{os.environ['PATH']}"
        listener = f"listener {self.address.port} {LOOPBACK}\nuser {getpass.getuser()}"
        for file in (deploy / "mosquitto").iterdir():
            file.write_text(self.localized(file.read_text()).replace("listener 1883", listener))
        (deploy / "data").mkdir()
        passwords = deploy / "data/passwords"
        passwords.write_text("".join(f"{name}:password-of-{name}\n" for name in USERS))
        subprocess.run([system_program("mosquitto_passwd"), "-U", passwords], check=True)

    def localized(self, text):
        return (
            text.replace("/mosquitto/data", f"{self._deploy}/data")
            .replace("/mosquitto/config", f"{self._deploy}/mosquitto")
            .replace("/run/secrets", f"{self._deploy}/secrets")
            .replace("mqtt://mosquitto:1883", str(self.address))
        )

    async def start(self):
        command = map(self.localized, compose_services("compose.yaml")["mosquitto"]["command"])
        self._process = subprocess.Popen(list(command), env={"PATH": self._path})  # noqa: ASYNC220
        await until(lambda: is_listening(self.address.port), "Mosquitto to listen", 10)

    def stop(self):
        self._process.terminate()
        self._process.wait(30)

    def login(self, user):
        return Login(user, self.secret.read_text() if user == "bedrest" else f"password-of-{user}")


@pytest.fixture
async def broker(deploy):
    broker = ShippedMosquitto(deploy)
    try:
        await broker.start()
        yield broker
    finally:
        broker.stop()


@pytest.fixture
async def connect(broker):
    async with AsyncExitStack() as stack:

        async def connect(user, on_message=None):
            connection = await MqttConnection.open(
                broker.address, login=broker.login(user), on_message=on_message
            )
            await stack.enter_async_context(connection)
            await connection.subscribe("#")
            return connection

        yield connect


async def publish(connection, topics):
    for topic in topics:
        await connection.publish(topic, "tried")
    await connection.drain()


async def listener(connect, user):
    """Returns a function that gives the topics of all that has reached the user so far."""
    seen = []
    connection = await connect(user, lambda message: seen.append(message.topic))

    async def topics():
        # The broker answers in order, so what it had for this client comes before the grant.
        await connection.subscribe("#")
        return seen

    return topics


@pytest.mark.parametrize(
    ("user", "allowed"),
    [("d1", [f"{PREFIX}/in/d1/counts"]), ("gateway", INPUTS), ("reader", [])],
)
async def test_user_publishes_only_what_its_role_allows(connect, user, allowed):
    inputs, outputs = await listener(connect, "bedrest"), await listener(connect, "reader")
    await publish(await connect(user), [*INPUTS, *RESULTS, STATUS, DISCOVERY])
    assert await inputs() == allowed
    assert await outputs() == []


@pytest.mark.parametrize(
    ("user", "allowed"),
    [
        ("d1", [f"{PREFIX}/out/d1/state", STATUS]),
        ("gateway", [STATUS]),
        ("reader", [*RESULTS, STATUS, DISCOVERY]),
    ],
)
async def test_user_receives_only_what_its_role_allows(connect, user, allowed):
    received = await listener(connect, user)
    await publish(await connect("gateway"), INPUTS)
    await publish(await connect("bedrest"), [*RESULTS, STATUS, DISCOVERY])
    assert await received() == allowed


@pytest.mark.parametrize("login", [Login(), Login("bedrest"), Login("d1", "password-of-d2")])
async def test_client_without_its_password_is_refused(broker, login):
    with pytest.raises(BrokerError, match="refused the connection"):
        await MqttConnection.open(broker.address, login=login)


async def test_new_secret_replaces_the_services_password_and_keeps_the_users(broker, connect):
    old = broker.login("bedrest")
    broker.stop()
    broker.secret.write_text("another-secret")
    await broker.start()
    await connect("bedrest")
    await connect("d1")
    with pytest.raises(BrokerError, match="refused the connection"):
        await MqttConnection.open(broker.address, login=old)


async def test_service_set_up_as_in_the_compose_file_turns_inputs_into_results(
    broker, connect, serve
):
    given = compose_services("compose.yaml")["bedrest"]["environment"]
    await serve(env={name: broker.localized(value) for name, value in given.items()}).ready()
    device, reader = Client(PREFIX), Client(PREFIX)
    device.connection = await connect("d1")
    await connect("reader", reader.collect)
    await send_nights(device, "d1")
    await expect_nights(reader, "d1")
    assert reader.statuses == ["online"]
