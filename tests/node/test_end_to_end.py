import json

import pytest

from bedrest.node import run_service
from tests.support.brokers import until
from tests.support.nights import END, expect_nights, packets, send_nights
from tests.support.service import connected_client, http_get, metric, wait_for_metric


async def test_counts_in_give_segments_and_summaries_on_their_topics(service):
    async with connected_client(service.broker) as client:
        await send_nights(client, "d1", size=1)
        await expect_nights(client, "d1")
    assert client.statuses == ["online"]
    topics = {topic for topic, _ in client.received}
    assert {"bedrest/v1/out/d1/segment/tree", "bedrest/v1/out/d1/summary/tree"} <= topics


async def test_device_ids_with_dots_and_colons_come_back_unchanged(service):
    devices = ["a.b", "a.", ".a", "..", ".", "a:b"]
    async with connected_client(service.broker) as client:
        for device in devices:
            await send_nights(client, device, size=1440)
        for device in devices:
            await expect_nights(client, device)
    assert all(topic.split("/")[3] == result["device"] for topic, result in client.received)


async def test_bad_input_is_rejected_by_name_and_disturbs_nothing(service):
    start = "2026-03-02T12:00:00Z"
    bad = [
        ("counts", b'{"start":', "JSON"),
        ("counts", b"\xff\x00", "JSON"),
        ("counts", {"start": start, "axis1": [-1]}, "axis1"),
        ("counts", {"start": "2026-03-02T12:00:00", "axis1": [1]}, "start"),
        ("counts", {"start": start, "axis1": [1], "vm": [1, 2]}, "vm"),
        ("config", {"profile": "cat"}, "profile"),
        ("config", {"timezone": "Mars/Base"}, "timezone"),
        ("count", {}, "topic"),
    ]
    async with connected_client(service.broker) as client:
        await client.send("d1", "counts", *packets(last=1440))
        for kind, payload, _ in bad:
            await client.send("d1", kind, payload)
        await send_nights(client, "d1", first=1440)
        await expect_nights(client, "d1")
        rejections = await client.wait_for(len(bad), "rejected")
    for (_, _, field), rejection in zip(bad, rejections, strict=True):
        assert field in rejection["detail"]


@pytest.mark.parametrize("qos", [0, 2])
async def test_inputs_sent_at_another_qos_are_used_once(service, qos):
    async with connected_client(service.broker) as client:
        inputs = [*(("counts", packet) for packet in packets()), ("end", END)]
        for kind, payload in inputs:
            topic = f"bedrest/v1/in/d.1/{kind}"
            client.connection._client.publish(topic, json.dumps(payload), qos)
        await expect_nights(client, "d.1")
    assert await metric(service.http_url, "bedrest_messages_accepted_total") == len(inputs)


async def test_a_flood_larger_than_the_inbox_arrives_whole(service_options, monkeypatch):
    monkeypatch.setattr("bedrest.transport.inbox.BATCH_MESSAGES", 5)
    async with run_service(service_options) as service, connected_client(service.broker) as client:
        await send_nights(client, "d1", size=2)
        await expect_nights(client, "d1")
        assert await metric(service.http_url, "bedrest_messages_accepted_total") == 1441


async def test_the_embedded_broker_carries_a_payload_of_nearly_8_mb(embedded_service):
    async with connected_client(embedded_service.broker) as client:
        await client.send("big", "counts", b"x" * 8_000_000)
        assert await client.wait_for(1, "rejected", "big")


async def test_a_new_prefix_and_default_settings_apply_after_a_restart(service_options):
    async with run_service(service_options):
        pass
    changed = {"prefix": "ward.3/beds", "settings": {"profile": "adult-waist"}}
    async with (
        run_service(service_options.model_copy(update=changed)) as service,
        connected_client(service.broker, "ward.3/beds") as client,
    ):
        await send_nights(client, "d1")
        (segment, *_) = await client.wait_for(1, "segment")
    assert segment["settings"]["profile"] == "adult-waist"


@pytest.mark.parametrize("version", ["3.1.1", "5"])
async def test_a_retained_config_is_not_applied_again_on_a_restart(
    embedded_options, mosquitto, version
):
    options = embedded_options.model_copy(update={"broker": mosquitto.url, "mqtt_version": version})
    accepted = "bedrest_messages_accepted_total"
    async with connected_client(mosquitto.address) as client:
        await client.send("d1", "config", {"timezone": "Asia/Tokyo"}, retain=True)
        async with run_service(options) as service:
            await client.send("d1", "config", {"timezone": "UTC"})
            await wait_for_metric(service.http_url, accepted, 2, kind="config")
        async with run_service(options) as service:
            await send_nights(client, "d1")
            await expect_nights(client, "d1")
            assert await metric(service.http_url, accepted, kind="config") == 0
        await until(lambda: len(client.statuses) == 4, "four changes of status")
    assert client.statuses == ["online", "offline", "online", "offline"]


async def test_metrics_count_messages_and_name_no_device(embedded_service):
    url = embedded_service.http_url
    async with connected_client(embedded_service.broker) as client:
        await client.send("wearer-17", "odd-kind", {})
        await send_nights(client, "wearer-17")
        await expect_nights(client, "wearer-17")
    await wait_for_metric(url, "bedrest_results_published_total", 8)
    assert await metric(url, "bedrest_messages_accepted_total", kind="counts") == 48
    assert await metric(url, "bedrest_messages_rejected_total", reason="unknown_topic") == 1
    assert await metric(url, "bedrest_results_total", type="segment") == 5
    assert await metric(url, "bedrest_devices_in_memory") == 1
    assert await metric(url, "bedrest_ready") == 3
    _, text = await http_get(f"{url}/metrics")
    assert "wearer-17" not in text
    assert "odd-kind" not in text
