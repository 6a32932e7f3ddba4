"""Keeps small count rows out of the table `inputs` until a device has several to write as one.

A row of `inputs` dirties a page of its own, since each device's rows lie together. So each commit
appends its small rows to the journal as one blob, and they are also held in memory. A sweep goes
round the devices, one for every few rows that come, and moves what each has gathered into `inputs`.
When it has gone round, the journal from before it began is no longer needed.
"""

import struct
from collections.abc import Callable, Iterable

from bedrest.engine.ports import Row
from bedrest.pipeline.counts.run import HEADER_BYTES

KIND = "counts"
LARGEST_PAYLOAD, LARGEST_JOINED = 255, 700
# More would write less, but leave more to read at a restart.
ROWS_A_MOVE = 15
# The lengths of the device's name and of the payload, then the start and the end. An entry
# without a payload says that the device's earlier ones have been moved.
_ENTRY = struct.Struct("<BBdd")
# What is held of a device: this, then the payload.
_SPAN = struct.Struct("<dd")
_SPAN_AND_HEADER = struct.Struct(f"<dd{HEADER_BYTES}s")
Mark = tuple[int, int, int]
"""A place in a transaction, to roll back to."""


class Journal:
    """`write` puts a row into `inputs`, in the open transaction."""

    def __init__(self, write: Callable[[str, Row], None], blobs: Iterable[bytes]) -> None:
        self._write = write
        self._held: dict[str, bytes] = {}
        self._entries: list[bytes] = []
        self._undo: list[tuple[str, bytes | None]] = []
        self._sweep: list[str] = []
        self._credit = 0
        # So many of the entries were made needless by `move_all`.
        self._obsolete = 0
        # Another connection may not see these in `inputs` yet.
        self._just_moved: dict[str, bytes] = {}
        self._moved_before: dict[str, bytes] = {}
        for blob in blobs:
            self._recover(blob)

    def add(self, device: str, start: float, end: float, payload: bytes) -> None:
        held = self._held.get(device)
        self._undo.append((device, held))
        joined = held and _joined(held, start, end, payload)
        if held and not joined:
            self.move(device)
        self._held[device] = joined or _SPAN.pack(start, end) + payload
        name = device.encode()
        self._entries.append(_ENTRY.pack(len(name), len(payload), start, end) + name + payload)

    def move(self, device: str) -> None:
        if held := self._held.get(device):
            self._undo.append((device, held))
            self._just_moved[device] = held
            del self._held[device]
            self._write(device, _as_row(held))
            name = device.encode()
            self._entries.append(_ENTRY.pack(len(name), 0, 0, 0) + name)

    def move_all(self) -> None:
        """After this the whole journal can be dropped."""
        for device in sorted(self._held):
            self.move(device)
        self._obsolete, self._sweep = len(self._entries), []

    def row_of(self, device: str) -> Row | None:
        held = self._held.get(device)
        return _as_row(held) if held else None

    def recent_rows_of(self, device: str) -> list[Row]:
        """For a reader on another thread. Some may be in `inputs` too."""
        places = (self._held, self._just_moved, self._moved_before)
        return [_as_row(held) for place in places if (held := place.get(device))]

    def sweep_on(self) -> bool:
        """Move this commit's share. Returns whether a new round begins after it."""
        self._credit += len(self._entries)
        if not self._entries:
            return False
        while self._sweep and self._credit >= ROWS_A_MOVE:
            self._credit -= ROWS_A_MOVE
            self.move(self._sweep.pop())
        if self._sweep:
            return False
        self._sweep, self._credit = sorted(self._held), 0
        return True

    def blob(self) -> bytes:
        return b"".join(self._entries[self._obsolete :])

    def mark(self) -> Mark:
        return len(self._undo), len(self._entries), self._obsolete

    def roll_back(self, mark: Mark) -> None:
        while len(self._undo) > mark[0]:
            device, held = self._undo.pop()
            if held:
                self._held[device] = held
            else:
                self._held.pop(device, None)
        del self._entries[mark[1] :]
        self._obsolete = mark[2]
        self._just_moved, self._sweep = {}, []

    def committed(self) -> None:
        self._entries, self._undo, self._obsolete = [], [], 0
        self._just_moved, self._moved_before = {}, self._just_moved

    def _recover(self, blob: bytes) -> None:
        at, all_held = 0, self._held
        while at < len(blob):
            name_size, payload_size, start, end = _ENTRY.unpack_from(blob, at)
            name_ends = at + _ENTRY.size + name_size
            device, at = blob[at + _ENTRY.size : name_ends].decode(), name_ends + payload_size
            if not payload_size:
                all_held.pop(device, None)
                continue
            held, payload = all_held.get(device), blob[name_ends:at]
            joined = held and _joined(held, start, end, payload)
            all_held[device] = joined or _SPAN.pack(start, end) + payload


def _joined(held: bytes, start: float, end: float, payload: bytes) -> bytes | None:
    first, until, header = _SPAN_AND_HEADER.unpack_from(held)
    if until != start or len(held) > LARGEST_JOINED or not payload.startswith(header):
        return None
    return _SPAN.pack(first, end) + held[_SPAN.size :] + payload[HEADER_BYTES:]


def _as_row(held: bytes) -> Row:
    start, end = _SPAN.unpack_from(held)
    return Row(start, end, held[_SPAN.size :])
