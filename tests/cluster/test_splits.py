import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cluster.islands import PRIVATE

pytestmark = pytest.mark.slow
PROBE = "from tests.cluster import islands; islands.become_mainland(); islands.Island(2)"


def in_private(*arguments, timeout):
    return subprocess.run(
        [*PRIVATE, sys.executable, *arguments],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"PATH": f"{os.environ['PATH']}:/usr/sbin"},
        capture_output=True,
        text=True,
        timeout=timeout,
    )


@pytest.mark.timeout(700)
def test_results_equal_those_of_classify_through_three_splits(tmp_path, capsys):
    if not shutil.which("unshare"):
        pytest.skip("network namespaces need Linux, with unshare")
    if (probe := in_private("-c", PROBE, timeout=60)).returncode:
        assert not (os.environ.get("CI") and "FileNotFoundError" in probe.stderr), "needs iproute2"
        pytest.skip(f"network namespaces cannot be made here: {probe.stderr.splitlines()[-1]}")
    done = in_private("-m", "tests.cluster.splits", tmp_path, timeout=600)
    with capsys.disabled():
        print(f"\n{done.stdout}")
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("answers after") == 3
