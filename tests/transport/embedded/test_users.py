"""The embedded broker's roles, and the ways round them."""

import asyncio
import json
import signal
from contextlib import AsyncExitStack, suppress

import nats.errors
import pytest
from nats.aio.client import Client

from bedrest.cli.main import main
from bedrest.errors import BedrestError
from bedrest.transport.embedded.broker import BrokerSetup, EmbeddedBroker
from bedrest.transport.embedded.input_stream import STREAM
from bedrest.transport.embedded.intake import JetStreamIntake
from bedrest.transport.embedded.users import add_user, read_users, remove_user
from bedrest.transport.inbox import Inbox
from bedrest.transport.mqtt.connection import BrokerError, MqttConnection, Will
from bedrest.transport.mqtt.login import Login
from tests.support.brokers import until

ROLES = {"a": "device", "a.b": "device", "a.": "device", "hub": "gateway", "screen": "reader"}
INTERNAL = ["$MQTT/#", "$MQTT/sub/#", "$MQTT/sub/+", "$MQTT/msgs/#", "$JS/#", "_INBOX/#"]


class Ward:
    """A broker with the prefix `p.q`, and clients that note the topics they receive."""

    def __init__(self, broker, logins, stack):
        self.broker, self.logins, self.stack = broker, logins | {"service": broker.login}, stack

    async def join(self, name, *filters, **options):
        topics = []
        connection = await MqttConnection.open(
            self.broker.address,
            login=self.logins.get(name, Login()),
            on_message=lambda message: topics.append(message.topic),
            **options,
        )
        connection.topics = topics
        await self.stack.enter_async_context(connection)
        for topic_filter in filters:
            await connection.subscribe(topic_filter)
        return connection

    async def send(self, name, *topics, retain=False):
        for topic in topics:
            with suppress(BrokerError):
                async with await self.join(name) as connection:
                    await connection.publish(topic, "1", retain=retain)
                    await connection.drain()

    async def received(self, connection, last):
        """All that came before a last message from the service."""
        await self.send("service", last)
        await until(lambda: last in connection.topics, "the last message")
        return [topic for topic in connection.topics if topic != last]


@pytest.fixture
async def ward(request, tmp_path):
    roles = getattr(request, "param", ROLES)
    file = tmp_path / "users"
    logins = {name: Login(name, add_user(file, name, roles[name]).password) for name in roles}
    setup = BrokerSetup("p.q", users_file=file if roles else None)
    broker = EmbeddedBroker(tmp_path / "broker", 0, setup=setup)
    async with AsyncExitStack() as stack:
        await broker.start(JetStreamIntake(broker, Inbox(), "p.q", None).prepare)
        stack.push_async_callback(broker.stop)
        yield Ward(broker, logins, stack)


async def test_each_role_publishes_its_own_inputs_and_no_others(ward):
    own = [f"p.q/in/{device}/counts" for device in ("a", "a.b", "a.", "b")]
    odd = ["p.q/in/a/b/counts", "p.q/in/a//counts", "p.q/in/a//b/counts", "p/q/in/a/counts", "x"]
    wild = ["p.q/in/*/counts", "p.q/in/>", "p.q/in/a/../b/counts"]
    allowed = {"a": own[:1], "a.b": own[1:2], "a.": own[2:3], "hub": own + wild[:1], "screen": []}
    for name, expected in allowed.items():
        watcher = await ward.join("service", "#")
        await ward.send(name, *own, *odd, *wild)
        assert await ward.received(watcher, "last") == expected, name


@pytest.mark.parametrize("ward", [ROLES, {}], ids=["users", "anonymous"], indirect=True)
async def test_only_the_service_publishes_results_even_by_will_or_retained(ward):
    forged = ["p.q/out/a/state", "p.q/status"]
    indirect = ["$MQTT/msgs/p.q/out/a/state", "$MQTT/rmsgs/p.q/status", "p.q/*/a/state", "p.q/>"]
    live = await ward.join("screen", "p.q/out/#", "p.q/status")
    for name in ("a", "hub", "screen"):
        await ward.send(name, *forged, *indirect, retain=True)
        for topic in forged:
            with suppress(BrokerError):
                dying = await ward.join(name, will=Will(topic, b"1"), client_id="dying")
                dying._client.publish(topic, "1", qos=0, retain=True)
                dying._client.publish(topic, "1", qos=2, retain=True)
                await dying.publish("p.q/in/a/counts", "1")
                await dying.drain()
                await dying.close(send_will=True)
    late = await ward.join("screen", "p.q/out/#", "p.q/status")
    assert await ward.received(live, "p.q/out/last") == []
    assert await ward.received(late, "p.q/out/last") == []


async def test_a_device_reads_its_own_results_and_a_reader_everyones(ward):
    results = [f"p.q/out/{device}/state" for device in ("a", "a.b", "a.")]
    device = await ward.join("a", "p.q/out/a/#", "p.q/status")
    reader = await ward.join("screen", "p.q/out/+/state", "p.q/status")
    await ward.send("service", *results)
    await until(lambda: reader.topics == results, "every result")
    assert await ward.received(device, "p.q/out/a/last") == results[:1]


async def test_a_subscription_beyond_the_role_is_refused(ward):
    beyond = {
        "a": ["p.q/out/#", "p.q/out/+/state", "p.q/out/*/state", "p.q/out/>", "p.q/out/a.b/#"],
        "hub": ["p.q/out/#"],
        "screen": ["p.q/#", "p.q/+/a/counts"],
    }
    for name, filters in beyond.items():
        for topic_filter in [*filters, "#", "p.q/in/#", *INTERNAL]:
            with pytest.raises(BrokerError, match=r"refused|closed"):
                await ward.join(name, topic_filter)


async def test_taking_a_readers_client_id_gives_a_device_none_of_its_results(ward):
    session = {"client_id": "screen", "persistent": True}
    await (await ward.join("screen", "p.q/out/#", **session)).close()
    await ward.send("service", "p.q/out/b/state", retain=True)
    thief = await ward.join("a", "p.q/status", **session)
    await ward.send("service", "p.q/out/b/segment/tree")
    assert await ward.received(thief, "p.q/status") == []


async def test_no_role_manages_the_streams(ward):
    await ward.send("a", "p.q/in/a/counts")
    for name in ROLES:
        await ward.send(name, f"$JS/API/STREAM/PURGE/{STREAM}", f"$JS/API/STREAM/DELETE/{STREAM}")
    async with await ward.broker.connect() as client:
        assert (await client.jetstream().stream_info(STREAM)).state.messages == 1


async def test_a_credential_opens_mqtt_only_and_only_with_its_password(ward):
    async with await ward.broker.connect() as client:
        url = client.connected_url.geturl()
    with pytest.raises(nats.errors.Error, match="Authorization"):
        await Client().connect(
            url, user="a", password=ward.logins["a"].password, allow_reconnect=False
        )
    for login in (Login(), Login("a"), Login("a", "wrong"), Login("bedrest/anonymous")):
        with pytest.raises(BrokerError, match="refused the connection"):
            await MqttConnection.open(ward.broker.address, login=login)


async def test_sighup_takes_up_changes_and_survives_a_broken_file(serve, tmp_path, capsys):
    file = tmp_path / "users"
    old, stays = (Login(name, add_user(file, name, "device").password) for name in ("old", "stays"))
    service = await serve("--users", file, "--mqtt-host", "127.0.0.2", "--sync", "always").ready()
    assert service.broker.host == "127.0.0.2"
    config = json.loads((tmp_path / "data/broker/nats.conf").read_text())
    assert (config["host"], config["jetstream"]["sync_interval"]) == ("127.0.0.1", "always")
    topics = []
    revoked = await MqttConnection.open(service.broker, login=old)
    staying = await MqttConnection.open(
        service.broker, login=stays, on_message=lambda message: topics.append(message.topic)
    )
    await staying.subscribe("bedrest/v1/out/stays/#")

    assert main(["user", "add", "new", "--users", str(file)]) == 0
    new = Login("new", capsys.readouterr().out.strip())
    assert main(["user", "remove", "old", "--users", str(file)]) == 0
    service.process.send_signal(signal.SIGHUP)
    await until(lambda: "has reloaded" in service.output, "the reload", 10)
    await asyncio.wait_for(revoked.lost(), 10)
    async with staying:
        await staying.publish("bedrest/v1/in/stays/counts", "not JSON")
        await until(lambda: "bedrest/v1/out/stays/rejected" in topics, "an answer", 10)

    file.write_text("broken\n")
    service.process.send_signal(signal.SIGHUP)
    await until(lambda: "keeping the old credentials" in service.output, "the complaint")
    await (await MqttConnection.open(service.broker, login=new)).close()
    assert not any(login.password in service.output for login in (old, stays, new))


async def test_the_services_client_id_cannot_be_told_from_its_data(embedded_service):
    known = f"bedrest-{embedded_service._engine.instance_id}-out"
    statuses = []
    async with await MqttConnection.open(
        embedded_service.broker, on_message=lambda message: statuses.append(message.payload)
    ) as watcher:
        await watcher.subscribe("bedrest/v1/#")
        await (await MqttConnection.open(embedded_service.broker, client_id=known)).close()
        await watcher.publish("bedrest/v1/in/d/counts", "not JSON")
        await until(lambda: any(b"rejected" in status for status in statuses), "an answer")
    assert b"offline" not in statuses
    assert statuses.count(b"online") == 1


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ("b 0123456789abcdef", "should be NAME ROLE PASSWORD"),
        ("* device 0123456789abcdef", "the name should"),
        ("a reader 0123456789abcdef", "the name is on an earlier line"),
        ("b 0123456789abcdef device", "the role"),
        ("b device 0123", "the password"),
    ],
)
def test_a_wrong_line_is_named_but_not_shown(tmp_path, line, fault):
    file = tmp_path / "users"
    add_user(file, "a", "device")
    file.write_text(f"{file.read_text()}# a comment\n{line}\n")
    with pytest.raises(BedrestError, match=f"line 3: {fault}") as caught:
        read_users(file)
    assert "0123" not in str(caught.value)


def test_the_users_file_is_private_and_keeps_its_users(tmp_path):
    file = tmp_path / "users"
    user = add_user(file, "a", "device")
    assert user.password not in repr(user)
    with pytest.raises(BedrestError, match="already there"):
        add_user(file, "a", "reader")
    with pytest.raises(BedrestError, match="no user b"):
        remove_user(file, "b")
    assert main(["user", "add", "a/#", "--users", str(file)]) == 2
    assert read_users(file) == {"a": user}
    file.chmod(0o640)
    with pytest.raises(BedrestError, match="chmod 600"):
        read_users(file)
