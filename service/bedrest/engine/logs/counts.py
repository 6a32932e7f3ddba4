"""The log of a device's counts."""

from bedrest.engine.logs.base import InputLog, Received
from bedrest.engine.ports import Row
from bedrest.messages.inputs import CountsMessage
from bedrest.messages.one_minute import OneMinute
from bedrest.pipeline.counts.pipeline import CountPipeline
from bedrest.pipeline.counts.run import CountRun, encode_minute
from bedrest.pipeline.segments import Finalized
from bedrest.tuples import maker

_row = maker(Row)


class CountLog(InputLog[CountRun]):
    __slots__ = ()

    kind = CountsMessage.kind
    pipeline_type = CountPipeline
    pipeline: CountPipeline

    def receive(self, data: CountRun, horizon: float, out: list[Finalized]) -> Received:
        within = data.split(horizon)[1]
        return self.add(within, out) if within else Received(False)

    def take_next_minute(self, minute: OneMinute, out: list[Finalized]) -> str | None:
        """What `receive` does, in far fewer steps, for the minute that is due next.

        Returns its live label. For any other minute it does nothing, and returns None.
        """
        if self.record.stale_from is not None:
            return None
        if label := self.pipeline.feed_if_next(minute, self.schedule, out):
            end = self.latest = minute[1]
            self.store.add_input(
                self.device, self.kind, _row((minute[0], end, encode_minute(minute)))
            )
            if end >= self.snapshot_due:
                self._snapshot()
        return label
