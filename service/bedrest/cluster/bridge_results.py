"""The cluster's results, as an outbox for the bridge to publish.

They are read from a durable consumer, which can be rewound. An MQTT session would resend
unacknowledged results behind newer ones, and leave an old state retained.
"""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any

from bedrest.cluster.link import Link
from bedrest.cluster.pause import Pause
from bedrest.engine.ports import OutboxRow
from bedrest.messages.topics import DISCOVERY_PREFIX, UNPREFIXED
from bedrest.transport.embedded.input_stream import RESEND_AFTER_S, STORED, STREAM, topic_of
from bedrest.transport.embedded.permissions import subject_of
from bedrest.transport.mqtt.connection import BrokerError, MqttConnection
from bedrest.transport.publisher import Publisher

PULL_WAIT_NS = 2 * 10**8
PULL_BYTES = 16 * 2**20
# MQTT 3.1.1 clears the flag on its way to a subscriber, so the topic has to tell.
RETAINED = ("/state", "/last_night", "/config")


class ResultFeed:
    def __init__(self, link: Link, name: str, prefix: str) -> None:
        self._prefix = prefix
        self._pause = Pause("results")
        # One consumer with both filters would be many times slower.
        self._consumers = [
            _Consumer(link, f"{name}-results", f"{subject_of(prefix)}.out.>"),
            _Consumer(link, f"{name}-discovery", f"{DISCOVERY_PREFIX}.*.bedrest.*.config"),
        ]

    async def open(self) -> None:
        """From now on the cluster keeps results until the bridge has carried them."""
        for consumer in self._consumers:
            while consumer.delivered is None:
                try:
                    await consumer.rewind()
                except BrokerError as error:
                    await self._pause.after(error)

    def publisher(
        self, connect: Callable[..., Awaitable[MqttConnection]], intake_ready: asyncio.Event
    ) -> Publisher:
        async def connect_and_rewind(**how: Any) -> MqttConnection:
            for consumer in self._consumers:
                consumer.delivered = None
            return await connect(**how)

        async def discard_and_read_outbox(done: list[int], _: int, limit: int) -> list[OutboxRow]:
            publisher.wake()  # The waiting is done by the pulls.
            pages = await asyncio.gather(
                *(self._page(each, done, limit) for each in self._consumers)
            )
            return [row for page in pages for row in page]

        publisher = Publisher(
            connect_and_rewind, discard_and_read_outbox, self._prefix, intake_ready
        )
        return publisher

    async def _page(self, consumer: "_Consumer", done: list[int], limit: int) -> list[OutboxRow]:
        try:
            return await consumer.discard_and_read_outbox(done, limit)
        except BrokerError as error:
            consumer.delivered = None
            await self._pause.after(error)
            return []


class _Consumer:
    def __init__(self, link: Link, name: str, subjects: str) -> None:
        self.delivered: int | None = None
        """Its count of deliveries; None when it has to be rewound."""
        self._link = link
        self._name = name
        self._subjects = subjects
        self._replies: dict[int, str] = {}

    async def discard_and_read_outbox(self, done: list[int], limit: int) -> list[OutboxRow]:
        if own := [row for row in done if row in self._replies]:
            await self._link.publish(self._replies[own[-1]])  # Acknowledges all before it too.
        delivered = await self.rewind() if self.delivered is None else self.delivered
        messages, status = await self._link.batch(
            f"CONSUMER.MSG.NEXT.{STREAM}.{self._name}",
            batch=limit,
            max_bytes=PULL_BYTES,
            expires=PULL_WAIT_NS,
        )
        if status not in ("404", "408", "409"):
            raise BrokerError(f"NATS: results cannot be read (status {status})")
        rows, self._replies = [], {}
        for message in messages:
            sequence, delivered = message.metadata.sequence, delivered + 1
            if sequence.consumer != delivered:
                raise BrokerError("NATS: a result went missing on its way")
            topic = topic_of(message.subject.removeprefix(STORED))
            retain = topic.endswith(RETAINED)
            rows.append(OutboxRow(sequence.stream, UNPREFIXED + topic, message.data, retain))
            self._replies[sequence.stream] = message.reply
        self.delivered = delivered
        return rows

    async def rewind(self) -> int:
        config = {
            "durable_name": self._name,
            "filter_subject": STORED + self._subjects,
            "ack_policy": "all",
            "ack_wait": RESEND_AFTER_S * 10**9,
            "max_ack_pending": -1,
        }
        consumer = f"{STREAM}.{self._name}"
        await self._link.api(f"CONSUMER.CREATE.{consumer}", stream_name=STREAM, config=config)
        answer = await self._link.api(f"CONSUMER.RESET.{consumer}")
        self.delivered = int(answer["delivered"]["consumer_seq"])
        return self.delivered
