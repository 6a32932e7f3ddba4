"""Publishes a device's live state when its label changes, and alerts once an episode."""

from bedrest.engine.output.results import Publication
from bedrest.engine.record import LiveRecord
from bedrest.messages.results import Alert, AlertKind, State
from bedrest.messages.settings import Overrides, Settings, settings_from
from bedrest.messages.times import format_time
from bedrest.methods.base import BEDREST, NO_DATA, NON_WEAR
from bedrest.pipeline.base import Estimate
from bedrest.pipeline.catalog import state_settings

# These settings shape no segment or summary. They take effect at once, and revise nothing.
LIVE_SETTINGS = ("live_state", "alert_bedrest_min", "alert_non_wear_min", "alert_silence_min")
# Data that lags the clock by more is a backlog or a replay, and raises no alert.
FRESH_S = 3600


def split_settings(overrides: Overrides) -> tuple[Overrides, Overrides]:
    """Those that shape results, and those of the watch."""
    watch = {key: value for key, value in overrides.items() if key in LIVE_SETTINGS}
    return {key: value for key, value in overrides.items() if key not in watch}, watch


class LiveState:
    """`shaping` are the device's other settings, as of its latest datum."""

    __slots__ = ("record", "settings")

    def __init__(self, record: LiveRecord) -> None:
        self.record, self.settings = record, settings_from(record.settings)
        # Equal, but shared between devices.
        record.settings = self.settings.overrides

    def configure(self, overrides: Overrides, shaping: Settings, publication: Publication) -> None:
        record, was_on = self.record, self.settings.live_state
        self.settings = settings_from(record.settings | overrides)
        record.settings = self.settings.overrides
        if record.alert and getattr(self.settings, f"alert_{record.alert}_min") is None:
            record.alert = None
        if record.label and self.settings.live_state != was_on:
            # The retained state must not go on claiming what nobody keeps up to date.
            last = Estimate(record.label, record.since, record.as_of, record.confidence)
            unknown = Estimate(NO_DATA, record.as_of, record.as_of, 1.0)
            self._tell(unknown if was_on else last, shaping, publication)

    @property
    def silence_alert_s(self) -> float | None:
        minutes = self.settings.alert_silence_min
        return minutes and minutes * 60

    def is_as_before(self, label: str, as_of: float, now: float) -> bool:
        """A quick test, for a device that is sending. If it fails, there may be news."""
        record = self.record
        return (
            label == record.label
            and not record.settings
            and record.fresh == (as_of >= now - FRESH_S)
        )

    def has_news(self, estimate: Estimate, now: float) -> bool:
        record = self.record
        if record.label == NO_DATA and estimate.as_of <= record.as_of:
            return False
        return (
            estimate.label != record.label
            or record.fresh != _is_fresh(estimate, now)
            or self._alert_due(estimate, now)
        )

    def judge(
        self, estimate: Estimate, now: float, shaping: Settings, publication: Publication
    ) -> None:
        """Act on an estimate that `has_news`."""
        record = self.record
        record.fresh = _is_fresh(estimate, now)
        if estimate.label != record.label:
            # What began before a silence is known again only from the silence on.
            since = max(estimate.since, record.since) if record.label == NO_DATA else estimate.since
            self._change(estimate._replace(since=since), shaping, publication)
        if self._alert_due(estimate, now):
            record.alerted_until = estimate.as_of
            kind: AlertKind = "bedrest" if estimate.label == BEDREST else "non_wear"
            self._alert(kind, estimate.since, estimate.as_of, shaping, publication)
        elif self._passed_limit(estimate) and record.fresh:
            record.alert = estimate.label

    def fall_quiet(self, latest: float, shaping: Settings, publication: Publication) -> None:
        if self.record.label not in (None, NO_DATA):
            self._change(Estimate(NO_DATA, latest, latest, 1.0), shaping, publication)

    def alert_of_silence(
        self, latest: float, silent_s: float, shaping: Settings, publication: Publication
    ) -> None:
        if self.record.fresh:
            self.record.fresh = False
            self._alert("silence", latest, latest + int(silent_s), shaping, publication)

    def _passed_limit(self, estimate: Estimate) -> bool:
        if estimate.label == BEDREST:
            minutes = self.settings.alert_bedrest_min
        else:
            minutes = self.settings.alert_non_wear_min if estimate.label == NON_WEAR else None
        return minutes is not None and estimate.as_of - estimate.since >= minutes * 60

    def _alert_due(self, estimate: Estimate, now: float) -> bool:
        if not self._passed_limit(estimate):
            return False
        # Non-wear is dated back to its first still minute, which may lie in alerted bedrest.
        record = self.record
        told = estimate.since < record.alerted_until and record.alerted_of == estimate.label
        return not told and _is_fresh(estimate, now)

    def _change(self, estimate: Estimate, shaping: Settings, publication: Publication) -> None:
        record = self.record
        record.label, record.since, record.as_of, record.confidence = estimate
        record.alert = None
        if self.settings.live_state:
            self._tell(estimate, shaping, publication)

    def _tell(self, estimate: Estimate, shaping: Settings, publication: Publication) -> None:
        state = State(
            device=publication.device,
            label=estimate.label,
            since=format_time(estimate.since, shaping.zone),
            as_of=format_time(estimate.as_of, shaping.zone),
            confidence=round(estimate.confidence, 3),
            settings=state_settings(publication.record.streams, shaping),
        )
        publication.send(state)

    def _alert(
        self,
        kind: AlertKind,
        since: float,
        until: float,
        shaping: Settings,
        publication: Publication,
    ) -> None:
        self.record.alert = kind
        if kind != "silence":
            self.record.alerted_of = kind
        name = f"alert_{kind}_min"
        alert = Alert(
            device=publication.device,
            kind=kind,
            since=format_time(since, shaping.zone),
            as_of=format_time(until, shaping.zone),
            duration_s=round(until - since),
            settings={name: self.settings.in_force[name]},
        )
        publication.send(alert)


def _is_fresh(estimate: Estimate, now: float) -> bool:
    """A recording that has ended is not waited for."""
    return estimate.label != NO_DATA and estimate.as_of >= now - FRESH_S
