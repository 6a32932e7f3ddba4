"""Other people's recordings, which are read in place and are not part of the project."""

import os
from pathlib import Path

import pytest

BESIDE_THE_CHECKOUT = Path(__file__).resolve().parents[3] / "shared" / "data"
RECORDINGS = Path(os.environ.get("BEDREST_TEST_RECORDINGS", BESIDE_THE_CHECKOUT))


def recording(name):
    """The path of a recording or a folder of them. Skips the test where it is absent."""
    path = RECORDINGS / name
    if not path.exists():
        # One reason for all, so that the summary has one line for them.
        pytest.skip("needs other people's recordings; BEDREST_TEST_RECORDINGS names their folder")
    return path
