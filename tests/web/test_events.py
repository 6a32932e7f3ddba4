import asyncio
import json
import socket
from contextlib import asynccontextmanager

from bedrest.web import events
from tests.support.brokers import until
from tests.support.counts import NOON


@asynccontextmanager
async def listening(site, query="", resume=None):
    """Yields the list that the stream's events are added to, as dicts of their fields."""
    got, headers = [], {"Last-Event-ID": resume} if resume else {}
    async with site.http.get(site.url(f"/events{query}"), headers=headers) as response:
        assert response.content_type == "text/event-stream"

        async def read():
            while block := await response.content.readuntil(b"\n\n"):
                fields = dict(line.split(": ", 1) for line in block.decode().strip().split("\n"))
                got.extend([fields] if "data" in fields else [])

        reading = asyncio.create_task(read())
        yield got
        reading.cancel()


def results(got):
    return [json.loads(event["data"]) for event in got]


async def test_a_stream_resumes_without_loss_or_repeat(site, monkeypatch):
    monkeypatch.setattr(events, "PAGE", 3)
    await site.record("before")
    async with listening(site, "?device=d1") as got:
        await site.record("other")
        await site.record("d1")
        await until(lambda: len(got) >= 4, "four events")
    await site.mqtt.send("d1", "counts", b"<b>")
    await site.mqtt.wait_for(1, "rejected")
    expected = [result for _, result in site.mqtt.received if result["device"] == "d1"]
    async with listening(site, "?device=d1", resume=got[3]["id"]) as rest:
        await until(lambda: len(rest) >= len(expected) - 4, "the other events")
    assert results(got[:4] + rest) == expected
    assert [event["event"] for event in rest] == [result["type"] for result in expected[4:]]


async def test_a_stream_that_cannot_be_resumed_says_so(site, monkeypatch):
    monkeypatch.setattr(events, "EVENTS_KEPT", 3)
    await site.record()
    for resume in ("1", "999"):
        async with listening(site, resume=resume) as got:
            await until(lambda: got, "an event")
        assert [event["event"] for event in got] == ["reset"]
    await site.call("GET", "/events", 400, headers={"Last-Event-ID": "x"})


async def test_a_client_that_never_reads_holds_a_page_at_most_and_is_dropped(site, monkeypatch):
    monkeypatch.setattr(events, "STALLED_S", 0.2)
    buffered, write = [], events._write

    async def watched(request, response, text):
        request.transport.get_extra_info("socket").setsockopt(
            socket.SOL_SOCKET, socket.SO_SNDBUF, 4096
        )
        buffered.append((request.transport, request.transport.get_write_buffer_size() + len(text)))
        await write(request, response, text)

    monkeypatch.setattr(events, "_write", watched)
    with socket.socket() as stuck:
        stuck.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        stuck.connect(("127.0.0.1", int(site.service.http_url.rpartition(":")[2])))
        stuck.sendall(b"GET /api/v1/events HTTP/1.1\r\nHost: localhost\r\n\r\n")
        await until(lambda: buffered, "the stream to open")
        await site.mqtt.send("d1", "config", {"methods": ["cole-kripke"], "non_wear": False})
        await site.mqtt.send("d1", "counts", {"start": NOON, "axis1": ([9000] + [0] * 9) * 2000})
        await site.mqtt.wait_for(3999, "segment")
        await until(buffered[0][0].is_closing, "the client to be dropped")
    assert max(size for _, size in buffered) < 300_000
