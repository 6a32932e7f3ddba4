"""Values as the cells of a CSV file that is safe to open in a spreadsheet."""

from collections.abc import Mapping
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
