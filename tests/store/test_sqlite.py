import sqlite3

import pytest

from bedrest.engine.ports import Row
from bedrest.errors import StoreError
from bedrest.store.sqlite.store import SqliteStore
from tests.support.counts import ordinary_days
from tests.support.engine import Bench, run


def test_a_failed_transaction_keeps_nothing(tmp_path):
    store = SqliteStore(tmp_path / "store")

    def write_then_fail():
        with store.transaction():
            store.add_input("d1", "counts", Row(0, 60, b"x"))
            store.enqueue("topic", b"y")
            raise KeyError

    with pytest.raises(KeyError):
        write_then_fail()
    assert list(store.inputs("d1", "counts", -1)) == []
    assert store.outbox(0, 10) == []


def test_a_reopened_store_carries_a_recording_on(tmp_path):
    counts = ordinary_days(2)
    before = Bench(tmp_path / "store")
    for at in range(0, 2000, 50):
        before.counts(counts[at : at + 50], at)
    before.store.close()
    after = Bench(tmp_path / "store")
    after.counts(counts[2000:], at=2000)
    after.end(len(counts))
    assert after.held() == run(counts).held()
    assert [result["seq"] for result in after.sent] == list(range(1, len(after.sent) + 1))


def test_a_store_from_a_newer_version_is_refused(tmp_path):
    newer = sqlite3.connect(tmp_path / "store")
    newer.execute("PRAGMA user_version = 999")
    newer.close()
    with pytest.raises(StoreError, match="newer bedrest"):
        SqliteStore(tmp_path / "store")


def test_a_file_that_is_no_store_is_named(tmp_path):
    (tmp_path / "notes").write_text("not a database, whatever its name\n" * 20)
    with pytest.raises(StoreError, match="notes"):
        SqliteStore(tmp_path / "notes")
