import csv
import json
from datetime import UTC
from xml.etree import ElementTree

import numpy as np
import pytest

from bedrest.messages.inputs import ConfigMessage
from bedrest.messages.settings import settings_from
from bedrest.research.estimates import in_bed
from bedrest.research.labelled import Stretch, Wearer
from bedrest.research.tuning import halves
from bedrest_sim.wearers import cast, past_days

# A device that counts about a tenth as much, with values that lie on no searched grid.
PLANTED = {"block_min": 38, "threshold": 27, "start_trigger": 65, "end_trigger": 110}


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    """Simulated wearers whose truth is what the planted values say, so these score 1."""
    folder = tmp_path_factory.mktemp("planted")
    for wearer in cast(4, 0, UTC, "counts"):
        path = folder / f"{wearer.device}.csv"
        wearer.write(path, wearer.minutes(*past_days(2, 1_772_000_000, UTC)))
        rows = list(csv.DictReader(path.read_text().splitlines()))
        counts = np.array([float(row["axis1"]) // 10 for row in rows])
        ((_, truth),) = in_bed([Stretch(0, counts, counts, counts)], "tree", settings_from(PLANTED))
        lines = (
            f"{row['time']},{count:g},{'bedrest' if flag else 'wake'}\n"
            for row, count, flag in zip(rows, counts, truth, strict=True)
        )
        path.write_text("time,axis1,truth\n" + "".join(lines))
    return folder


def accuracy(bedrest, *arguments):
    _, out, _ = bedrest("evaluate", *arguments, "--format", "json")
    return json.loads(out)["methods"]["tree"]["mean"]["accuracy"]


@pytest.mark.parametrize("search", ["nelder-mead", "grid"])
def test_tuning_recovers_the_planted_accuracy_on_unseen_wearers(bedrest, planted, tmp_path, search):
    out, plot = tmp_path / "tuned.json", tmp_path / "roc.svg"
    status, report, err = bedrest("tune", planted, "--search", search, "--out", out, "--plot", plot)
    assert (status, err) == (0, "")
    unseen = report.splitlines()[1].removeprefix("Validation: ").split(", ")
    files = [planted / f"{device}.csv" for device in unseen]
    before, after = accuracy(bedrest, *files), accuracy(bedrest, *files, "--settings", out)
    assert before < 0.8
    assert after > 0.97
    assert [line.split()[:3] for line in report.splitlines()[-2:]] == [
        ["validation", "before", f"{before:.3f}"],
        ["validation", "after", f"{after:.3f}"],
    ]
    assert len(ElementTree.parse(plot).findall("{*}circle")) > 20


def test_standard_output_is_a_config_payload_that_leaves_the_zone_alone(bedrest, planted):
    _, out, _ = bedrest("tune", planted, "--timezone", "Asia/Tokyo", "--set", "non_wear=false")
    overrides = ConfigMessage.model_validate_json(out).overrides
    assert set(overrides) == {"profile", "rules", "non_wear", *PLANTED}


def test_the_halves_share_no_wearer_and_follow_the_seed():
    wearers = [Wearer(name, settings_from({}), np.empty((0, 3)), {}) for name in "aabbcdefg"]
    splits = [[half.devices for half in halves(wearers, seed)] for seed in (0, 0, 1)]
    assert splits[0] == splits[1] != splits[2]
    for development, validation in splits:
        assert (sorted(development + validation), len(validation)) == (list("abcdefg"), 3)


def test_one_wearer_is_too_few(bedrest, planted):
    status, out, err = bedrest("tune", next(planted.iterdir()))
    assert (status, out) == (1, "")
    assert "at least 2 wearers" in err


@pytest.mark.parametrize(
    "flags", ["--method sadeh", "--plot roc.png", "--out absent/tuned.json", "--out a.csv"]
)
def test_a_wrong_call_is_refused_before_any_file_is_read(bedrest, flags):
    status, _, err = bedrest("tune", "a.csv", *flags.split())
    assert status == 2
    assert err.startswith(f"bedrest: {flags.split()[0]}: ")


def test_other_flags_win_over_the_settings_file(bedrest, planted, tmp_path):
    (path := tmp_path / "s.json").write_text('{"threshold": 30, "block_min": 20}')
    flags = "--set", "threshold=50", "--settings", path, "--format", "jsonl"
    _, out, _ = bedrest("classify", next(planted.iterdir()), *flags)
    used = json.loads(out.splitlines()[0])["settings"]
    assert (used["threshold"], used["block_min"]) == (50, 20)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "No such file"),
        ("{", "not JSON"),
        ("[]", "object"),
        ('{"threshold": -1}', "threshold"),
    ],
)
def test_a_bad_settings_file_is_named_with_the_cause(bedrest, tmp_path, text, cause):
    path = tmp_path / "s.json"
    if text:
        path.write_text(text)
    status, _, err = bedrest("classify", "a.csv", "--settings", path)
    assert status == 2
    assert str(path) in err
    assert cause in err.partition(str(path))[2]
