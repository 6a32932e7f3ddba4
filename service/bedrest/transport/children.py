"""Stops a child process that asyncio watches."""

import asyncio
import os
import signal
from asyncio.subprocess import Process
from contextlib import suppress


def send_signal(child: Process, number: signal.Signals) -> None:
    # `Process.send_signal` polls first. That reaps a child that has just ended, and asyncio's
    # watcher then logs it as unknown, with a wrong status.
    if child.returncode is None:
        with suppress(ProcessLookupError):
            os.kill(child.pid, number)


async def stop(child: Process, patience_s: float) -> None:
    """Ask it to end, and kill it if it does not."""
    try:
        send_signal(child, signal.SIGTERM)
        with suppress(TimeoutError):
            async with asyncio.timeout(patience_s):
                await child.wait()
    finally:
        send_signal(child, signal.SIGKILL)
    await child.wait()
