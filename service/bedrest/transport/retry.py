"""Trying again, with back-off."""

import asyncio
import logging
import random
import time
from collections.abc import Awaitable, Callable
from typing import NoReturn

from bedrest.errors import BedrestError

FIRST_WAIT_S = 0.1
LONGEST_WAIT_S = 5.0
# An attempt that lasted this long had worked, so the next failure starts a new series.
STEADY_S = 30.0

log = logging.getLogger(__name__)


class Backoff:
    """Doubling waits, with jitter so that many clients do not return at once."""

    def __init__(self, job: str) -> None:
        self._job = job
        self._ceiling = FIRST_WAIT_S
        self._last_cause = ""

    async def wait(self, error: Exception) -> None:
        if str(error) != self._last_cause:
            self._last_cause = str(error)
            log.warning("%s: %s; trying again", self._job, error)
        await asyncio.sleep(random.uniform(self._ceiling / 2, self._ceiling))
        self._ceiling = min(2 * self._ceiling, LONGEST_WAIT_S)


async def keep_running(
    job: str,
    attempt: Callable[[], Awaitable[None]],
    on_failure: Callable[[BedrestError], None] = lambda _: None,
) -> NoReturn:
    """Run `attempt` again whenever it fails in a way that was foreseen."""
    backoff = Backoff(job)
    while True:
        began = time.monotonic()
        try:
            await attempt()
        except BedrestError as error:
            on_failure(error)
            if time.monotonic() - began > STEADY_S:
                backoff = Backoff(job)
            await backoff.wait(error)
