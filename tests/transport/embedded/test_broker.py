import asyncio
import json
import os
import stat
import subprocess
import sys
import time
from contextlib import suppress

import nats.errors
import pytest
from nats.aio.client import Client

from bedrest.transport import children
from bedrest.transport.embedded import intake as intake_module
from bedrest.transport.embedded.broker import EmbeddedBroker
from bedrest.transport.embedded.input_stream import STREAM
from bedrest.transport.embedded.intake import JetStreamIntake
from bedrest.transport.inbox import Inbox
from bedrest.transport.mqtt.connection import MqttConnection
from tests.support.brokers import until


@pytest.fixture
async def embedded(tmp_path):
    broker, inbox = EmbeddedBroker(tmp_path / 'odd "folder" $é', 0), Inbox()
    intake = JetStreamIntake(broker, inbox, "p", None)
    await broker.start(intake.prepare)
    yield broker, inbox, intake
    await broker.stop()


async def stored_messages(broker):
    async with await broker.connect() as client:
        return (await client.jetstream().stream_info(STREAM)).state.messages


async def test_inputs_stay_on_disk_until_they_are_committed_and_no_longer(embedded):
    broker, inbox, intake = embedded
    async with await MqttConnection.open(broker.address) as device:
        await device.publish("p/input", "for someone else")
        for number in range(3):
            await device.publish("p/in/d1/counts", str(number))
        await device.drain()
    reading = asyncio.create_task(intake.run())
    await until(lambda: len(inbox) >= 3, "three inputs")
    assert await stored_messages(broker) == 4
    batch = await inbox.take(0)
    assert [each.delivery.payload for each in batch if each.delivery] == [b"0", b"1", b"2"]
    async with await MqttConnection.open(broker.address) as device:
        await device.publish("p/in/d1/counts", "not yet committed")
        await device.drain()
    batch[-1].acknowledge()

    async def one_is_left():
        return await stored_messages(broker) == 1

    await until(one_is_left, "the committed inputs to be dropped")
    reading.cancel()
    await asyncio.wait([reading])


@pytest.mark.parametrize("user", [None, "anonymous", "bedrest"])
async def test_the_native_port_refuses_a_client_without_the_password(embedded, user):
    async with await embedded[0].connect() as client:
        url = client.connected_url.geturl()
    with pytest.raises(nats.errors.Error, match="Authorization"):
        await Client().connect(url, user=user, password="", allow_reconnect=False)


async def test_the_password_is_in_a_file_only_its_owner_reads(embedded, tmp_path):
    (config,) = tmp_path.glob("*/nats.conf")
    assert stat.S_IMODE(config.stat().st_mode) == 0o600
    assert json.loads(config.read_text())["host"] == "127.0.0.1"


async def test_an_mqtt_client_cannot_manage_the_streams(embedded):
    broker, _, _ = embedded
    async with await MqttConnection.open(broker.address) as device:
        await device.publish("p/in/d1/counts", "1")
        await device.drain()
        device._client.publish(f"$JS/API/STREAM/PURGE/{STREAM}", "")
        await device.publish("p/in/d1/counts", "2")
        await device.drain()
    assert await stored_messages(broker) == 2


async def test_a_subscriber_to_everything_sees_none_of_the_brokers_own_traffic(embedded):
    broker, inbox, intake = embedded
    topics = []
    watcher = await MqttConnection.open(broker.address, on_message=lambda m: topics.append(m.topic))
    async with watcher:
        await watcher.subscribe("#")
        reading = asyncio.create_task(intake.run())
        await watcher.publish("p/in/d1/counts", "1")
        await until(lambda: len(inbox), "the input")
        await watcher.publish("last", "")
        await until(lambda: "last" in topics, "the last message")
    reading.cancel()
    await asyncio.wait([reading])
    assert topics == ["p/in/d1/counts", "last"]


def test_without_the_kernels_help_the_program_ends_when_its_pipe_does(tmp_path):
    script = (
        "import sys; from bedrest.transport.embedded import launcher; "
        "launcher.ask_kernel_to_watch = lambda: False; launcher.main(*sys.argv[1:])"
    )
    program = [sys.executable, "-c", "import time; print('up', flush=True); time.sleep(60)"]
    command = [sys.executable, "-c", script, str(os.getpid()), tmp_path / "lock", *program]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        assert child.stdout.readline() == b"up\n"
        child.stdin.close()
        assert child.wait(30) == -15


async def test_a_process_that_stood_still_does_not_blame_the_broker(embedded, monkeypatch):
    broker, _, _ = embedded
    async with await broker.connect() as client:
        puller = intake_module._Puller(client)
        await puller.rewind(lambda *_: None)
        pulling = asyncio.create_task(puller.pull())
        await client.flush()
        clock = time.monotonic
        monkeypatch.setattr(time, "monotonic", lambda: clock() + 60)
        await pulling
        assert not puller._fault


async def test_stopping_a_child_that_has_just_ended_leaves_its_status_to_asyncio(caplog):
    for _ in range(30):
        child = await asyncio.create_subprocess_exec("sh", "-c", "exit 3")
        # Without yielding, so that asyncio cannot learn of the end before the signal is sent.
        with suppress(ChildProcessError):
            os.waitid(os.P_PID, child.pid, os.WEXITED | os.WNOWAIT)  # noqa: ASYNC222
        await children.stop(child, 5)
        assert child.returncode == 3
    assert caplog.records == []
