"""A broker that forbids or limits what the service reads and publishes."""

import json

import pytest

from bedrest.cli.main import main
from bedrest.messages.topics import DEFAULT_PREFIX as PREFIX
from tests.support.brokers import until
from tests.support.nights import (
    LABELS,
    expect_nights,
    expect_nights_in_any_order,
    packets,
    send_nights,
)
from tests.support.service import (
    connected_client,
    http_get,
    metric,
    wait_for_metric,
    wait_for_readiness,
)

SET_ASIDE = "bedrest_results_set_aside"
WRITES = f"write {PREFIX}/#"


async def causes(service):
    await wait_for_readiness(service.http_url, 503)
    return json.loads((await http_get(f"{service.http_url}/readyz"))[1])["causes"]


async def nothing_set_aside(service):
    async def none():
        return await metric(service.http_url, SET_ASIDE) == 0

    await until(none, "what was set aside to be sent", 60)
    await wait_for_readiness(service.http_url)


@pytest.mark.parametrize("store", ["sqlite", "postgres"])
async def test_denied_results_are_kept_over_a_restart_and_then_sent_in_order(
    serve, ruled, store, request
):
    broker = ruled("readwrite #", f"deny {PREFIX}/out/#")
    env = {"BEDREST_STORE": request.getfixturevalue("postgres_url")} if store != "sqlite" else {}
    service = await serve(*broker.arguments, env=env).ready()
    async with connected_client(broker.address) as client:
        await send_nights(client, "d1")
        assert "refuses results (Not authorized)" in (await causes(service))["publisher"]
        await wait_for_metric(service.http_url, "bedrest_results_total", 2, type="summary")
        assert await metric(service.http_url, "bedrest_results_published_total") == 0
        assert len(await service.logs("the broker refused")) == 1
        service.stop()
        service = await serve(*broker.arguments, env=env).ready()
        assert "publisher" in await causes(service)
        broker.rule("readwrite #")
        broker.reload()
        await nothing_set_aside(service)
        await expect_nights(client, "d1")
    numbers = [result["seq"] for _, result in client.received]
    assert numbers == sorted(numbers)
    assert len(client.results("state")) == 1, "an outdated state was sent"


async def test_a_size_limit_that_drops_every_segment_keeps_the_service_unready(serve, ruled):
    broker = ruled(settings="message_size_limit 512")
    service = await serve(*broker.arguments).ready()
    async with connected_client(broker.address) as client:
        await send_nights(client, "d1", size=20)
        assert "refuses segments (Packet too large)" in (await causes(service))["publisher"]
        await client.wait_for(1, "state")
        await wait_for_metric(service.http_url, SET_ASIDE, len(LABELS) + 2)
        broker.rule("readwrite #")
        broker.reload()
        await nothing_set_aside(service)
        await expect_nights(client, "d1")


async def test_denied_discovery_is_listed_and_holds_nothing_up(serve, ruled, tmp_path, capsys):
    broker = ruled(f"readwrite {PREFIX}/#")
    service = await serve(*broker.arguments, "--home-assistant", "on").ready()
    async with connected_client(broker.address) as client:
        await send_nights(client, "d1")
        await expect_nights(client, "d1")
    await wait_for_metric(service.http_url, SET_ASIDE, 2)
    await wait_for_readiness(service.http_url)
    assert len(await service.logs("refused homeassistant/.*Not authorized")) == 1
    assert main(["refused", "--data", str(tmp_path / "data")]) == 0
    listed = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert [(row["topic"].split("/")[1], row["cause"]) for row in listed] == [
        ("binary_sensor", "Not authorized"),
        ("sensor", "Not authorized"),
    ]


@pytest.mark.parametrize("version", ["auto", "3.1.1"])
async def test_a_result_over_the_packet_limit_is_set_aside_alone(serve, ruled, version):
    broker = ruled(settings="max_packet_size 1000")
    service = await serve(*broker.arguments, "--mqtt-version", version).ready()
    async with connected_client(broker.address) as client:
        await send_nights(client, "d1", size=20)
        await client.wait_for(len(LABELS), "segment")
        await wait_for_metric(service.http_url, SET_ASIDE, 2)
        await wait_for_readiness(service.http_url)
        assert client.results("summary") == []
        assert len(await service.logs("refused out/d1/summary/tree")) == 1


async def test_a_broker_that_hangs_up_on_discovery_gets_the_results(serve, aedes):
    service = await serve("--broker", aedes, "--home-assistant", "on").ready()
    async with connected_client(aedes) as client:
        for device in "d1", "d2":
            await send_nights(client, device)
            await expect_nights_in_any_order(client, device)
    await wait_for_metric(service.http_url, SET_ASIDE, 4)
    assert len(await service.logs("has no MQTT 5")) == 1


async def test_a_deaf_service_is_unready_until_it_may_read(serve, ruled):
    broker = ruled(WRITES)
    service = await serve(*broker.arguments).listening()
    assert len(await service.logs(f"let the service read {PREFIX}/in/#")) == 1
    assert "inputs are being lost" in (await causes(service))["intake"]
    broker.rule("readwrite #")
    broker.reload()
    await wait_for_readiness(service.http_url)
    broker.rule(WRITES)
    broker.reload()
    assert "intake" in await causes(service)


@pytest.mark.parametrize("version", ["auto", "3.1.1"])
async def test_rules_that_forbid_the_probe_cost_one_warning(serve, ruled, version):
    broker = ruled(f"read {PREFIX}/in/#", f"write {PREFIX}/out/#", f"write {PREFIX}/status")
    service = await serve(*broker.arguments, "--mqtt-version", version).ready()
    async with connected_client(broker.address) as client:
        await send_nights(client, "d1")
        await expect_nights(client, "d1")
    await wait_for_readiness(service.http_url)
    assert len(await service.logs("inputs cannot be checked")) == 1
    assert await metric(service.http_url, "bedrest_inputs_unchecked") == 1


@pytest.mark.parametrize("version", ["auto", "3.1.1"])
async def test_a_broker_that_retains_nothing_is_served_with_a_warning(serve, ruled, version):
    broker = ruled(settings="retain_available false")
    service = await serve(*broker.arguments, "--mqtt-version", version).ready()
    async with connected_client(broker.address) as client:
        await send_nights(client, "d1")
        await expect_nights(client, "d1")
        await client.wait_for(1, "state")
    assert len(await service.logs("retains nothing")) == 1


async def test_a_broker_without_qos_1_is_named(serve, ruled):
    service = await serve(*ruled(settings="max_qos 0").arguments).listening()
    await service.logs("offers no QoS 1")
    assert "no QoS 1" in (await causes(service))["intake"]


async def test_rabbitmq_keeps_the_dots_of_ids_and_prefix(serve, rabbitmq):
    arguments, prefix = ("--broker", rabbitmq, "--prefix", "site.a/v1"), "site.a/v1"
    (await serve(*arguments).ready()).stop()
    async with connected_client(rabbitmq, prefix) as client:
        client.prefix = prefix.replace(".", "/")  # As the status comes back.
        await client.send("ward.3", "counts", *packets(last=300))
        service = await serve(*arguments).ready()
        await send_nights(client, "ward.3", first=300)
        await expect_nights(client, "ward.3")
    assert client.results("rejected") == []
    assert await metric(service.http_url, "bedrest_inputs_unchecked") == 0
