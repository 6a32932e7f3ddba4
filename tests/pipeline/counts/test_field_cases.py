"""Situations that have tripped up users of similar tools."""

import pytest

from tests.support.counts import NOON, active, ordinary_days, rest, seconds
from tests.support.engine import Bench, as_minutes, run, unnumbered


def bedrest(bench):
    return [
        (s["start"], s["duration_s"] // 60) for s in bench.segments() if s["label"] == "bedrest"
    ]


def test_rest_through_the_autumn_clock_change_keeps_its_extra_hour():
    origin = seconds("2024-10-26T12:00:00+02:00")
    bench = run(active(660) + rest(270) + active(900), origin, timezone="Europe/Amsterdam")
    assert bedrest(bench) == [("2024-10-26T23:00:00+02:00", 270)]
    assert bench.segments()[1]["end"] == "2024-10-27T02:30:00+01:00"
    assert sum(bench.summaries()["2024-10-26"]["minutes"].values()) == 1500


def test_the_day_of_the_spring_clock_change_has_23_hours():
    bench = run(ordinary_days(2), seconds("2025-03-29T12:00:00+01:00"), timezone="Europe/Amsterdam")
    assert sum(bench.summaries()["2025-03-29"]["minutes"].values()) == 1380


def test_data_that_ends_before_noon_moves_no_boundary():
    bench = run(ordinary_days(1)[:-30])
    assert as_minutes(bench.segments()) == [
        ["wake", 0, 660],
        ["bedrest", 660, 1140],
        ["wake", 1140, 1410],
    ]
    minutes = bench.summaries()["2026-03-01"]["minutes"]
    assert minutes == {"bedrest": 480, "wake": 930, "non_wear": 0, "no_data": 30}


def test_rest_across_noon_is_one_segment_of_the_day_it_starts_in():
    bench = run(active(1200) + rest(420) + active(600))
    assert bedrest(bench) == [("2026-03-02T08:00:00+00:00", 420)]
    first, second = bench.summaries().values()
    assert first["main_bedrest"]["minutes"] == 420
    assert second["main_bedrest"] is None
    assert (first["minutes"]["bedrest"], second["minutes"]["bedrest"]) == (240, 180)


def test_of_two_rests_both_are_kept_and_the_longer_is_the_main_one():
    bench = run(active(60) + rest(240) + active(360) + rest(180) + active(600))
    assert bedrest(bench) == [
        ("2026-03-01T13:00:00+00:00", 240),
        ("2026-03-01T23:00:00+00:00", 180),
    ]
    assert bench.summaries()["2026-03-01"]["main_bedrest"]["start"] == "2026-03-01T13:00:00+00:00"


@pytest.mark.parametrize(("begins", "day"), [(720, "2026-03-01"), (1440, "2026-03-02")])
def test_rest_from_exactly_midnight_or_the_days_start_counts_once(begins, day):
    bench = run(active(begins) + rest(400) + active(300))
    assert [minutes for _, minutes in bedrest(bench)] == [400]
    summaries = bench.summaries()
    assert [date for date, summary in summaries.items() if summary["main_bedrest"]] == [day]
    assert sum(summary["minutes"]["bedrest"] for summary in summaries.values()) == 400


def test_the_days_start_has_no_effect_on_segments():
    midnight, four = (run(ordinary_days(2), day_start=start) for start in ("00:00", "04:00"))
    assert len(midnight.segments()) == 5
    assert unnumbered(midnight.segments()) == unnumbered(four.segments())


def test_100_zero_minutes_in_a_night_are_non_wear_unless_the_minimum_is_raised():
    counts = active(660) + rest(190) + [0] * 100 + rest(190) + active(300)
    night = [["bedrest", 660, 850], ["non_wear", 850, 950], ["bedrest", 950, 1140]]
    assert as_minutes(run(counts).segments())[1:-1] == night
    assert as_minutes(run(counts, non_wear_min=120).segments())[1:-1] == [["bedrest", 660, 1140]]


def test_zeros_between_active_spells_leave_no_sliver_of_bedrest():
    counts = active(200) + [300] * 7 + [0] * 180 + [300] * 9 + active(200)
    assert as_minutes(run(counts).segments()) == [
        ["wake", 0, 207],
        ["non_wear", 207, 387],
        ["wake", 387, 596],
    ]


@pytest.mark.parametrize("epoch_s", [15, 30])
def test_shorter_epochs_give_the_same_results(epoch_s):
    counts, parts = ordinary_days(1), 60 // epoch_s
    bench = Bench()
    epochs = [count / parts for count in counts for _ in range(parts)]
    for first in range(0, len(epochs), 7):
        message = {
            "start": NOON + first * epoch_s,
            "epoch_s": epoch_s,
            "axis1": epochs[first : first + 7],
        }
        bench.send("counts", message)
    bench.end(1440)
    assert bench.held() == run(counts).held()
