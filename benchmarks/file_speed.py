"""Reading and classifying files, beside `pandas.read_csv` and a plain loop that only parses.

python -m benchmarks.file_speed
"""

import csv
import subprocess
import sys
import tempfile
import time
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from bedrest.files import open_recording
from benchmarks.devices import DAY_MIN, WEARERS, lifelike_counts

RUNS = 3
EVENTS = 100_000
FOLDER_FILES = 8


def seconds(job, *arguments):
    def once():
        began = time.perf_counter()
        job(*arguments)
        return time.perf_counter() - began

    return min(once() for _ in range(RUNS))


def command(*arguments):
    """The whole process, with its start."""
    call = [sys.executable, "-m", "bedrest", *map(str, arguments)]
    subprocess.run(call, check=True, capture_output=True)


def plain_loop(path):
    with path.open() as file:
        rows = csv.reader(file)
        next(rows)
        return [(datetime.fromisoformat(row[0]), int(row[1])) for row in rows]


def read(path):
    for _ in open_recording(path).messages:
        pass


def write_counts(path, days):
    axis1 = [minute[0] for wearer in range(WEARERS) for minute in lifelike_counts(wearer, days=2)]
    counts = np.resize(axis1, days * DAY_MIN).astype(int)
    times = pd.date_range("2025-01-01", periods=len(counts), freq="min")
    truth = np.where(times.hour < 7, "bedrest", "wake")
    pd.DataFrame({"time": times, "axis1": counts, "truth": truth}).to_csv(path, index=False)


def write_activpal(path):
    """Walks of 40 strides between sitting and standing, and a night after every 200."""
    walk = [(0, 200), (1, 30), *[(2, 1.2)] * 40]
    codes, lengths = np.resize([*walk * 200, (0, 28_800)], (EVENTS, 2)).T
    columns = {
        "Time": 45_000 + (lengths.cumsum() - lengths) / 86400,
        "Interval (s)": lengths,
        "ActivityCode": codes.astype(int),
        "CumulativeStepCount": (codes == 2).cumsum(),
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def main():
    with tempfile.TemporaryDirectory() as name:
        year, events, study = (Path(name, part) for part in ("year.csv", "events.csv", "study"))
        write_counts(year, 365)
        loop_s = seconds(plain_loop, year)
        for job, took_s in (
            ("plain loop", loop_s),
            ("pandas.read_csv", seconds(lambda: pd.read_csv(year, parse_dates=["time"]))),
            ("bedrest reads", seconds(read, year)),
            ("bedrest classify", seconds(command, "classify", year)),
            ("bedrest evaluate", seconds(command, "evaluate", year)),
        ):
            print(f"a year of minutes  {job:18}{took_s:6.2f} s {took_s / loop_s:5.1f} x the loop")
        write_activpal(events)
        for job, took_s in (
            ("pandas.read_csv", seconds(pd.read_csv, events)),
            ("bedrest reads", seconds(read, events)),
            ("bedrest classify", seconds(command, "classify", events)),
        ):
            print(f"activPAL           {job:18}{took_s / EVENTS * 1e6:6.1f} µs an event")
        study.mkdir()
        for number in range(FOLDER_FILES):
            (study / f"{number}.csv").write_bytes(year.read_bytes())
        alone_s = seconds(command, "classify", study, "--per-day", "--jobs", 1)
        gain = alone_s / seconds(command, "classify", study, "--per-day")
        print(f"{FOLDER_FILES} years in a folder: all cores are {gain:.1f} times as fast as one")


if __name__ == "__main__":
    main()
