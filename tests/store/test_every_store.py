"""What the engine asks of a store, asked of each one."""

import random
from contextlib import suppress
from math import inf

import pytest

from bedrest.engine.ports import DeviceRow, DeviceSearch, KeptRejection, Row
from bedrest.engine.record import Stage
from bedrest.store.postgres import events, transaction
from bedrest.store.sqlite import store as sqlite

ODD_BYTES = b"\0\xff'\"\\{,}"


def device_row(record=b"r", stage=Stage.ACTIVE, due=0.0, revise=0, label="", alerting=0):
    return DeviceRow(record, stage, due, revise, label, alerting)


def minute(number, payload=b"x"):
    return Row(60.0 * number, 60.0 * number + 60, payload)


def fill(store, device):
    store.save_device(device, device_row())
    store.add_input(device, "counts", minute(0))
    store.add_snapshot(device, "counts", 0, b"s")
    store.put_segment(device, "tree", minute(0), [])
    store.put_summary(device, "tree", "2026-03-01", minute(0))
    store.keep_rejection(KeptRejection(1, device, b"m", b"p", 1), 10)
    store.defer(device, "counts", b"d")
    store.log_event(device, "state", b"e")
    store.enqueue(f"out/{device}/state", b"o")


def tables_with(store, device):
    found = [
        store.device(device),
        list(store.inputs(device, "counts", -inf)),
        store.snapshot(device, "counts"),
        list(store.segments(device, "tree", -inf)),
        store.summaries(device, "tree", -inf),
        store.rejections(device, 9),
        [total for total in store.deferred_totals() if total[0] == device],
        store.events(0, 99, device, 9),
        [row for row in store.outbox(0, 99) if row.topic == f"out/{device}/state"],
    ]
    return sum(map(bool, found))


def test_facts_come_back_exactly(store):
    assert (store.position(), store.meta("listened_s"), store.seq_floor) == (None, None, 0)
    assert len(store.instance_id()) == 12
    facts = {"position": "a:1", "listened_s": repr(0.1 + 0.2), "other": "it's ?"}
    for name, value in facts.items():
        store.set_meta(name, "1")
        store.set_meta(name, value)
    assert {name: store.meta(name) for name in facts} == facts
    assert store.position() == "a:1"


@pytest.mark.parametrize("read_inside", [False, True])
def test_a_transaction_sees_its_writes_and_keeps_all_or_none(store, read_inside):
    with store.transaction():
        fill(store, "kept")
    with suppress(KeyError), store.transaction():
        fill(store, "lost")
        store.set_meta("position", "1")
        assert not read_inside or (tables_with(store, "lost"), store.position()) == (9, "1")
        raise KeyError
    assert (tables_with(store, "kept"), tables_with(store, "lost")) == (9, 0)
    assert store.position() is None


@pytest.mark.parametrize("read_inside", [False, True])
def test_a_savepoint_undoes_its_own_writes_only(store, read_inside):
    with store.transaction():
        fill(store, "before")
        with suppress(KeyError), store.savepoint():
            with store.savepoint():
                fill(store, "undone")
            store.erase_device("before")
            if read_inside:
                assert (tables_with(store, "undone"), tables_with(store, "before")) == (9, 0)
            raise KeyError
        with store.savepoint():
            fill(store, "after")
    assert [tables_with(store, name) for name in ("before", "undone", "after")] == [9, 0, 9]


def test_any_mix_of_writes_and_savepoints_ends_as_a_dictionary(store, monkeypatch):  # noqa: C901
    monkeypatch.setattr(transaction, "MAX_QUEUED", 12)
    rng, model = random.Random(1), {}

    def check(device):
        times = [time for name, time in model if name == device]
        assert store.snapshot(device, "k") == (model[device, max(times)] if times else None)

    def work(steps, depth):
        for _ in range(steps):
            device, time, roll = rng.choice("abc"), rng.randrange(6), rng.random()
            if roll < 0.55:
                model[device, time] = rng.randbytes(4)
                store.add_snapshot(device, "k", time, model[device, time])
            elif roll < 0.8:
                store.drop_snapshots(device, "k", time)
                for later in range(time, 6):
                    model.pop((device, later), None)
            elif roll < 0.87:
                check(device)
            elif depth < 2:
                step(depth + 1)

    def step(depth):
        before = dict(model)
        try:
            with store.savepoint():
                work(5, depth)
                if rng.random() < 0.5:
                    raise KeyError
        except KeyError:
            model.clear()
            model.update(before)

    for _ in range(40):
        with store.transaction():
            work(25, 0)
        for device in "abc":
            check(device)


def test_a_broken_constraint_is_a_bug_and_no_failure_of_the_store(store):
    with pytest.raises(RuntimeError), store.transaction():  # noqa: PT012
        store.put_segment("d", "tree", minute(0), [])
        store.put_segment("d", "tree", minute(0), [])
    assert list(store.segments("d", "tree", -inf)) == []


def test_devices_are_listed_in_the_order_of_their_bytes_and_filtered_literally(store):
    names = ["b", "B", "a_1", "a-2", "a.3", "ab1", "A:4"]
    with store.transaction():
        for name in names:
            label = "rest" if "a" in name else "up"
            store.save_device(name, device_row(label=label, alerting=int("1" in name)))
        store.save_device("gone", device_row(stage=Stage.ERASED))

    def listed(after="", limit=99, containing="", label=None, alerting=False):
        found = store.list_devices(DeviceSearch(containing, label, alerting, after=after), limit)
        return [name for name, _, _ in found]

    assert listed() == sorted(names)
    assert listed("B", 2) == listed("B\0", 2) == ["a-2", "a.3"]
    assert listed(containing="A_") == ["a_1"]
    assert listed(containing="%") == listed(label="\0") == []
    assert listed(label="up") == ["A:4", "B", "b"]
    assert listed(alerting=True) == ["a_1", "ab1"]
    assert sorted(store.count_by_label()) == [("rest", 4, 2), ("up", 3, 0)]
    assert (store.count_devices(), store.device("b"), store.device("b\0")) == (7, b"r", None)


def test_devices_are_found_by_stage_due_time_and_revision(store):
    with store.transaction():
        store.save_device("due", device_row(due=5))
        store.save_device("never", device_row(due=inf, revise=1))
        store.save_device("silent", device_row(stage=Stage.SILENT, due=-inf))
        store.save_device("aside", device_row())
        store.set_aside_device("aside")
    assert store.devices_at(Stage.ACTIVE, 5, 9) == ["due"]
    assert store.devices_at(Stage.ACTIVE, 4.9, 9) == []
    assert len(store.devices_at(Stage.ACTIVE, inf, 1)) == 1
    assert store.devices_at(Stage.SILENT, 0, 9) == ["silent"]
    assert store.devices_awaiting_revision() == ["never"]


def test_erasing_takes_everything_of_one_device_committed_or_not(store):
    with store.transaction():
        fill(store, "old")
        fill(store, "other")
    with store.transaction():
        fill(store, "new")
        store.erase_device("old")
        store.erase_device("new")
        store.log_event("old", "erased", b"")
    assert [tables_with(store, name) for name in ("old", "new", "other")] == [1, 0, 9]


def test_inputs_come_in_time_order_and_are_dropped_by_their_ends(store):
    rows = [minute(number, ODD_BYTES) for number in range(50)]
    with store.transaction():
        for row in reversed(rows):
            store.add_input("d", "counts", row)
        store.add_input("d", "raw", minute(0))
    assert list(store.inputs("d", "counts", 60)) == rows[1:]
    assert (store.last_input_end("d", "counts"), store.last_input_end("d", "end")) == (3000, None)
    with store.transaction():
        store.drop_inputs("d", "counts", 120, inf)
        store.add_input("d", "counts", rows[2])
        store.put_segment("d", "tree", minute(0), [])
        store.put_summary("d", "tree", "2026-03-01", minute(0))
        store.drop_inputs("d", "counts", -inf, 60)
        store.drop_results("d", ["tree"], 60)
    assert list(store.inputs("d", "counts", -inf)) == rows[1:3]
    assert list(store.inputs("d", "raw", -inf)) == [minute(0)]
    assert [*store.segments("d", "tree", -inf), *store.summaries("d", "tree", -inf)] == []


def test_the_newest_snapshot_before_a_time_survives(store):
    with store.transaction():
        for time in (-inf, 10, 20, 30):
            store.add_snapshot("d", "k", time, str(time).encode())
        assert store.drop_old_snapshots("none", "k", inf) == -inf
        assert store.drop_old_snapshots("d", "k", 30) == 20
        store.drop_snapshots("d", "k", 30)
        assert store.snapshot("d", "k") == b"20"
        store.drop_snapshots("d", "k", 20)
    assert store.snapshot("d", "k") is None


def test_segments_and_summaries_are_replaced(store):
    with store.transaction():
        for number in range(3):
            store.put_segment("d", "tree", minute(number), [])
        store.put_segment("d", "tree", Row(0, 120, b"y"), [minute(0), minute(1)])
        for date, number in [("03", 3), ("01", 0), ("02", 2), ("01", 1)]:
            store.put_summary("d", "tree", date, minute(number))
        store.drop_summary("d", "tree", "02")
    assert list(store.segments("d", "tree", 0)) == [Row(0, 120, b"y"), minute(2)]
    assert store.summaries("d", "tree", 0) == [minute(1), minute(3)]
    assert [store.summary("d", "tree", date) for date in ("01", "02")] == [minute(1), None]
    assert [store.summary_was_revised("d", "tree", date) for date in ("01", "03")] == [True, False]


def test_only_the_newest_rejections_are_kept(store):
    kept = [KeptRejection(n, "ab"[n % 2], b"m", ODD_BYTES, 2**32) for n in range(6)]
    for part in (kept[:4], kept[4:]):
        with store.transaction():
            for rejection in part:
                store.keep_rejection(rejection, 3)
    assert store.rejections(None, 9) == kept[:2:-1]
    assert store.rejections("a", 9) == [kept[4]]


def test_events_are_numbered_in_order_and_bounded(store, monkeypatch):
    for module in (sqlite, events):
        monkeypatch.setattr(module, "EVENTS_KEPT", 50)
    assert store.last_event_id() == 0
    for _ in range(10):
        with store.transaction():
            for number in range(33):
                store.log_event("ab"[number % 2], "state", ODD_BYTES * number)
    assert store.last_event_id() == 330
    assert 50 <= len(store.events(0, 330, None, 999)) <= 150
    assert store.events(297, 300, "a", 9) == [(298, "state", b""), (300, "state", ODD_BYTES * 2)]


def test_deferred_messages_come_back_in_order_whatever_their_kind(store):
    with store.transaction():
        store.defer("a", "nul\0é", b"12")
        store.defer("b", "raw", b"")
        store.defer("a", "counts", b"345")
    assert sorted(store.deferred_totals()) == [("a", 2, 5), ("b", 1, 0)]
    with store.transaction():
        taken = []
        for _ in range(2):
            id_, *message = store.first_deferred("a")
            store.drop_deferred(id_)
            taken.append(tuple(message))
    assert taken == [("nul\0é", b"12"), ("counts", b"345")]
    assert store.deferred_totals() == [("b", 1, 0)]


def test_the_outbox_keeps_its_order_and_never_uses_an_id_again(store):
    sent = [("out/b/state", b"", True), ("other/\0", ODD_BYTES, False), ("out/a/x", b"1", False)]
    with store.transaction():
        for topic, payload, retain in sent:
            store.enqueue(topic, payload, retain=retain)
    rows = store.outbox(0, 9)
    assert [row[1:] for row in rows] == sent
    assert store.outbox(rows[0].id, 1) == rows[1:2]
    store.discard_outbox(row.id for row in rows[1:])
    store.enqueue("out/a/x", b"2")
    assert [row.payload for row in store.outbox(0, 9)] == [b"", b"2"]
    assert len(store.outbox(rows[-1].id, 9)) == 1
