"""Where a device stands in the lists that people read."""

import re
from collections.abc import Iterable
from datetime import date
from enum import IntEnum

from bedrest.engine.ports import Listing
from bedrest.engine.record import DeviceRecord
from bedrest.messages.results import Summary

# An invalid day does not hide the doubts of a valid one that is at most this much older.
DAYS_A_VALID_ONE_STANDS = 1
UNLABELLED = "1"


class Attention(IntEnum):
    """The numbers are stored."""

    ALERTING = 0
    ACKNOWLEDGED = 1
    DOUBTED = 2
    NONE = 3


def attention_of(record: DeviceRecord) -> Attention:
    if record.watch.alert:
        return Attention.ACKNOWLEDGED if record.watch.is_acknowledged else Attention.ALERTING
    return Attention.DOUBTED if record.verdict and record.verdict[2] else Attention.NONE


def listing_of(record: DeviceRecord) -> Listing:
    """Bed 2 comes before Bed 10, and devices without a label come last."""
    label, group = (record.label or "").casefold(), record.group or ""
    title = "0" + re.sub(r"[0-9]+", lambda run: run[0].zfill(10), label) if label else UNLABELLED
    return Listing(group, title, f"{label}\n{group.casefold()}".strip(), int(attention_of(record)))


def note_days(record: DeviceRecord, days: Iterable[Summary]) -> None:
    """A device is judged by its latest valid day, or failing a recent one by its latest."""
    for day in days:
        if record.verdict:
            held, valid, _ = record.verdict
            later_by = (date.fromisoformat(day.date) - date.fromisoformat(held)).days
            near = 0 < abs(later_by) <= DAYS_A_VALID_ONE_STANDS
            if not (day.valid if near and valid != day.valid else later_by >= 0):
                continue
        record.verdict = day.date, day.valid, tuple(day.doubts)
