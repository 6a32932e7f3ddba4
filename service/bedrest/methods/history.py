"""All that method `adaptive` knows of the minutes so far, as a row of features."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bedrest.methods.adaptive_model import LIVE_FEATURES, MEMORIES_MIN, VIEWS
from bedrest.methods.arrays import Floats
from bedrest.methods.base import Snapshot, Stateful
from bedrest.methods.habit import Habit

Views = tuple[float, float, float]

# As multiples of the wearer's level: where the log scale begins and ends, and the counts that are
# half seen as moving, and half seen as brisk.
LOG_UNIT, LOG_CEILING, MOVING, BRISK = 0.06, 4, 0.01, 0.3
_LOG_RANGE = math.log1p(LOG_CEILING / LOG_UNIT)
# A mean of the first view, the amount, that is no more than a sleeper's.
QUIET = 0.1
# The views' usual means, up and at rest.
UP, AT_REST = (0.5, 0.8, 0.55), (0.08, 0.2, 0.05)
# After so long without movement the device may be off, which must not become the wearer's habit.
LONGEST_STILL_LEARNED_MIN = 120

# Where things are in the row. The means come first, view by view, and are named by their memory.
_MEANS = VIEWS * len(MEMORIES_MIN)
_MINUTE, _OUTLOOK = slice(_MEANS, _MEANS + VIEWS + 4), slice(_MEANS + VIEWS + 4, -1)
_MOVING_5, _BRISK_5 = len(MEMORIES_MIN) + 1, 2 * len(MEMORIES_MIN) + 1
_AMOUNT_15, _AMOUNT_40, _MOVING_40 = 2, 3, len(MEMORIES_MIN) + 3
_MOVING_15 = len(MEMORIES_MIN) + 2


def _fading() -> Floats:
    """The matrix that moves each mean towards the minute's view, and keeps the rest of a row."""
    matrix = np.eye(LIVE_FEATURES)
    for mean in range(_MEANS):
        view, memory = divmod(mean, len(MEMORIES_MIN))
        rate = 1 / MEMORIES_MIN[memory]
        matrix[mean, mean], matrix[mean, _MEANS + view] = 1 - rate, rate
    return matrix


_FADING = _fading()


def views_of(relative: float) -> Views:
    """Each is from 0 to 1."""
    if not relative:
        return 0.0, 0.0, 0.0
    capped = relative if relative < LOG_CEILING else LOG_CEILING
    square = capped * capped
    return (
        math.log1p(capped / LOG_UNIT) / _LOG_RANGE,
        relative / (relative + MOVING),
        square / (square + BRISK * BRISK),
    )


def own_views(rows: Floats) -> Floats:
    """Of the latest present minute in each row."""
    return rows[:, _MEANS : _MEANS + VIEWS]


def is_plainly_resting(row: Floats) -> bool:
    """For about an hour and a half there has been nothing but a sleeper's small movements.

    Diaries seldom log rest by day, so a network learns to doubt it more than it should.
    """
    return bool(
        row.item(_AMOUNT_40) < 0.07
        and row.item(_AMOUNT_15) < QUIET
        and row.item(_MOVING_40) > 0.03
        and row.item(_MOVING_15) > 0.015
    )


def first_row(views: Views = UP) -> list[float]:
    means = [view for view in views for _ in MEMORIES_MIN]
    return [*means, *views, *[0.0] * (LIVE_FEATURES - _MEANS - VIEWS - 1), 1.0]


@dataclass(slots=True)
class HistoryState:
    # Present minutes: in all, since any movement, since brisk movement, and since a lull.
    age: int = 0
    still: int = 0
    calm: int = 0
    busy: int = 0


class History(Stateful[HistoryState]):
    __slots__ = ("habit", "row")

    def __init__(self) -> None:
        self.state, self.habit = HistoryState(), Habit()
        self.row: Floats = np.array(first_row())

    def parts(self) -> Mapping[str, Stateful[Any]]:
        return {"habit": self.habit}

    def snapshot(self) -> Snapshot:
        return super().snapshot() | {"row": self.row.tolist()}

    def restore(self, snapshot: Snapshot) -> None:
        super().restore(snapshot)
        self.row = np.array(snapshot["row"])

    def inherit(self, earlier: "History") -> None:
        super().inherit(earlier)
        self.state, self.row = earlier.state, earlier.row

    def pause(self, minutes: int) -> None:
        super().pause(minutes)
        self.row[_OUTLOOK] = self.habit.outlook()
        # After an `end` or a change of settings, the wearer may be just as before.
        if minutes > MEMORIES_MIN[2]:
            self.forget_the_last_hours()

    def forget_the_last_hours(self) -> None:
        self.state.still = self.state.calm = 0
        for mean, usual in enumerate(first_row()[:_MEANS]):
            if MEMORIES_MIN[mean % len(MEMORIES_MIN)] < 100:
                self.row[mean] = usual

    def step(self, relative: float) -> Floats:
        """Take a minute's count as a multiple of the level, NaN if missing.

        The row that it returns holds until the next step.
        """
        state, row, learned = self.state, self.row, None
        if relative == relative:
            amount, moving, brisk = views_of(relative)
            age = state.age = state.age + 1
            still = state.still = 0 if relative > 2 * MOVING else state.still + 1
            calm = state.calm = 0 if row.item(_BRISK_5) > 0.5 else state.calm + 1
            busy = state.busy = 0 if row.item(_MOVING_5) < 0.15 else state.busy + 1
            row[_MINUTE] = (
                amount, moving, brisk,
                age / (age + 360), still / (still + 15), calm / (calm + 60), busy / (busy + 20),
            )  # fmt: skip
            row = self.row = _FADING.dot(row)
            learned = amount if still < LONGEST_STILL_LEARNED_MIN else None
        if self.habit.step(learned):
            row[_OUTLOOK] = self.habit.outlook()
        return row
