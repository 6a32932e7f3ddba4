"""Wearers who publish to a cluster at a steady pace, and a subscriber to their results."""

import asyncio
import json
import random
import time
from contextlib import AsyncExitStack, asynccontextmanager
from itertools import count, cycle

from bedrest.cluster.listeners import CONNECT_S
from bedrest.messages.inputs import parse_input
from bedrest.messages.topics import DEFAULT_PREFIX, input_topic
from bedrest.offline import classify_messages
from bedrest.store.partitions import DEFAULT_PARTITIONS, partition_of
from bedrest.transport.mqtt.connection import BrokerError, MqttConnection
from bedrest.transport.mqtt.login import ANONYMOUS
from tests.crashes.clients import Sender, Subscriber, running
from tests.support.brokers import until
from tests.support.engine import unnumbered
from tests.support.nights import END, packets
from tests.support.service import metric

# Longer than a gap that is bridged, so that the loss of any one packet shows in the results.
INPUTS = [*(("counts", packet) for packet in packets(size=40)), ("end", END)]
# Each wearer's inputs last for longer than a takeover may take.
PACE_S = 0.25
PATIENCE_S = 60


def one_in_each_partition(stem):
    names = {}
    for number in count():
        names.setdefault(partition_of(f"{stem}.{number}", DEFAULT_PARTITIONS), f"{stem}.{number}")
        if len(names) == DEFAULT_PARTITIONS:
            return list(names.values())
    raise AssertionError


def living(cluster):
    return [worker for worker in cluster.workers if worker.process.returncode is None]


async def wait_for_shares(workers, *shares):
    async def reached():
        owned = [await metric(each.http_url, "bedrest_partitions_owned") for each in workers]
        return sorted(owned) == sorted(shares)

    await until(reached, f"the workers to own {shares} partitions")


def roaming(kind, addresses, login):
    """A client that takes any listener, and moves on from one that gives no answer."""
    turns = cycle(random.sample(addresses, len(addresses)))

    class Roaming(kind):
        async def open(self, **how):
            try:
                connection = await asyncio.wait_for(
                    MqttConnection.open(next(turns), login=login, **how), CONNECT_S
                )
            except TimeoutError:
                raise BrokerError("no answer") from None
            connection.expect_answers(CONNECT_S, lambda: None)
            return connection

    return Roaming(None)


class Ward:
    def __init__(self, name, addresses, login):
        self.name = name
        self.devices = one_in_each_partition(name)
        # Wearers who get the same inputs by HTTP.
        self.posters = []
        self.sender = roaming(Sender, addresses, login)
        self.subscriber = roaming(Subscriber, addresses, login)
        self._unsent = list(INPUTS)

    def send(self, rounds=1):
        for kind, body in self._unsent[:rounds]:
            payload = json.dumps(body)
            self.sender.add((input_topic(DEFAULT_PREFIX, d, kind), payload) for d in self.devices)
        del self._unsent[:rounds]

    async def keep_sending(self):
        while len(self._unsent) > 1:
            self.send()
            await asyncio.sleep(PACE_S)

    async def answers_everywhere(self, occasion):
        """Seconds until a message sent now to each partition has had its answer."""
        began, probes = time.monotonic(), set(one_in_each_partition(f"{self.name}-{occasion}"))
        self.sender.add((input_topic(DEFAULT_PREFIX, name, "counts"), "{}") for name in probes)
        await until(
            lambda: probes <= {each["device"] for each in self.subscriber.rejections},
            f"every partition to answer {occasion}",
            PATIENCE_S,
        )
        return time.monotonic() - began

    async def expect_what_classify_gives(self):
        self.send(len(INPUTS))
        subscriber = self.subscriber
        messages = [parse_input(kind, json.dumps(body).encode()) for kind, body in INPUTS]
        for device in self.devices + self.posters:
            expected = unnumbered(classify_messages(device, messages, {}).results)
            assert len(expected) == 7
            await until(
                lambda d=device, e=expected: (
                    subscriber.held(d) == e and not subscriber.skipped_numbers(d)
                ),
                f"the results of classify for {device}, with every seq",
                PATIENCE_S,
            )
        assert not subscriber.contradictions
        assert not [each for each in subscriber.rejections if each["device"] in self.devices]


@asynccontextmanager
async def busy_ward(name, addresses, login=ANONYMOUS):
    """Enters amid the first night. On leaving, every wearer must get what `classify` gives."""
    ward = Ward(name, addresses, login)
    async with AsyncExitStack() as stack:
        await stack.enter_async_context(running(ward.subscriber))
        await until(ward.subscriber.subscribed.is_set, "the subscription")
        await stack.enter_async_context(running(ward.sender))
        ward.send(16)
        await ward.answers_everywhere("before")
        sending = asyncio.create_task(ward.keep_sending())
        stack.callback(sending.cancel)
        yield ward
        await ward.expect_what_classify_gives()
