"""A result that may be wrong says so, and one that is sound does not."""

import json
from datetime import UTC

import numpy as np
import pytest

from bedrest import exports
from bedrest.cli.main import main
from bedrest.pipeline.doubts import SENTENCES
from bedrest_sim.wearers import cast
from tests.support.counts import NOON, active, ordinary_days, rest, table
from tests.support.engine import Bench, run
from tests.support.raw import binary, lifelike, packets
from tests.support.recordings import recording

WEARERS = {
    wearer.habits.name: [m.counts and m.counts[0] for m in wearer.minutes(NOON, NOON + 86400)]
    for wearer in cast(7, 3, UTC)
}
REGULAR = WEARERS["regular"]
STILL_NIGHT = active(660) + rest(50) + [0] * 130 + rest(300) + active(300)


def paused(counts, first, last):
    return [None if first <= at < last and at % 90 < 40 else c for at, c in enumerate(counts)]


def doubts_of(bench, method="tree"):
    day = bench.summaries(method)["2026-03-01"]
    assert [text for text in day["warnings"] if text in SENTENCES.values()] == [
        SENTENCES[code] for code in day["doubts"]
    ]
    return day["doubts"]


CASES = {
    "ordinary": (ordinary_days(1), {}, []),
    "a night alone": (REGULAR[600:1200], {"day_start": "11:00"}, []),
    "an hour": (active(60), {}, []),
    "the device off by day": (WEARERS["non-wear"], {}, []),
    "a shift worker": (WEARERS["shift-worker"], {}, []),
    "a sixth": ([c / 6 for c in REGULAR], {}, ["count_scale"]),
    "a sixth, confirmed": ([c / 6 for c in REGULAR], {"count_scale": 6}, []),
    "a sixth, learned": ([c / 6 for c in REGULAR], {"count_scale": "auto"}, []),
    "fifty times": ([c * 50 for c in REGULAR], {}, ["count_scale"]),
    "ENMO": ([3 + c / 50 for c in REGULAR], {}, ["count_scale"]),
    "bedbound": (WEARERS["bedbound"], {}, ["count_scale"]),
    "bedbound, confirmed": (WEARERS["bedbound"], {"count_scale": 1}, []),
    "steps": (
        [min(c // 45, 130) * (c > 2500) for c in REGULAR],
        {"count_scale": "auto", "non_wear": False},
        ["coarse_counts"],
    ),
    "four levels": (
        [1 + min(c // 1000, 3) for c in REGULAR],
        {"count_scale": "auto"},
        ["coarse_counts"],
    ),
    "thousands": (
        [1000 * min(c // 1000, 5) for c in REGULAR],
        {"non_wear": False},
        ["coarse_counts"],
    ),
    "a still night": (STILL_NIGHT, {}, ["still_night"]),
    "a still morning": (active(660) + rest(300) + [0] * 180 + active(300), {}, ["still_night"]),
    "pauses at night": (paused(ordinary_days(1), 660, 1140), {}, ["sparse_data"]),
    "pauses in a day's sleep": (paused(rest(480) + active(960), 0, 480), {}, ["sparse_data"]),
    "pauses by day": (paused(ordinary_days(1), 0, 480), {}, []),
}


@pytest.mark.parametrize(("counts", "settings", "doubts"), CASES.values(), ids=CASES)
def test_doubts_of_the_tree(counts, settings, doubts):
    assert doubts_of(run(counts, **settings)) == doubts


@pytest.mark.parametrize(
    ("counts", "doubts"),
    [([c / 6 for c in REGULAR], []), (STILL_NIGHT, []), (WEARERS["bedbound"], ["count_scale"])],
)
def test_adaptive_minds_the_scale_only_of_a_wearer_who_may_be_bedbound(counts, doubts):
    assert doubts_of(run(counts, methods=["adaptive"]), "adaptive") == doubts


def raw_day(sent):
    bench = Bench(defaults={"calibrate": False, "count_scale": 50})
    bench.send_all("raw", sent)
    bench.end(1440)
    assert bench.rejected() == []
    return bench


def test_raw_samples_confirm_the_scale_whatever_is_set():
    bench = raw_day(packets(lifelike(10, 24), 10, size_s=3600))
    assert doubts_of(bench) == doubts_of(bench, "inactivity") == []
    assert bench.segments()[0]["settings"]["count_scale"] == 1


def test_raw_samples_for_10_seconds_of_each_minute_are_sparse():
    samples = lifelike(10, 24)
    bench = raw_day([binary(NOON + 60 * at, 10, samples[600 * at :][:100]) for at in range(1440)])
    assert "sparse_data" in doubts_of(bench, "inactivity")


def test_raw_samples_without_gravity_give_counts_but_no_sound_night():
    samples = lifelike(10, 24).reshape(-1, 50, 3).astype(float)
    weightless = np.rint(samples - samples.mean(axis=1, keepdims=True)).reshape(-1, 3)
    bench = raw_day(packets(weightless, 10, size_s=3600))
    assert "no_gravity" in doubts_of(bench, "inactivity")
    assert bench.summaries()["2026-03-01"]["main_bedrest"]["minutes"] > 300


def test_a_doubt_reaches_the_exports_and_the_output_of_classify_for_each_file(tmp_path, capsys):
    day = run(STILL_NIGHT).summaries()["2026-03-01"]
    assert exports.ieee_1752(day)[0]["header"]["bedrest"]["doubts"] == ["still_night"]
    observation = exports.fhir(day, amended=False)
    assert observation["interpretation"][-1]["coding"][0]["code"] == "still_night"
    assert {"text": SENTENCES["still_night"]} in observation["note"]
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text(table(STILL_NIGHT))
    assert main(["classify", str(tmp_path)]) == 0
    out, err = capsys.readouterr()
    assert out.count("doubt: still_night") == err.count(SENTENCES["still_night"]) == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "least", "most"), [("angelova", 0.98, 1), ("cyepi", 0, 0.05), ("mmash", 0, 0.05)]
)
def test_the_scale_is_doubted_on_actiwatch_days_and_on_few_others(study, least, most, capsys):
    main(["classify", str(recording(f"labelled/{study}")), "--format", "jsonl"])
    days = [
        day for day in map(json.loads, capsys.readouterr().out.splitlines()) if day.get("valid")
    ]
    assert least <= sum("count_scale" in day["doubts"] for day in days) / len(days) <= most
