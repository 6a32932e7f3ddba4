"""What a `config` message does to a device's schedule of settings."""

import math

from bedrest.engine.horizon import Horizon
from bedrest.errors import RejectedError
from bedrest.messages.limits import too_large
from bedrest.messages.settings import Overrides
from bedrest.messages.times import format_time
from bedrest.pipeline.catalog import REDUCTION
from bedrest.pipeline.schedule import Schedule, whole_minute

MAX_CHANGES = 1000


def reconfigured(
    schedule: Schedule,
    overrides: Overrides,
    valid_from: float | None,
    horizon: Horizon,
    first: float,
    reduced: float,
) -> tuple[Schedule, list[RejectedError]]:
    """The new schedule, and what could not be done.

    `first` is the time of the device's first datum. Its raw samples before `reduced` are gone.
    """
    correcting = valid_from is None
    if valid_from is not None:
        since: float = whole_minute(valid_from)
    else:
        since = -math.inf if horizon.time <= first else whole_minute(horizon.time)

    def applied(to: Schedule, chosen: Overrides, start: float) -> Schedule:
        if not correcting:
            return to.changed(chosen, start) if chosen else to
        corrected = to.corrected(chosen, start)
        return to if corrected.first_difference(to) is None else corrected

    def differs_before(other: Schedule, time: float) -> bool:
        differs_from = other.first_difference(schedule)
        return differs_from is not None and max(differs_from, first) < time

    wanted = applied(schedule, overrides, since)
    if len(wanted.changes) > max(MAX_CHANGES, len(schedule.changes)):
        return schedule, [too_large(f"from: a device may have {MAX_CHANGES} changes of settings")]
    if valid_from is not None and differs_before(wanted, horizon.time):
        return schedule, [horizon.refusal("from", valid_from)]
    on_samples = {key: value for key, value in overrides.items() if key in REDUCTION}
    if not differs_before(applied(schedule, on_samples, since), reduced):
        return wanted, []
    others = {key: value for key, value in overrides.items() if key not in REDUCTION}
    detail = (
        f"{', '.join(on_samples)}: the raw samples before {format_time(reduced)} are no longer "
        "kept, so the change holds from there on"
    )
    possible = applied(applied(schedule, others, since), on_samples, reduced)
    return possible, [RejectedError("too_old", detail, in_part=True)]
