import pytest

from tests.support.counts import NOON, seconds
from tests.support.engine import Bench
from tests.support.raw import lifelike, packets, still

HOUR = 3600


@pytest.fixture
def bench():
    """A device at 14:00 on its second day, still recording. It slept from 23:00 to 07:00."""
    bench = Bench(defaults={"methods": ["inactivity"]})
    bench.send_all("raw", packets(lifelike(10), 10, size_s=600))
    return bench


def night(bench):
    return bench.summaries("inactivity")["2026-03-01"]


def diary(bench, onset_h, wake_h):
    sent = bench.send("diary", {"onset": NOON + onset_h * HOUR, "wake": NOON + wake_h * HOUR})
    return sent + bench.wait()


def test_without_a_diary_the_night_is_detected_and_told_after_noon(bench):
    found = night(bench)
    assert (found["guider"], found["valid"], found["cleaning_code"]) == ("hdcza", True, 1)
    assert seconds(found["sleep_onset"]) == pytest.approx(NOON + 11 * HOUR, abs=1200)
    assert seconds(found["waking_time"]) == pytest.approx(NOON + 19 * HOUR, abs=1200)
    assert found["efficiency"] == round(found["total_sleep_s"] / found["time_in_bed_s"], 4)
    assert sum(found["minutes"].values()) == pytest.approx(1440)
    inactive_s = found["total_sleep_s"] + found["daytime_inactivity_s"]
    assert inactive_s == pytest.approx(60 * found["minutes"]["inactive"], abs=200)
    assert 10 < found["mean_enmo_mg"] < 100


def test_a_diary_entry_that_comes_later_revises_that_night_and_nothing_else(bench):
    (revised,) = diary(bench, 13, 17)
    assert (revised["date"], revised["guider"], revised["cleaning_code"]) == (
        "2026-03-01",
        "diary",
        0,
    )
    assert revised["time_in_bed_s"] < 6 * HOUR
    assert diary(bench, 13, 17) == []
    (corrected,) = diary(bench, 11, 19)
    assert corrected["time_in_bed_s"] > 7 * HOUR
    assert diary(bench, 2, 3) == [], "a nap is not the night"


@pytest.mark.parametrize(
    "entry", [{"wake": NOON + 19 * HOUR}, {"onset": NOON + 19 * HOUR, "wake": NOON + 11 * HOUR}]
)
def test_an_entry_without_onset_or_with_its_times_swapped_leaves_the_detected_night(bench, entry):
    (rejected,) = bench.send("diary", entry) + bench.wait()
    assert "onset" in rejected["detail"]
    assert night(bench)["guider"] == "hdcza"


def test_an_entry_12_hours_off_is_flagged_and_the_detected_night_is_kept(bench):
    detected = night(bench)["sleep_onset"]
    (flagged,) = diary(bench, 0.5, 7)
    assert (flagged["guider"], flagged["sleep_onset"]) == ("hdcza", detected)
    assert "12 hours off" in flagged["warnings"][0]


def test_an_entry_far_from_any_inactivity_is_flagged():
    samples = lifelike(10).copy()
    samples[: 10 * HOUR * 10] = samples[: HOUR * 5].tolist() * 20
    bench = Bench(defaults={"methods": ["inactivity"]})
    bench.send_all("raw", packets(samples, 10, size_s=600))
    (flagged,) = diary(bench, 1, 2)
    assert flagged["guider"] == "hdcza"
    assert "far from any inactivity" in flagged["warnings"][0]


def test_a_day_sleeper_is_told_after_18_00_with_the_whole_sleep():
    # The same life six hours later: asleep from 05:00 to 13:00.
    bench = Bench(defaults={"methods": ["inactivity"]})
    sent = packets(lifelike(10), 10, at=6 * HOUR, size_s=600)
    bench.send_all("raw", sent[: 23 * 6])
    assert bench.summaries("inactivity") == {}
    bench.send_all("raw", sent[23 * 6 :])
    assert night(bench)["day_sleeper"]
    assert seconds(night(bench)["waking_time"]) == pytest.approx(NOON + 25 * HOUR, abs=1200)


def test_a_device_left_on_a_table_has_no_night():
    bench = Bench()
    bench.send_all("raw", packets(still(25 * HOUR, 10), 10, size_s=600))
    bench.end(25 * 60)
    found = night(bench)
    assert (found["minutes"]["non_wear"], found["total_sleep_s"], found["guider"]) == (
        1440,
        None,
        None,
    )
    assert found["invalid_reasons"] == ["too_little_wear", "no_guider"]
