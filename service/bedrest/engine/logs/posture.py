"""The log of a device's posture events."""

from bedrest.engine.logs.base import InputLog
from bedrest.errors import RejectedError
from bedrest.messages.posture import PostureMessage
from bedrest.pipeline.posture.pipeline import PosturePipeline
from bedrest.pipeline.posture.run import LoggedEvent
from bedrest.pipeline.segments import Finalized


class PostureLog(InputLog[LoggedEvent]):
    __slots__ = ()

    kind = PostureMessage.kind
    pipeline_type = PosturePipeline

    def receive(
        self, message: PostureMessage, horizon: float, out: list[Finalized]
    ) -> list[RejectedError]:
        overlaps = [
            (index, error)
            for index, sent in sorted(enumerate(message.events), key=lambda each: each[1].end)
            if sent.start >= horizon
            for error in self.add(LoggedEvent.from_message(sent), out)
        ]
        if not overlaps:
            return []
        (index, first), more = overlaps[0], len(overlaps) - 1
        detail = f"events[{index}]: {first.detail}" + (f"; {more} more overlap" if more else "")
        return [RejectedError(first.reason, detail)]
