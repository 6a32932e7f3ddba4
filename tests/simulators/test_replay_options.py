import asyncio
import json
import time

from bedrest.cli.main import main
from bedrest.node import run_service
from bedrest.transport.embedded.users import add_user
from bedrest.transport.mqtt.connection import MqttConnection
from bedrest_sim.faults import Faults
from tests.support.brokers import until
from tests.support.counts import NOON, ordinary_days, table
from tests.support.engine import Bench, run
from tests.support.service import connected_client, wait_for_metric


async def replayed(mosquitto, tmp_path, counts, *flags):
    """The kind and payload of each message, as a broker's subscriber gets them."""
    (path := tmp_path / "d1.csv").write_text(table(counts))
    seen = []
    async with await MqttConnection.open(mosquitto.address, on_message=seen.append) as listener:
        await listener.subscribe("#")
        assert (
            await asyncio.to_thread(main, ["replay", str(path), "--broker", mosquitto.url, *flags])
            == 0
        )
        await until(lambda: seen and seen[-1].topic.endswith("end"), "the end")
    return [(message.topic.rpartition("/")[2], json.loads(message.payload)) for message in seen]


async def test_a_recording_can_be_shifted_to_end_now(mosquitto, tmp_path):
    began = time.time()
    (_, counts), (_, end) = await replayed(mosquitto, tmp_path, [1, 2, 3], "--end-now")
    assert began - 60 <= end["at"] <= time.time()
    assert (counts["start"] % 60, end["at"] - counts["start"]) == (0, 180)


async def test_repeats_and_reordering_are_injected_and_change_no_result(mosquitto, tmp_path):
    counts = ordinary_days(1)
    sent = await replayed(mosquitto, tmp_path, counts, "--repeats", "0.2", "--reordering", "0.2")
    starts = [payload["start"] for _, payload in sent[:-1]]
    assert set(starts) == set(range(NOON, NOON + 86400, 60))
    assert len(starts) > 1600
    assert list(dict.fromkeys(starts)) != sorted(set(starts))
    bench = Bench()
    for kind, payload in sent:
        bench.send(kind, payload)
    bench.wait()
    assert bench.held() == run(counts).held()


def test_loss_drops_its_share_and_delay_holds_messages_up():
    timed = [(60.0 * number, number) for number in range(2000)]
    assert 1750 < len(list(Faults(loss=0.1).applied(timed))) < 1850
    late = [due - 60 * number for due, number in Faults(delay_s=30).applied(timed)]
    assert 0 <= min(late) < 1 < 29 < max(late) <= 30


async def test_an_old_file_leaves_a_live_device_alone_and_is_reported(service, tmp_path, capsys):
    (path := tmp_path / "d1.csv").write_text(table(ordinary_days(1)))
    call = ["replay", str(path), "--broker", str(service.broker), "--timezone", "Asia/Tokyo"]
    async with connected_client(service.broker) as client:
        start = NOON + 100 * 86400
        await client.send("d1", "counts", {"start": start, "axis1": ordinary_days(1)})
        await client.wait_for(2, "segment")
        assert await asyncio.to_thread(main, call) == 1
        await client.send("d1", "end", {"at": start + 86400})
        (summary,) = await client.wait_for(1, "summary")
    assert summary["timezone"] == "UTC"
    assert "rejected 3 message(s) as too_old" in capsys.readouterr().err


async def test_a_login_that_may_not_read_is_told_that_it_saw_no_rejections(
    embedded_options, tmp_path, capsys, monkeypatch
):
    (path := tmp_path / "d1.csv").write_text(table(ordinary_days(1)))
    monkeypatch.setenv(
        "BEDREST_BROKER_PASSWORD", add_user(tmp_path / "users", "gate", "gateway").password
    )
    options = embedded_options.model_copy(update={"users": tmp_path / "users"})
    async with run_service(options) as service:
        call = ["replay", str(path), "--broker", str(service.broker), "--broker-user", "gate"]
        assert await asyncio.to_thread(main, call) == 0
        await wait_for_metric(service.http_url, "bedrest_messages_accepted_total", 1, kind="end")
    assert "may not read the results" in capsys.readouterr().err
