"""Small count rows reach the table of inputs late, and must be as safe meanwhile."""

import random
import shutil
import sqlite3
from contextlib import closing, suppress

import pytest

from bedrest.engine.ports import Row
from bedrest.pipeline.counts.run import CountRun
from bedrest.store.sqlite.store import SqliteStore

DEVICES = [f"d{number}" for number in range(20)]


def minutes_in(store):
    found = {}
    for device in DEVICES:
        for row in store.inputs(device, "counts", -1):
            for index, count in enumerate(CountRun.decode(*row).axes[0]):
                assert found.setdefault((device, row.start + 60 * index), count) == count
    return found


class Trial:
    def __init__(self, path, seed):
        self.store, self.rng = SqliteStore(path), random.Random(seed)
        self.expected, self.ends = {}, dict.fromkeys(DEVICES, 0)

    def step(self, kept):
        device = self.rng.choice(DEVICES)
        if self.rng.random() < 0.002:
            self.store.erase_device(device)
            return {key: count for key, count in kept.items() if key[0] != device}
        start = self.ends[device] + 60 * (self.rng.random() < 0.02)
        count = self.rng.choices([7, 0.1], [50, 1])[0]
        self.ends[device] = start + 60
        payload = CountRun(start, start + 60, 60, ([count], None, None, None)).encode()
        self.store.add_input(device, "counts", Row(start, start + 60, payload))
        return kept | {(device, start): count}

    def batch(self):
        with suppress(KeyError), self.store.transaction():
            kept = self.expected
            for _ in range(self.rng.randint(0, 30)):
                kept = self.step(kept)
            with suppress(KeyError), self.store.savepoint():
                kept = self.failing_sometimes(self.step(kept))
            self.expected = self.failing_sometimes(kept)

    def failing_sometimes(self, kept):
        if self.rng.random() < 0.02:
            raise KeyError
        return kept


@pytest.mark.parametrize("seed", range(3))
def test_what_was_committed_and_nothing_else_is_seen_by_the_writer_a_reader_and_after_a_crash(
    tmp_path, seed
):
    (tmp_path / "live").mkdir()
    trial = Trial(tmp_path / "live" / "store", seed)
    reader = trial.store.open_reader()
    for number in range(200):
        trial.batch()
        if number % 20 == 19:
            assert minutes_in(trial.store) == minutes_in(reader) == trial.expected
            crashed = shutil.copytree(tmp_path / "live", tmp_path / f"crash-{number}")
            with closing(SqliteStore(crashed / "store")) as recovered:
                assert minutes_in(recovered) == trial.expected


def test_the_journal_stays_short_rows_are_joined_and_closing_empties_it(tmp_path):
    def sizes():
        with closing(sqlite3.connect(tmp_path / "store")) as database:
            return database.execute(
                "SELECT (SELECT count(*) FROM journal), count(*) FROM inputs"
            ).fetchone()

    store = SqliteStore(tmp_path / "store")
    for start in range(0, 60 * 240, 60):
        with store.transaction():
            for device in DEVICES:
                payload = CountRun(start, start + 60, 60, ([1], None, None, None)).encode()
                store.add_input(device, "counts", Row(start, start + 60, payload))
    commits, rows = sizes()
    assert (commits <= 32, rows <= len(DEVICES) * 21) == (True, True)
    store.close()
    assert sizes()[0] == 0
    assert len(minutes_in(SqliteStore(tmp_path / "store", read_only=True))) == 240 * len(DEVICES)
