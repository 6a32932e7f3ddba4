"""How long the dashboard's fleet queries take with 100,000 devices.

python -m benchmarks.fleet_queries
"""

import asyncio
import json
import tempfile
import time
from pathlib import Path

import aiohttp

from bedrest.engine.engine import Delivery, Engine, EngineOptions
from bedrest.node import ServiceOptions, run_service
from bedrest.store.sqlite.store import DATABASE, SqliteStore

DEVICES = 100_000
QUERIES = (
    "fleet",
    "devices?limit=50",
    "devices?limit=50&after=d090000",
    "devices?limit=50&state=wake",
    "devices?limit=50&alerting=true",
    "devices?limit=50&q=99999",
)


def populate(data):
    store = SqliteStore(data / DATABASE)
    engine, now = Engine(store, EngineOptions()), time.time()
    for first in range(0, DEVICES, 2000):
        payloads = [json.dumps({"start": now - 60, "axis1": count}).encode() for count in (0, 2000)]
        numbers = range(first, first + 2000)
        engine.process(
            [Delivery(f"bedrest/v1/in/d{n:06}/counts", payloads[n % 2]) for n in numbers], now
        )
    store.discard_outbox([row.id for row in store.outbox(0, 2 * DEVICES)])
    store.close()


async def measure(data):
    options = ServiceOptions(data=data, mqtt_port=0, http_port=0)
    async with run_service(options) as service, aiohttp.ClientSession() as http:
        for query in QUERIES:
            times = []
            for _ in range(9):
                began = time.perf_counter()
                async with http.get(
                    f"{service.http_url}/api/v1/{query}", raise_for_status=True
                ) as answer:
                    await answer.read()
                times.append(time.perf_counter() - began)
            print(f"{query:36} median {1000 * sorted(times)[4]:5.0f} ms")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        populate(Path(folder))
        asyncio.run(measure(Path(folder)))
