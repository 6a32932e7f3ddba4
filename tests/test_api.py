"""The Python API, and its manual."""

import doctest
import re
import subprocess
import sys
import time
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

import bedrest
from tests.support import raw
from tests.support.counts import NOON, ordinary_days
from tests.support.engine import Bench, run, unnumbered

YEAR_S = 360 * 86400
MANUAL = Path(__file__).parents[1] / "docs" / "python.md"


def test_the_manuals_examples_print_what_it_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = MANUAL.read_text().replace("```", "")
    examples = doctest.DocTestParser().get_doctest(text, {}, MANUAL.name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert (failed, attempted > 10) == (0, True)


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, bedrest; sys.exit(bool({'numpy', 'pydantic'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_every_form_of_array_gives_what_the_service_gives():
    counts = ordinary_days(8)
    counts[700:760] = [None] * 60
    array = np.array(counts, float)
    masked = np.ma.array(np.nan_to_num(array).astype(int), mask=np.isnan(array))
    start = datetime.fromtimestamp(NOON, UTC)
    expected = run(counts).held()
    for given in (counts, array, masked, {"axis1": array}):
        assert unnumbered(bedrest.classify(given, start=start, device="d1")) == expected


def test_an_array_longer_than_any_message_is_classified_whole():
    results = bedrest.classify(np.array(ordinary_days(80)), start=NOON)
    assert sum(result.get("label") == "bedrest" for result in results) == 80


def test_raw_arrays_give_what_the_service_gives_and_nan_is_missing():
    samples = np.concatenate([raw.moving(900), raw.still(1200), raw.moving(900)])
    in_g = samples / 1000
    samples[9000:18000], in_g[9000:18000, 1] = 0, np.nan
    bench = Bench()
    bench.send_all("raw", raw.packets(samples))
    bench.send("end", {"at": NOON + 3000})
    assert unnumbered(bedrest.classify_raw(in_g, start=NOON, hz=30, device="d1")) == bench.held()


@pytest.mark.parametrize(
    ("counts", "more", "complaint"),
    [
        ([1] * 20000 + [-1], {}, "axis1[20000]: must be from 0"),
        ([1, np.inf], {}, "axis1[1]"),
        (["a"], {}, "axis1: must be numbers"),
        ([], {}, "shape (0,)"),
        ([[1, 2, 3]], {}, "shape (1, 3)"),
        ([None] * 100, {}, "no usable data"),
        ({"axis1": [1], "vm": [1, 2]}, {}, "vm: has length 2"),
        ({"axis_1": [1]}, {}, "'axis_1' is not one of"),
        ([1], {"start": "2026-03-01T12:00"}, "start: has no UTC offset"),
        ([1], {"start": np.datetime64("2026-03-01T12:00", "ns")}, "start: has no UTC offset"),
        ([1], {"start": "2900-01-01T00:00Z"}, "start"),
        ([1], {"epoch_s": 7}, "epoch_s"),
        ([1], {"treshold": 7}, "treshold"),
        ([1], {"threshold": np.nan}, "threshold"),
        ([1], {"device": "a/b"}, "device"),
    ],
)
def test_bad_counts_raise_and_name_the_cause(counts, more, complaint):
    with pytest.raises(bedrest.BedrestError, match=re.escape(complaint)):
        bedrest.classify(counts, **{"start": NOON} | more)


def test_bad_raw_data_raises_and_names_the_cause():
    in_g = raw.moving(60) / 1000
    for xyz, hz, complaint in (
        (in_g * 1000, 30, "milli-g"),
        (in_g.T, 30, "shape"),
        (in_g, 0, "hz"),
    ):
        with pytest.raises(bedrest.BedrestError, match=complaint):
            bedrest.classify_raw(xyz, start=NOON, hz=hz)


def test_a_file_warns_of_a_bad_row_and_raises_if_unusable(tmp_path):
    rows = [f"{NOON + 60 * minute},{count}" for minute, count in enumerate(ordinary_days(1))]
    rows[5] = f"{NOON + 300},many"
    (tmp_path / "p1.csv").write_text("\n".join(["time,axis1", *rows]))
    with pytest.warns(UserWarning, match="line 7"):
        results = bedrest.classify_file(tmp_path / "p1.csv")
    assert {result["device"] for result in results} == {"p1"}
    with pytest.raises(bedrest.BedrestError, match=r"absent\.csv"):
        bedrest.classify_file(tmp_path / "absent.csv")


def test_a_stream_fed_out_of_order_ends_with_the_whole_recordings_results():
    counts, held = np.array(ordinary_days(2)), {}
    with bedrest.Stream(live_state=False) as stream:
        sent = []
        for at in (0, 1440, 2160, 720):
            sent += stream.feed("counts", {"start": NOON + 60 * at, "axis1": counts[at : at + 720]})
        sent += stream.feed("end", f'{{"at": {NOON + 2880 * 60}}}')
    for result in sent:
        for displaced in result.get("replaces", ()):
            del held[displaced]
        held[result.get("id") or result["date"]] = result
    assert unnumbered(held.values()) == unnumbered(bedrest.classify(counts, start=NOON))


def test_a_stream_raises_for_an_unusable_message_and_warns_of_a_clash():
    with bedrest.Stream() as stream:
        for kind, message in (
            ("count", {}),
            ("counts", b"{"),
            ("end", {"at": "2900-01-01T00:00Z"}),
        ):
            with pytest.raises(bedrest.BedrestError):
                stream.feed(kind, message)
        stream.feed("counts", {"start": NOON, "axis1": [1, np.nan]})
        with pytest.warns(UserWarning, match="axis1|start"):
            results = stream.feed("counts", {"start": NOON, "axis1": [2, 2, 2]})
        assert "rejected" in [result["type"] for result in results]
    with pytest.raises(bedrest.BedrestError, match="closed"):
        stream.feed("end", {"at": NOON})


@pytest.mark.parametrize("kind", ["counts", "end"])
def test_a_stream_refuses_one_time_a_year_ahead_and_goes_on(kind):
    start = int(time.time() // 60 - 3000) * 60
    stray = {"start": start + YEAR_S, "axis1": 5} if kind == "counts" else {"at": start + YEAR_S}
    with bedrest.Stream() as stream:
        stream.feed("counts", {"start": start, "axis1": [2000] * 600})
        with pytest.warns(UserWarning, match="far ahead of the clock"):
            assert [result["reason"] for result in stream.feed(kind, stray)] == ["in_the_future"]
        results = stream.feed("counts", {"start": start + 36000, "axis1": [5] * 300})
    assert [result["label"] for result in results if result["type"] == "state"] == ["bedrest"]


@pytest.mark.parametrize("real_in", [-1, 2])
def test_a_stream_takes_real_data_after_a_first_time_a_year_beyond_it(real_in):
    start = int(time.time() // 60) * 60 + real_in * YEAR_S // 12
    with bedrest.Stream() as stream:
        stream.feed("counts", {"start": start + YEAR_S, "axis1": 5})
        results = stream.feed("counts", {"start": start, "axis1": [2000] * 600 + [5] * 300})
    assert "bedrest" in [result.get("label") for result in results]
