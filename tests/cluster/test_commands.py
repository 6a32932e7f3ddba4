import asyncio
import re

import psutil
import pytest

from bedrest.cli.main import main
from bedrest.cluster.log import Elections, log_subject
from tests.support.brokers import until
from tests.support.service import BEDREST, has_ended, wait_for_readiness

STORE = ["--store", "postgresql://127.0.0.1:1/x"]


async def test_the_local_cluster_prints_its_addresses_and_leaves_no_orphan(tmp_path):
    process = await asyncio.create_subprocess_exec(
        *(BEDREST, "cluster", "--data", tmp_path, "--workers", "1"), stdout=asyncio.subprocess.PIPE
    )
    try:
        printed = (await process.stdout.readuntil(b"Ready.")).decode()
        await wait_for_readiness(re.search(r"HTTP +(\S+)", printed)[1])
        assert len(re.search(r"MQTT +(\S+)", printed)[1].split(",")) == 3
        assert (tmp_path / "postgres" / "password").read_text() not in printed
        children = psutil.Process(process.pid).children(recursive=True)
    finally:
        process.kill()
        await process.wait()
    assert len(children) > 5
    await until(lambda: all(map(has_ended, children)), "every process to end")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["serve", "--nats", "nats://127.0.0.1:1"], "--nats needs --store"),
        (["serve", "--nats", "http://u:hidden@127.0.0.1", *STORE], "looks like nats://HOST:PORT"),
        (["serve", "--nats", "nats://u:hidden@127.0.0.1:1", *STORE], "as BEDREST_NATS"),
        (["serve", "--store", "postgresql://u:hidden@127.0.0.1:1/x"], "as BEDREST_STORE"),
        (["serve", "--store", "mysql://u:hidden@127.0.0.1:1/x"], "looks like postgresql://"),
        (["serve", "--broker", "mqtt://127.0.0.1:1,mqtt://127.0.0.1:2"], "only with --nats"),
        (["serve", "--nats", "nats://127.0.0.1:1", *STORE, "--sync", "always"], "not for --nats"),
        (["bridge", "--broker", "mqtt://127.0.0.1:1"], "needs --broker and --nats"),
        (["cluster", "--workers", "0"], "--workers: should be from 1"),
    ],
)
def test_a_wrong_call_is_explained_without_its_password(arguments, cause, capsys):
    assert main(arguments) == 2
    error = capsys.readouterr().err
    assert cause in error
    assert "hidden" not in error


@pytest.mark.parametrize("tail", ["", "a b/counts", "*/>", "a//b/", "é\r\n/x", "d/" + "k" * 9000])
def test_any_topic_of_a_fleet_gives_a_subject_that_nats_takes(tail):
    assert re.fullmatch(r"bedrest-inputs\.\d+(\.[!-)+-\-/-=?-~]{1,400})+", log_subject(tail, 16))


def test_a_source_that_stays_silent_costs_two_elections_and_no_more():
    elections, led_for_s, called_at = Elections(), 500, []
    for second in range(600):
        led_for_s += 1
        if elections.may_call(led_for_s):
            called_at.append(second)
            led_for_s = 0
    assert called_at == [0, 11]
