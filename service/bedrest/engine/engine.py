"""Takes batches of messages for any devices, and commits each batch as one transaction."""

import logging
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from time import perf_counter
from typing import NamedTuple

from bedrest.engine.deferral import FAIR_SHARE_S, Deferral
from bedrest.engine.fleet import Fleet
from bedrest.engine.horizon import check_clock
from bedrest.engine.options import EngineOptions
from bedrest.engine.output.rejections import reject
from bedrest.engine.ports import EngineStore
from bedrest.engine.report import BatchReport
from bedrest.engine.revisions import RevisionQueue
from bedrest.errors import RejectedError, StoreError
from bedrest.messages.base import InputMessage, TimedMessage
from bedrest.messages.explain import quoted
from bedrest.messages.inputs import parse_input
from bedrest.messages.limits import check_size
from bedrest.messages.one_minute import one_minute
from bedrest.messages.topics import DEVICE_ID_RULE, as_device_id, input_topic, is_device_id

__all__ = ["ERASE", "BatchReport", "Delivery", "Engine", "EngineOptions"]

# For each kind of work that can wait, in each batch, so that new messages never wait long.
SLICE_S = 0.1
ERASE = "erase"
BUG = RejectedError("internal_error", "a fault in bedrest stopped this; the service's log has more")

log = logging.getLogger(__name__)


class Delivery(NamedTuple):
    topic: str
    payload: bytes


class Engine:
    """Synchronous, and used from one thread. After a `StoreError` nothing of the batch was kept."""

    def __init__(self, store: EngineStore, options: EngineOptions) -> None:
        self._store = store
        self._options = options
        self._inputs_prefix = f"{options.prefix}/in/"
        self._fleet = Fleet(store, options)
        self._deferral = Deferral(store)
        self._revisions = RevisionQueue(store.devices_awaiting_revision())
        # Devices that have tripped a bug. Their work, or everyone's, can be undone step by step.
        self._suspects: set[str] = set()
        self._suspect_all = False
        self._now = 0.0
        self._report = BatchReport()

    @property
    def devices_in_memory(self) -> int:
        return len(self._fleet)

    def process(
        self,
        deliveries: Sequence[Delivery],
        now: float,
        position: str | None = None,
        *,
        listening: bool = True,
    ) -> BatchReport:
        """Handle messages as they came off the wire, and whatever has fallen due.

        The time since the last call counts towards a device's silence only if `listening`.
        """

        def work() -> None:
            self._deliver(deliveries)
            self._work_off_deferred()
            self._revise(now)
            self._attend()
            if position is not None:
                self._store.set_meta("position", position)

        self._fleet.tick(now, listening=listening)
        try:
            return self._commit(work, now)
        except StoreError:
            raise
        except Exception:
            self._suspect_all = True
            return self._commit(work, now)
        finally:
            self._suspect_all = False

    def process_recording(
        self, name: str, messages: Iterable[InputMessage], now: float
    ) -> BatchReport:
        """Handle one device's parsed messages, then revise without waiting."""

        def work() -> None:
            for message in messages:
                self._handle(name, message, b"")
            self._revise_device(name)

        return self._commit(work, now)

    def request(self, name: str, kind: str, payload: bytes, now: float) -> list[RejectedError]:
        """Take a `config`, or `ERASE` a device, for someone who awaits the answer."""
        refused: list[RejectedError] = []

        def work() -> None:
            if kind != ERASE:
                refused.extend(self._apply(name, parse_input(kind, payload)))
            elif not self._fleet.erase(name):
                refused.append(RejectedError("unknown_device", f"there is no device {name}"))

        self._commit(work, now)
        if kind == ERASE:
            self._deferral.recount()
            self._revisions.cancel(name)
        return refused

    def latest(self, name: str) -> float:
        """The end of a device's latest datum."""
        return self._fleet.device(name).latest

    def _commit(self, work: Callable[[], None], now: float) -> BatchReport:
        self._now, self._report = now, BatchReport()
        try:
            with self._store.transaction():
                work()
        except BaseException:
            self._fleet.rolled_back()
            self._revisions.rolled_back()
            self._deferral.recount()
            raise
        self._fleet.committed()
        self._revisions.committed(now)
        return self._report

    def _deliver(self, deliveries: Sequence[Delivery]) -> None:
        spent: dict[str, float] = {}
        careful, latest_start = self._suspect_all, self._now + self._options.max_ahead_s - 60
        waiting, suspects, sent = self._deferral.waiting, self._suspects, self._report.results
        next_minutes = 0
        for topic, payload in deliveries:
            name, _, kind = topic.removeprefix(self._inputs_prefix).partition("/")
            # Nearly every message is a device's next minute of counts, and takes a short way.
            if (
                kind == "counts"
                and not (careful or name in waiting or name in suspects)
                and (minute := one_minute(payload))
                and minute[0] <= latest_start
                and (device := self._fleet.cached(name))
                and device.take_next_minute(minute, self._now, sent)
            ):
                next_minutes += 1
                continue
            try:
                if name not in self._fleet and not is_device_id(name):
                    detail = f"device: {quoted(name)} is not {DEVICE_ID_RULE}"
                    raise RejectedError("invalid_device", detail)
                check_size(kind, payload)
                if name in waiting or spent.get(name, 0) > FAIR_SHARE_S:
                    self._deferral.add(name, kind, payload)
                    self._report.deferred += 1
                    continue
            except RejectedError as error:
                self._reject(as_device_id(name), topic, payload, error)
                continue
            began = perf_counter()
            self._receive(name, kind, payload)
            spent[name] = spent.get(name, 0) + perf_counter() - began
        if next_minutes:
            self._report.accepted["counts"] += next_minutes

    def _work_off_deferred(self) -> None:
        deadline = perf_counter() + SLICE_S
        while self._deferral.waiting and perf_counter() < deadline:
            self._receive(*self._deferral.take())
        self._report.more_to_do |= bool(self._deferral.waiting)

    def _revise(self, now: float) -> None:
        deadline = perf_counter() + SLICE_S
        for name in self._revisions.due(now):
            if perf_counter() > deadline:
                self._report.more_to_do = True
                return
            if self._isolated(name, partial(self._revise_device, name)):
                self._revisions.done(name)
                self._report.revisions += 1
            else:
                self._revisions.failed(name, now)
                self._reject(name, "", b"", BUG)

    def _revise_device(self, name: str) -> None:
        self._fleet.device(name).revise(self._now, self._report.results)

    def _attend(self) -> None:
        deadline = perf_counter() + SLICE_S
        for name, attend in self._fleet.due():
            if not self._isolated(name, partial(attend, name, self._report)):
                self._store.set_aside_device(name)
            if perf_counter() > deadline:
                self._report.more_to_do = True
                return

    def _receive(self, name: str, kind: str, payload: bytes) -> None:
        if not (self._suspect_all or name in self._suspects):
            self._parse_and_handle(name, kind, payload)
        elif not self._isolated(name, partial(self._parse_and_handle, name, kind, payload)):
            self._reject(name, input_topic(self._options.prefix, name, kind), payload, BUG)

    def _isolated(self, name: str, step: Callable[[], None]) -> bool:
        """Run a step for a device. If it trips a bug, undo that step alone and return False."""
        try:
            with self._store.savepoint():
                step()
        except StoreError:
            raise
        except Exception:
            # One traceback a device is enough; each failure is also a rejection.
            log.error("device %s tripped a bug", name, exc_info=name not in self._suspects)
            self._suspects.add(name)
            self._fleet.forget(name)
            return False
        return True

    def _parse_and_handle(self, name: str, kind: str, payload: bytes) -> None:
        try:
            message = parse_input(kind, payload)
        except RejectedError as error:
            self._reject(name, input_topic(self._options.prefix, name, kind), payload, error)
        else:
            self._handle(name, message, payload)

    def _handle(self, name: str, message: InputMessage, payload: bytes) -> None:
        for error in self._apply(name, message):
            self._reject(
                name, input_topic(self._options.prefix, name, message.kind), payload, error
            )

    def _apply(self, name: str, message: InputMessage) -> list[RejectedError]:
        try:
            if isinstance(message, TimedMessage):
                check_clock(message, self._now, self._options.max_ahead_s)
            device = self._fleet.device(name)
        except RejectedError as error:
            return [error]
        latest = device.latest
        refused = device.handle(message, self._now, self._report.results)
        self._report.accepted[message.kind] += 1
        if device.awaits_revision:
            self._revisions.note(name, self._now, late=device.latest == latest)
        return refused

    def _reject(self, name: str, topic: str, payload: bytes, error: RejectedError) -> None:
        reject(self._store, name, topic, payload, error, self._now)
        self._report.rejected[error.reason] += 1
