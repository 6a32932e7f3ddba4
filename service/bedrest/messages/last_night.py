"""The retained result that Home Assistant's duration sensor reads."""

from typing import Literal

from pydantic import Field

from bedrest.messages.results import Doubt, Result


class LastNight(Result):
    """The newest night's time in bed. Null if that night is not valid, or has no finished one."""

    type: Literal["last_night"] = "last_night"
    device: str
    seq: int = 0
    method: str
    date: str
    start: str | None = None
    end: str | None = None
    minutes: int | None = None
    doubts: list[Doubt] = Field(default=[])
