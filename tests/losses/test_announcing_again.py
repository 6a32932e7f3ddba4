"""Home Assistant hears of every device again when it, or the broker, has lost them."""

import shutil

import pytest

from tests.support.brokers import until
from tests.support.nights import expect_nights, send_nights
from tests.support.service import connected_client


def entities(client):
    return [topic for topic, _ in client.received if topic.startswith("homeassistant/")]


@pytest.mark.parametrize("broker", ["embedded", "mosquitto"])
async def test_on_its_birth_and_on_a_new_broker(serve, broker, request, tmp_path):
    mosquitto = request.getfixturevalue("mosquitto") if broker == "mosquitto" else None
    arguments = ["--home-assistant", "on", *(["--broker", mosquitto.url] if mosquitto else [])]
    service = await serve(*arguments).ready()
    async with connected_client(service.broker) as client:
        await send_nights(client, "d1")
        await expect_nights(client, "d1")
        await client.connection.subscribe("homeassistant/+/bedrest/#")
        await until(lambda: len(entities(client)) >= 2, "the retained entities")
        before = len(entities(client))
        await client.connection.publish("homeassistant/status", "online")
        await until(lambda: len(entities(client)) >= before + 2, "the entities again")
    service.stop()
    if mosquitto:
        mosquitto.forget_everything()
    else:
        shutil.rmtree(tmp_path / "data/broker")
    service = await serve(*arguments).ready()
    async with connected_client(service.broker) as client:
        assert (await client.wait_for(1, "last_night"))[0]["date"] == "2026-03-02"
        await client.wait_for(1, "state")
        await client.connection.subscribe("homeassistant/+/bedrest/#")
        await until(lambda: len(set(entities(client))) == 2, "the entities on the new broker")
