"""The pure count pipeline, without a store."""

import math

from bedrest.engine.logs.snapshots import decode_snapshot, encode_snapshot
from bedrest.pipeline.base import no_diary
from bedrest.pipeline.counts.pipeline import CountPipeline
from bedrest.pipeline.counts.run import CountRun
from bedrest.pipeline.schedule import Schedule
from tests.support.counts import NOON


class Driver:
    def __init__(self, settings, origin=NOON):
        self.schedule, self.origin = Schedule(settings), origin
        self.pipeline = CountPipeline("d1", no_diary)
        self.minutes = 0
        self.out = []

    def feed(self, counts):
        """Returns what these minutes finalize."""
        start, known = self.origin + 60 * self.minutes, len(self.out)
        self.minutes += len(counts)
        axis1 = [math.nan if count is None else count for count in counts]
        data = CountRun(start, self.origin + 60 * self.minutes, 60, (axis1, None, None, None))
        for run in data.runs():
            self.pipeline.feed(run, self.schedule, self.out)
        self.pipeline.advance(data.end, self.out)
        return self.out[known:]

    def finish(self):
        self.pipeline.end(self.origin + 60 * self.minutes, self.out)
        return self

    def restore(self):
        snapshot = encode_snapshot(self.pipeline)
        self.pipeline = CountPipeline("d1", no_diary)
        self.pipeline.restore(decode_snapshot(snapshot))

    def segments(self):
        return [
            [result.label, (start - self.origin) // 60, (end - self.origin) // 60]
            for result, start, end in self.out
            if result.type == "segment"
        ]

    def summaries(self):
        return {r.date: r.model_dump() for r, _, _ in self.out if r.type == "summary"}
