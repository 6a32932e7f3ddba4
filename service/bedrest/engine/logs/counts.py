"""The log of a device's counts."""

from datetime import date

from bedrest.engine.logs.base import InputLog, Received
from bedrest.engine.ports import Row
from bedrest.messages.inputs import CountsMessage
from bedrest.messages.one_minute import OneMinute
from bedrest.messages.results import Summary
from bedrest.pipeline.counts.pipeline import CountPipeline
from bedrest.pipeline.counts.run import CountRun, encode_minute
from bedrest.pipeline.segments import Finalized
from bedrest.tuples import maker

_row = maker(Row)


class CountLog(InputLog[CountRun]):
    __slots__ = ("_owed",)

    kind = CountsMessage.kind
    pipeline_type = CountPipeline
    snapshot_every_s = 3600
    pipeline: CountPipeline
    _owed: tuple[Finalized, ...]

    def receive(self, data: CountRun, horizon: float, out: list[Finalized]) -> Received:
        within = data.split(horizon)[1]
        return self.add(within, out) if within else Received(False)

    def take_next_minute(
        self, minute: OneMinute, spread_min: int, out: list[Finalized]
    ) -> str | None:
        """What `receive` does, in far fewer steps, for the minute that is due next.

        Returns its live label. For any other minute it does nothing, and returns None.
        """
        if self.record.stale_from is not None:
            return None
        if label := self.pipeline.feed_if_next(minute, self.schedule, spread_min, out):
            end = self.latest = minute[1]
            self.store.add_input(
                self.device, self.kind, _row((minute[0], end, encode_minute(minute)))
            )
            if end >= self.snapshot_due:
                self.pipeline.catch_up(out)
                self._snapshot()
        return label

    def take_owed(self) -> list[Finalized]:
        owed, self._owed = self._owed, ()
        return list(owed)

    def _loaded(self, replayed: list[Finalized]) -> None:
        """A finished day may have been waiting for its turn. If not, it is not sent twice."""
        tracks = self.pipeline.tracks()
        self._owed = tuple(
            each
            for each in replayed
            if isinstance(day := each.result, Summary)
            and day.method in tracks
            and date.fromisoformat(day.date) not in tracks[day.method].days.open_dates
        )
