"""The stream for each kind of data."""

from typing import Any

from bedrest.engine.logs.base import Stream
from bedrest.engine.logs.counts import CountStream
from bedrest.engine.logs.posture import PostureStream

# These feed the same methods, so a device sends one or the other.
RIVALS = {"counts": "raw", "raw": "counts"}


def stream_type(kind: str) -> type[Stream[Any]]:
    if kind == "raw":
        # scipy takes a second and 70 MB to load, which a fleet without raw devices is spared.
        from bedrest.engine.logs.raw import RawStream

        return RawStream
    return CountStream if kind == "counts" else PostureStream
