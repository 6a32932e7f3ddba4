"""Data stored by a release opens whole in every later one."""

import gzip
from pathlib import Path

import pytest

from bedrest.engine.logs.snapshots import SNAPSHOT_VERSION
from bedrest.store.sqlite.schema import MIGRATIONS
from tests.store.released_story import tell
from tests.support.engine import Bench, essentials

RELEASED = sorted(Path(__file__).with_name("released").glob("*.sqlite.gz"))


@pytest.mark.parametrize("kept", RELEASED, ids=lambda path: path.name)
def test_a_released_store_carries_its_recordings_on(kept, tmp_path):
    (tmp_path / "store").write_bytes(gzip.decompress(kept.read_bytes()))
    upgraded, fresh = Bench(tmp_path / "store"), Bench()
    tell(fresh, before=True)
    for bench in (upgraded, fresh):
        tell(bench, before=False)
        bench.wait()
    assert {device for device, *_ in essentials(upgraded.held())} == {"wrist", "raw", "thigh"}
    assert essentials(upgraded.held()) == essentials(fresh.held())
    assert upgraded.rejected() == []


def test_a_store_of_todays_format_is_kept():
    name = f"schema-{len(MIGRATIONS)}-snapshot-{SNAPSHOT_VERSION}.sqlite.gz"
    assert name in [path.name for path in RELEASED]
