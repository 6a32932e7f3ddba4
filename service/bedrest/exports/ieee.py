"""IEEE 1752.1 data points."""

from datetime import datetime
from typing import Any

from bedrest.exports.measures import Measure, Summary, invalid_reasons, measures, stable_id


def ieee_1752(summary: Summary) -> list[dict[str, Any]]:
    """One data point for each measure of the day's main night; none if it has no such night."""
    return [
        {"header": _header(summary, measure), "body": _body(measure)}
        for measure in measures(summary)
    ]


def _header(summary: Summary, measure: Measure) -> dict[str, Any]:
    schema, reasons = measure.quantity.ieee_schema, invalid_reasons(summary)
    return {
        "uuid": stable_id(summary, schema),
        "schema_id": {"namespace": "ieee", "name": schema, "version": "1.0"},
        # The earliest it could be known, so that the export never depends on a clock.
        "source_creation_date_time": max(summary["end"], measure.end, key=datetime.fromisoformat),
        "modality": "sensed",
        # The standard has no place for a source or for validity, but allows further fields.
        "bedrest": {
            **{name: summary[name] for name in ("device", "method", "date", "seq", "warnings")},
            "valid": not reasons,
            "invalid_reasons": reasons,
            "doubts": summary.get("doubts", []),
        },
    }


def _body(measure: Measure) -> dict[str, Any]:
    interval = {"start_date_time": measure.start, "end_date_time": measure.end}
    return {
        measure.quantity.ieee_schema.replace("-", "_"): {"value": measure.seconds, "unit": "sec"},
        "effective_time_frame": {"time_interval": interval},
        "is_main_sleep": True,
    }
