"""The app Sensor Logger. It sends movement and gravity apart, and does not say in which unit."""

from typing import Any

import numpy as np

from bedrest.messages.raw_forms import GRAVITY
from bedrest.methods.arrays import Floats
from bedrest.sources.readings import Reading, Readings, number, time_of, untranslatable

WRIST = [f"{part}{axis}" for part in ("acceleration", "gravity") for axis in "XYZ"]
XYZ = ["x", "y", "z"]
# Between gravity in g and in m/s².
UNIT_DIVIDE = 3


def read_sensor_logger(payload: Any, _: float | None) -> Readings:
    """A watch's samples if there are any, else the phone's. They come out in g."""
    entries = payload.get("payload") if isinstance(payload, dict) else None
    if not isinstance(entries, list) or not all(isinstance(each, dict) for each in entries):
        raise untranslatable("payload: must be an object whose payload is a list of readings")
    if (wrist := _table(entries, "wrist motion", WRIST)).size:
        times, gravity = wrist[0], wrist[4:]
        total = wrist[1:4] + gravity
    elif (moves := _table(entries, "accelerometer", XYZ)).size and (
        pull := _table(entries, "gravity", XYZ)
    ).size:
        times = moves[0]
        gravity = np.array([np.interp(times, pull[0], axis) for axis in pull[1:]])
        total = moves[1:] + gravity
    elif (whole := _table(entries, "totalacceleration", XYZ)).size:
        times, gravity, total = whole[0], whole[1:], whole[1:]
    elif moves.size:
        raise untranslatable("gravity: is missing; turn on Gravity beside Accelerometer in the app")
    else:
        return Readings([], [])
    per_g = GRAVITY if np.median(np.linalg.norm(gravity, axis=0)) > UNIT_DIVIDE else 1
    samples = (total / per_g).round(6).T.tolist()
    return Readings([], list(map(Reading, times.tolist(), samples)))


def _table(entries: list[dict[str, Any]], sensor: str, fields: list[str]) -> Floats:
    """A row of times, in order, and a row for each field."""
    rows = []
    for entry in entries:
        if entry.get("name") == sensor:
            values = entry["values"] if isinstance(entry.get("values"), dict) else entry
            time = time_of(entry.get("time"), f"{sensor}: time")
            rows.append([time, *(number(values.get(f), f"{sensor}: {f}") for f in fields)])
    return np.array(sorted(rows), float).T
