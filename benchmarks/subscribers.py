"""What the embedded broker gives its subscribers, at its own window and at nats-server's.

python -m benchmarks.subscribers
"""

import asyncio
import resource
import tempfile
import time
from contextlib import asynccontextmanager
from pathlib import Path
from statistics import median

import psutil

from bedrest.messages.topics import DEFAULT_PREFIX as PREFIX
from bedrest.transport.embedded.broker import EmbeddedBroker
from bedrest.transport.embedded.config import WINDOW, BrokerSetup
from bedrest.transport.mqtt.connection import MqttConnection
from tests.support.brokers import until

DEVICES, RESULTS, CONNECTIONS, ROUNDS = 1000, 20_000, 3000, 5
SERVERS_WINDOW = 1024
PAYLOAD = b"x" * 600


@asynccontextmanager
async def running(window):
    with tempfile.TemporaryDirectory() as folder:
        broker = EmbeddedBroker(Path(folder), 0, setup=BrokerSetup(window=window))
        await broker.start(lambda: asyncio.sleep(0))
        try:
            yield broker
        finally:
            await broker.stop()


async def seconds_to_receive(window, filters, results):
    seen = set()
    async with (
        running(window) as broker,
        await MqttConnection.open(broker.address, login=broker.login) as service,
        await MqttConnection.open(broker.address, on_message=lambda m: seen.add(m.topic)) as reader,
    ):
        for each in filters:
            await reader.subscribe(f"{PREFIX}/out/{each}")
        began = time.perf_counter()
        for number in range(results):
            await service.publish(f"{PREFIX}/out/d{number % DEVICES}/{number}", PAYLOAD)
        await until(lambda: len(seen) == results, "every result", 300)
        return time.perf_counter() - began


async def kilobytes_a_connection():
    async with running(WINDOW) as broker:
        (server,) = psutil.Process().children()
        before = server.memory_info().rss
        held = [await MqttConnection.open(broker.address) for _ in range(CONNECTIONS)]
        grown = server.memory_info().rss - before
        await asyncio.gather(*(connection.close() for connection in held))
    return grown / CONNECTIONS / 1000


async def main():
    rounds = [
        [await seconds_to_receive(window, ["#"], RESULTS) for window in (WINDOW, SERVERS_WINDOW)]
        for _ in range(ROUNDS)
    ]
    ratios = [theirs / ours for ours, theirs in rounds]
    print(
        f"out/#: {RESULTS / median(ours for ours, _ in rounds):,.0f} a second, "
        f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f}) of that at {SERVERS_WINDOW}"
    )
    one_each = await seconds_to_receive(WINDOW, [f"d{n}/#" for n in range(DEVICES)], DEVICES)
    print(f"{DEVICES} subscriptions, a result for each at once: {one_each:.1f} s")
    print(f"{await kilobytes_a_connection():.0f} KB a connection")


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    asyncio.run(main())
