"""The file commands and the Python API, with what Windows lacks taken away."""

import os
import subprocess
import sys

import pytest

from tests.support.counts import ordinary_days, table

LIKE_WINDOWS = """
import os, signal, sys, warnings
# The standard library's own parts are the ones for this system, so they come first.
import asyncio, concurrent.futures.process, multiprocessing.popen_spawn_posix, subprocess
for module in ("fcntl", "pwd", "grp", "resource", "termios", "tty", "pty", "syslog"):
    sys.modules[module] = None
for name in ("fork", "geteuid", "getuid", "chown", "killpg", "setsid", "sched_getaffinity"):
    delattr(os, name)
for name in ("SIGHUP", "SIGKILL", "SIGPIPE", "SIGUSR1", "SIGALRM"):
    delattr(signal, name)
warnings.filterwarnings("error", category=EncodingWarning, module="bedrest")
"""
COMMAND = "from bedrest.cli.main import main; sys.exit(main(sys.argv[1:]))"


@pytest.fixture
def run(tmp_path):
    lines = table(ordinary_days(2)).splitlines()
    truth = [
        f"{line},{'bedrest' if 660 < n % 1440 <= 1140 else 'wake'}" for n, line in enumerate(lines)
    ]
    (tmp_path / "Zoë 北.csv").write_text("\n".join([f"{lines[0]},truth", *truth[1:]]))

    def run(*arguments, code=COMMAND):
        return subprocess.run(
            [sys.executable, "-X", "warn_default_encoding", "-c", LIKE_WINDOWS + code, *arguments],
            cwd=tmp_path,
            env=os.environ | {"PYTHONIOENCODING": "cp437"},
            capture_output=True,
            encoding="cp437",
        )

    return run


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        (["classify", "*.csv", "--report", "r.html", "--method", "adaptive"], "bedrest"),
        (["inspect", "."], "Zoë \\u5317.csv"),
        (["evaluate", "*.csv", "--live"], "Accuracy"),
    ],
)
def test_the_file_commands_run(run, arguments, shown):
    done = run(*arguments)
    assert (done.returncode, "Traceback" in done.stderr) == (0, False), done.stderr
    assert shown in done.stdout


def test_the_python_api_runs_and_needs_no_pandas(run):
    code = """
sys.modules["pandas"] = None
import bedrest, bedrest.research.tuning, bedrest.research.fitting, glob
bedrest.Stream().close()
print(bedrest.classify_file(glob.glob("*.csv")[0])[0]["label"])
"""
    assert run(code=code).stdout == "wake\n"


def test_serve_says_in_one_line_where_it_runs(run):
    done = run("serve")
    [line] = done.stderr.splitlines()
    assert (done.returncode, "WSL or Docker" in line) == (1, True)
