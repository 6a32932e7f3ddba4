"""Publishes the outbox, and the service's status."""

import asyncio
import logging
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import NoReturn

from bedrest.engine.ports import OutboxRow, RefusedRow
from bedrest.errors import BedrestError
from bedrest.messages.topics import STATUS, UNPREFIXED
from bedrest.transport.mqtt import reasons
from bedrest.transport.mqtt.connection import (
    CLOSE_TIMEOUT_S,
    PUBLISH_WINDOW,
    BrokerError,
    MqttConnection,
    Will,
)
from bedrest.transport.mqtt.connector import Connect
from bedrest.transport.outbox import Answers, AsyncOutbox
from bedrest.transport.refusals import DISCOVERY, Refusals, kind_of
from bedrest.transport.retry import keep_running

PAGE_ROWS = 2000
FIRST_RETRY_S, LONGEST_RETRY_S = 1, 10
# A row is to blame once the broker has hung up so often with nothing else under way.
HANG_UPS_TO_BLAME = 3
HANGS_UP = "it hangs up on such a message"
# Finding the blame takes seconds. After one of these, the next is set aside without a try.
CAN_WAIT = (DISCOVERY, "summary")

log = logging.getLogger(__name__)


class Publisher:
    """A row leaves the store only after its PUBACK; a new connection starts at the oldest left."""

    def __init__(
        self, connect: Connect, outbox: AsyncOutbox, prefix: str, intake_ready: asyncio.Event
    ) -> None:
        self.connected = asyncio.Event()
        self.published = 0
        self.refusals = Refusals(outbox.where_refused)
        self._connect, self._outbox, self._prefix = connect, outbox, prefix
        self._status = f"{prefix}/{STATUS}"
        self._intake_ready = intake_ready
        self._failure = "not connected yet"
        self._answers = Answers()
        self._unanswered: dict[int, OutboxRow] = {}
        self._one_by_one = 0
        self._suspect, self._hang_ups = 0, 0
        self._blamed_kinds: set[str] = set()
        self._status_refused = False
        self._retries: MqttConnection | None = None
        self._retry_after, self._retry_at, self._retry_wait_s = 0, 0.0, FIRST_RETRY_S
        self._news = asyncio.Event()
        self._idle = asyncio.Event()

    @property
    def fault(self) -> str:
        """Why results do not get through; empty while they do."""
        return self.refusals.fault if self.connected.is_set() else self._failure

    def wake(self) -> None:
        """There may be new rows."""
        self._idle.clear()
        self._news.set()

    async def flush(self) -> None:
        """Wait until every row is published or set aside."""
        self.wake()
        await self._idle.wait()

    async def run(self) -> NoReturn:
        # Whoever sees `online` may publish, so on a first start the subscription must exist.
        await self._intake_ready.wait()
        await keep_running("publisher", self._publish, self._note_failure)

    def _note_failure(self, error: BedrestError) -> None:
        self._failure = str(error)

    async def _publish(self) -> None:
        connection = await self._connect("out", will=Will(self._status, b"offline"))
        loss = asyncio.create_task(connection.lost())
        loss.add_done_callback(lambda _: self._news.set())
        self._unanswered.clear()
        self._retry_after, self._retry_at = 0, 0
        try:
            await self._say(connection, b"online")
            self.connected.set()
            await self._follow_outbox(connection)
        except BrokerError as error:
            if error.hung_up and self._unanswered:
                self._look_for_blame(error)
            raise
        finally:
            self.connected.clear()
            loss.cancel()
            await self._sign_off(connection)
            await self._close_retries()

    async def _follow_outbox(self, connection: MqttConnection) -> NoReturn:
        after = 0
        while True:
            self._news.clear()
            connection.check()
            rows = await self._settle_and_read(after, PAGE_ROWS)
            if rows and self.refusals.fault:
                # If the broker has been put right, the older results should go first.
                await self._retry(connection, 0, PUBLISH_WINDOW)
            elif self._outbox.set_aside and time.monotonic() >= self._retry_at:
                await self._retry(connection, self._retry_after, PAGE_ROWS)
            await self._send(connection, rows, again=False)
            after = rows[-1].id if rows else after
            if not rows and not self._news.is_set():
                self._idle.set()
                wait_s = self._retry_at - time.monotonic() if self._outbox.set_aside else None
                with suppress(TimeoutError):
                    async with asyncio.timeout(wait_s):
                        await self._news.wait()

    async def _settle_and_read(self, after: int, limit: int) -> Sequence[OutboxRow]:
        rows = await self._outbox.settle_and_read(self._answers, after, limit)
        self._answers = Answers()
        if not self._outbox.set_aside:
            self.refusals.all_gone()
            self._retry_after, self._retry_wait_s = 0, FIRST_RETRY_S
            self._retry_at = time.monotonic() + FIRST_RETRY_S
        return rows

    async def _retry(self, main: MqttConnection, after: int, limit: int) -> None:
        """Goes on for as long as rows get through."""
        self._retry_at = time.monotonic() + self._retry_wait_s
        self._retry_wait_s = min(2 * self._retry_wait_s, LONGEST_RETRY_S)
        try:
            connection = await self._for_retries(main)
            while rows := await self._outbox.read_refused(after, limit):
                published, after = self.published, rows[-1].id
                await self._send(connection, rows, again=True)
                await self._settle_and_read(0, 0)
                if self.published == published:
                    break
            self._retry_after = after if len(rows) == limit else 0
        except BrokerError:
            self._retry_after = min(self._unanswered, default=0)
            self._unanswered.clear()
            await self._close_retries()
            await self._settle_and_read(0, 0)

    async def _for_retries(self, main: MqttConnection) -> MqttConnection:
        """A connection without a will, so that a hang-up does not say the service is `offline`."""
        if not self._retries:
            try:
                self._retries = await self._connect("retry")
            except BrokerError:  # The broker may allow only the client ids that it knows.
                return main
            self._retries.limits = main.limits
        return self._retries

    async def _close_retries(self) -> None:
        connection, self._retries = self._retries, None
        if connection:
            await connection.close()

    async def _send(
        self, connection: MqttConnection, rows: Sequence[OutboxRow], *, again: bool
    ) -> None:
        for row in rows:
            if self._blamed_kinds and not again and kind_of(row) in self._blamed_kinds:
                self._on_refusal(row, again, None)
                continue
            self._unanswered[row.id] = row
            await connection.publish(
                self._topic_of(row),
                row.payload,
                retain=bool(row.retain),
                on_ack=partial(self._on_ack, row),
                on_refusal=partial(self._on_refusal, row, again),
            )
            if self._one_by_one:
                await connection.drain()
                self._one_by_one -= 1
        await connection.drain()

    def _look_for_blame(self, error: BrokerError) -> None:
        """Under MQTT 3.1.1, hanging up is the only way to refuse a message."""
        alone = self._one_by_one and len(self._unanswered) == 1
        self._one_by_one = PUBLISH_WINDOW + 1
        if not alone:
            return
        (row,) = self._unanswered.values()
        self._hang_ups = self._hang_ups + 1 if row.id == self._suspect else 1
        self._suspect = row.id
        told = error.code in reasons.ABOUT_A_MESSAGE
        if told or self._hang_ups >= HANG_UPS_TO_BLAME:
            self._blamed_kinds |= {kind_of(row)}.intersection(CAN_WAIT)
            self._on_refusal(row, False, error.code if told else None)

    def _topic_of(self, row: OutboxRow) -> str:
        if row.topic.startswith(UNPREFIXED):
            return row.topic.removeprefix(UNPREFIXED)
        return f"{self._prefix}/{row.topic}"

    def _on_ack(self, row: OutboxRow) -> None:
        del self._unanswered[row.id]
        self._answers.accepted.append(row)
        self.refusals.accepted(row)
        self.published += 1
        if self._blamed_kinds:
            self._blamed_kinds.discard(kind_of(row))

    def _on_refusal(self, row: OutboxRow, again: bool, code: int | None) -> None:
        self._unanswered.pop(row.id, None)
        cause = HANGS_UP if code is None else reasons.in_words(code)
        if not again:
            self._answers.refused.append(RefusedRow(row, cause))
        self.refusals.refused(row, cause, too_large=code == reasons.TOO_LARGE, again=again)

    async def _say(self, connection: MqttConnection, status: bytes) -> None:
        def warn(code: int) -> None:
            if not self._status_refused:
                log.warning("the broker refused %s (%s)", self._status, reasons.in_words(code))
            self._status_refused = True

        await connection.publish(self._status, status, retain=True, on_refusal=warn)
        await connection.drain()

    async def _sign_off(self, connection: MqttConnection) -> None:
        said = False
        try:
            with suppress(BrokerError, TimeoutError):
                async with asyncio.timeout(CLOSE_TIMEOUT_S):
                    await self._say(connection, b"offline")
                    said = True
        finally:
            await connection.close(send_will=not said)
