"""Notices a device whose clock is steadily off.

A backlog lags the clock too, but catches up. With a wrong clock the lag stays what it is.
"""

from bedrest.engine.record import ClockRecord, LiveRecord

# Of data.
LOOK_EVERY_S, STEADY_FOR_S = 1800, 3600
# Just under an hour, which is what a missed change to summer time gives.
SMALLEST_OFFSET_S = 3000
WOBBLE_S = 600


def is_worth_a_look(record: LiveRecord, latest: float, now: float) -> bool:
    """A whole fleet looks in the same minute, so a clock that is right is passed over."""
    return record.clock is not None or abs(latest - now) >= SMALLEST_OFFSET_S


def watch_clock(record: LiveRecord, latest: float, now: float) -> bool:
    """Take the end of new data as it arrives. Returns whether the verdict has changed."""
    clock, offset_s = record.clock, latest - now
    if abs(offset_s) < SMALLEST_OFFSET_S:
        record.clock = None
        return clock is not None and clock.steady
    if clock and latest // LOOK_EVERY_S <= clock.looked_at // LOOK_EVERY_S:
        return False
    was_steady = clock is not None and clock.steady
    if not clock or abs(offset_s - clock.offset_s) > WOBBLE_S:
        clock = record.clock = ClockRecord(offset_s, since=latest, looked_at=latest)
    clock.looked_at, clock.steady = latest, latest - clock.since >= STEADY_FOR_S
    return clock.steady != was_steady
