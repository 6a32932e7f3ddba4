"""A device's sleep log."""

import math
from dataclasses import dataclass
from itertools import takewhile

from bedrest.engine.ports import LogStore, Row

DIARY = "diary"


def add_entry(store: LogStore, device: str, onset: int, wake: int) -> float | None:
    """An entry replaces those it overlaps. Returns the earliest onset that this changes, if any."""
    overlapped = list(takewhile(lambda row: row.start < wake, store.inputs(device, DIARY, onset)))
    if [row[:2] for row in overlapped] == [(onset, wake)]:
        return None
    if overlapped:
        store.drop_inputs(device, DIARY, onset, overlapped[-1].end)
    store.add_input(device, DIARY, Row(onset, wake, b""))
    return min(onset, overlapped[0].start if overlapped else math.inf)


@dataclass(frozen=True, slots=True)
class StoredDiary:
    store: LogStore
    device: str

    def __call__(self, start: int, end: int) -> list[tuple[int, int]]:
        """The entries whose onset lies from `start` up to `end`."""
        rows = takewhile(lambda row: row.start < end, self.store.inputs(self.device, DIARY, start))
        return [(int(row.start), int(row.end)) for row in rows if row.start >= start]
