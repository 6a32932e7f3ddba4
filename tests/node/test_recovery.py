import shutil
import signal

import pytest

from bedrest.engine.engine import Engine
from bedrest.errors import StoreError
from bedrest.node import run_service
from tests.support.brokers import until
from tests.support.nights import expect_nights, packets, send_nights
from tests.support.service import (
    connected_client,
    has_ended,
    http_get,
    metric,
    wait_for_metric,
    wait_for_readiness,
)

ACCEPTED = "bedrest_messages_accepted_total"


@pytest.mark.parametrize("version", ["3.1.1", "5"])
async def test_the_service_waits_for_mosquitto_and_outlives_its_restart(serve, mosquitto, version):
    mosquitto.stop()
    service = await serve("--broker", mosquitto.url, "--mqtt-version", version).listening()
    assert (await http_get(f"{service.http_url}/healthz"))[0] == 200
    assert (await http_get(f"{service.http_url}/readyz"))[0] == 503
    mosquitto.start()
    await wait_for_readiness(service.http_url)
    async with connected_client(mosquitto.address) as client:
        await client.send("d1", "counts", *packets(last=300))
    mosquitto.stop()
    await wait_for_readiness(service.http_url, 503)
    mosquitto.start()
    async with connected_client(mosquitto.address) as client:
        await send_nights(client, "d1", first=300)
        await expect_nights(client, "d1")


async def test_a_killed_embedded_broker_comes_back_with_all_it_acknowledged(serve):
    service = await serve().ready()
    broker = service.embedded_broker()
    service.process.send_signal(signal.SIGSTOP)
    try:
        async with connected_client(service.broker) as client:
            await client.send("d1", "counts", *packets(last=300, size=1))
        broker.kill()
    finally:
        service.process.send_signal(signal.SIGCONT)
    await until(lambda: "is back" in service.output, "the broker to be started again")
    async with connected_client(service.broker) as client:
        await send_nights(client, "d1", first=300)
        await expect_nights(client, "d1")
    assert await metric(service.http_url, ACCEPTED, kind="counts") == 300 + 43


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT, signal.SIGKILL])
async def test_a_stop_leaves_no_broker_behind_and_a_restart_carries_on(serve, stop):
    service = await serve().ready()
    broker = service.embedded_broker()
    async with connected_client(service.broker) as client:
        await client.send("d1", "counts", *packets(last=300, size=1))
        service.process.send_signal(stop)
        assert await service.exit_status() == (-stop if stop == signal.SIGKILL else 0)
    await until(lambda: has_ended(broker), "the broker to end")
    assert "Traceback" not in service.output
    service = await serve("--mqtt-port", service.broker.port).ready()
    async with connected_client(service.broker) as client:
        await send_nights(client, "d1", first=300)
        await expect_nights(client, "d1")


@pytest.mark.parametrize("version", ["3.1.1", "5"])
async def test_sigterm_in_mid_stream_loses_and_repeats_nothing(serve, mosquitto, version):
    arguments = "--broker", mosquitto.url, "--mqtt-version", version
    service = await serve(*arguments).ready()
    async with connected_client(mosquitto.address) as client:
        await client.send("d1", "counts", *packets(last=2000, size=1))
        service.process.terminate()
        await send_nights(client, "d1", first=2000, size=1)
        assert await service.exit_status() == 0
        await serve(*arguments).ready()
        await expect_nights(client, "d1")
    assert client.statuses == ["online", "offline", "online"]
    numbers = [result["seq"] for _, result in client.received]
    assert numbers == sorted(set(numbers))


async def test_a_killed_service_is_reported_offline_by_its_will(serve, mosquitto):
    service = await serve("--broker", mosquitto.url).ready()
    async with connected_client(mosquitto.address) as client:
        service.process.kill()
        await until(lambda: client.statuses == ["online", "offline"], "the will")


async def test_a_wiped_broker_folder_is_read_from_its_start(embedded_options):
    for device in "before", "after":
        async with (
            run_service(embedded_options) as service,
            connected_client(service.broker) as client,
        ):
            await send_nights(client, device)
            await expect_nights(client, device)
        shutil.rmtree(embedded_options.data / "broker")


async def test_a_failing_store_turns_readyz_red_and_the_batch_is_kept(service, monkeypatch):
    def fail(*_, **__):
        raise StoreError("the disk is full")

    async with connected_client(service.broker) as client:
        with monkeypatch.context() as patch:
            patch.setattr(Engine, "process", fail)
            await send_nights(client, "d1")
            await wait_for_metric(service.http_url, "bedrest_store_errors_total", 2)
            assert (await http_get(f"{service.http_url}/readyz"))[0] == 503
        await expect_nights(client, "d1")
    await wait_for_readiness(service.http_url)


async def test_what_was_never_committed_comes_again_after_a_restart(service_options, monkeypatch):
    def fail(*_, **__):
        raise StoreError("the disk is full")

    options = service_options.model_copy(update={"drain_s": 0.1})
    async with run_service(options) as service, connected_client(service.broker) as client:
        monkeypatch.setattr(Engine, "process", fail)
        await client.send("d1", "counts", *packets(last=300))
        await wait_for_metric(service.http_url, "bedrest_store_errors_total", 2)
    monkeypatch.undo()
    async with run_service(options) as service, connected_client(service.broker) as client:
        await send_nights(client, "d1", first=300)
        await expect_nights(client, "d1")
