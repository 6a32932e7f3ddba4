"""The store's statements, in SQL that any database of ours takes."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any

from bedrest.engine.ports import DeviceRow, Event, KeptRejection, Row
from bedrest.engine.record import Stage
from bedrest.errors import StoreError

# Most readers want a row or two; a replay wants them all.
FIRST_PAGE, LARGEST_PAGE = 4, 1024
# A deferred message may have megabytes.
EXPORT_PAGE = 64
DEVICE_TABLES = (
    *("devices", "inputs", "snapshots", "segments", "summaries"),
    *("rejections", "deferred", "events", "outbox"),
)
_LISTED = f"stage != {Stage.ERASED:d}"


class SqlStore(ABC):
    @abstractmethod
    def transaction(self) -> AbstractContextManager[None]: ...

    @abstractmethod
    def _run(self, sql: str, *parameters: object) -> list[Any]:
        """Placeholders are `?`."""

    @abstractmethod
    def _write(self, sql: str, *parameters: object) -> None:
        """For a statement that returns nothing, which may be sent with the next one that does."""

    @abstractmethod
    def _settle_inputs(self, device: str) -> None:
        """Write out any of a device's rows for the table `inputs` that are still buffered."""

    def instance_id(self) -> str:
        return str(self.meta("instance_id"))

    def position(self) -> str | None:
        return self.meta("position")

    def meta(self, name: str) -> str | None:
        value: str | None = self._value("SELECT value FROM facts WHERE name = ?", name)
        return value

    def set_meta(self, name: str, value: str) -> None:
        self._write(upsert("facts", "name", "value"), name, value)

    def device(self, device: str) -> bytes | None:
        record: bytes | None = self._value("SELECT record FROM devices WHERE device = ?", device)
        return record

    def save_device(self, device: str, row: DeviceRow) -> None:
        self._write(_SAVE_DEVICE, device, *row)

    def count_devices(self) -> int:
        return int(self._value(f"SELECT count(*) FROM devices WHERE {_LISTED}"))

    def list_devices(
        self, after: str, limit: int, containing: str, label: str | None, *, alerting: bool
    ) -> list[tuple[str, bytes]]:
        pattern = containing.lower().replace("!", "!!").replace("%", "!%").replace("_", "!_")
        return self._run(
            f"SELECT device, record FROM devices WHERE device > ? AND {_LISTED}"
            + " AND lower(device) LIKE ? ESCAPE '!'" * bool(pattern)
            + " AND label = ?" * bool(label)
            + " AND alerting = 1" * alerting
            + " ORDER BY device LIMIT ?",
            *(after, *([f"%{pattern}%"] if pattern else []), *([label] if label else []), limit),
        )

    def count_by_label(self) -> list[tuple[str, int, int]]:
        sql = "SELECT label, count(*), sum(alerting) FROM devices WHERE label != '' GROUP BY label"
        return self._run(sql)

    def set_aside_device(self, device: str) -> None:
        self._write(f"UPDATE devices SET stage = {Stage.BROKEN:d} WHERE device = ?", device)

    def erase_device(self, device: str) -> None:
        self._settle_inputs(device)
        for table in DEVICE_TABLES:
            self._write(f"DELETE FROM {table} WHERE device = ?", device)

    def drop_history(self, device: str, kinds: Iterable[str], before: float) -> None:
        for kind in kinds:
            self.drop_inputs(device, kind, -math.inf, before)
        for table in ("segments", "summaries"):
            self._write(f"DELETE FROM {table} WHERE device = ? AND end_s <= ?", device, before)

    def inputs(self, device: str, kind: str, after: float) -> Iterator[Row]:
        self._settle_inputs(device)
        return self._pages("inputs WHERE device = ? AND kind = ?", device, kind, after)

    def last_input_end(self, device: str, kind: str) -> float | None:
        self._settle_inputs(device)
        sql = "SELECT max(end_s) FROM inputs WHERE device = ? AND kind = ?"
        end: float | None = self._value(sql, device, kind)
        return end

    def drop_inputs(self, device: str, kind: str, after: float, until: float) -> None:
        self._settle_inputs(device)
        self._write(
            "DELETE FROM inputs WHERE device = ? AND kind = ? AND end_s > ? AND end_s <= ?",
            *(device, kind, after, until),
        )

    def add_snapshot(self, device: str, kind: str, time: float, snapshot: bytes) -> None:
        self._write(
            upsert("snapshots", "device, kind, time_s", "payload"), device, kind, time, snapshot
        )

    def snapshot(self, device: str, kind: str) -> bytes | None:
        snapshot: bytes | None = self._value(
            "SELECT payload FROM snapshots WHERE device = ? AND kind = ?"
            " ORDER BY time_s DESC LIMIT 1",
            *(device, kind),
        )
        return snapshot

    def drop_old_snapshots(self, device: str, kind: str, before: float) -> float:
        older = "FROM snapshots WHERE device = ? AND kind = ? AND time_s < ?"
        kept = self._value(f"SELECT max(time_s) {older}", device, kind, before)
        if kept is None:
            return -math.inf
        self._write(f"DELETE {older}", device, kind, kept)
        return float(kept)

    def drop_snapshots(self, device: str, kind: str, since: float) -> None:
        sql = "DELETE FROM snapshots WHERE device = ? AND kind = ? AND time_s >= ?"
        self._write(sql, device, kind, since)

    def segments(self, device: str, method: str, after: float) -> Iterator[Row]:
        return self._pages("segments WHERE device = ? AND method = ?", device, method, after)

    def put_segment(self, device: str, method: str, row: Row, displaced: Iterable[Row]) -> None:
        for old in displaced:
            sql = "DELETE FROM segments WHERE device = ? AND method = ? AND end_s = ?"
            self._write(sql, device, method, old.end)
        sql = (
            "INSERT INTO segments (device, method, start_s, end_s, payload) VALUES (?, ?, ?, ?, ?)"
        )
        self._write(sql, device, method, *row)

    def summary(self, device: str, method: str, date: str) -> Row | None:
        rows = self._run(f"SELECT start_s, end_s, payload {_A_SUMMARY}", device, method, date)
        return Row(*rows[0]) if rows else None

    def summary_was_revised(self, device: str, method: str, date: str) -> bool:
        return bool(self._value(f"SELECT revised {_A_SUMMARY}", device, method, date))

    def summaries(self, device: str, method: str, after: float) -> list[Row]:
        rows = self._run(f"{_SUMMARIES} AND end_s > ? ORDER BY date", device, method, after)
        return [Row(*row) for row in rows]

    def put_summary(self, device: str, method: str, date: str, row: Row) -> None:
        sql = upsert("summaries", "device, method, date", "start_s, end_s, payload")
        self._write(f"{sql}, revised = 1", device, method, date, *row)

    def drop_summary(self, device: str, method: str, date: str) -> None:
        self._write(f"DELETE {_A_SUMMARY}", device, method, date)

    def keep_rejection(self, rejection: KeptRejection, most: int) -> None:
        self._write(ADD_REJECTION, *rejection)
        self._write("DELETE FROM rejections WHERE id <= (SELECT max(id) FROM rejections) - ?", most)

    def rejections(self, device: str | None, most: int) -> list[KeptRejection]:
        where, parameters = ("WHERE device = ?", [device]) if device else ("", [])
        sql = f"SELECT {_REJECTION} FROM rejections {where} ORDER BY id DESC LIMIT ?"
        return [KeptRejection(*row) for row in self._run(sql, *parameters, most)]

    def defer(self, device: str, kind: str, payload: bytes) -> None:
        sql = "INSERT INTO deferred (device, kind, payload) VALUES (?, ?, ?)"
        self._write(sql, device, kind, payload)

    def take_deferred(self, device: str) -> tuple[str, bytes]:
        sql = "SELECT id, kind, payload FROM deferred WHERE device = ? ORDER BY id LIMIT 1"
        ((id_, kind, payload),) = self._run(sql, device)
        self._write("DELETE FROM deferred WHERE id = ?", id_)
        return kind, payload

    def last_event_id(self) -> int:
        return int(self._value("SELECT max(id) FROM events") or 0)

    def events(self, after: int, until: int, device: str | None, limit: int) -> list[Event]:
        where, parameters = (" AND device = ?", [device]) if device else ("", [])
        sql = f"SELECT id, type, payload FROM events WHERE id > ? AND id <= ?{where}"
        rows = self._run(f"{sql} ORDER BY id LIMIT ?", after, until, *parameters, limit)
        return [Event(*row) for row in rows]

    def discard_outbox(self, ids: Iterable[int]) -> None:
        with self.transaction():
            for id_ in ids:
                self._write("DELETE FROM outbox WHERE id = ?", id_)

    def all_rows(self, table: str, key: list[str], others: list[str]) -> Iterator[tuple[Any, ...]]:
        """A whole table in the order of its key, read as it is needed."""
        select, order = f"SELECT {', '.join(key + others)} FROM {table}", ", ".join(key)
        beyond = f"WHERE ({order}) > ({', '.join('?' * len(key))})"
        rows = self._run(f"{select} ORDER BY {order} LIMIT {EXPORT_PAGE}")
        while rows:
            yield from rows
            last = rows[-1][: len(key)]
            rows = self._run(f"{select} {beyond} ORDER BY {order} LIMIT {EXPORT_PAGE}", *last)

    def count_rows(self, table: str) -> int:
        return int(self._value(f"SELECT count(*) FROM {table}"))

    def _pages(self, source: str, device: str, key: str, after: float) -> Iterator[Row]:
        sql = f"SELECT start_s, end_s, payload FROM {source} AND end_s > ? ORDER BY end_s LIMIT ?"
        limit = FIRST_PAGE
        while True:
            rows = self._run(sql, device, key, after, limit)
            yield from map(Row._make, rows)
            if len(rows) < limit:
                return
            after, limit = rows[-1][1], min(4 * limit, LARGEST_PAGE)

    def _value(self, sql: str, *parameters: object) -> Any:
        rows = self._run(sql, *parameters)
        return rows[0][0] if rows else None


def check_version(store: str, version: int, known: int) -> None:
    if version > known:
        raise StoreError(
            f"{store} has schema version {version}, from a newer bedrest; "
            f"this one knows up to {known}"
        )


def upsert(table: str, key: str, others: str) -> str:
    """Columns are given as in SQL, with commas between them."""
    columns: Sequence[str] = f"{key}, {others}".split(", ")
    changes = ", ".join(f"{column} = excluded.{column}" for column in others.split(", "))
    return (
        f"INSERT INTO {table} ({key}, {others}) VALUES ({', '.join('?' * len(columns))})"
        f" ON CONFLICT ({key}) DO UPDATE SET {changes}"
    )


_SAVE_DEVICE = upsert("devices", "device", ", ".join(DeviceRow._fields))
_A_SUMMARY = "FROM summaries WHERE device = ? AND method = ? AND date = ?"
_SUMMARIES = "SELECT start_s, end_s, payload FROM summaries WHERE device = ? AND method = ?"
_REJECTION = "time_s, device, message, payload, size"
ADD_REJECTION = f"INSERT INTO rejections ({_REJECTION}) VALUES (?, ?, ?, ?, ?)"
