"""Devices and a subscriber that outlast broken connections, and a proxy that breaks them."""

import asyncio
import json
from collections import defaultdict, deque
from contextlib import asynccontextmanager, suppress
from functools import partial

from bedrest.messages.topics import DEFAULT_PREFIX
from bedrest.transport.address import LOOPBACK, BrokerAddress
from bedrest.transport.mqtt.connection import BrokerError, MqttConnection
from tests.support.engine import unnumbered

RECONNECT_S = 0.05


@asynccontextmanager
async def running(client):
    """Keeps a `Sender` or a `Subscriber` connected."""

    async def reconnect():
        while True:
            with suppress(BrokerError):
                await client.connect()
            await asyncio.sleep(RECONNECT_S)

    task = asyncio.create_task(reconnect())
    try:
        yield client
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


class Connecting:
    def __init__(self, address):
        self._address = address

    async def open(self, **how):
        return await MqttConnection.open(self._address, **how)


class Sender(Connecting):
    """Sends a message again only if the broker never acknowledged it."""

    def __init__(self, address):
        super().__init__(address)
        self._unsent = deque()
        self._unacknowledged = {}
        self._count = 0

    def __len__(self):
        return len(self._unsent) + len(self._unacknowledged)

    def add(self, messages):
        self._unsent += messages

    async def connect(self):
        self._unsent.extendleft(reversed(self._unacknowledged.values()))
        self._unacknowledged.clear()
        async with await self.open() as connection:
            while True:
                connection.check()
                if not self._unsent:
                    await asyncio.sleep(0.01)
                    continue
                self._count += 1
                message = self._unacknowledged[self._count] = self._unsent.popleft()
                done = partial(self._unacknowledged.pop, self._count)
                await connection.publish(*message, on_ack=done)


class Subscriber(Connecting):
    """Has a persistent session, and applies results in the order of their `seq`."""

    def __init__(self, address):
        super().__init__(address)
        self.subscribed = asyncio.Event()
        self.rejections = []
        self.contradictions = set()
        self.repeats = 0
        self._payloads = defaultdict(dict)

    def __len__(self):
        return sum(map(len, self._payloads.values()))

    async def connect(self):
        connection, early = None, []

        def receive(message):
            if connection is None:
                early.append(message)
            else:
                self.note(bytes(message.payload))
                connection.acknowledge(message.mid, message.qos)

        connection = await self.open(client_id="subscriber", persistent=True, on_message=receive)
        async with connection:
            for message in early:
                receive(message)
            if not self.subscribed.is_set():
                await connection.subscribe(f"{DEFAULT_PREFIX}/out/#")
                self.subscribed.set()
            await connection.lost()

    def note(self, payload):
        result = json.loads(payload)
        if result["type"] == "rejected":
            self.rejections.append(result)
            return
        seen = self._payloads[result["device"]]
        self.repeats += result["seq"] in seen
        if seen.setdefault(result["seq"], payload) != payload:
            self.contradictions.add((result["device"], result["seq"]))

    def held(self, device):
        held = {}
        for _, payload in sorted(self._payloads[device].items()):
            result = json.loads(payload)
            if result["type"] == "segment":
                for displaced in result["replaces"]:
                    held.pop(displaced, None)
                held[result["id"]] = result
            elif result["type"] == "summary":
                held[result["method"], result["date"]] = result
        return unnumbered(held.values())

    def numbered(self):
        return {
            (device, seq): json.loads(payload)
            for device, payloads in self._payloads.items()
            for seq, payload in payloads.items()
        }

    def skipped_numbers(self, device):
        seen = self._payloads[device]
        return max(seen, default=0) - len(seen)


class Proxy:
    """Passes connections on to a port of this machine, until it is told to drop them."""

    def __init__(self, port):
        self._port = port
        self._transports = set()

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._relay, LOOPBACK, 0)
        self.address = BrokerAddress(LOOPBACK, self._server.sockets[0].getsockname()[1])
        return self

    async def __aexit__(self, *_):
        self._server.close()
        self.drop_connections()

    def drop_connections(self):
        """Whatever was on its way is lost. Returns how many there were."""
        for transport in self._transports:
            transport.abort()
        return len(self._transports)

    async def _relay(self, reader, writer):
        self._transports.add(writer.transport)
        try:
            with suppress(OSError, asyncio.CancelledError):
                far_reader, far_writer = await asyncio.open_connection(LOOPBACK, self._port)
                await asyncio.gather(_pump(reader, far_writer), _pump(far_reader, writer))
        finally:
            self._transports.discard(writer.transport)
            writer.transport.abort()


async def _pump(reader, writer):
    with suppress(OSError):
        while data := await reader.read(65536):
            writer.write(data)
            await writer.drain()
    writer.transport.abort()
