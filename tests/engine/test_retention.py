"""What is dropped, what must stay for a revision, and what is left of an erased device."""

import math

import pytest

from bedrest.engine.engine import ERASE
from tests.support import posture
from tests.support.counts import NOON, active, ordinary_days
from tests.support.engine import Bench, run
from tests.support.raw import moving, packets

DAY_S, DAY = 86400, 1440


def oldest_day(rows):
    return (next(iter(rows)).end - NOON) / DAY_S


@pytest.mark.parametrize("habit", ["steady", "two kinds", "always revised", "one message"])
def test_retention_acts_whatever_the_devices_habit(habit):
    counts, bench = ordinary_days(12), Bench(horizon_days=2, retention_days=2)
    if habit == "two kinds":
        bench.send("posture", posture.message([[12 * 3600, 60, "standing", 0]]))
    size = len(counts) if habit == "one message" else DAY
    for at in range(0, len(counts), size):
        bench.counts(counts[at : at + size], at)
        if habit == "always revised":
            bench.send("end", {"at": NOON + 60 * (at + size) + 20})
            bench.wait(10)
    store = bench.store
    assert 6 <= oldest_day(store.inputs("d1", "counts", -math.inf)) <= 8.5
    assert 6 <= oldest_day(store.summaries("d1", "tree", -math.inf)) <= 9
    assert [*store.inputs("d1", "posture", -math.inf), *store.segments("d1", "posture", 0)] == []
    assert len(bench.segments("posture")) == (habit == "two kinds")


def test_raw_data_that_stopped_long_ago_leaves_no_samples_behind():
    bench = Bench(horizon_days=1, retention_days=1)
    bench.send_all("raw", packets(moving(200)))
    bench.send("posture", posture.message([[12 * 3600, 6 * DAY_S, "standing", 0]]))
    for kind in ("raw", "raw-packets"):
        assert not list(bench.store.inputs("d1", kind, -math.inf))
        assert bench.store.snapshot("d1", kind) is None
    assert bench.segments("inactivity")


def test_a_backlog_at_the_horizon_leaves_older_nights_alone():
    counts, bench = ordinary_days(9), Bench(horizon_days=2, retention_days=2)
    stop, resume, total = 5 * DAY + 900, 7 * DAY + 900, 7 * DAY + 1260
    oldest = total - 2 * DAY
    for at in [*range(0, stop, 180), *range(resume, total, 180)]:
        bench.counts(counts[at : at + 180], at)
    for first, last in [(oldest + 120, resume), (oldest + 60, oldest + 120), (oldest, oldest + 60)]:
        bench.counts(counts[first:last], first)
        bench.wait(10)
    bench.end(total)
    sent = counts[:stop] + [None] * (oldest - stop) + counts[oldest:total]
    assert (bench.rejected(), bench.held()) == ([], run(sent).held())


@pytest.mark.parametrize(("changes", "kept"), [(True, True), (False, False)])
def test_only_a_config_that_changes_something_puts_off_a_devices_expiry(changes, kept):
    bench = Bench(retention_days=14)
    bench.counts(active(100))
    bench.wait(13 * DAY_S)
    bench.send("config", {"timezone": "Asia/Tokyo" if changes else "UTC"})
    bench.wait(2 * DAY_S)
    assert bench.store.count_devices() == kept


@pytest.mark.parametrize("restart", [False, True])
def test_an_erased_device_that_returns_counts_as_a_new_one(restart):
    bench = Bench(max_devices=1)
    bench.counts(active(5))
    bench.engine.request("d1", ERASE, b"", bench.now)
    bench.counts(active(5), device="d2")
    if restart:
        bench.restart()
    assert [result["reason"] for result in bench.counts(active(5))] == ["too_many_devices"]


def test_a_revision_that_was_waiting_does_not_bring_an_erased_device_back():
    bench = Bench()
    bench.counts(active(5), at=10)
    bench.counts(active(5))
    bench.engine.request("d1", ERASE, b"", bench.now)
    bench.wait()
    assert bench.store.count_devices() == 0
