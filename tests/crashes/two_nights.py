"""One wearer's two days, sent a day at a time, and what `classify` makes of them."""

import json
import signal
from contextlib import asynccontextmanager, contextmanager

from bedrest.messages.inputs import parse_input
from bedrest.messages.topics import DEFAULT_PREFIX, input_topic
from bedrest.offline import classify_messages
from tests.crashes.clients import Sender, Subscriber, running
from tests.support.brokers import until
from tests.support.engine import unnumbered
from tests.support.nights import END, packets
from tests.support.service import connected_client, wait_for_metric

DEVICE = "d1"
# Longer than a gap that is bridged, so that the loss of any one packet shows in the results.
FIRST_DAY, SECOND_DAY = packets(last=1440, size=40), packets(first=1440, size=40)


@asynccontextmanager
async def after_the_first_day(service):
    """Yields a subscriber that has had the first results."""
    async with running(Subscriber(service.broker)) as subscriber:
        await until(subscriber.subscribed.is_set, "the subscription")
        async with connected_client(service.broker) as client:
            await client.send(DEVICE, "counts", *FIRST_DAY)
        await until(lambda: len(subscriber.held(DEVICE)) >= 2, "the first night")
        await wait_for_metric(service.http_url, "bedrest_messages_accepted_total", len(FIRST_DAY))
        yield subscriber


def second_day_as_sent():
    inputs = [*(("counts", packet) for packet in SECOND_DAY), ("end", END)]
    return [(input_topic(DEFAULT_PREFIX, DEVICE, kind), json.dumps(body)) for kind, body in inputs]


async def send_the_second_day(service):
    async with running(Sender(service.broker)) as sender:
        sender.add(second_day_as_sent())
        await until(lambda: not sender, "the broker to acknowledge the day")


@contextmanager
def frozen(service):
    service.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        service.process.send_signal(signal.SIGCONT)


async def expect_what_classify_gives(subscriber):
    messages = [parse_input("counts", json.dumps(packet).encode()) for packet in packets()]
    expected = unnumbered(classify_messages(DEVICE, messages, {}).results)
    assert len(expected) == 7
    await until(lambda: subscriber.held(DEVICE) == expected, "the results of classify")
    await until(lambda: not subscriber.skipped_numbers(DEVICE), "every seq")
    assert not subscriber.contradictions
    assert not subscriber.rejections
