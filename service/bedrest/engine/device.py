"""One device: its settings, its streams of data, and the numbering of its results."""

import math
from collections import Counter
from typing import Any, get_args

from bedrest.engine.horizon import Horizon
from bedrest.engine.logs import diary
from bedrest.engine.logs.base import ENDS, InputLog
from bedrest.engine.logs.counts import CountLog
from bedrest.engine.logs.kinds import EXCLUSIVE_WITH, log_type
from bedrest.engine.options import EngineOptions
from bedrest.engine.output.live_state import LiveState, split_settings
from bedrest.engine.output.results import Publication
from bedrest.engine.ports import FleetStore, Row
from bedrest.engine.reconfigure import reconfigured
from bedrest.engine.record import RECORDS, DeviceRecord, LogRecord, Stage
from bedrest.errors import RejectedError
from bedrest.messages.base import InputMessage, TimedMessage
from bedrest.messages.inputs import ConfigMessage, DiaryMessage, EndMessage
from bedrest.messages.one_minute import OneMinute
from bedrest.messages.settings import MethodName
from bedrest.messages.times import DAY_S
from bedrest.pipeline.schedule import schedule_of, whole_minute
from bedrest.pipeline.segments import Finalized


class Device:
    """Writes into the store's open transaction; if that fails, the device must be loaded anew."""

    __slots__ = (
        "changed",
        "heard",
        "logs",
        "name",
        "options",
        "record",
        "schedule",
        "store",
        "used",
        "watch",
    )

    def __init__(
        self,
        store: FleetStore,
        name: str,
        saved: bytes | None,
        options: EngineOptions,
        clock: float,
    ) -> None:
        self.store, self.name, self.options = store, name, options
        record = self.record = RECORDS.validate_json(saved) if saved else DeviceRecord(None)
        if record.settings is None:
            # A device keeps the defaults it began with, so that new ones do not rewrite its past.
            record.settings, record.watch.settings = split_settings(options.defaults)
            record.stage, record.heard_by, record.due = Stage.SILENT, clock, clock
        record.seq = max(record.seq, store.seq_floor)
        # On the listening clock: when it was last needed, and when it last sent data.
        self.used = clock
        self.heard: float | None = None
        # Whether the record must be saved. Each public verb ends by doing so.
        self.changed = False
        self.schedule = schedule_of(record.settings, record.changes)
        record.settings = self.schedule.base
        self.watch = LiveState(record.watch)
        self.logs = tuple(map(self._load_log, record.streams))

    @property
    def streams(self) -> dict[str, InputLog[Any]]:
        return {log.kind: log for log in self.logs}

    @property
    def awaits_revision(self) -> bool:
        return any(log.stale_from is not None for log in self.record.streams.values())

    @property
    def latest(self) -> float:
        """The end of the latest datum."""
        return max((log.latest for log in self.logs), default=-math.inf)

    def handle(self, message: InputMessage, now: float, sent: Counter[str]) -> list[RejectedError]:
        """Take a valid message. Returns the parts of it that could not be used."""
        out: list[Finalized] = []
        horizon = self._horizon()
        if isinstance(message, ConfigMessage):
            refused = self._configure(message, horizon, sent)
        elif isinstance(message, EndMessage):
            refused = self._end(whole_minute(message.at), horizon, out)
        elif isinstance(message, DiaryMessage):
            refused = self._note_diary(message, horizon)
        else:
            assert isinstance(message, TimedMessage)
            refused = self._add(message, horizon, out)
            self._hear()
        self._publish_and_save(out, horizon, now, sent)
        return refused

    def take_next_minute(self, minute: OneMinute, now: float, sent: Counter[str]) -> bool:
        """What `handle` does, in far fewer steps, if this is the minute of counts due next."""
        log = self.logs[0] if self.logs else None
        out: list[Finalized] = []
        if type(log) is not CountLog or not (label := log.take_next_minute(minute, out)):
            return False
        self.heard = self.used
        if self.record.stage != Stage.SENDING:
            self._hear()
        if out or self.changed or not self.watch.is_as_before(label, log.latest, now):
            self._publish_and_save(out, self._horizon(), now, sent)
        return True

    def revise(self, now: float, sent: Counter[str]) -> None:
        publication = self._publication(sent)
        for log in self.logs:
            since = log.record.stale_from
            if since is not None:
                out: list[Finalized] = []
                log.revise(out)
                if self.record.silent_at == self.latest:
                    log.preview_end(out)
                publication.publish(out)
                publication.withdraw_untouched_days(log.pipeline.tracks(), since, out)
        self._update_live_state(now, sent)
        self._save()

    def on_timer(self, sent: Counter[str]) -> bool:
        """Do what the time since its last data calls for. Returns whether it was finalized."""
        record, options, latest = self.record, self.options, self.latest
        heard = record.heard_by if self.heard is None else self.heard
        waits = [heard + wait_s for wait_s in self._waits() if heard + wait_s > self.used]
        record.stage, record.due = (Stage.ACTIVE, min(waits)) if waits else (Stage.SILENT, heard)
        quiet = heard + min(self._waits()) <= self.used
        # One that is in memory may go on sending until then without being saved.
        record.heard_by = heard if quiet or self.heard is None else record.due
        silent = heard + options.silence_s <= self.used and record.silent_at != latest
        if quiet and math.isfinite(latest):
            publication, settings = self._publication(sent), self.schedule.at(latest)[0]
            if heard + options.idle_s <= self.used:
                self.watch.fall_quiet(latest, settings, publication)
            if heard + (self.watch.silence_alert_s or math.inf) <= self.used:
                self.watch.alert_of_silence(latest, self.used - heard, settings, publication)
            if silent:
                self._finalize(publication)
        self._save()
        return silent

    def leave_memory(self) -> None:
        record = self.record
        if self.heard is not None and self.heard != record.heard_by:
            record.heard_by, self.changed = self.heard, True
        if record.stage == Stage.SENDING:
            record.stage, record.due = Stage.ACTIVE, record.heard_by + self.options.idle_s
            self.changed = True
        if self.changed:
            self._save()

    def confirm_sending(self, as_of: float) -> None:
        self.record.due = as_of
        self._save()

    def _horizon(self) -> Horizon:
        return Horizon(self.latest, self.options.horizon_days, self.record.floor)

    def _publish_and_save(
        self, out: list[Finalized], horizon: Horizon, now: float, sent: Counter[str]
    ) -> None:
        if out:
            self._publication(sent).publish(out)
            self._prune(horizon)
        if self._update_live_state(now, sent) or out or self.changed:
            self._save()

    def _waits(self) -> list[float]:
        """The lengths of silence at which something is to be done."""
        waits = (self.options.quiet_s, self.options.silence_s, self.watch.silence_alert_s)
        return [wait_s for wait_s in waits if wait_s is not None]

    def _hear(self) -> None:
        record, self.heard = self.record, self.used
        if min(self._waits()) >= self.options.idle_s:
            if record.stage != Stage.SENDING:
                record.stage, record.due, self.changed = Stage.SENDING, self.used, True
        elif self.used > record.heard_by or record.stage != Stage.ACTIVE:
            # Its alert comes before it would leave memory. The time is stored ahead, so that it
            # need not be written with every message.
            record.stage = Stage.ACTIVE
            record.heard_by = record.due = self.used + min(self._waits())
            self.changed = True

    def _finalize(self, publication: Publication) -> None:
        """As if the recording had ended. It has not: more data revises these results."""
        self.record.silent_at = self.latest
        out: list[Finalized] = []
        for log in self.logs:
            if log.record.stale_from is None:
                log.preview_end(out)
        publication.publish(out)

    def _update_live_state(self, now: float, sent: Counter[str]) -> bool:
        """Bring the live state up to date. Returns whether the record changed."""
        streams = self.streams
        log = streams.get("counts") or streams.get("raw") or streams.get("posture")
        if log is None or log.record.stale_from is not None:
            return False
        estimate = log.pipeline.estimate()
        if estimate is None or not self.watch.has_news(estimate, now):
            return False
        self.watch.judge(estimate, now, log.pipeline.settings, self._publication(sent))
        return True

    def _publication(self, sent: Counter[str]) -> Publication:
        return Publication(self.store, self.name, self.record, sent, self.options)

    def _prune(self, horizon: Horizon) -> None:
        if horizon.time > self.record.floor + DAY_S and not self.awaits_revision:
            self.record.floor = horizon.time
            kept_s = (self.options.retention_days or math.inf) * DAY_S
            needed = min(log.prune(horizon.time) for log in self.logs)
            # A night that a replay comes upon may have begun two days before its snapshot.
            if (before := min(horizon.latest - kept_s, needed - 2 * DAY_S)) > -math.inf:
                for kind in (*self.streams, ENDS, diary.DIARY):
                    self.store.drop_inputs(self.name, kind, -math.inf, before)
                self.store.drop_results(self.name, get_args(MethodName), before)

    def _add(
        self, message: TimedMessage, horizon: Horizon, out: list[Finalized]
    ) -> list[RejectedError]:
        kind, (field, start, end) = message.kind, message.span()
        log = self.streams.get(kind)
        if log is None:
            if EXCLUSIVE_WITH.get(kind) in self.streams:
                detail = (
                    f"topic: this device sends {EXCLUSIVE_WITH[kind]}, and the tree can take "
                    "only one of counts and raw; use a second device id"
                )
                return [RejectedError("mixed_input", detail)]
            self.record.streams[kind] = LogRecord(first=max(start, horizon.time))
            log = self._load_log(kind)
            self.logs += (log,)
            self.changed = True
        record = log.record
        before = record.as_tuple()
        refused = log.receive(message, horizon.time, out)[:1]
        if start < horizon.time:
            refused.append(horizon.refusal(field, start))
        if start < record.first and end > horizon.time:
            record.first = max(start, horizon.time)
        if record.as_tuple() != before:
            self.changed = True
        return refused

    def _end(self, at: int, horizon: Horizon, out: list[Finalized]) -> list[RejectedError]:
        stored = next(self.store.inputs(self.name, ENDS, at - 1), None)
        if stored is not None and stored.end == at:
            return []
        if at < horizon.time:
            return [horizon.refusal("at", at)]
        self.store.add_input(self.name, ENDS, Row(at, at, b""))
        for log in self.logs:
            log.end(at, out)
        self.changed = True
        return []

    def _note_diary(self, entry: DiaryMessage, horizon: Horizon) -> list[RejectedError]:
        if entry.onset < horizon.time:
            return [horizon.refusal("onset", entry.onset)]
        since = diary.add_entry(self.store, self.name, int(entry.onset), math.ceil(entry.wake))
        raw = self.streams.get("raw")
        if since is not None and raw is not None and since < raw.pipeline.frontier:
            raw.mark_stale(since)
        self.changed = True
        return []

    def _configure(
        self, message: ConfigMessage, horizon: Horizon, sent: Counter[str]
    ) -> list[RejectedError]:
        streams, (shaping, watching) = self.logs, split_settings(message.overrides)
        first = min((log.record.first for log in streams), default=math.inf)
        reduced = max((log.reduced_until for log in streams), default=-math.inf)
        schedule, refused = reconfigured(
            self.schedule, shaping, message.valid_from, horizon, first, reduced
        )
        if schedule is not self.schedule:
            self.schedule = schedule
            self.record.settings, self.record.changes = schedule.base, schedule.changes
            for log in streams:
                log.reschedule(schedule)
        if watching:
            self.watch.configure(watching, schedule.at(self.latest)[0], self._publication(sent))
            if self.streams:
                self.record.stage, self.record.due = Stage.ACTIVE, self.used
        self.changed = True
        return refused

    def _load_log(self, kind: str) -> InputLog[Any]:
        return log_type(kind)(
            self.store, self.name, self.record.streams[kind], self.schedule, live=self.options.live
        )

    def _save(self) -> None:
        self.changed = False
        self.store.save_device(self.name, self.record.as_row())
