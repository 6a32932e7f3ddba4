"""However the bytes are split, the cutter finds the packets that were sent."""

import tracemalloc
from random import Random

import pytest

from bedrest.transport.mqtt.frames import (
    FrameCutter,
    MalformedPacketError,
    Message,
    acknowledgements,
)
from tests.support.counts import chunks
from tests.support.packets import packet, publish_packet

LARGEST = 300


def random_stream(rng, version_5):
    stream, messages, others = b"", [], b""
    for _ in range(30):
        size = rng.choice([0, 1, 60, 120, 127, 128, LARGEST, LARGEST + 1, 900])
        if rng.random() < 0.25:
            other = packet(rng.choice([0x20, 0x40, 0x90, 0xD0]), rng.randbytes(size))
            stream, others = stream + other, others + other
            continue
        qos, topic = rng.randrange(3), rng.choice(["a", "in/é/counts", "t" * 400])
        mid = rng.choice([1, 255, 256, 65535]) if qos else 0
        message = Message(topic, rng.randbytes(size), qos, rng.random() < 0.5, mid)
        properties = rng.randbytes(rng.choice([0, 0, 5, 500])) if version_5 else None
        stream += publish_packet(message, properties, duplicate=rng.random() < 0.5)
        messages.append(message._replace(payload=message.payload[:LARGEST]))
    return stream, messages, others


@pytest.mark.parametrize("version_5", [False, True])
def test_any_split_of_the_bytes_gives_the_same_packets(version_5):
    for seed in range(100):
        rng = Random(seed)
        stream, messages, others = random_stream(rng, version_5)
        cutter = FrameCutter(version_5=version_5, largest_payload=LARGEST)
        sizes = rng.choice([(1,), (1, 2, 3, 7, 200), (1, 300, 1500), (len(stream),)])
        found = [cutter.feed(stream[a:b]) for a, b in chunks(rng, len(stream), sizes)]
        assert [message for some, _ in found for message in some] == messages, seed
        assert b"".join(other for _, other in found) == others, seed


def test_an_oversized_payload_is_not_held_and_is_delivered_only_once_it_has_passed():
    stream = publish_packet(Message("t", bytes(3_000_000), 1, False, 7))
    cutter = FrameCutter(version_5=False, largest_payload=LARGEST)
    tracemalloc.start()
    for first in range(0, len(stream) - 1, 10_000):
        assert cutter.feed(stream[first : min(first + 10_000, len(stream) - 1)]) == ([], b"")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 300_000
    assert cutter.feed(stream[-1:]) == ([Message("t", bytes(LARGEST), 1, False, 7)], b"")


@pytest.mark.parametrize(
    "stream",
    [b"\x30\xff\xff\xff\xff\x01", b"\x30\x03\x00\x09t", b"\x36\x05\x00\x01t\x00\x01"],
    ids=["endless length", "topic beyond the packet", "QoS 3"],
)
def test_a_malformed_packet_is_an_error(stream):
    with pytest.raises(MalformedPacketError):
        FrameCutter(version_5=False).feed(stream)


def test_a_topic_that_is_not_utf_8_stops_nothing():
    (message,), _ = FrameCutter(version_5=False).feed(b"\x30\x04\x00\x01\xffx")
    assert (message.topic, message.payload) == ("\ufffd", b"x")


def test_acknowledgements_keep_their_order_and_leave_out_qos_0():
    messages = [Message("t", b"", qos, False, mid) for qos, mid in ((1, 258), (0, 0), (2, 1))]
    assert acknowledgements(messages) == b"\x40\x02\x01\x02\x50\x02\x00\x01"
