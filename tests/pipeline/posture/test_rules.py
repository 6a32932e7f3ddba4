"""A small worked example of each rule."""

import pytest

from tests.support.engine import Bench
from tests.support.posture import (
    HOUR,
    MINUTE,
    about,
    end_of,
    laid_out,
    message,
    run,
    sit,
    spans,
    stand,
    walk,
)

EVENING = 20 * HOUR
NIGHT = sit(6 * HOUR)


def sleeps(parts, start=EVENING, **settings):
    """The length of each span."""
    events = laid_out(about(HOUR) + parts + about(HOUR), start)
    return [end - begin for begin, end in spans(run(events, **settings))]


def test_every_still_bout_of_5_hours_is_a_seed():
    assert sleeps(sit(6 * HOUR) + about(HOUR) + stand(5 * HOUR)) == [6 * HOUR, 5 * HOUR]
    assert sleeps(sit(6 * HOUR) + about(HOUR) + stand(5 * HOUR - 1)) == [6 * HOUR]


def test_the_longest_of_a_noon_to_noon_day_is_a_seed_from_2_hours():
    assert sleeps(sit(2 * HOUR)) == [2 * HOUR]
    assert sleeps(sit(2 * HOUR - 1)) == []
    two = sit(2 * HOUR) + about(HOUR) + sit(3 * HOUR)
    assert sleeps(two) == [3 * HOUR]
    assert sleeps(two, start=8 * HOUR) == [2 * HOUR, 3 * HOUR]


def test_of_two_equally_long_bouts_the_first_is_the_seed():
    events = laid_out(sit(3 * HOUR) + about(HOUR) + sit(3 * HOUR), EVENING)
    assert spans(run(events)) == [[EVENING, EVENING + 3 * HOUR]]


def test_events_of_one_posture_form_one_bout():
    assert sleeps(sit(HOUR) + sit(HOUR)) == [2 * HOUR]


GROWTH = {
    "2 hours after any steps": (walk(200) + sit(2 * HOUR), True),
    "under 2 hours after many steps": (walk(200) + sit(2 * HOUR - 1), False),
    "30 minutes after 20 steps": (walk(20) + sit(30 * MINUTE), True),
    "30 minutes after 22 steps": (walk(22) + sit(30 * MINUTE), False),
    "under 30 minutes after 2 steps": (walk(2) + sit(30 * MINUTE - 1), False),
    "2 hours within the window": (walk(2 * 899) + sit(2 * HOUR), True),
    "2 hours just outside the window": (walk(2 * 900) + sit(2 * HOUR), False),
}


@pytest.mark.parametrize("version", ["A", "B"])
@pytest.mark.parametrize(("window", "joins"), GROWTH.values(), ids=GROWTH)
def test_a_window_joins_on_either_side(window, joins, version):
    expected = [6 * HOUR + joins * sum(length for length, _, _ in window)]
    assert sleeps(NIGHT + window, posture_version=version) == expected
    assert sleeps(window[::-1] + NIGHT, posture_version=version) == expected


def test_growth_repeats_from_the_new_edge():
    assert sleeps(NIGHT + (walk(20) + sit(30 * MINUTE)) * 3) == [6 * HOUR + 3 * 1810]


def test_only_version_b_joins_a_window_without_steps():
    restless = NIGHT + stand(20 * MINUTE)
    assert sleeps(restless) == [6 * HOUR + 20 * MINUTE]
    assert sleeps(restless, posture_version="A") == [6 * HOUR]


def test_only_version_a_joins_standing_between_two_sitting_bouts():
    for parts in (NIGHT + stand(60) + sit(60), sit(60) + stand(60) + NIGHT):
        assert sleeps(parts, posture_version="A") == [6 * HOUR + 60]
        assert sleeps(parts) == [6 * HOUR]


def test_only_version_b_closes_a_gap_of_under_15_minutes():
    # Each night takes in 40 minutes of sitting, and the walk between those is too long to join.
    half = NIGHT + walk(10) + sit(40 * MINUTE)
    parts = half + walk(100) + half[::-1]
    assert sleeps(parts) == [2 * (6 * HOUR + 2405) + 50]
    assert sleeps(parts, posture_version="A") == [6 * HOUR + 2405] * 2


@pytest.mark.parametrize(("version", "steps"), [("A", [200, 0]), ("B", [60, 140])])
def test_a_walk_over_midnight_is_one_bout_only_in_version_a(version, steps):
    bench = run(laid_out(walk(200), 24 * HOUR - 30), posture_version=version)
    assert [day["steps"] for day in bench.summaries("posture").values()] == steps


def first_day(parts, **settings):
    return run(laid_out(parts, 8 * HOUR), **settings).summaries("posture")["2026-03-01"]


def test_a_day_counts_each_bout_whole_where_it_starts():
    day = first_day(about(12 * HOUR) + sit(10 * HOUR) + about(HOUR))
    assert day["minutes"] == {
        "waking_wear": 720,
        "sitting": 360,
        "standing": 288,
        "stepping": 72,
        "sleep_or_non_wear": 600,
        "no_data": 480,
    }
    assert day["standardized_minutes"] == {"sitting": 480, "standing": 384, "stepping": 96}
    assert (day["steps"], day["valid"], day["invalid_reasons"]) == (8640, True, [])


@pytest.mark.parametrize(
    ("parts", "reasons"),
    [
        (about(10 * HOUR), []),
        (about(10 * HOUR)[:-1], ["too_little_wear"]),
        ((walk(50) + sit(1800) + stand(1800)) * 10, []),
        (((walk(50) + sit(1800) + stand(1800)) * 10)[1:], ["too_few_steps"]),
        ((walk(362) + sit(3419)) * 10, []),
        ((walk(360) + sit(3420)) * 10, ["one_posture"]),
    ],
)
def test_each_reason_for_an_invalid_day(parts, reasons):
    day = first_day(parts)
    assert (day["valid"], day["invalid_reasons"]) == (not reasons, reasons)


def test_thresholds_are_settings():
    assert sleeps(sit(HOUR), seed_min=60) == [HOUR]
    assert sleeps(NIGHT + walk(40) + sit(HOUR), growth_steps=40) == [7 * HOUR + 20]
    assert first_day(about(5 * HOUR), valid_waking_hours=5)["valid"]


def test_a_single_event_may_last_for_days():
    bench = run(laid_out(about(HOUR) + sit(100 * HOUR) + about(HOUR), EVENING))
    days = list(bench.summaries("posture").values())
    assert [day["minutes"]["sleep_or_non_wear"] for day in days] == [6000, 0, 0, 0, 0, 0]
    assert (days[2]["minutes"]["no_data"], days[2]["standardized_minutes"]) == (0, None)


def finalized_at(parts, start=EVENING):
    """For each segment, how long after its end the event that finalized it ended."""
    bench, delays = Bench(), []
    for event in laid_out(parts, start):
        bench.send("posture", message([event]))
        ends = sorted(
            end for label in ("wake", "sleep_or_non_wear") for _, end in spans(bench, label)
        )
        delays += [event[0] + event[1] - end for end in ends[len(delays) :]]
    return delays


def test_a_5_hour_seed_is_final_at_once_and_its_end_a_window_later():
    assert finalized_at(about(600) + NIGHT + about(HOUR)) == [6 * HOUR, 15 * MINUTE]


def test_a_shorter_seed_waits_for_noon():
    assert finalized_at(about(600) + sit(3 * HOUR) + about(HOUR), 8 * HOUR) == [
        230 * MINUTE,
        50 * MINUTE,
    ]


@pytest.mark.parametrize("shift", [-0.999, 0.999])
def test_rounding_of_under_a_second_is_tolerated(shift):
    bench = run([[0, 3 * HOUR, "sitting", 0], [3 * HOUR + shift, 3 * HOUR - shift, "sitting", 0]])
    assert (spans(bench), bench.rejected()) == ([[0, 6 * HOUR]], [])


def test_a_gap_of_a_second_is_no_data():
    bench = run([[0, 3 * HOUR, "sitting", 0], [3 * HOUR + 1, 2 * HOUR, "sitting", 0]])
    assert spans(bench, "no_data") == [[3 * HOUR, 3 * HOUR + 1]]
    assert spans(bench) == [[0, 3 * HOUR], [3 * HOUR + 1, 5 * HOUR + 1]]


@pytest.mark.parametrize(
    ("event", "reason", "named"),
    [
        ([6 * HOUR - 1, 60, "standing", 0], "overlap", "events[0]: the standing from"),
        ([HOUR, 0.5, "stepping", 2], "overlap", "overlaps the sitting from"),
        ([0, 6 * HOUR, "standing", 0], "overlap", "which stands"),
        ([7 * HOUR, 0, "sitting", 0], "invalid_field", "events[0].duration_s"),
        ([7 * HOUR, 1, "flying", 0], "invalid_field", "events[0].posture"),
        ([7 * HOUR, 1, "stepping", -2], "invalid_field", "events[0].steps"),
    ],
)
def test_a_bad_event_is_rejected_by_name(event, reason, named):
    night, bench = laid_out(NIGHT), Bench()
    bench.send("posture", message(night))
    (rejected,) = bench.send("posture", message([event]))
    assert rejected["reason"] == reason
    assert named in rejected["detail"]
    bench.send("end", end_of(night))
    assert bench.held() == run(night).held()
