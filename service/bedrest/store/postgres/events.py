"""Appends to the event log, whose ids rise in the order of the commits of all workers.

Whoever takes ids holds the counter's row until it commits. A sequence would let a later id
appear first, and a reader that had moved past it would miss the earlier one.
"""

from collections.abc import Sequence

from bedrest.engine.ports import EVENTS_KEPT

PRUNE_EVERY = 100

NewEvent = tuple[str, str, bytes]


def append(events: Sequence[NewEvent]) -> str:
    """SQL without parameters, which can share a message with COMMIT. All values go as hex."""
    count = len(events)
    devices, types, payloads = zip(*events, strict=True)
    columns = ", ".join(
        _array(values)
        for values in ([d.encode() for d in devices], [t.encode() for t in types], payloads)
    )
    return f"""
        UPDATE event_ids SET last = last + {count};
        INSERT INTO events
        SELECT last - {count} + n, convert_from(device, 'UTF8'), convert_from(type, 'UTF8'), payload
        FROM event_ids, unnest({columns}) WITH ORDINALITY AS new (device, type, payload, n);
        DELETE FROM events WHERE id = ANY(ARRAY(
            SELECT id FROM events WHERE id <= (
                SELECT last - {EVENTS_KEPT} FROM event_ids WHERE last % {PRUNE_EVERY} < {count})
            FOR UPDATE SKIP LOCKED))
    """


def _array(values: Sequence[bytes]) -> str:
    return "'{" + ",".join(rf"\\x{value.hex()}" for value in values) + "}'::bytea[]"
