import pytest

from bedrest.transport.embedded.input_client import InputClient

HEADERS = b"NATS/1.0\r\nNmqtt-Pub:1\r\n\r\n"
LOOKALIKE = b"\r\nMSG x 1 $JS.ACK.y 1\r\nz\r\n"


def packet(subject, reply, headers, payload):
    sizes = [len(headers)] * bool(headers) + [len(headers + payload)]
    words = [b"HMSG" if headers else b"MSG", subject, b"1", reply, *(b"%d" % n for n in sizes)]
    return b" ".join(filter(None, words)) + b"\r\n" + headers + payload + b"\r\n"


@pytest.mark.parametrize("size", [1, 7, 1000])
async def test_packets_are_told_apart_however_the_bytes_are_cut(size):
    client, stored, others = InputClient(), [], []

    async def note(_, subject, __, payload, ___):
        others.append((subject, payload))

    client.on_stored, client._process_msg = stored.extend, note
    data = b"".join(
        [
            packet(b"a", b"$JS.ACK.1", HEADERS, LOOKALIKE),
            b"+OK\r\n",
            packet(b"copy", b"", HEADERS, b"at QoS 1"),
            packet(b"b", b"", HEADERS.replace(b":1", b":0"), b"at QoS 0"),
            packet(b"c", b"$JS.ACK.2", b"", b""),
            packet(b"d", b"", b"", LOOKALIKE),
        ]
    )
    for first in range(0, len(data), size):
        await client._ps.parse(data[first : first + size])
    assert stored == [(b"a", b"$JS.ACK.1", LOOKALIKE), (b"c", b"$JS.ACK.2", b"")]
    assert others == [(b"b", b"at QoS 0"), (b"d", LOOKALIKE)]
