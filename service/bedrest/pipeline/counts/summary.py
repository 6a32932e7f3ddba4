"""Writes a day's tally as a summary message."""

from bedrest.messages.results import BedrestSummary, Episodes, MainBedrest
from bedrest.messages.settings import settings_from
from bedrest.messages.times import format_time
from bedrest.methods.base import NO_DATA, NON_WEAR, WAKE
from bedrest.pipeline.catalog import COUNT_METHODS
from bedrest.pipeline.counts.days import Chain, DayTally
from bedrest.pipeline.segments import Finalized
from bedrest.pipeline.summaries import day_fields, minutes_by_label

APPROXIMATE = "The counts are approximate: the sampling rate had to be interpolated to 30 Hz."


def finalized_day(
    device: str,
    method: str,
    tally: DayTally,
    main: Chain | None,
    *,
    from_raw: bool,
    main_goes_on: bool = False,
) -> Finalized:
    day, settings = tally.day, settings_from(tally.settings)
    rest_label = COUNT_METHODS[method].rest_label
    seconds = {rest_label: tally.rest_s, WAKE: tally.wake_s, NON_WEAR: tally.non_wear_s}
    valid = tally.rest_s + tally.wake_s >= settings.valid_day_hours * 3600
    main_bedrest = None
    if main:
        main_bedrest = MainBedrest(
            start=format_time(main.start, settings.zone),
            end=None if main_goes_on else format_time(main.end, settings.zone),
            minutes=main.seconds // 60,
        )
    summary = BedrestSummary(
        **day_fields(device, method, day, settings, from_raw=from_raw),
        minutes=minutes_by_label(seconds, day, NO_DATA),
        main_bedrest=main_bedrest,
        naps=Episodes(count=tally.naps, minutes=tally.naps_s // 60),
        awakenings=Episodes(count=tally.awakenings, minutes=tally.awakenings_s // 60),
        valid=valid,
        valid_night=tally.night_worn_s >= settings.valid_night_hours * 3600,
        invalid_reasons=[] if valid else ["too_little_wear"],
        approximate=APPROXIMATE in tally.warnings,
        warnings=list(tally.warnings),
    )
    return Finalized(summary, day.start, day.end)
