"""Weekly means and a recording's validity, as Tracy et al. (2018) define them."""

from datetime import date
from statistics import fmean
from typing import Any

from bedrest.exports.spreadsheet import flattened
from bedrest.messages.http import Weekly

Summary = dict[str, Any]
FRIDAY, SATURDAY, SUNDAY = 4, 5, 6
FEWEST_WEEKDAY_NIGHTS, FEWEST_WEEKEND_NIGHTS = 2, 1
# Numbers that are not amounts.
UNAVERAGED = ("cleaning_code", "calibration_error")


def weekly(device: str, method: str, summaries: list[Summary]) -> Weekly:
    # A summary is dated by the evening of its night, except for posture's calendar days.
    weekend = (SATURDAY, SUNDAY) if method == "posture" else (FRIDAY, SATURDAY)
    parts: tuple[list[Summary], list[Summary]] = ([], [])
    for summary in summaries:
        parts[date.fromisoformat(summary["date"]).weekday() in weekend].append(summary)
    nights = [sum(bool(day.get("valid_night", day["valid"])) for day in part) for part in parts]
    weekdays, weekends = (_means([day for day in part if day["valid"]]) for part in parts)
    weighted = {
        name: (5 * weekdays[name] + 2 * weekends[name]) / 7 for name in weekdays if name in weekends
    }
    return Weekly(
        device=device,
        method=method,
        days=len(summaries),
        valid_days=sum(day["valid"] for day in summaries),
        valid_nights=sum(nights),
        doubted_days=sum(day["valid"] and bool(day.get("doubts")) for day in summaries),
        valid_recording=nights[0] >= FEWEST_WEEKDAY_NIGHTS and nights[1] >= FEWEST_WEEKEND_NIGHTS,
        weekday=_rounded(weekdays),
        weekend=_rounded(weekends),
        weekly=_rounded(weighted),
    )


def _means(days: list[Summary]) -> dict[str, float]:
    values: dict[str, list[float]] = {}
    for day in days:
        # A day without a main bedrest had 0 minutes of it.
        main = (
            {"main_bedrest": day["main_bedrest"] or {"minutes": 0}} if "main_bedrest" in day else {}
        )
        for name, value in flattened(day | main).items():
            if type(value) in (int, float) and not name.startswith(UNAVERAGED):
                values.setdefault(name, []).append(value)
    return {name: fmean(each) for name, each in values.items()}


def _rounded(means: dict[str, float]) -> dict[str, float] | None:
    return {name: round(mean, 3) for name, mean in means.items()} or None
