"""Clients that are many, slow, or on a WebSocket."""

import asyncio

import aiohttp
import pytest

from bedrest.cli.main import main
from bedrest.messages.topics import DEFAULT_PREFIX as PREFIX
from bedrest.transport.address import LOOPBACK, BrokerAddress
from bedrest.transport.mqtt.connection import BrokerError, MqttConnection
from bedrest.transport.mqtt.login import Login, client_context
from tests.support.brokers import Mosquitto, free_port, until
from tests.support.nights import expect_nights, send_nights
from tests.support.packets import packet
from tests.support.service import Client, connected_client

CONNECT = packet(0x10, b"\0\4MQTT\4\2\0\x3c\0\4page")
ACCEPTED = packet(0x20, b"\0\0")
# Beyond the 2 s that the broker allows by default.
SLOW_S = 4


def tls_of(keys):
    return "--mqtt-cert", keys / "server", "--mqtt-key", keys / "server.key"


async def websocket_of(service):
    return (await service.logs("over WebSocket on "))[0].rpartition(" ")[2]


async def reject_for_each(client, devices):
    for device in devices:
        await client.connection.publish(f"{PREFIX}/in/{device}/counts", "{")


async def test_a_dashboard_holds_a_thousand_subscriptions_beside_home_assistant(serve):
    service, dashboard = await serve().ready(), Client(PREFIX)
    devices = [f"d{number}" for number in range(1000)]
    async with (
        await MqttConnection.open(service.broker, on_message=dashboard.collect) as watching,
        await MqttConnection.open(service.broker) as home,
        connected_client(service.broker) as everything,
    ):
        for device in devices:
            await watching.subscribe(f"{PREFIX}/out/{device}/#")
        for device in devices[:500]:
            await home.subscribe(f"{PREFIX}/out/{device}/state")
            await home.subscribe(f"{PREFIX}/out/{device}/last_night")
        await reject_for_each(everything, devices)
        for client in everything, dashboard:
            await until(lambda c=client: len(dict(c.received)) == 1000, "one for each device", 90)


async def test_a_subscribers_queue_outlasts_the_upgrade_to_a_smaller_window(serve, released):
    service, client = await serve(**released).ready(), Client(PREFIX)
    session = {"client_id": "archive", "persistent": True}
    async with await MqttConnection.open(service.broker, **session) as archive:
        await archive.subscribe(f"{PREFIX}/out/#")
    async with connected_client(service.broker) as sender:
        await reject_for_each(sender, (f"d{number}" for number in range(2000)))
        await sender.wait_for(2000, "rejected")
    service.process.kill()
    service = await serve().ready()
    arrived = asyncio.Queue()
    async with await MqttConnection.open(
        service.broker, on_message=arrived.put_nowait, **session
    ) as archive:
        while len(client.received) < 2000:
            client.collect(message := await asyncio.wait_for(arrived.get(), 20))
            archive.acknowledge(message.mid, message.qos)
    assert client.received == sender.received


async def test_a_slow_device_may_take_its_time_over_tls_and_connect(serve, keys):
    service = await serve(*tls_of(keys)).ready()
    reader, writer = await asyncio.open_connection(*service.broker)
    await asyncio.sleep(SLOW_S)
    await writer.start_tls(client_context(keys / "ca"), server_hostname=LOOPBACK)
    await asyncio.sleep(SLOW_S)
    writer.write(CONNECT)
    assert await reader.read(4) == ACCEPTED
    writer.close()


@pytest.mark.parametrize("scheme", ["ws", "wss"])
async def test_the_service_reaches_its_broker_over_a_websocket(serve, keys, tmp_path, scheme):
    port, secure = free_port(), scheme == "wss"
    listener = f"allow_anonymous true\nlistener {port} {LOOPBACK}\nprotocol websockets\n"
    # Without this, libwebsockets listens on every address.
    listener += "socket_domain ipv4\n"
    listener += f"certfile {keys}/server\nkeyfile {keys}/server.key" * secure
    broker = Mosquitto(tmp_path, listener)
    broker.start()
    try:
        url = f"{scheme}://{LOOPBACK}:{port}"
        if secure:
            wary = await serve("--broker", url, "--broker-ca", keys / "other-ca").listening()
            await wary.logs("is not trusted")
            wary.stop()
        service = await serve("--broker", url, *["--broker-ca", keys / "ca"] * secure).ready()
        async with connected_client(broker.address) as client:
            await send_nights(client, "d1", size=1)
            await expect_nights(client, "d1")
            service.stop()
            await until(lambda: client.statuses == ["online", "offline"], "the status")
        assert "WARNING" not in service.output
        assert "ERROR" not in service.output
    finally:
        broker.stop()


async def test_the_websocket_has_the_listeners_users_and_certificate(serve, keys, tmp_path, capsys):
    users = tmp_path / "users"
    assert main(["user", "add", "d1", "--users", str(users)]) == 0
    password, trust = capsys.readouterr().out.split()[-1], client_context(keys / "ca")
    service = await serve("--users", users, "--websocket-port", 0, *tls_of(keys)).ready()
    address, client = BrokerAddress.parse(await websocket_of(service)), Client(PREFIX)
    assert address.scheme == "wss"
    for login in Login(tls=trust), Login("d1", "wrong", trust):
        with pytest.raises(BrokerError, match="refused the connection"):
            await MqttConnection.open(address, login=login)
    async with await MqttConnection.open(
        address, login=Login("d1", password, trust), on_message=client.collect
    ) as client.connection:
        await client.connection.subscribe(f"{PREFIX}/out/d1/#")
        with pytest.raises(BrokerError, match="refused"):
            await client.connection.subscribe(f"{PREFIX}/out/d2/#")
        await send_nights(client, "d1")
        await expect_nights(client, "d1")


async def test_on_loopback_only_the_services_own_and_named_pages_connect(serve):
    named = "https://ward.example"
    service = await serve("--websocket-port", 0, "--websocket-origins", named).ready()
    url = await websocket_of(service)
    async with aiohttp.ClientSession() as http:
        for origin in service.http_url, named:
            async with http.ws_connect(url, protocols=["mqtt"], origin=origin) as page:
                await page.send_bytes(CONNECT)
                assert await page.receive_bytes() == ACCEPTED
        for origin in "https://other.example", "http://localhost:1", "null":
            with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
                await http.ws_connect(url, protocols=["mqtt"], origin=origin)
