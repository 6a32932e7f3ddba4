"""A quick reading of the commonest message: one whole minute of counts, and nothing else.

It accepts only what `CountsMessage` does. Anything else is left to that model and its errors.
"""

from functools import lru_cache
from typing import Annotated, Literal, NotRequired

from pydantic import ConfigDict, Field, TypeAdapter, with_config
from typing_extensions import TypedDict

from bedrest.messages.inputs import Count
from bedrest.messages.times import parse_time

LONGEST_PAYLOAD = 200
_FIRST_THAT_FITS = Field(union_mode="left_to_right")
_One = Annotated[
    Annotated[list[Count], Field(min_length=1, max_length=1)] | Count, _FIRST_THAT_FITS
]
OneMinute = tuple[int, int, float, float | None, float | None, float | None]
"""The minute's start and end, and its axis1, axis2, axis3 and vm."""


@with_config(ConfigDict(strict=True, extra="forbid", allow_inf_nan=False))
class _Fields(TypedDict):
    start: Annotated[float | str, _FIRST_THAT_FITS]
    epoch_s: NotRequired[Literal[60]]
    axis1: _One
    axis2: NotRequired[_One]
    axis3: NotRequired[_One]
    vm: NotRequired[_One]


_validate = TypeAdapter(_Fields).validator.validate_json


def one_minute(payload: bytes) -> OneMinute | None:
    if len(payload) > LONGEST_PAYLOAD:
        return None
    try:
        fields = _validate(payload)
        start, end = _minute_of(fields["start"])
    except ValueError:
        return None
    a = fields["axis1"]
    if len(fields) - ("epoch_s" in fields) == 2:
        return start, end, a[0] if type(a) is list else a, None, None, None
    b, c, vm = fields.get("axis2"), fields.get("axis3"), fields.get("vm")
    return (
        start,
        end,
        a[0] if type(a) is list else a,
        b[0] if type(b) is list else b,
        c[0] if type(c) is list else c,
        vm[0] if type(vm) is list else vm,
    )


@lru_cache(maxsize=4096)
def _minute_of(start: str | float) -> tuple[int, int]:
    """A whole fleet sends the same few times."""
    minute = int(parse_time(start) // 60) * 60
    return minute, minute + 60
