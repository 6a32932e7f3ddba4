"""Lost, late, repeated, drifting and bad packets."""

import json
import random

import numpy as np
import pytest

from tests.support.counts import NOON, seconds
from tests.support.engine import Bench
from tests.support.raw import as_seconds, binary, lifelike, moving, packets, still

HALF_HOUR = np.concatenate([moving(600), still(600), moving(600)])


def run(payloads, minutes, **settings):
    bench = Bench(defaults=settings)
    bench.send_all("raw", payloads)
    bench.end(minutes)
    bench.wait()
    return bench


def labels(bench):
    return as_seconds(bench.segments("inactivity"))


def assert_same_epochs(one, other):
    assert one.epochs().tobytes() == other.epochs().tobytes()
    assert one.held() == other.held()


def test_a_still_spell_is_a_bout_and_raw_data_feeds_the_tree_too():
    bench = run(packets(HALF_HOUR), 30)
    assert labels(bench) == [("active", 0, 595), ("inactive", 595, 1200), ("active", 1200, 1800)]
    assert as_seconds(bench.segments("tree")) == [("wake", 0, 1800)]


def test_a_long_enough_still_spell_at_a_recordings_edge_is_a_bout():
    bench = run(packets(np.concatenate([still(400), moving(100), still(400)])), 15)
    assert [label for label, _, _ in labels(bench)] == ["inactive", "active", "inactive"]
    assert labels(run(packets(still(300)), 5)) == [("active", 0, 300)]


def test_json_and_binary_give_the_same():
    as_json = [
        json.dumps(
            {"start": NOON + at, "hz": 30} | dict(zip("xyz", (part.T / 1000).tolist(), strict=True))
        )
        for at, part in zip(range(0, 1800, 60), np.split(HALF_HOUR, 30), strict=True)
    ]
    assert_same_epochs(run([text.encode() for text in as_json], 30), run(packets(HALF_HOUR), 30))


@pytest.mark.parametrize("hz", [10, 12.5, 25, 32, 40, 60, 90, 256])
def test_any_rate_gives_the_same_bout_and_counts_of_the_same_size(hz):
    bench = run(packets(np.concatenate([moving(600, hz), still(600, hz), moving(600, hz)]), hz), 30)
    at_30 = run(packets(HALF_HOUR), 30)
    assert labels(bench) == labels(at_30)
    assert bench.epochs()["counts"].sum() == pytest.approx(at_30.epochs()["counts"].sum(), rel=0.06)
    assert bench.summaries("tree")["2026-03-01"]["approximate"] == (hz not in (40, 60, 90))


@pytest.mark.parametrize("size_s", [0.1, 1, 10, 45])
def test_packets_up_to_a_minute_out_of_order_and_repeated_are_put_right(size_s):
    rng, sent = random.Random(1), packets(HALF_HOUR, size_s=size_s)
    arrivals = [(n * size_s + rng.uniform(0, 60), p) for n, p in enumerate(sent)]
    arrivals += [(at + rng.uniform(0, 300), p) for at, p in rng.sample(arrivals, len(sent) // 5)]
    bench = run([packet for _, packet in sorted(arrivals)], 30)
    assert_same_epochs(bench, run(packets(HALF_HOUR), 30))
    assert bench.rejected() == []


def test_an_end_that_overtakes_the_last_packets_changes_nothing():
    sent, bench = packets(HALF_HOUR), Bench()
    bench.send_all("raw", sent[:-3])
    bench.end(30)
    bench.send_all("raw", sent[-3:])
    bench.wait()
    assert_same_epochs(bench, run(sent, 30))


def test_a_restart_between_any_two_packets_changes_nothing():
    sent, bench = packets(HALF_HOUR, size_s=23), Bench()
    for packet in sent:
        bench.send("raw", packet)
        bench.restart()
    bench.end(30)
    assert_same_epochs(bench, run(sent, 30))


@pytest.mark.parametrize("idle_sleep", [True, False])
def test_20_minutes_without_samples_are_rest_only_under_idle_sleep(idle_sleep):
    before, after = np.concatenate([moving(600), still(10)]), moving(590)
    absent = run(packets(before) + packets(after, at=1810), 40, idle_sleep=idle_sleep)
    zeros = np.concatenate([before, np.zeros((1200 * 30, 3), np.int16), after])
    assert labels(absent)[1] == (("inactive", 595, 1810) if idle_sleep else ("no_data", 610, 1810))
    assert absent.held() == run(packets(zeros), 40, idle_sleep=idle_sleep).held()


def test_hours_of_idle_sleep_are_non_wear_but_the_time_after_an_end_is_not_filled():
    first, second = (
        packets(np.concatenate([moving(900), still(10)])),
        packets(moving(900), at=5 * 3600),
    )
    bench = run(first + second, 315, idle_sleep=True)
    assert ("non_wear", 900, 5 * 3600) in labels(bench)
    ended = run(first, 16, idle_sleep=True)
    ended.send_all("raw", second)
    ended.end(315)
    ended.wait()
    assert labels(ended) == [("active", 0, 910), ("no_data", 910, 18000), ("active", 18000, 18900)]


@pytest.mark.slow
def test_short_losses_do_not_wreck_a_night():
    sent = packets(lifelike(), size_s=10)
    rng = random.Random(2)
    lossy = run([packet for packet in sent if rng.random() > 0.05], 26 * 60)
    whole = run(sent, 26 * 60)
    for method, field in (("inactivity", "total_sleep_s"), ("inactivity", "time_in_bed_s")):
        found, expected = (bench.summaries(method)["2026-03-01"][field] for bench in (lossy, whole))
        assert found == pytest.approx(expected, rel=0.03)
    assert lossy.summaries("inactivity")["2026-03-01"]["minutes"]["no_data"] == 0


def test_a_device_that_sends_a_little_of_each_minute_never_seems_at_rest():
    bench = run(packets(still(1200), size_s=10)[::6], 20)
    assert {label for label, _, _ in labels(bench)} == {"active"}


@pytest.mark.parametrize("size", [50, 500, 3000])
def test_packet_times_win_over_the_nominal_rate(size):
    samples = np.concatenate([moving(3 * 3600, 49.6), still(600, 49.6), moving(600, 49.6)])
    sent = [
        binary(NOON + a / 49.6, 50, samples[a : a + size]) for a in range(0, len(samples), size)
    ]
    assert labels(run(sent, 200)) == [
        ("active", 0, 10795),
        ("inactive", 10795, 11400),
        ("active", 11400, 12000),
    ]


def test_a_step_back_is_dropped_and_counted_and_a_jump_is_a_gap():
    first, second = packets(still(600)), packets(still(605, seed=1), at=595)
    bench = run(first + second + packets(moving(600), at=1200 + 3 * 3600), 210)
    (overlap,) = bench.rejected()
    assert (overlap["reason"], "150 samples" in overlap["detail"]) == ("overlap", True)
    assert labels(bench) == [
        ("inactive", 0, 1200),
        ("no_data", 1200, 12000),
        ("active", 12000, 12600),
    ]


def test_a_long_step_back_is_reported_from_its_first_packet():
    bench = Bench()
    bench.send_all("raw", packets(still(1800)))
    (overlap,) = bench.send("raw", packets(still(10, seed=1), at=300)[0])
    assert overlap["reason"] == "overlap"


def test_clipped_blocks_are_not_counted_as_worn():
    clipped = moving(900)
    clipped[::2, 0] = 8000
    bench = run(packets(np.concatenate([moving(900), clipped, moving(900)])), 45)
    assert labels(bench) == [("active", 0, 900), ("non_wear", 900, 1800), ("active", 1800, 2700)]


def as_json(scale=1, **fields):
    x, y, z = (still(2).T / 1000 * scale).tolist()
    return json.dumps({"start": NOON + 900, "hz": 30, "x": x, "y": y, "z": z} | fields).encode()


BAD = {
    "truncated": (binary(NOON + 900, 30, still(2))[:-1], "malformed_packet", "truncated"),
    "header only": (b"BRW1" + bytes(9), "malformed_packet", "truncated"),
    "other version": (b"BRW2" + binary(NOON, 30, still(2))[4:], "malformed_packet", "BRW2"),
    "NaN sample": (as_json(x=[float("nan")] * 60), "invalid_field", "x[0]"),
    "NaN rate": (binary(NOON + 900, float("nan"), still(2)), "invalid_field", "hz"),
    "NaN unit": (binary(NOON + 900, 30, still(2), float("nan")), "invalid_field", "g per unit"),
    "slow": (as_json(hz=1), "invalid_field", "hz"),
    "fast": (binary(NOON + 900, 10_000, still(2)), "invalid_field", "hz"),
    "unequal": (as_json(y=[1]), "invalid_field", "y: has length 1"),
    "m/s²": (as_json(9.81), "implausible_unit", "m/s²"),
    "milli-g": (as_json(1000), "implausible_unit", "milli-g"),
    "no gravity": (as_json(0.01), "implausible_unit", "gravity"),
    "1970": (binary(12, 30, still(2)), "too_old", "1970"),
    "2099": (binary(seconds("2099-01-01T00:00:00Z"), 30, still(2)), "in_the_future", "2099"),
}


@pytest.mark.parametrize(("payload", "reason", "named"), BAD.values(), ids=BAD)
def test_a_bad_packet_is_rejected_by_name_and_the_stream_carries_on(payload, reason, named):
    sent = packets(HALF_HOUR)
    bench = run([*sent[:90], payload, *sent[90:]], 30)
    (rejected,) = bench.rejected()
    assert rejected["reason"] == reason
    assert named in rejected["detail"]
    assert_same_epochs(bench, run(sent, 30))


def test_a_device_cannot_send_both_counts_and_raw():
    bench = run(packets(HALF_HOUR), 30)
    assert [result["reason"] for result in bench.counts([5], at=40)] == ["mixed_input"]


def test_the_vertical_axis_can_be_corrected_but_idle_sleep_only_from_now_on():
    level = moving(7200) * [0, 1, 0] + [1000, 0, 0]
    bench = run(packets(level), 120, non_wear=False)
    assert [segment["label"] for segment in bench.segments()] == ["wake"]
    (refused,) = bench.send("config", {"vertical_axis": "x", "idle_sleep": True})
    assert (refused["reason"], refused["detail"].startswith("idle_sleep")) == ("too_old", True)
    bench.wait()
    first = bench.segments()[0]
    assert (first["settings"]["vertical_axis"], first["settings"]["idle_sleep"]) == ("x", False)
    assert first["label"] == "bedrest"
