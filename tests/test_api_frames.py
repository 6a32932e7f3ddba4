import numpy as np
import pandas as pd
import pytest

import bedrest
from tests.support.counts import ordinary_days

COUNTS = ordinary_days(2)
INDEX = pd.date_range("2026-03-28 12:00", periods=len(COUNTS), freq="min", tz="Europe/Berlin")
EXPECTED = bedrest.classify(COUNTS, start=INDEX[0], timezone="Europe/Berlin")


def test_a_series_or_frame_gives_what_its_values_give_through_a_clock_change():
    series = pd.Series(COUNTS, INDEX)
    assert bedrest.classify(series) == EXPECTED
    assert bedrest.classify(series.tz_localize(None), timezone="Europe/Berlin") == EXPECTED
    assert bedrest.classify(series.to_frame("Activity").assign(note="a")) == EXPECTED
    assert bedrest.classify(series.to_frame("n"), columns={"axis1": "n"}) == EXPECTED


def test_rows_that_are_absent_or_na_are_missing():
    series = pd.Series(COUNTS, INDEX, "Int64")
    absent = bedrest.classify(series.drop(INDEX[100:200]))
    series.iloc[100:200] = pd.NA
    assert absent == bedrest.classify(series)
    assert [r["duration_s"] for r in absent if r.get("label") == "no_data"] == [6000]


def test_a_frame_of_samples():
    xyz = np.random.default_rng(1).normal([0, 0.6, 0.8], 0.02, (25 * 600, 3))
    index = pd.date_range("2026-03-01 23:00", periods=len(xyz), freq="40ms")
    frame = pd.DataFrame(xyz, index, ["acc_x", "acc_y", "acc_z"])
    assert bedrest.classify_raw(frame) == bedrest.classify_raw(
        xyz, start="2026-03-01T23:00Z", hz=25
    )


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (COUNTS, "start: is required"),
        (pd.Series([1, -1], INDEX[:2]), r"axis1\[1\]: must be from 0"),
        (pd.Series(["a", "b"], INDEX[:2]), "axis1: must be numbers"),
        (pd.Series([1, 2], [INDEX[0], pd.NaT]), r"index\[1\]: is not a time"),
        (pd.DataFrame({"n": 1}, INDEX), "name it with columns="),
        (pd.DataFrame({"axis1": 1, "id": INDEX.day}, INDEX), "holds 3 ids"),
    ],
)
def test_what_cannot_be_used_is_named(data, cause):
    with pytest.raises(bedrest.BedrestError, match=cause):
        bedrest.classify(data)


def test_a_file_takes_the_same_as_the_flags(tmp_path):
    (path := tmp_path / "device.csv").write_text("a,b\n" + "".join(f"0,{n}\n" for n in COUNTS))
    layout = {"columns": {"axis1": "b"}, "start": "2026-03-28 12:00", "epoch_s": 60}
    assert bedrest.classify_file(path, **layout, timezone="Europe/Berlin") == EXPECTED
