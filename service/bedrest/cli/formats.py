"""The output formats of `classify`. A printer is shown one file's outcome after another."""

import csv
import json
import shutil
import sys
from collections.abc import Callable
from typing import Protocol
from zoneinfo import ZoneInfo

from bedrest.cli.actogram import glyphs_for
from bedrest.cli.table import table_lines
from bedrest.exports.minute_labels import minute_labels
from bedrest.exports.spreadsheet import SEGMENT_COLUMNS, spreadsheet_cell
from bedrest.messages.times import format_time
from bedrest.offline import Outcome

MINUTE_COLUMNS = ("device", "method", "time", "label")


class Printer(Protocol):
    def show(self, outcome: Outcome) -> None: ...


class TablePrinter:
    def show(self, outcome: Outcome) -> None:
        width = shutil.get_terminal_size().columns
        for line in table_lines(outcome.results, glyphs_for(sys.stdout.encoding), width):
            print(line.rstrip())
        sys.stdout.flush()


class JsonLinesPrinter:
    def show(self, outcome: Outcome) -> None:
        sys.stdout.buffer.writelines(payload + b"\n" for payload in outcome.payloads)
        sys.stdout.buffer.flush()


class CsvPrinter:
    def __init__(self) -> None:
        self._writer = csv.writer(sys.stdout, lineterminator="\n")
        self._writer.writerow(SEGMENT_COLUMNS)

    def show(self, outcome: Outcome) -> None:
        self._writer.writerows(
            [spreadsheet_cell(result[column]) for column in SEGMENT_COLUMNS]
            for result in outcome.results
            if result["type"] == "segment"
        )


class MinutePrinter:
    def __init__(self, output_format: str) -> None:
        self._writer = (
            None if output_format == "jsonl" else csv.writer(sys.stdout, lineterminator="\n")
        )
        if self._writer:
            self._writer.writerow(MINUTE_COLUMNS)

    def show(self, outcome: Outcome) -> None:
        for method, segments in outcome.segments_by_method().items():
            device, zone = segments[0]["device"], ZoneInfo(segments[0]["settings"]["timezone"])
            for minute, label in minute_labels(segments):
                row = (device, method, format_time(minute, zone), label)
                if self._writer:
                    self._writer.writerow(map(spreadsheet_cell, row))
                else:
                    print(json.dumps(dict(zip(MINUTE_COLUMNS, row, strict=True))))


PRINTERS: dict[str, Callable[[], Printer]] = {
    "table": TablePrinter,
    "jsonl": JsonLinesPrinter,
    "csv": CsvPrinter,
}
