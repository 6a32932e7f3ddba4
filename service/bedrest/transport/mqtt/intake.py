"""Reads inputs from an external broker, over a persistent session."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from functools import partial
from typing import NoReturn

from bedrest.engine.engine import Delivery
from bedrest.transport.inbox import KEPT_PAYLOAD, Inbox, Received
from bedrest.transport.mqtt.connection import Message, MqttConnection
from bedrest.transport.retry import keep_running
from bedrest.tuples import maker

_received, _delivery = maker(Received), maker(Delivery)

log = logging.getLogger(__name__)


class MqttIntake:
    """The session holds the place in the stream, so the position only names the subscription.

    Subscribing at each connection is the only way to be sure of the subscription, and it makes
    the broker repeat retained inputs. An old config among them would undo a newer one. So they
    count only until the session's first live message, which queues behind their first delivery.
    """

    def __init__(
        self,
        connect: Callable[..., Awaitable[MqttConnection]],
        inbox: Inbox,
        prefix: str,
        position: str | None,
    ) -> None:
        self.ready = asyncio.Event()
        self.lag: int | None = None
        self._connect = connect
        self._inbox = inbox
        self._inputs = f"{prefix}/in/"
        self._before_live, self._live = f"mqtt-retained:{prefix}", f"mqtt:{prefix}"
        self._position = self._live if position == self._live else self._before_live

    async def run(self) -> NoReturn:
        await keep_running("intake", self._read)

    async def _read(self) -> None:
        await self._inbox.room()
        early: list[Message] = []
        receive: Callable[[list[Message]], None] = early.extend
        connection = await self._connect(
            persistent=True, on_messages=lambda new: receive(new), largest_payload=KEPT_PAYLOAD
        )
        if not connection.session_present:
            self._position = self._before_live
        full = asyncio.Event()
        receive = partial(self._receive, connection, full)
        resuming = asyncio.create_task(self._resume_with_room(connection, full))
        try:
            if early:
                receive(early)
            await connection.subscribe(f"{self._inputs}#")
            log.info("reading %s# from %s", self._inputs, connection.address)
            self.ready.set()
            raise await connection.lost()
        finally:
            self.ready.clear()
            resuming.cancel()
            await connection.close()

    def _receive(
        self, connection: MqttConnection, full: asyncio.Event, messages: list[Message]
    ) -> None:
        received, size = [], 0
        for topic, payload, _, retain, _ in messages:
            if not retain:
                self._position = self._live
            elif connection.session_present and self._position == self._live:
                continue
            # A session outlives a change of prefix, and so does its old subscription.
            if topic.startswith(self._inputs):
                received.append(_received((_delivery((topic, payload)), None, None)))
                size += len(topic) + len(payload)
        last = received.pop().delivery if received else None
        received.append(Received(last, self._position, connection.acknowledger(messages)))
        self._inbox.put_together(received, size)
        if not self._inbox.has_room:
            connection.pause_reading()
            full.set()

    async def _resume_with_room(self, connection: MqttConnection, full: asyncio.Event) -> None:
        while True:
            await full.wait()
            await self._inbox.room()
            full.clear()
            connection.resume_reading()
