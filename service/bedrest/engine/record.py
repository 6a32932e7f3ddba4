"""What is stored about a device besides its inputs, snapshots and results."""

from dataclasses import dataclass, field
from enum import IntEnum

from pydantic import TypeAdapter

from bedrest.engine.ports import DeviceRow
from bedrest.messages.settings import Overrides
from bedrest.methods.base import NO_DATA
from bedrest.pipeline.schedule import Change

# Before any datum, and unlike infinity it can be written as JSON.
THE_BEGINNING = -1e12


class Stage(IntEnum):
    """What time alone will do to a device next."""

    # It has a `due` time.
    ACTIVE = 0
    SILENT = 1
    # To these, nothing. A broken one was set aside after a bug, until it sends again.
    ERASED = 2
    BROKEN = 3
    # It is in memory, and timed there, so that its messages need not touch its record.
    SENDING = 4


@dataclass(slots=True)
class LogRecord:
    first: float
    # The device said that its epochs up to here are missing.
    missing_until: float | None = None
    # The results from this time on await revision.
    stale_from: float | None = None
    # For raw data: the latest `end`, where the provisional epochs that it forced out begin, and
    # the time covered by late packets that are still to be reduced.
    ends_at: float | None = None
    tail_from: float | None = None
    backlog: tuple[float, float] | None = None

    def as_tuple(self) -> tuple[object, ...]:
        return self.first, self.missing_until, self.stale_from, self.tail_from, self.backlog


@dataclass(slots=True)
class LiveRecord:
    settings: Overrides = field(default_factory=dict)
    # The live estimate when its label last changed.
    label: str | None = None
    since: float = 0
    as_of: float = 0
    confidence: float = 1
    # Whether the latest data was live, so that silence after it is worth an alert.
    fresh: bool = False
    # The alert whose episode goes on; and the kind and the `as_of` of the last one about a label.
    alert: str | None = None
    alerted_of: str | None = None
    alerted_until: float = THE_BEGINNING


@dataclass(slots=True)
class Announcement:
    """What Home Assistant has been told, and under which of the service's prefixes."""

    prefix: str
    newest_day: float | None = None
    night_digest: str | None = None


@dataclass(slots=True)
class DeviceRecord:
    # None once erased.
    settings: Overrides | None
    changes: tuple[Change, ...] = ()
    seq: int = 0
    streams: dict[str, LogRecord] = field(default_factory=dict)
    stage: Stage = Stage.SILENT
    # On the listening clock, the device's last data came no later than this.
    heard_by: float = 0
    # On that clock too: an active device must be looked at again by this time.
    due: float = 0
    watch: LiveRecord = field(default_factory=LiveRecord)
    # The end of its latest datum when it last fell silent.
    silent_at: float | None = None
    # What a revision from before this time would need has been dropped.
    floor: float = THE_BEGINNING
    announced: Announcement | None = None

    def as_row(self) -> DeviceRow:
        stale = any(log.stale_from is not None for log in self.streams.values())
        label = "" if self.stage == Stage.ERASED else self.watch.label or NO_DATA
        alerting = self.watch.alert is not None
        return DeviceRow(
            RECORDS.dump_json(self), int(self.stage), self.due, int(stale), label, int(alerting)
        )


RECORDS = TypeAdapter(DeviceRecord)
