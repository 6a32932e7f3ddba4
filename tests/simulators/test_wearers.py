from collections import Counter
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from bedrest.files import open_recording
from bedrest.offline import classify_messages
from bedrest_sim.behaviour import HABITS
from bedrest_sim.wearers import as_messages, cast, past_days, write_csv
from tests.cli.scoring import accuracy

NOW = datetime(2026, 4, 1, 15, tzinfo=UTC).timestamp()


def week(name, seed=1, zone=UTC):
    [wearer] = [wearer for wearer in cast(len(HABITS), seed, zone) if wearer.habits.name == name]
    return list(wearer.minutes(*past_days(7, NOW, zone)))


def classified(minutes):
    return classify_messages("d", as_messages(minutes), {}).results


def test_a_seed_gives_the_same_data_and_another_seed_other_data():
    assert week("regular") == week("regular") != week("regular", seed=2)


@pytest.mark.parametrize("habits", HABITS, ids=lambda habits: habits.name)
def test_minutes_run_without_gap_through_a_clock_change_and_end_by_now(habits):
    times = [minute.time for minute in week(habits.name, zone=ZoneInfo("Europe/Berlin"))]
    assert times == list(range(times[0], times[0] + (7 * 24 - 1) * 3600, 60))
    assert NOW - 86400 < times[-1] < NOW


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("habits", HABITS, ids=lambda habits: habits.name)
def test_the_tree_recovers_the_truth(habits, seed):
    minutes = week(habits.name, seed)
    truth = {minute.time: minute.truth for minute in minutes if minute.counts}
    assert accuracy(classified(minutes), truth) > 0.95


def test_each_wearer_shows_the_trait_they_are_named_for():
    def truths(name):
        return Counter(minute.truth for minute in week(name))

    assert 7 * 60 < truths("regular")["bedrest"] / 7 < 8.5 * 60
    assert set(truths("bedbound")) == {"bedrest"}
    assert truths("non-wear")["non_wear"] >= 7 * 120
    assert any(m.truth == "bedrest" and m.time % 86400 == 43200 for m in week("shift-worker"))
    assert any(result.get("label") == "no_data" for result in classified(week("dropouts")))
    assert sum(result.get("nap", False) for result in classified(week("napper"))) >= 4


def test_the_written_file_gives_the_results_of_the_published_data(tmp_path):
    minutes = week("dropouts")
    write_csv(path := tmp_path / "d.csv", minutes, UTC)
    assert classify_messages("d", open_recording(path).messages, {}).results == classified(minutes)
