"""Finds a table in a text file: its header, its separator, and how it spells times and numbers."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property, partial
from itertools import islice

from bedrest.files.columns import Columns, split
from bedrest.files.dates import find_order
from bedrest.files.headings import find_column, scale_of
from bedrest.files.numbers import MISSING, find_decimal
from bedrest.files.recording import DateOrder, ReadOptions, Report
from bedrest.files.text_source import BLOCK_CHARACTERS, PIECE_BYTES, DamagedFileError, TextSource
from bedrest.files.time_columns import find_time_columns, time_reader

SEPARATORS = ",;\t| "
MAX_TITLE_LINES = 200
MAX_NOTE_LINES = 30
SAMPLED_ROWS = 200
_DECLARED = re.compile(r'"?sep=(.)"?[;,\s]*', re.IGNORECASE)
_TIME = re.compile(r"\d:\d\d|\d{9}|^\d{5}[.,]\d")
_WORD = re.compile(r"[^\W\d_]{3}")


@dataclass(frozen=True)
class Table:
    """The rows from `first_line` on. With `start` and `step_s`, time columns are not used.

    `date_order` is an order that the file states.
    """

    source: TextSource
    first_line: int
    headings: Sequence[str]
    separator: str = ","
    date_order: DateOrder | None = None
    start: datetime | None = None
    step_s: float = 0

    def blocks(
        self, report: Report | None = None, size: int = BLOCK_CHARACTERS
    ) -> Iterator[tuple[int, list[str]]]:
        """Many lines at once, with the first one's number, but without the notes at the end."""
        at, held = self.first_line, list[str]()
        try:
            for first, lines in self.source.blocks(size):
                held += lines[max(self.first_line - first, 0) :]
                if (cut := len(held) - MAX_NOTE_LINES) > 0:
                    yield at, held[:cut]
                    at, held = at + cut, held[cut:]
        except DamagedFileError:
            if held:
                yield at, held
            raise
        end = len(held)
        while end and self._is_note(held[end - 1]):
            end -= 1
        if not end and at > self.first_line:
            end = len(held)
        if report and any(_WORD.search(line) for line in held[end:]):
            report.warn(f"the text after line {at + end - 1} is taken for notes and left out")
        if end:
            yield at, held[:end]

    def _is_note(self, line: str) -> bool:
        """Words or nothing, unlike a row that is whole, cut short or lacks its values."""
        try:
            cells = split(line, self.separator)
        except ValueError:
            return False
        filled = [cell for cell in cells if cell]
        if len(filled) > 1 and len(cells) >= len(self.headings) and any(map(_TIME.search, filled)):
            return False
        if not filled or not re.search(r"\w", line):
            return True
        return filled[0].lower() not in MISSING and bool(_WORD.search(filled[0]))

    def lines(self, report: Report | None = None) -> Iterator[tuple[int, str]]:
        for first, lines in self.blocks(report, PIECE_BYTES):
            yield from (pair for pair in enumerate(lines, first) if not self.is_filler(pair[1]))

    def is_filler(self, line: str) -> bool:
        """A blank line, a comment, or the header again, as in files that were joined."""
        if not line.strip() or line.startswith("# "):
            return True
        if line.lstrip('"')[:1].isdecimal():
            return False
        with suppress(ValueError):
            return split(line, self.separator)[: len(self.headings)] == list(self.headings)
        return False

    def rows(self) -> Iterator[list[str]]:
        """The cells of each row, for a survey: faults are left for the reading to report."""
        with suppress(DamagedFileError):
            for _, line in self.lines():
                with suppress(ValueError):
                    if any(cells := split(line, self.separator)):
                        yield cells

    @cached_property
    def sample(self) -> list[list[str]]:
        return list(islice(self.rows(), SAMPLED_ROWS))

    def columns(
        self, names: Sequence[str] | Mapping[str, int], options: ReadOptions, report: Report
    ) -> Columns:
        """The columns with these names, or at these places. Raises `ValueError` if ambiguous."""
        if isinstance(names, Mapping):
            axes, scales = dict(names), {}
        else:
            found = {name: find_column(self.headings, name) for name in names}
            axes = {name: at for name, at in found.items() if at is not None}
            scales = {name: scale_of(self.headings[at], name) for name, at in axes.items()}
        time = () if self.start else find_time_columns(self.headings, self.sample, axes.values())
        columns = Columns(len(self.headings), time, axes, self.separator, scales=scales)
        if time:
            order = self.date_order or options.date_order or find_order(self._dates(time), report)
            texts = [columns.time_text(row) for row in self.sample if len(row) > max(time)]
            read_time = time_reader(texts, order)
            if re.search(r"(utc|gmt)\W*$", self.headings[time[-1]].lower()):
                read_time = partial(_in_utc, read_time)
            columns = replace(columns, read_time=read_time)
        # No acceleration in g has thousands, so there either mark is the decimal one.
        if options.decimal or (scales.get("x", 1) == 1 and "x" in axes):
            return replace(columns, decimal=options.decimal)
        cells = (row[at] for row in self.rows() for at in axes.values() if at < len(row))
        return replace(columns, decimal=find_decimal(cells, self.separator))

    def _dates(self, time: tuple[int, ...]) -> Iterator[str]:
        """Every date at first, then enough of them to see each day of a long file."""
        with suppress(DamagedFileError):
            for count, (_, lines) in enumerate(self.blocks(size=PIECE_BYTES)):
                stride = 1 if count < 4 else max(len(lines) // (2 if count > 99 else 20), 1)
                for line in [*lines[:-1:stride], lines[-1]]:
                    with suppress(ValueError, IndexError):
                        yield split(line, self.separator)[time[0]]


def _in_utc(read_time: Callable[[str], datetime], text: str) -> datetime:
    moment = read_time(text)
    return moment.replace(tzinfo=moment.tzinfo or UTC)


def find_table(
    source: TextSource, is_header: Callable[[list[str]], bool], first_line: int = 1
) -> Table | None:
    """The table under the first line that `is_header`, whatever stands above it."""
    separators = SEPARATORS
    for number, line in _top(source, first_line):
        if declared := _DECLARED.fullmatch(line):
            separators = declared[1] + SEPARATORS
            continue
        for separator in sorted(separators, key=lambda mark: mark == " " or -line.count(mark)):
            try:
                headings = split(line.removeprefix("#"), separator)
            except ValueError:
                continue
            while headings and not headings[-1]:
                headings.pop()
            # A title may well have the words of a header between its spaces.
            if separator == " " and (set(line) & set(",;\t|") or not _fits(source, number, line)):
                continue
            if len(headings) > 1 and is_header(headings):
                return _tidied(Table(source, number + 1, headings, separator))
    return None


def _fits(source: TextSource, number: int, line: str) -> bool:
    below = _top(source, number + 1, 1)
    with suppress(ValueError, IndexError):
        cells = split(below[0][1], " ")
        return len(cells) == len(split(line, " ")) and cells[0][:1].isdecimal()
    return False


def _tidied(table: Table) -> Table:
    """Steps over a row of units, and names the row labels that R writes without a heading."""
    for number, line in _top(table.source, table.first_line, 1):
        if not re.search(r"\d", line.replace("s^2", "").replace("s2", "")):
            table = replace(table, first_line=number + 1)
    rows, width = table.sample, len(table.headings)
    if len(rows) > 1 and all(
        len(row) == width + 1 and row[-1] and row[0] == str(number)
        for number, row in enumerate(rows, 1)
    ):
        return replace(table, headings=["", *table.headings])
    return table


def table_at(source: TextSource, first_line: int, headings: Sequence[str] | None = None) -> Table:
    """The table from that line on. Without `headings`, its first line gives them."""
    top = _top(source, first_line)
    if not top:
        raise ValueError("has no usable rows")
    votes = Counter(
        next((mark for mark in "\t;|," if mark in re.sub('"[^"]*"', "", line)), ",")
        for _, line in top
    )
    separator = votes.most_common(1)[0][0]
    if headings is not None:
        return Table(source, first_line, headings, separator)
    headings = split(top[0][1].rstrip(separator), separator)
    return Table(source, top[0][0] + 1, headings, separator)


def _top(source: TextSource, first: int, most: int = MAX_TITLE_LINES) -> list[tuple[int, str]]:
    top: list[tuple[int, str]] = []
    try:
        top.extend(islice((pair for pair in source.lines() if pair[0] >= first), most))
    except DamagedFileError:
        if not top:
            raise
    return top
