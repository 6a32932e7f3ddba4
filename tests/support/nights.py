"""Two days of a wearer who is in bed from 23:00 to 07:00, and what should come of them."""

from datetime import UTC, datetime, timedelta

from tests.support.brokers import until

START = datetime(2026, 3, 1, 12, tzinfo=UTC)
MINUTES = 2 * 1440
END = {"at": (START + timedelta(minutes=MINUTES)).isoformat()}
LABELS = ["wake", "bedrest", "wake", "bedrest", "wake"]


def count_at(minute):
    in_bed = 11 * 60 <= minute % 1440 < 19 * 60
    return 1 + minute % 7 if in_bed else 3000 + minute % 500


def packets(first=0, last=MINUTES, size=60):
    return [
        {
            "start": (START + timedelta(minutes=start)).isoformat(),
            "axis1": [count_at(minute) for minute in range(start, start + size)],
            "vm": [count_at(minute) for minute in range(start, start + size)],
        }
        for start in range(first, last, size)
    ]


async def send_nights(client, device, first=0, size=60):
    await client.send(device, "counts", *packets(first, size=size))
    await client.send(device, "end", END)


async def expect_nights(client, device):
    summaries = await client.wait_for(2, "summary", device)
    segments = await client.wait_for(len(LABELS), "segment", device)
    assert [segment["label"] for segment in segments] == LABELS
    assert [one["end"] for one in segments[:-1]] == [one["start"] for one in segments[1:]]
    assert (segments[0]["start"], segments[-1]["end"]) == (START.isoformat(), END["at"])
    assert [summary["date"] for summary in summaries] == ["2026-03-01", "2026-03-02"]
    for summary in summaries:
        assert abs(summary["minutes"]["bedrest"] - 480) <= 2
        assert summary["minutes"]["no_data"] == 0


async def expect_nights_in_any_order(client, device):
    """For a broker that reorders, so that some segments are sent early and then replaced."""

    def labels():
        segments = client.results("segment", device)
        replaced = {id_ for segment in segments for id_ in segment["replaces"]}
        held = [segment for segment in segments if segment["id"] not in replaced]
        held.sort(key=lambda segment: segment["start"])
        return held and held[0]["start"] == START.isoformat() and [one["label"] for one in held]

    await until(lambda: labels() == LABELS, "the segments of both nights")
