"""The released code, to upgrade from."""

import io
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

RELEASE = "5e87050"


@pytest.fixture(scope="session")
def released(tmp_path_factory):
    """How `serve` starts the released code, taken from the project's history."""
    folder = tmp_path_factory.mktemp("released")
    git = ["git", "-C", Path(__file__).parents[2], "archive", RELEASE, "service", "simulators"]
    try:
        archive = subprocess.run(git, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"needs git, and commit {RELEASE} in the project's history")
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    paths = f"{folder / 'service'}:{folder / 'simulators'}"
    return {"program": (sys.executable, "-m", "bedrest"), "env": {"PYTHONPATH": paths}}
