import pytest

from tests.support.counts import NOON, ordinary_days
from tests.support.engine import Bench, run

BAD = [
    ("counts", b"{not json", "malformed_json", "not valid JSON"),
    ("counts", b"\xff\xfe", "malformed_json", "not valid JSON"),
    ("counts", b"", "malformed_json", "not valid JSON"),
    ("counts", b"[1, 2]", "invalid_field", "payload"),
    ("counts", {"axis1": 1}, "invalid_field", "start: is required"),
    ("counts", {"start": NOON, "axis1": [1, -1]}, "invalid_field", "axis1[1]"),
    ("counts", b'{"start": 1772366400, "axis1": [NaN]}', "invalid_field", "axis1[0]"),
    ("counts", b'{"start": 1772366400, "axis1": 1e999}', "invalid_field", "axis1[0]"),
    ("counts", {"start": NOON, "axis1": ["12"]}, "invalid_field", "axis1[0]"),
    ("counts", {"start": NOON, "axis1": [True]}, "invalid_field", "axis1[0]"),
    ("counts", {"start": NOON, "axis1": []}, "invalid_field", "axis1"),
    (
        "counts",
        {"start": "2026-03-01T12:00:00", "axis1": 1},
        "invalid_field",
        "start: has no UTC offset",
    ),
    ("counts", {"start": "yesterday", "axis1": 1}, "invalid_field", "start"),
    ("counts", {"start": 10**400, "axis1": 1}, "invalid_field", "start"),
    (
        "counts",
        {"start": NOON, "axis1": [1, 2], "axis2": [1]},
        "invalid_field",
        "axis2: has length 1",
    ),
    ("counts", {"start": NOON, "axis1": 1, "epoch_s": 7}, "invalid_field", "epoch_s"),
    ("counts", {"start": NOON, "axis1": 1, "epoch": 15}, "invalid_field", "did you mean epoch_s"),
    ("counts", {"start": NOON, "axis1": 7}, "conflict", "2026-03-01T12:00:00"),
    ("counts", {"start": NOON, "axis1": 2000, "epoch_s": 30}, "conflict", "epoch_s"),
    ("config", {"profile": "cat-collar"}, "invalid_field", "profile"),
    ("config", {"timezone": "Mars/Olympus"}, "invalid_field", "timezone"),
    ("config", {"timezone": "../../etc/passwd"}, "invalid_field", "timezone"),
    ("config", {"threshold": 1, "treshold": 3}, "invalid_field", "treshold"),
    ("config", {"block_min": 0}, "invalid_field", "block_min"),
    ("config", {"day_start": "25:00"}, "invalid_field", "day_start"),
    ("config", {"methods": ["oracle"]}, "invalid_field", "methods[0]"),
    ("config", {"rules": "paper", "from": "soon"}, "invalid_field", "from"),
    ("config", {"threshold": 1, "valid_from": NOON}, "invalid_field", "valid_from"),
    ("end", {}, "invalid_field", "at: is required"),
    ("steps", {}, "unknown_topic", "steps"),
]


@pytest.mark.parametrize(
    ("kind", "payload", "reason", "named"), BAD, ids=lambda value: str(value)[:30]
)
def test_a_bad_message_is_rejected_by_name_and_disturbs_nothing(kind, payload, reason, named):
    bench, counts = Bench(), ordinary_days(1)
    bench.counts(counts[:700])
    (rejected,) = bench.send(kind, payload)
    assert (rejected["device"], rejected["topic"]) == ("d1", f"bedrest/v1/in/d1/{kind}")
    assert rejected["reason"] == reason
    assert named in rejected["detail"]
    bench.counts(counts[700:], at=700)
    bench.end(1440)
    assert bench.held() == run(counts).held()


@pytest.mark.parametrize(("device", "told"), [("a b", "a_b"), ("", "_"), ("x" * 65, "x" * 64)])
def test_a_bad_device_id_is_rejected_under_the_nearest_good_one(device, told):
    (rejected,) = Bench().counts([1], device=device)
    assert (rejected["reason"], rejected["device"]) == ("invalid_device", told)


@pytest.mark.parametrize(
    "start", [NOON * 1000, NOON + 0.4, "2026-03-01T13:00:00+01:00", "2026-03-01t12:00:00.250z"]
)
def test_every_spelling_of_a_time_is_the_same_time_and_extra_fields_are_ignored(start):
    bench = Bench()
    bench.send("counts", {"start": start, "axis1": 900, "battery": 0.7, "steps": 4})
    bench.end(1)
    assert bench.held() == run([900]).held()


def test_a_repeat_is_no_conflict_and_the_new_part_of_a_conflicting_message_is_kept():
    bench, counts = Bench(), ordinary_days(1)
    bench.counts(counts[:700])
    assert bench.counts(counts[600:700], at=600) == []
    bench.counts([5, *counts[700:]], at=699)
    bench.end(1440)
    assert [rejected["reason"] for rejected in bench.rejected()] == ["conflict"]
    assert bench.held() == run(counts).held()
