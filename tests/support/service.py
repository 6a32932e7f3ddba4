"""The service as its users meet it: a process, HTTP routes, and an MQTT client."""

import asyncio
import io
import json
import os
import re
import subprocess
import sys
from contextlib import asynccontextmanager
from pathlib import Path

import aiohttp
import psutil
from prometheus_client.parser import text_string_to_metric_families

from bedrest.messages.topics import DEFAULT_PREFIX, input_topic
from bedrest.transport.mqtt.connection import BrokerAddress, MqttConnection
from tests.support.brokers import until

BEDREST = Path(sys.executable).with_name("bedrest")


class Client:
    """Publishes inputs, and collects everything the service publishes."""

    def __init__(self, prefix):
        self.prefix = prefix
        self.connection = None
        self.statuses = []
        self.received = []
        self.cleared = []

    def collect(self, message):
        if message.topic == f"{self.prefix}/status":
            self.statuses.append(message.payload.decode())
        elif not message.payload:
            self.cleared.append(message.topic)
        else:
            self.received.append((message.topic, json.loads(message.payload)))

    def results(self, kind, device=None):
        """In order of arrival, without the repeats that a subscriber is told to drop."""
        found = {}
        for number, (_, result) in enumerate(self.received):
            if result["type"] == kind and device in (None, result["device"]):
                first = found.setdefault((result["device"], result.get("seq", number)), result)
                assert first == result, "one seq was sent with two contents"
        return list(found.values())

    async def wait_for(self, count, kind, device=None):
        await until(lambda: len(self.results(kind, device)) >= count, f"{count} of {kind}")
        return self.results(kind, device)

    async def send(self, device, kind, *payloads, retain=False):
        """Returns once the broker has acknowledged every payload."""
        for payload in payloads:
            data = payload if isinstance(payload, bytes) else json.dumps(payload)
            topic = input_topic(self.prefix, device, kind)
            await self.connection.publish(topic, data, retain=retain)
        await self.connection.drain()


@asynccontextmanager
async def connected_client(address, prefix=DEFAULT_PREFIX):
    client = Client(prefix)
    async with await MqttConnection.open(address, on_message=client.collect) as client.connection:
        await client.connection.subscribe(f"{prefix}/out/#")
        await client.connection.subscribe(f"{prefix}/status")
        yield client


async def http_get(url):
    async with aiohttp.ClientSession() as session, session.get(url) as response:
        return response.status, await response.text()


async def http_post(url, payload, **headers):
    """The status, the problem document if there is one, and the headers."""
    data = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    async with (
        aiohttp.ClientSession() as session,
        session.post(url, data=io.BytesIO(data), headers=headers) as answer,
    ):
        return answer.status, json.loads(await answer.text() or "null"), answer.headers


async def wait_for_readiness(http_url, status=200):
    async def answers():
        return (await http_get(f"{http_url}/readyz"))[0] == status

    await until(answers, f"/readyz to answer {status}")


async def metric(http_url, name, **labels):
    """The sum of the samples with these labels."""
    _, text = await http_get(f"{http_url}/metrics")
    return sum(
        sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
        if sample.name == name and labels.items() <= sample.labels.items()
    )


async def wait_for_metric(http_url, name, value, **labels):
    async def reached():
        return await metric(http_url, name, **labels) >= value

    await until(reached, f"{name} {labels} to reach {value}")


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class ServeProcess:
    """`bedrest serve` on free ports, unless the arguments name others."""

    def __init__(self, data, log, *arguments, env=None, program=(BEDREST,)):
        self._log = log
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("BEDREST_")}
        defaults = ["--data", data, "--mqtt-port", "0", "--http-port", "0"]
        with log.open("w") as output:
            self.process = subprocess.Popen(
                [*program, "serve", *defaults, *map(str, arguments)],
                stdout=output,
                stderr=output,
                env=inherited | (env or {}),
            )

    @property
    def output(self):
        return self._log.read_text()

    async def _logged(self, pattern):
        def found():
            assert self.process.poll() is None, self.output
            return re.search(pattern, self.output)

        return await until(found, f"the log to show {pattern}")

    async def logs(self, pattern):
        """Waits for a line that matches, and returns all that do."""
        await self._logged(pattern)
        return re.findall(f".*{pattern}.*", self.output)

    async def listening(self):
        self.http_url, broker = (await self._logged(r"HTTP on (\S+), MQTT on (\S+)\n")).groups()
        self.broker = BrokerAddress.parse(broker)
        return self

    async def ready(self):
        await self.listening()
        await self._logged("ready: ")
        return self

    def embedded_broker(self):
        (child,) = psutil.Process(self.process.pid).children()
        return child

    async def exit_status(self):
        return await asyncio.to_thread(self.process.wait, 30)

    def stop(self):
        self.process.terminate()
        try:
            self.process.wait(30)
        finally:
            self.process.kill()
