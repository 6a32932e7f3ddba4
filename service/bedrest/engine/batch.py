"""One batch: when it runs, and what it came to."""

from collections import Counter
from dataclasses import dataclass, field


@dataclass
class BatchReport:
    """Inputs are counted by kind, rejections by reason, and results by type."""

    accepted: Counter[str] = field(default_factory=Counter)
    rejected: Counter[str] = field(default_factory=Counter)
    results: Counter[str] = field(default_factory=Counter)
    revisions: int = 0
    deferred: int = 0
    silenced: int = 0
    # Work was left for the next batch, which should follow at once.
    more_to_do: bool = False


@dataclass(slots=True)
class Batch:
    # Unix time, and the clock that runs only while the service listens.
    now: float
    clock: float
    # Over so many minutes the devices' summaries may be spread, or all would come at noon.
    spread_min: int = 0
    report: BatchReport = field(default_factory=BatchReport)
