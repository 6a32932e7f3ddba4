"""Migrations, retention, backups, and the rejections that are kept."""

import json
import math
import shutil

import pytest

from bedrest.cli.main import main
from bedrest.engine.output import rejections
from bedrest.errors import StoreError
from bedrest.store.sqlite import store as sqlite
from bedrest.store.sqlite.store import DATABASE, SqliteStore
from tests.support.counts import NOON, ordinary_days
from tests.support.engine import Bench, run

DAY_S = 86400


def test_a_migration_keeps_the_data_and_one_that_fails_changes_nothing(tmp_path, monkeypatch):
    before = Bench(tmp_path / DATABASE)
    before.counts(ordinary_days(1))
    before.store.close()
    released, adds = (
        sqlite.MIGRATIONS,
        "ALTER TABLE facts RENAME TO facts_2; ALTER TABLE facts_2 RENAME TO facts",
    )
    monkeypatch.setattr(sqlite, "MIGRATIONS", [*released, "DROP TABLE inputs; NOT SQL"])
    with pytest.raises(StoreError):
        SqliteStore(tmp_path / DATABASE)
    monkeypatch.setattr(sqlite, "MIGRATIONS", [*released, adds])
    after = Bench(tmp_path / DATABASE)
    after.end(1440)
    assert after.held() == run(ordinary_days(1)).held()
    after.store.close()
    monkeypatch.undo()
    with pytest.raises(StoreError, match="newer bedrest"):
        SqliteStore(tmp_path / DATABASE)


def stream_days(bench, counts):
    for at in range(0, len(counts), 120):
        bench.counts(counts[at : at + 120], at)


@pytest.mark.parametrize(("retention_days", "oldest_day"), [(None, 0), (6, 12)])
def test_retention_drops_old_data_and_revisions_still_come_out_right(retention_days, oldest_day):
    counts, bench = ordinary_days(20), Bench(horizon_days=2, retention_days=retention_days)
    hole = slice(18 * 1440 + 700, 18 * 1440 + 800)
    stream_days(bench, counts[: hole.start] + [None] * 100 + counts[hole.stop :])
    for rows in (bench.store.inputs("d1", "counts", 0), bench.store.segments("d1", "tree", 0)):
        assert oldest_day <= (next(rows).end - NOON) / DAY_S <= oldest_day + 2
    bench.counts(counts[hole], hole.start)
    bench.end(len(counts))
    bench.wait()
    assert bench.held() == run(counts).held()


def test_a_longer_horizon_does_not_reach_into_what_was_dropped():
    short = Bench(horizon_days=2, retention_days=2)
    stream_days(short, [None] * 600 + ordinary_days(10))
    short.options = type(short.options)(horizon_days=100)
    short.restart()
    assert [result["reason"] for result in short.counts([5])] == ["too_old"]


def test_a_device_unheard_for_the_retention_time_is_erased_and_its_seq_carries_on():
    bench = Bench(retention_days=14)
    bench.counts(ordinary_days(1))
    bench.wait(13 * DAY_S)
    assert list(bench.store.segments("d1", "tree", -math.inf))
    bench.wait(DAY_S)
    assert not list(bench.store.segments("d1", "tree", -math.inf))
    assert not list(bench.store.inputs("d1", "counts", -math.inf))
    last = bench.sent[-1]["seq"]
    assert bench.counts(ordinary_days(1), at=30 * 1440)[0]["seq"] == last + 1


def test_a_backup_of_an_open_store_carries_on_with_numbers_nobody_has_seen(tmp_path, capsys):
    counts, bench = ordinary_days(2), Bench(tmp_path / "data" / DATABASE)
    bench.counts(counts[:1000])
    backup = ["backup", "--data", str(tmp_path / "data"), str(tmp_path / "copy")]
    assert main(backup) == 0
    assert main(backup) == 1
    assert "exists already" in capsys.readouterr().err
    bench.counts(counts[1000:], 1000)
    (tmp_path / "restored").mkdir()
    shutil.copy(tmp_path / "copy", tmp_path / "restored" / DATABASE)
    restored = Bench(tmp_path / "restored" / DATABASE)
    restored.receive()
    fresh = restored.counts(counts[1000:], 1000) + restored.end(len(counts))
    assert restored.held() == run(counts).held()
    assert min(result["seq"] for result in fresh) > bench.sent[-1]["seq"]


def test_the_latest_rejections_are_kept_for_inspection(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(rejections, "MAX_KEPT", 3)
    bench = Bench(tmp_path / DATABASE)
    for number in range(5):
        bench.send("counts", b"\x1b[2J\xff %d" % number + b" " * 5000)
    assert main(["rejected", "--data", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    kept = [json.loads(line) for line in printed.splitlines()]
    assert [each["payload"].split()[1] for each in kept] == ["2", "3", "4"]
    assert (kept[0]["reason"], kept[0]["bytes"]) == ("malformed_json", 5007)
    assert "\x1b" not in printed
