"""What the store tells of one device. Every call is made on the reading thread."""

import json
import math
from collections.abc import Iterator
from datetime import date
from functools import cached_property
from itertools import takewhile

from bedrest.engine.open_segments import open_segments
from bedrest.engine.ports import ReadStore, Row
from bedrest.engine.record import RECORDS, Stage
from bedrest.messages.http import Device, LastNight, LiveState, SpanQuery
from bedrest.messages.results import Doubt
from bedrest.messages.settings import settings_from
from bedrest.messages.times import DAY_S, format_time
from bedrest.pipeline.catalog import methods_for
from bedrest.pipeline.days import day_holding, local_time
from bedrest.pipeline.schedule import Schedule
from bedrest.web.guards import ProblemError

REST_LABELS = ("bedrest", "sleep", "inactive", "sleep_or_non_wear")


class DeviceView:
    def __init__(self, store: ReadStore, name: str, saved: bytes | None = None) -> None:
        saved = saved or store.device(name)
        record = RECORDS.validate_json(saved) if saved else None
        if record is None or record.stage == Stage.ERASED:
            raise ProblemError(404, f"there is no device {name}")
        self.store, self.name, self.record = store, name, record
        schedule = self._schedule = Schedule(record.settings or {}, record.changes)
        shaping = schedule.at(self.latest or -math.inf)[0]
        self.settings = settings_from(shaping.overrides | record.watch.settings)
        self.methods = [name for kind in record.streams for name in methods_for(kind, shaping)]

    @cached_property
    def latest(self) -> float | None:
        ends = (self.store.last_input_end(self.name, kind) for kind in self.record.streams)
        return max((end for end in ends if end is not None), default=None)

    def method(self, asked: str | None) -> str:
        return asked or ("tree" if "tree" in self.methods or not self.methods else self.methods[0])

    def span(self, query: SpanQuery, method: str) -> tuple[float, float]:
        day_start = "00:00" if method == "posture" else self.settings.day_start
        start, end = (
            local_time(bound, day_start, self.settings.zone) if isinstance(bound, date) else bound
            for bound in (query.start, query.end)
        )
        if start is not None and end is not None and end < start:
            raise ProblemError(400, "to: is before from")
        return -math.inf if start is None else start, math.inf if end is None else end

    def results(self, kind: str, method: str, start: float, end: float) -> Iterator[Row]:
        """The `segments` or `summaries` that overlap a span, oldest first."""
        read = self.store.segments if kind == "segments" else self.store.summaries
        return takewhile(lambda row: row.start < end, read(self.name, method, start))

    def described(self, *, in_full: bool) -> Device:
        watch, settings = self.record.watch, self.settings
        first = min((stream.first for stream in self.record.streams.values()), default=None)
        state, clock = None, watch.clock
        if watch.label:
            since, as_of = (format_time(time, settings.zone) for time in (watch.since, watch.as_of))
            state = LiveState(
                label=watch.label, since=since, as_of=as_of, confidence=round(watch.confidence, 3)
            )
        brief = {name: settings.in_force[name] for name in ("timezone", *settings.overrides)}
        return Device(
            device=self.name,
            kinds=list(self.record.streams),
            methods=self.methods,
            settings=settings.in_force if in_full else brief,
            state=state,
            alert=watch.alert,
            first_datum=self._time(first if self.latest else None),
            last_datum=self._time(self.latest),
            clock_offset_min=round(clock.offset_s / 60) if clock and clock.steady else None,
            last_night=self._last_night(),
            doubts=self._latest_doubts(),
            open_segments=list(open_segments(self.store, self.name, self.record, self._schedule))
            if in_full
            else None,
        )

    def _latest_doubts(self) -> list[Doubt]:
        """Of the latest valid day within two of the latest datum, or else of the latest day."""
        since = (self.latest or math.inf) - 2 * DAY_S
        rows = self.store.summaries(self.name, self.method(None), since)
        days = [json.loads(row.payload) for row in rows]
        latest = [day for day in days if day["valid"]][-1:] or days[-1:]
        return [doubt for day in latest for doubt in day.get("doubts", ())]

    def _time(self, time: float | None) -> str | None:
        return None if time is None else format_time(time, self.settings.zone)

    def _last_night(self) -> LastNight | None:
        """The longest chain of rest within a day of the latest datum. A summary would lag."""
        if self.latest is None:
            return None
        method, settings = self.method(None), self.settings
        chains: list[tuple[float, float, float]] = []
        for start, end, payload in self.results(
            "segments", method, self.latest - 2 * DAY_S, math.inf
        ):
            if json.loads(payload)["label"] in REST_LABELS:
                near = chains and start - chains[-1][1] < settings.chain_gap_min * 60
                first, _, rest_s = chains.pop() if near else (start, end, 0)
                chains.append((first, end, rest_s + end - start))
        recent = [chain for chain in chains if chain[1] > self.latest - DAY_S]
        if not recent:
            return None
        start, end, rest_s = max(recent, key=lambda chain: chain[2])
        return LastNight(
            date=day_holding(start, settings.day_start, settings.zone).date.isoformat(),
            method=method,
            start=format_time(start, settings.zone),
            end=format_time(end, settings.zone),
            minutes=round(rest_s / 60),
        )
