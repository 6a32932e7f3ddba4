"""Actiwatch AWD: lines for name, date, time, epoch, age, serial number and sex, then the counts."""

import re
from collections.abc import Iterator
from datetime import datetime, time

from bedrest.files.dates import find_order, read_clock, read_date
from bedrest.files.recording import OTHER_COUNTS, Reading, ReadOptions, Report
from bedrest.files.text_source import TextSource
from bedrest.files.vendor_text.cells import Line, words
from bedrest.files.vendor_text.untimed import Epoch, read_untimed

QUARTER_MINUTE_S = 15
# Epochs under a quarter of a minute have codes of their own.
SHORT_EPOCHS_S = {"81": 2, "c1": 5, "c2": 10}
LINES_FROM_DATE_TO_COUNTS = 6
_START = re.compile(
    r"(\d{1,4}[-/. ]+\w+[-/. ]+\d{2,4})\n"
    r"(\d\d?[:.]\d\d(?:[:.]\d\d)?(?: ?[ap]\.? ?m\.?)?)\n(c?\d\d?)"
)
# Light and marker letters may follow the count.
_COUNT = re.compile(r'[\s"]*(\d+)(?:[\s",;].*|[A-Za-z]\s*)?')


def read_awd(
    source: TextSource, top: list[Line], options: ReadOptions, report: Report
) -> Reading | None:
    # The name may be blank.
    for lines in (top[1:4], top[:3]):
        if match := _START.fullmatch("\n".join(words(line) for _, line in lines)):
            break
    else:
        return None
    day, clock, code = match.groups()
    day = day.replace("maj", "may")
    order = options.date_order or find_order([day], report)
    try:
        start = datetime.combine(read_date(day, order), time()) + read_clock(clock)
    except ValueError as error:
        raise ValueError(f"the start, on lines {lines[0][0]} and {lines[1][0]}, {error}") from None
    if code not in SHORT_EPOCHS_S and not code.isdecimal():
        raise ValueError(f"line {lines[2][0]}: {code} is not a known code for an epoch length")
    epoch_s = SHORT_EPOCHS_S.get(code) or int(code) * QUARTER_MINUTE_S
    spacing = lines[1][0] - lines[0][0]
    epochs = _epochs(source, lines[0][0] + LINES_FROM_DATE_TO_COUNTS * spacing)
    return Reading(
        "Actiwatch AWD",
        read_untimed(epochs, ["axis1"], start, epoch_s, options, report),
        OTHER_COUNTS,
    )


def _epochs(source: TextSource, first_line: int) -> Iterator[Epoch]:
    for number, line in source.lines():
        if number >= first_line and line.strip(' \t,;"\x1a'):
            count = _COUNT.fullmatch(line)
            yield number, [count[1] if count else line.strip()]
