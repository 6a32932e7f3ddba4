"""Finds the epoch length from a file's times, and gathers its rows into messages."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from bedrest.files.recording import Report
from bedrest.messages.inputs import CountsMessage

# Four axes of this many epochs stay well under a broker's usual limit of 1 MB.
EPOCHS_PER_MESSAGE = 4320
# Times are sorted this many at once, so that unordered rows show their true spacing.
SORTED_AT_ONCE = 50_000
MAX_STEPS_KEPT = 1000
# A step this common is no accident of a stray row or a rare hole.
COMMON_SHARE = 0.2
FEWEST_COMMON = 3


class EpochRow(NamedTuple):
    line: int
    time: float
    counts: Sequence[float | None]


class EpochSurvey:
    """Sees every time of a file. The first rows alone would mislead if they had holes."""

    def __init__(self) -> None:
        self._times: set[float] = set()
        self._steps: Counter[float] = Counter()

    def see(self, seconds: float) -> None:
        self._times.add(seconds)
        if len(self._times) == SORTED_AT_ONCE:
            self._count_steps()

    def _count_steps(self) -> None:
        self._steps.update(round(b - a, 3) for a, b in pairwise(sorted(self._times)))
        self._steps = Counter(dict(self._steps.most_common(MAX_STEPS_KEPT)))
        self._times.clear()

    def epoch_s(self, report: Report) -> int:
        """The shortest common step between rows. Raises `ValueError` unless it divides 60."""
        self._count_steps()
        steps, total = self._steps, self._steps.total()
        if not steps:
            return 60
        enough = min(max(steps.values()), max(COMMON_SHARE * total, FEWEST_COMMON))
        epoch = min(step for step, count in steps.items() if count >= enough)
        checked_epoch(epoch)
        holes = sum(count for step, count in steps.items() if step > epoch)
        could_be_epochs = sum(count for step, count in steps.items() if epoch < step <= 60)
        if could_be_epochs >= 60 or holes >= max(COMMON_SHARE * total, FEWEST_COMMON):
            report.warn(
                f"read as epochs of {epoch:g} s, but {holes} rows come later than that after the "
                "row before; the time between is read as missing"
            )
        return int(epoch)


def checked_epoch(step_s: float) -> int:
    if step_s < 1 or step_s % 1 or 60 % step_s:
        raise ValueError(
            f"the rows are {step_s:g} s apart, but an epoch must be a whole number of seconds "
            "that divides 60"
        )
    return int(step_s)


def gather(
    rows: Iterable[EpochRow], axes: Sequence[str], epoch_s: int, report: Report
) -> Iterator[CountsMessage]:
    """Consecutive rows share a message. A hole, a repeat or a step back starts a new one."""
    run: list[EpochRow] = []
    for row in rows:
        if run:
            step = round(row.time - run[-1].time, 3)
            if 0 < abs(step) < epoch_s:
                cause = f"is {abs(step):g} s from line {run[-1].line}, but epochs last {epoch_s} s"
                report.bad_row(row.line, f"time: {cause}")
                continue
            if step != epoch_s or len(run) == EPOCHS_PER_MESSAGE:
                yield _message(run, axes, epoch_s)
                run = []
        run.append(row)
    if run:
        yield _message(run, axes, epoch_s)


def _message(run: list[EpochRow], axes: Sequence[str], epoch_s: int) -> CountsMessage:
    series = {axis: [row.counts[index] for row in run] for index, axis in enumerate(axes)}
    return CountsMessage.model_validate({"start": run[0].time, "epoch_s": epoch_s, **series})
