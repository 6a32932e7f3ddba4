"""Keeps the live estimate of a device whose data comes down to counts."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from bedrest.messages.settings import Settings
from bedrest.methods.base import NO_DATA, Stateful
from bedrest.methods.live import LiveCounts
from bedrest.pipeline.base import Estimate
from bedrest.pipeline.catalog import build_live, state_settings
from bedrest.pipeline.counts.minutes import Minutes


@dataclass(slots=True)
class LiveTrackState:
    # The first minute of the open recording, and the end of the last present minute.
    origin: int | None = None
    end: int | None = None


class LiveTrack(Stateful[LiveTrackState]):
    __slots__ = ("from_raw", "method", "settings")

    def __init__(self, settings: Settings, *, from_raw: bool) -> None:
        self.from_raw, self.state = from_raw, LiveTrackState()
        self.settings = settings.for_raw if from_raw else settings
        self.method = build_live(self.settings)

    def parts(self) -> Mapping[str, LiveCounts]:
        return {"method": self.method}

    def configure(self, settings: Settings) -> None:
        """The estimate begins afresh if these settings shape it otherwise."""
        settings = settings.for_raw if self.from_raw else settings
        if settings is self.settings:
            return
        if state_settings("counts", settings) != state_settings("counts", self.settings):
            self._begin_afresh(settings)
        self.settings = settings

    def feed(self, minutes: Minutes) -> None:
        for index, axis1 in enumerate(minutes.axis1):
            vm = math.nan if minutes.vm is None else minutes.vm[index]
            start = minutes.start + 60 * index
            self.feed_minute(start, start + 60, axis1, vm)

    def feed_minute(self, start: int, end: int, axis1: float, vm: float) -> str | None:
        """Returns its label, or None if it is missing. `vm` is NaN if it is not known."""
        state, movement = self.state, vm if vm == vm else axis1
        signal = movement if self.settings.classifies_vm else axis1
        if signal != signal:
            return None
        if start != state.end or state.origin is None:
            self._reach(start)
        state.end = end
        return self.method.step(signal, movement)

    def advance(self, time: float) -> None:
        """No more minutes end at or before this time."""
        end = self.state.end
        if end is not None and time // 60 * 60 - end > self.settings.max_gap_min * 60:
            self.end_recording()

    def end_recording(self) -> None:
        if self.state.origin is not None:
            self._begin_afresh(self.settings)

    def estimate(self) -> Estimate | None:
        state, live = self.state, self.method.state
        if state.end is None:
            return None
        if state.origin is None or live.label is None:
            return Estimate(NO_DATA, state.end, state.end, 1.0)
        return Estimate(
            live.label, state.origin + 60 * live.since, state.end, self.method.confidence
        )

    def _begin_afresh(self, settings: Settings) -> None:
        earlier, self.method, self.state.origin = self.method, build_live(settings), None
        if settings.classifies_vm == self.settings.classifies_vm:
            self.method.inherit(earlier)

    def _reach(self, start: int) -> None:
        state = self.state
        self.advance(start)
        if state.origin is None or state.end is None:
            state.origin = start
            if state.end is not None:
                self.method.pause((start - state.end) // 60)
            return
        for _ in range(state.end, start, 60):
            self.method.step(math.nan, math.nan)
