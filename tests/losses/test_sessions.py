"""The service's session on a broker: lost, shared, or full of retained inputs."""

import json
import shutil
from contextlib import closing

import aiohttp
import pytest

from bedrest.cli.main import main
from bedrest.store.sqlite.backup import open_for_reading
from bedrest.transport.mqtt.connection import MqttConnection
from tests.support.brokers import until
from tests.support.nights import expect_nights, expect_nights_in_any_order, packets, send_nights
from tests.support.service import connected_client, http_get, metric, wait_for_metric

ACCEPTED, LOST = "bedrest_messages_accepted_total", "bedrest_sessions_lost_total"


async def zone_of(service, device):
    _, text = await http_get(f"{service.http_url}/api/v1/devices/{device}")
    return json.loads(text)["settings"]["timezone"]


async def caught_up(client, name="marker"):
    await client.send(name, "counts", b"{")
    await client.wait_for(1, "rejected", name)


async def retain_an_old_zone(service, client):
    await client.send("d1", "config", {"timezone": "Asia/Tokyo"}, retain=True)
    await wait_for_metric(service.http_url, ACCEPTED, 1, kind="config")
    await client.send("d1", "config", {"timezone": "Europe/Berlin"})
    await wait_for_metric(service.http_url, ACCEPTED, 2, kind="config")


def backup_of(data, folder):
    folder.mkdir()
    assert main(["backup", "--data", str(data), str(folder / "bedrest.sqlite")]) == 0
    return folder


@pytest.mark.parametrize("version", ["5", "3.1.1"])
async def test_a_lost_session_is_counted_and_an_old_config_stays_undone(
    serve, mosquitto, version, tmp_path
):
    arguments = "--broker", mosquitto.url, "--mqtt-version", version
    service = await serve(*arguments).ready()
    async with connected_client(mosquitto.address) as client:
        await retain_an_old_zone(service, client)
        assert await metric(service.http_url, LOST) == 0
        service.stop()
        with closing(open_for_reading(tmp_path / "data")) as store:
            client_id = f"bedrest-{store.instance_id()}-in"
        await (await MqttConnection.open(mosquitto.address, client_id=client_id)).close()
        service = await serve(*arguments).ready()
        await caught_up(client)
    assert await zone_of(service, "d1") == "Europe/Berlin"
    assert len(await service.logs("has lost or expired the service's session")) == 1
    assert await metric(service.http_url, LOST) == 1


async def test_an_upgrade_keeps_the_queue_and_applies_no_retained_config_again(
    serve, mosquitto, released
):
    service = await serve("--broker", mosquitto.url, **released).ready()
    async with connected_client(mosquitto.address) as client:
        await retain_an_old_zone(service, client)
        service.process.kill()
        await send_nights(client, "queued")
        for start in "upgrade", "restart":
            service = await serve("--broker", mosquitto.url).ready()
            await expect_nights(client, "queued")
            await caught_up(client, start)
            assert await zone_of(service, "d1") == "Europe/Berlin"
            service.stop()
            assert "WARNING" not in service.output


async def test_retained_data_does_not_bring_an_erased_device_back(serve, mosquitto):
    service = await serve("--broker", mosquitto.url).ready()
    async with connected_client(mosquitto.address) as client, aiohttp.ClientSession() as http:
        await client.send("d1", "counts", *packets(last=60), retain=True)
        await caught_up(client)
        assert (await http.delete(f"{service.http_url}/api/v1/devices/d1")).ok
        service.stop()
        service = await serve("--broker", mosquitto.url).ready()
        await caught_up(client, "again")
    assert (await http_get(f"{service.http_url}/api/v1/devices/d1"))[0] == 404


async def test_inputs_queued_on_aedes_with_the_retain_flag_are_used(serve, aedes):
    service = await serve("--broker", aedes).ready()
    async with connected_client(aedes) as client:
        await retain_an_old_zone(service, client)
        service.stop()
        await client.send("d2", "counts", *packets(last=600), retain=True)
        service = await serve("--broker", aedes).ready()
        await send_nights(client, "d2", first=600)
        await expect_nights_in_any_order(client, "d2")
    assert await zone_of(service, "d1") == "Europe/Berlin"


@pytest.mark.parametrize("how", ["backup", "copied folder"])
async def test_a_copy_beside_the_live_service_takes_none_of_its_inputs(
    serve, mosquitto, tmp_path, how
):
    live = await serve("--broker", mosquitto.url).ready()
    for name in "same", "other":
        (backup_of if how == "backup" else shutil.copytree)(tmp_path / "data", tmp_path / name)
    same = serve("--broker", mosquitto.url, data=tmp_path / "same")
    assert await same.exit_status() == 1
    assert "this store is a copy, and a service is online" in same.output
    await serve("--broker", mosquitto.url, "--prefix", "drill", data=tmp_path / "other").ready()
    async with connected_client(mosquitto.address) as client:
        await send_nights(client, "d1")
        await expect_nights(client, "d1")
    assert client.statuses == ["online"]
    assert "WARNING" not in live.output


async def test_a_backup_in_place_of_a_dead_service_gets_its_queue(serve, mosquitto, tmp_path):
    dead = await serve("--broker", mosquitto.url).ready()
    restored = backup_of(tmp_path / "data", tmp_path / "restored")
    async with connected_client(mosquitto.address) as client:
        dead.process.kill()
        await until(lambda: client.statuses[-1:] == ["offline"], "the will")
        await send_nights(client, "d1")
        await serve("--broker", mosquitto.url, data=restored).ready()
        await expect_nights(client, "d1")


async def test_inputs_wait_for_their_prefix_while_another_is_served(serve, mosquitto):
    (await serve("--broker", mosquitto.url).ready()).stop()
    other = await serve("--broker", mosquitto.url, "--prefix", "other").ready()
    await other.logs("the prefix was bedrest/v1")
    async with connected_client(mosquitto.address) as client:
        await send_nights(client, "d1")
        other.stop()
        await serve("--broker", mosquitto.url).ready()
        await expect_nights(client, "d1")


async def test_a_takeover_is_reported(serve, mosquitto, tmp_path):
    arguments = "--broker", mosquitto.url, "--broker-session", "shared"
    first = await serve(*arguments).ready()
    serve(*arguments, data=tmp_path / "rival")
    await first.logs("taken over the service's session")
    assert await metric(first.http_url, "bedrest_session_takeovers_total") >= 1


async def test_a_wiped_embedded_broker_is_counted(serve, tmp_path):
    service = await serve().ready()
    async with connected_client(service.broker) as client:
        await caught_up(client)
    service.stop()
    shutil.rmtree(tmp_path / "data/broker")
    service = await serve().ready()
    assert await metric(service.http_url, LOST) == 1
