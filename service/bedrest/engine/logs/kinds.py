"""The stream for each kind of data."""

from typing import Any

from bedrest.engine.logs.base import InputLog
from bedrest.engine.logs.counts import CountLog
from bedrest.engine.logs.posture import PostureLog

# These feed the same methods, so a device sends one or the other.
EXCLUSIVE_WITH = {"counts": "raw", "raw": "counts"}


def log_type(kind: str) -> type[InputLog[Any]]:
    if kind == "raw":
        # scipy takes a second and 70 MB to load, which a fleet without raw devices is spared.
        from bedrest.engine.logs.raw import RawLog

        return RawLog
    return CountLog if kind == "counts" else PostureLog
