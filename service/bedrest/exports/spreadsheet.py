"""Values as the cells of a CSV file that is safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

SEGMENT_COLUMNS = ("device", "method", "label", "start", "end", "duration_s", "nap")
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def spreadsheet_cell(value: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        value = "; ".join(value)
    if isinstance(value, str) and value.startswith(FORMULA_STARTS):
        return f"'{value}"
    return value


def flattened(summary: Mapping[str, Any]) -> dict[str, Any]:
    """With `minutes_wake` for the `wake` in `minutes`, and so on, but without the settings."""
    flat: dict[str, Any] = {}
    for name, value in summary.items():
        if name in ("type", "seq", "settings"):
            continue
        if isinstance(value, dict):
            flat |= {f"{name}_{inner}": each for inner, each in value.items()}
        else:
            flat[name] = value
    return flat


def summaries_csv(summaries: Iterable[Mapping[str, Any]]) -> str:
    found = [flattened(summary) for summary in summaries]
    names = dict.fromkeys(column for summary in found for column in summary)
    # A null `main_bedrest` is the empty cells of its parts.
    whole = {n for n in names if all(summary.get(n) is None for summary in found)}
    parted = {n for n in whole if any(other.startswith(f"{n}_") for other in names)}
    return as_csv([n for n in names if n not in parted] or ["device", "method", "date"], found)


def as_csv(columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([spreadsheet_cell(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()
