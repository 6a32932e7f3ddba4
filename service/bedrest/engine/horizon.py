"""Bounds on a message's time: how far back results are revised, and how far ahead it may lie."""

from typing import NamedTuple

from bedrest.errors import RejectedError
from bedrest.messages.base import TimedMessage
from bedrest.messages.times import DAY_S, format_time

# A clock that was never set counts up from the start of 1970, in some zone.
UNSET_CLOCK = (-DAY_S, 365 * DAY_S)


class Horizon(NamedTuple):
    latest: float
    days: float
    floor: float

    @property
    def time(self) -> float:
        """Results from before this time are no longer revised."""
        return max(self.latest - self.days * DAY_S, self.floor)

    def refusal(self, field: str, time: float) -> RejectedError:
        return RejectedError(
            "too_old",
            f"{field}: {format_time(time)} is too long before the device's latest datum; nothing "
            f"before {format_time(self.time)} is revised (the horizon is {self.days:g} days)",
        )


def check_clock(message: TimedMessage, now: float, max_ahead_s: float) -> None:
    field, start, end = message.span()
    if end > now + max_ahead_s:
        raise RejectedError(
            "in_the_future",
            f"{field}: the message runs to {format_time(int(end))}, which is more than "
            f"{max_ahead_s / 3600:g} h ahead of the clock",
        )
    if UNSET_CLOCK[0] <= start < UNSET_CLOCK[1]:
        detail = f"{field}: {format_time(start)} shows a clock that was never set"
        raise RejectedError("too_old", detail)
