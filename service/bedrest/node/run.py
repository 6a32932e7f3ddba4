"""Puts the service together, starts it, and stops it in order."""

import asyncio
import logging
import secrets
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from typing import Any

from bedrest.errors import BedrestError, RejectedError
from bedrest.node.committer import Committer
from bedrest.node.credentials import broker_login, check_access
from bedrest.node.engine_thread import EngineThread, OpenReader, open_engine_thread
from bedrest.node.http import start_http
from bedrest.node.metrics import Metrics
from bedrest.node.options import ServiceOptions
from bedrest.node.tasks import Tasks
from bedrest.transport.address import BrokerAddress
from bedrest.transport.embedded.broker import BrokerSetup, EmbeddedBroker
from bedrest.transport.embedded.intake import JetStreamIntake
from bedrest.transport.inbox import Inbox, Intake
from bedrest.transport.mqtt.connection import MqttConnection
from bedrest.transport.mqtt.intake import MqttIntake
from bedrest.transport.publisher import Publisher

log = logging.getLogger(__name__)


@asynccontextmanager
async def run_service(options: ServiceOptions) -> AsyncIterator["RunningService"]:
    """Run the whole service in this event loop. Enters when it is ready, and drains on leaving.

    An external broker that is down is waited for without limit, with HTTP already answering.
    """
    check_access(options)
    async with AsyncExitStack() as stack:
        engine, open_reader = await stack.enter_async_context(open_engine_thread(options))
        service = RunningService(options, engine, open_reader)
        await service._start(stack)
        yield service
    if service._tasks.has_failed:
        await service.failed()


class RunningService:
    broker: BrokerAddress
    """Where devices and subscribers connect. `str()` gives its URL."""
    http_url: str

    def __init__(
        self, options: ServiceOptions, engine: EngineThread, open_reader: OpenReader
    ) -> None:
        self.options = options
        self._engine, self._open_reader = engine, open_reader
        self._embedded = None if options.broker else _embedded_broker(options)
        self._login = self._embedded.login if self._embedded else broker_login(options)
        # Whoever knows a client id can take its connection over. The embedded broker keeps no
        # session for the service, so there the id can be a new secret at every start.
        self._identity = secrets.token_hex(16) if self._embedded else engine.instance_id
        self._inbox = Inbox()
        self._metrics = Metrics()
        self._publisher: Publisher | None = None
        self._tasks = Tasks()
        self._checks_of_parts: Callable[[], dict[str, bool]] = lambda: {"start": False}

    def checks(self) -> dict[str, bool]:
        """Whether each part works. All do when a message published now will be processed."""
        return self._checks_of_parts()

    def reload(self) -> None:
        """Take up changes to the embedded broker's users and certificate."""
        try:
            if self._embedded:
                self._embedded.reload()
        except BedrestError as error:
            log.error("keeping the old credentials: %s", error)

    async def failed(self) -> None:
        """Wait until a part ends by an error that nobody foresaw, and raise that error."""
        await self._tasks.failed()

    async def _start(self, stack: AsyncExitStack) -> None:
        """The stack unwinds in reverse: drain, publisher, intake, broker, HTTP."""
        options, metrics = self.options, self._metrics
        self.http_url = await start_http(
            stack, options, self.checks, metrics, self._open_reader, self._request
        )
        intake = await self._open_intake(stack)
        log.info("HTTP on %s, MQTT on %s", self.http_url, self.broker)
        publisher = self._publisher = Publisher(
            self._connector("out"),
            self._engine.discard_and_read_outbox,
            options.prefix,
            intake.ready,
        )
        committer = Committer(intake, self._inbox, self._engine, publisher, metrics)
        self._checks_of_parts = lambda: {
            "intake": intake.ready.is_set() and not self._inbox.closed,
            "store": self._engine.store_works and not self._tasks.has_failed,
            "publisher": publisher.ready.is_set(),
        }
        metrics.watch(self.checks, lambda: committer.figures)

        spawn = partial(self._tasks.spawn, stack)
        spawn(intake.run())
        spawn(publisher.run())
        stack.push_async_callback(self._drain, spawn(committer.run()), publisher)
        await self._tasks.wait_for(publisher.ready)

    async def _request(self, device: str, kind: str, payload: bytes) -> list[RejectedError]:
        refused = await self._engine.request(device, kind, payload)
        if self._publisher:
            self._publisher.wake()
        return refused

    async def _open_intake(self, stack: AsyncExitStack) -> Intake:
        options, position = self.options, self._engine.first_position
        if not (embedded := self._embedded):
            self.broker = BrokerAddress.parse(options.broker or "")
            return MqttIntake(self._connector("in"), self._inbox, options.prefix, position)
        intake = JetStreamIntake(embedded, self._inbox, options.prefix, position)
        await embedded.start(intake.prepare)
        stack.push_async_callback(embedded.stop)
        self._tasks.spawn(stack, embedded.supervise(intake.prepare))
        self.broker = embedded.address
        return intake

    def _connector(self, role: str) -> Callable[..., Coroutine[Any, Any, MqttConnection]]:
        return partial(
            MqttConnection.open,
            self.broker,
            login=self._login,
            client_id=f"bedrest-{self._identity}-{role}",
            version=self.options.mqtt_version,
        )

    async def _drain(self, committing: asyncio.Task[Any], publisher: Publisher) -> None:
        self._inbox.close()
        try:
            async with asyncio.timeout(self.options.drain_s):
                await asyncio.wait([committing])
                if publisher.ready.is_set():
                    await publisher.flush()
        except TimeoutError:
            log.warning("stopping with work left, which the next start takes up")


def _embedded_broker(options: ServiceOptions) -> EmbeddedBroker:
    setup = BrokerSetup(
        prefix=options.prefix,
        host=options.mqtt_host,
        users_file=options.users,
        cert=options.mqtt_cert,
        key=options.mqtt_key,
        sync_always=options.sync == "always",
    )
    return EmbeddedBroker(options.data / "broker", options.mqtt_port, options.nats_server, setup)
