"""The log of a device's counts."""

import math

from bedrest.engine.logs.base import InputLog
from bedrest.engine.ports import Row
from bedrest.errors import RejectedError
from bedrest.messages.inputs import CountsMessage
from bedrest.messages.one_minute import OneMinute
from bedrest.pipeline.counts.minutes import norm
from bedrest.pipeline.counts.pipeline import CountPipeline
from bedrest.pipeline.counts.run import CountRun, encode_values
from bedrest.pipeline.segments import Finalized


class CountLog(InputLog[CountRun]):
    __slots__ = ()

    kind = CountsMessage.kind
    pipeline_type = CountPipeline

    def receive(
        self, message: CountsMessage, horizon: float, out: list[Finalized]
    ) -> list[RejectedError]:
        return self.add(CountRun.from_message(message).split(horizon)[1], out)

    def take_next_minute(self, minute: OneMinute, out: list[Finalized]) -> str | None:
        """What `receive` does, in far fewer steps, for the minute that is due next.

        Returns its live label. If it is any other minute, does nothing and returns None.
        """
        start, end, axis1, axis2, axis3, vm = minute
        pipeline: CountPipeline = self.pipeline  # type: ignore[assignment]
        state, counts = pipeline.state, pipeline.counts
        if not start == state.frontier == state.latest or self.record.stale_from is not None:
            return None
        if counts.live is None or self.schedule.at(start)[0] is not pipeline.settings:
            return None
        if axis2 is None and axis3 is None and vm is None:
            payload, vm = encode_values(60, 1, (axis1,)), math.nan
        else:
            bits = 1 | (axis2 is not None) << 1 | (axis3 is not None) << 2 | (vm is not None) << 3
            payload = encode_values(60, bits, [count for count in minute[2:] if count is not None])
            if vm is None:
                vm = math.nan if axis2 is None or axis3 is None else norm(axis1, axis2, axis3)
        self.latest = state.frontier = state.latest = end
        self.store.add_input(self.device, self.kind, Row(start, end, payload))
        for track in counts.tracks:
            track.feed_next(end, axis1, vm, out)
        label = counts.live.feed_minute(start, end, axis1, vm)
        if end >= self.snapshot_due:
            self._snapshot()
        return label
