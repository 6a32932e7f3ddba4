"""What the stores in released/ were given before they were killed, and what comes after.

python -m tests.store.released_story FILE    # keeps today's store, for a new format version
"""

import gzip
import sqlite3
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.support import posture
from tests.support.counts import NOON, active, ordinary_days, rest
from tests.support.engine import Bench
from tests.support.raw import moving, packets

HOUR = 3600


def _messages():
    """For each device, its messages in order."""
    counts = ordinary_days(1) + active(660) + rest(300) + [0] * 200 + active(280)
    asleep = np.tile(np.array([0, 600, 800], np.int16), (3000 * 10, 1))
    raw = np.concatenate([moving(600, 10), asleep] * 5)
    day = posture.about(HOUR) + posture.sit(3 * HOUR) + posture.about(HOUR) + posture.sit(6 * HOUR)
    events = posture.laid_out(day * 2, 13 * HOUR)
    settings = {"timezone": "Europe/Berlin", "methods": ["tree", "markov", "sadeh"]}
    return {
        "wrist": [
            ("config", settings),
            ("config", {"from": NOON + 30 * HOUR, "threshold": 350}),
            *(
                ("counts", {"start": NOON + 60 * at, "axis1": count})
                for at, count in enumerate(counts)
            ),
            ("end", {"at": NOON + 60 * len(counts)}),
        ],
        "raw": [
            ("diary", {"onset": NOON + HOUR, "wake": NOON + 3 * HOUR}),
            *(("raw", packet) for packet in packets(raw, 10, size_s=25)),
            ("end", {"at": NOON + 5 * HOUR}),
        ],
        "thigh": [
            *(
                ("posture", posture.message(events[at : at + 50]))
                for at in range(0, len(events), 50)
            ),
            ("end", posture.end_of(events)),
        ],
    }


def messages(*, before):
    """The device, kind and payload of each, before the kill or after it."""
    for device, sent in _messages().items():
        cut = len(sent) * 3 // 4 + 3
        for kind, payload in sent[:cut] if before else sent[cut:]:
            yield device, kind, payload


def tell(bench, *, before):
    for device, kind, payload in messages(before=before):
        bench.send(kind, payload, device)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        live, copy = Path(folder, "live"), Path(folder, "copy")
        running = Bench(live)
        tell(running, before=True)
        sqlite3.connect(live).execute("VACUUM INTO ?", (str(copy),))
        Path(sys.argv[1]).write_bytes(gzip.compress(copy.read_bytes(), mtime=0))
