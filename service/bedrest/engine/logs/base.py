"""One kind of a device's data in any order: logs it, feeds it, and replays it when it came late.

Recovery and revision are one operation: restore the snapshot from before the point in question
and feed the stored data from there.
"""

import math
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import takewhile
from typing import Any, ClassVar, Generic

from bedrest.engine.logs.snapshots import decode_snapshot, encode_snapshot
from bedrest.engine.ports import LogStore, Row
from bedrest.engine.record import THE_BEGINNING, LogRecord
from bedrest.errors import RejectedError
from bedrest.pipeline.base import D, Diary, Pipeline, no_diary
from bedrest.pipeline.schedule import Schedule
from bedrest.pipeline.segments import Finalized

ENDS = "end"
# In the data's own time. The first bounds what loading a device has to replay. Only the newest
# snapshot within each of the second is kept, for revisions.
SNAPSHOT_EVERY_S = 3 * 3600
KEPT_EVERY_S = 12 * 3600


class InputLog(ABC, Generic[D]):
    """Each verb appends what it finalizes to `out`."""

    __slots__ = (
        "device",
        "latest",
        "live",
        "pipeline",
        "record",
        "schedule",
        "snapshot_due",
        "store",
    )

    kind: ClassVar[str]
    pipeline_type: ClassVar[type[Pipeline[Any]]]
    pipeline: Pipeline[D]

    def __init__(
        self, store: LogStore, device: str, record: LogRecord, schedule: Schedule, *, live: bool
    ) -> None:
        self.live = live
        self.store, self.device, self.record, self.schedule = store, device, record, schedule
        # The end of the latest datum.
        self.latest = -math.inf
        # What this finalizes was committed with the data, or comes with the revision that is due.
        self._replay([], renew_snapshots=False)

    @property
    def reduced_until(self) -> float:
        """What was sent before this time is no longer kept as it was sent."""
        return -math.inf

    @abstractmethod
    def receive(self, message: Any, horizon: float, out: list[Finalized]) -> list[RejectedError]:
        """Take the part of a message from the horizon on. Returns what contradicts earlier data."""

    def add(self, data: D | None, out: list[Finalized]) -> list[RejectedError]:
        """Keep what is new. Returns what contradicts earlier data."""
        conflicts: list[RejectedError] = []
        if data is None:
            return conflicts
        runs = data.runs()
        for run in runs:
            if self.record.stale_from is None and run.start >= self.pipeline.frontier:
                self._keep(run, out)
                continue
            fresh, conflict = run.unseen(self.stored(run.start, run.end))
            conflicts += [conflict] if conflict else []
            for part in fresh:
                self._keep(part, out)
        if not runs or runs[-1].end < data.end:
            self.record.missing_until = max(data.end, self.record.missing_until or -math.inf)
            if self.record.stale_from is None:
                self.pipeline.advance(data.end, out)
        return conflicts

    def remove_span(self, start: float, end: float) -> None:
        runs = list(self.stored(start, end))
        if runs:
            self.store.drop_inputs(self.device, self.kind, start, runs[-1].end)
            for kept in (runs[0].split(start)[0], runs[-1].split(end)[1]):
                if kept is not None:
                    self._store(kept)
            self.mark_stale(start)

    def end(self, at: float, out: list[Finalized]) -> None:
        if self.record.stale_from is None and at >= self.pipeline.frontier:
            self.pipeline.end(at, out)
        else:
            self.mark_stale(at)

    def reschedule(self, schedule: Schedule) -> None:
        differs_from = schedule.first_difference(self.schedule)
        self.schedule = schedule
        if differs_from is not None and differs_from < self.latest:
            self.mark_stale(differs_from)

    def mark_stale(self, since: float) -> None:
        since = max(since, THE_BEGINNING)
        if self.record.stale_from is None or since < self.record.stale_from:
            self.record.stale_from = since
            self.store.drop_snapshots(self.device, self.kind, since)

    def revise(self, out: list[Finalized]) -> None:
        """Finalize again everything since the last snapshot that still holds."""
        self._replay(out, renew_snapshots=True)
        self.record.stale_from = None

    def preview_end(self, out: list[Finalized]) -> None:
        """Finalize what an `end` after the latest datum would, and change nothing."""
        twin = self._new_pipeline()
        twin.restore(self.pipeline.snapshot())
        for run in self._held_back():
            if rest := run.split(twin.frontier)[1]:
                twin.feed(rest, self.schedule, out)
        if math.isfinite(self.latest):
            twin.end(self.latest, out)

    def prune(self, horizon: float) -> float:
        """Drop what no revision can need. Returns the time from which the log is still needed."""
        return self.store.drop_old_snapshots(self.device, self.kind, horizon)

    def stored(self, start: float, end: float = math.inf) -> Iterator[D]:
        rows = self.store.inputs(self.device, self.kind, start)
        decode = self.pipeline_type.decode
        return (decode(*row) for row in takewhile(lambda row: row.start < end, rows))

    def _held_back(self) -> list[D]:
        """What has been received but has not reached the log yet."""
        return []

    def _logged_since(self, since: float) -> Iterator[D]:
        return self.stored(since)

    def _new_pipeline(self) -> Pipeline[D]:
        return self.pipeline_type(self.device, self._diary(), live=self.live)

    def _diary(self) -> Diary:
        return no_diary

    def _keep(self, run: D, out: list[Finalized]) -> None:
        self._store(run)
        self.latest = max(self.latest, run.end)
        if self.record.stale_from is None and run.start >= self.pipeline.frontier:
            self.pipeline.feed(run, self.schedule, out)
            if run.end >= self.snapshot_due:
                self._snapshot()
        else:
            self.mark_stale(run.start)

    def _store(self, run: D) -> None:
        self.store.add_input(self.device, self.kind, Row(run.start, run.end, run.encode()))

    def _snapshot(self) -> None:
        frontier = self.pipeline.frontier
        self.store.drop_snapshots(self.device, self.kind, frontier - frontier % KEPT_EVERY_S)
        self.store.add_snapshot(self.device, self.kind, frontier, encode_snapshot(self.pipeline))
        self._plan_snapshot(frontier)

    def _plan_snapshot(self, after: float) -> None:
        # Each device has its own turn, so that a fleet's snapshots do not all come at once.
        turn = zlib.crc32(self.device.encode())
        self.snapshot_due = after + SNAPSHOT_EVERY_S - (after + turn) % SNAPSHOT_EVERY_S

    def _replay(self, out: list[Finalized], *, renew_snapshots: bool) -> None:
        pipeline = self.pipeline = self._new_pipeline()
        if snapshot := self.store.snapshot(self.device, self.kind):
            pipeline.restore(decode_snapshot(snapshot))
        since = pipeline.frontier
        self._plan_snapshot(max(since, self.record.first))
        ends = (row.end for row in self.store.inputs(self.device, ENDS, since - 1))
        ends = (at for at in ends if at >= since)
        next_end = next(ends, math.inf)
        for run in self._logged_since(since):
            # The store may have joined rows across the time of the snapshot.
            rest = run.split(since)[1]
            while rest is not None:
                part, rest = rest.split(next_end)
                if part is not None:
                    pipeline.feed(part, self.schedule, out)
                if rest is not None:
                    pipeline.end(next_end, out)
                    next_end = next(ends, math.inf)
            # An end within a posture event, which is never cut, must be in the snapshot.
            while next_end < run.end:
                pipeline.end(next_end, out)
                next_end = next(ends, math.inf)
            if renew_snapshots and run.end >= self.snapshot_due:
                self._snapshot()
        while next_end < math.inf:
            pipeline.end(next_end, out)
            next_end = next(ends, math.inf)
        if self.record.missing_until is not None:
            pipeline.advance(self.record.missing_until, out)
        if pipeline.state.latest is not None:
            self.latest = max(self.latest, pipeline.state.latest)
