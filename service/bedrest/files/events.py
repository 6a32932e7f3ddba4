"""What every file of posture events needs: its kind of clock, its bad rows, and its messages.

The file is read twice: once for its clock, then for its events.
"""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from bedrest.files.clock import Clock, ClockSurvey
from bedrest.files.recording import ReadOptions, Report
from bedrest.files.table import Table
from bedrest.files.text_source import DamagedFileError
from bedrest.messages.limits import LONGEST_SPAN_DAYS, MAX_EVENTS
from bedrest.messages.posture import PostureEvent, PostureMessage
from bedrest.methods.posture_bouts import Posture

EVENTS_PER_MESSAGE = min(2000, MAX_EVENTS)
LONGEST_EVENT_S = LONGEST_SPAN_DAYS * 86400
SHORTEST_EVENT_S = 0.001
MAX_STEPS = 1_000_000
ROUNDING_S = 1


class EventRow(NamedTuple):
    moment: datetime
    duration_s: float
    posture: Posture
    steps: int


RowParser = Callable[[str], EventRow | None]
"""Is given the lines in order. Gives None for an empty row, and raises `ValueError` if bad."""


def read_events(
    table: Table,
    new_parser: Callable[[], RowParser],
    options: ReadOptions,
    report: Report,
) -> Iterator[PostureMessage]:
    def rows(faults: Report) -> Iterator[tuple[int, EventRow]]:
        return _rows(table.lines(faults), new_parser(), faults)

    survey, trial, usable = ClockSurvey(options.zone), Report(report.path), False
    for _, row in rows(trial):
        usable = True
        survey.see(row.moment, timedelta(seconds=row.duration_s))
    if not usable:
        raise trial.nothing_usable()
    return gather_events(_events(rows(report), survey.clock(report), report))


def _rows(
    lines: Iterable[tuple[int, str]], parse: RowParser, report: Report
) -> Iterator[tuple[int, EventRow]]:
    try:
        for number, line in lines:
            try:
                row = parse(line)
            except ValueError as error:
                report.bad_row(number, str(error))
                continue
            if row and row.duration_s >= SHORTEST_EVENT_S:
                yield number, row
            elif row and row.steps:
                report.bad_row(number, f"has {row.steps} steps, but lasts no time")
    except DamagedFileError as error:
        report.damaged(str(error))


def _events(
    rows: Iterable[tuple[int, EventRow]], clock: Clock, report: Report
) -> Iterator[PostureEvent]:
    end = None
    for number, row in rows:
        try:
            event = PostureEvent(
                start=clock.seconds(row.moment, end),
                duration_s=row.duration_s,
                posture=row.posture,
                steps=row.steps,
            )
        except ValueError as error:
            report.bad_row(number, str(error))
            continue
        end = event.end
        yield event


def gather_events(
    events: Iterable[PostureEvent], longest_s: float = LONGEST_EVENT_S
) -> Iterator[PostureMessage]:
    """Consecutive events share a message. A gap, a repeat or a step back starts a new one."""
    run: list[PostureEvent] = []
    for event in events:
        if run and (
            len(run) == EVENTS_PER_MESSAGE
            or event.start <= run[-1].start
            or abs(event.start - run[-1].end) >= ROUNDING_S
            or event.end - run[0].start > longest_s
        ):
            yield PostureMessage(events=run)
            run = []
        run.append(event)
    if run:
        yield PostureMessage(events=run)
