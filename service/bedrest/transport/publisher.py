"""Publishes the outbox, and the service's status."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NoReturn

from bedrest.engine.ports import OutboxRow
from bedrest.messages.topics import STATUS, UNPREFIXED
from bedrest.transport.mqtt.connection import CLOSE_TIMEOUT_S, BrokerError, MqttConnection, Will
from bedrest.transport.retry import keep_running

PAGE_ROWS = 2000

DiscardAndRead = Callable[[list[int], int, int], Awaitable[Sequence[OutboxRow]]]
"""Discards the rows with the given ids, then reads the outbox after an id, up to a limit."""


class Publisher:
    """A row leaves the store only after its PUBACK; a new connection starts at the oldest left."""

    def __init__(
        self,
        connect: Callable[..., Awaitable[MqttConnection]],
        discard_and_read_outbox: DiscardAndRead,
        prefix: str,
        intake_ready: asyncio.Event,
    ) -> None:
        self.ready = asyncio.Event()
        self.published = 0
        self._connect = connect
        self._discard_and_read = discard_and_read_outbox
        self._prefix = prefix
        self._status = f"{prefix}/{STATUS}"
        self._intake_ready = intake_ready
        self._acknowledged: list[int] = []
        self._news = asyncio.Event()
        self._idle = asyncio.Event()

    def wake(self) -> None:
        """There may be new rows."""
        self._idle.clear()
        self._news.set()

    async def flush(self) -> None:
        """Wait until the outbox is empty."""
        self.wake()
        await self._idle.wait()

    async def run(self) -> NoReturn:
        # Whoever sees `online` may publish, so on a first start the subscription must exist.
        await self._intake_ready.wait()
        await keep_running("publisher", self._publish)

    async def _publish(self) -> None:
        connection = await self._connect(will=Will(self._status, b"offline"))
        loss = asyncio.create_task(connection.lost())
        loss.add_done_callback(lambda _: self._news.set())
        try:
            await connection.publish(self._status, b"online", retain=True)
            await connection.drain()
            self.ready.set()
            await self._follow_outbox(connection)
        finally:
            self.ready.clear()
            loss.cancel()
            await self._sign_off(connection)

    async def _follow_outbox(self, connection: MqttConnection) -> NoReturn:
        after = 0
        while True:
            self._news.clear()
            connection.check()
            done = self._acknowledged.copy()
            rows = await self._discard_and_read(done, after, PAGE_ROWS)
            del self._acknowledged[: len(done)]
            for row in rows:
                await connection.publish(
                    self._topic_of(row),
                    row.payload,
                    retain=bool(row.retain),
                    on_ack=partial(self._on_ack, row.id),
                )
                after = row.id
            await connection.drain()
            if not rows and not self._news.is_set():
                self._idle.set()
                await self._news.wait()

    def _topic_of(self, row: OutboxRow) -> str:
        if row.topic.startswith(UNPREFIXED):
            return row.topic.removeprefix(UNPREFIXED)
        return f"{self._prefix}/{row.topic}"

    def _on_ack(self, row_id: int) -> None:
        self._acknowledged.append(row_id)
        self.published += 1

    async def _sign_off(self, connection: MqttConnection) -> None:
        said = False
        try:
            with suppress(BrokerError, TimeoutError):
                async with asyncio.timeout(CLOSE_TIMEOUT_S):
                    await connection.publish(self._status, b"offline", retain=True)
                    await connection.drain()
                    said = True
        finally:
            await connection.close(send_will=not said)
