import asyncio
import resource
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import pytest

from bedrest.store.sqlite.store import DATABASE
from tests.crashes.brokers import embedded_arguments
from tests.crashes.clients import Sender, running
from tests.crashes.two_nights import (
    after_the_first_day,
    expect_what_classify_gives,
    second_day_as_sent,
    send_the_second_day,
)
from tests.support.brokers import until
from tests.support.service import (
    BEDREST,
    connected_client,
    http_get,
    metric,
    wait_for_metric,
    wait_for_readiness,
)

ERRORS = "bedrest_store_errors_total"
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")


@contextmanager
def no_file_can_be_written(pid):
    before = resource.prlimit(pid, resource.RLIMIT_FSIZE)
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (0, before[1]))
    try:
        yield
    finally:
        with suppress(ProcessLookupError):
            resource.prlimit(pid, resource.RLIMIT_FSIZE, before)


def full_disk(service, _):
    return no_file_can_be_written(service.process.pid)


@contextmanager
def locked_database(_, data):
    with closing(sqlite3.connect(data / DATABASE)) as other:
        other.execute("BEGIN IMMEDIATE")
        yield


async def expect_red(service):
    await wait_for_metric(service.http_url, ERRORS, 1)
    assert (await http_get(f"{service.http_url}/readyz"))[0] == 503
    assert await metric(service.http_url, "bedrest_ready", part="store") == 0


@pytest.mark.parametrize("fault", [full_disk, locked_database])
async def test_the_service_waits_out_a_failing_store(serve, broker_arguments, fault, tmp_path):
    service = await serve(*broker_arguments).ready()
    async with after_the_first_day(service) as subscriber:
        with fault(service, tmp_path / "data"):
            await send_the_second_day(service)
            await expect_red(service)
        await expect_what_classify_gives(subscriber)
    await wait_for_readiness(service.http_url)


async def test_nothing_is_acknowledged_while_the_disk_is_full(serve, broker_arguments):
    service = await serve(*broker_arguments).ready()
    async with after_the_first_day(service) as subscriber:
        with no_file_can_be_written(service.process.pid):
            await send_the_second_day(service)
            await wait_for_metric(service.http_url, ERRORS, 6)
            service.process.kill()
            await service.exit_status()
        await serve(*broker_arguments).ready()
        await expect_what_classify_gives(subscriber)


async def test_an_outbox_that_cannot_be_cleared_is_waited_out_without_going_offline(
    serve, broker_arguments, tmp_path
):
    service = await serve(*broker_arguments).ready()
    async with (
        after_the_first_day(service) as subscriber,
        connected_client(service.broker) as client,
    ):
        with closing(sqlite3.connect(tmp_path / "data" / DATABASE)) as other:
            # Makes SQLite fail at deletions from the outbox, and at nothing else.
            other.execute("CREATE TRIGGER fault BEFORE DELETE ON outbox BEGIN SELECT fault(); END")
            await send_the_second_day(service)
            await expect_red(service)
            other.execute("DROP TRIGGER fault")
        await expect_what_classify_gives(subscriber)
        await wait_for_readiness(service.http_url)
    assert client.statuses == ["online"]


async def test_an_embedded_broker_that_could_not_write_recovers(serve, tmp_path):
    service = await serve(*embedded_arguments(tmp_path)).ready()
    async with (
        after_the_first_day(service) as subscriber,
        running(Sender(service.broker)) as sender,
    ):
        with no_file_can_be_written(service.embedded_broker().pid):
            sender.add(second_day_as_sent())
            await wait_for_readiness(service.http_url, 503)
        await expect_what_classify_gives(subscriber)
    await wait_for_readiness(service.http_url)


async def test_the_store_and_the_broker_recover_from_one_full_file_system(serve, tmp_path):
    data = tmp_path / "data"
    data.mkdir()
    mounted = "unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=8m none "$0" && exec "$@"', data
    if not shutil.which("unshare") or await asyncio.to_thread(subprocess.call, [*mounted, "true"]):
        pytest.skip("needs user namespaces, to mount a small file system")
    service = await serve(*embedded_arguments(tmp_path), program=(*mounted, BEDREST)).ready()
    ballast = Path(f"/proc/{service.process.pid}/root{data}/ballast")
    async with (
        after_the_first_day(service) as subscriber,
        running(Sender(service.broker)) as sender,
    ):
        with pytest.raises(OSError, match="No space"):
            await asyncio.to_thread(ballast.write_bytes, bytes(8 * 2**20))
        sender.add(second_day_as_sent())
        await until(lambda: "cannot store messages" in service.output, "the broker to fail")
        await wait_for_readiness(service.http_url, 503)
        await until(
            lambda: "nats.conf" in service.output or "not start" in service.output, "a failed start"
        )
        await asyncio.to_thread(ballast.unlink)
        await expect_what_classify_gives(subscriber)
    await wait_for_readiness(service.http_url)
