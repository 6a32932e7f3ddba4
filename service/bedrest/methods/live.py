"""The best estimate of now from counts, with no look-ahead.

>>> from bedrest.methods.markov_model import shipped_model
>>> live = LiveCounts(shipped_model(), 1, None)
>>> [live.step(count, count) for count in [2000] * 60 + [0] * 60][59::60]
['wake', 'bedrest']
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from operator import mul
from typing import Any

from bedrest.methods.base import BEDREST, NON_WEAR, WAKE, Stateful
from bedrest.methods.choi import Choi
from bedrest.methods.markov import MarkovFilter, in_bed_now
from bedrest.methods.markov_model import MarkovModel


@dataclass(slots=True)
class LiveCountsState:
    minutes: int = 0
    label: str | None = None
    # The minute at which that label began.
    since: int = 0
    log_odds: float = 0


class LiveCounts(Stateful[LiveCountsState]):
    """For one recording, whose first minute is present."""

    __slots__ = ("choi", "model", "past", "scale")

    def __init__(self, model: MarkovModel, scale: float, choi: Choi | None) -> None:
        self.model, self.scale, self.choi = model, scale, choi
        self.state = LiveCountsState()
        self.past = MarkovFilter(model)

    def parts(self) -> Mapping[str, Stateful[Any]]:
        return {"past": self.past} | ({"choi": self.choi} if self.choi else {})

    def step(self, signal: float, movement: float) -> str:
        """Take a minute, NaN if missing, and return its label."""
        state, choi = self.state, self.choi
        minute, state.minutes = state.minutes, state.minutes + 1
        if choi and choi.observe(movement):
            state.label, state.since = NON_WEAR, choi.state.still_from
            return NON_WEAR
        if state.label == NON_WEAR:
            if signal != signal:
                return NON_WEAR
            # Hours of zeros say nothing about the wearer.
            self.past, state.label = MarkovFilter(self.model), None
        features = self.past.step(signal * self.scale)
        log_odds = state.log_odds = sum(map(mul, features, self.model.live_weights))
        was_in_bed = state.label == BEDREST if state.label else None
        label = BEDREST if in_bed_now(was_in_bed, log_odds) else WAKE
        if label != state.label:
            state.label, state.since = label, minute
        return label

    @property
    def confidence(self) -> float:
        """The model's chance that the label is right. Non-wear follows from a rule."""
        if self.state.label == NON_WEAR:
            return 1.0
        in_bed = (1 + math.tanh(self.state.log_odds / 2)) / 2
        return in_bed if self.state.label == BEDREST else 1 - in_bed
