from types import SimpleNamespace

import pytest

from bedrest.files import ReadOptions, Recording, recordings_in
from bedrest.files.contents import contents_of


@pytest.fixture
def inspect(tmp_path):
    """What each recording in a file holds, and all that was said of them."""

    def inspect(content, name="wearer.csv", timezone=None, **options):
        if isinstance(content, list):
            content = "".join(f"{line}\n" for line in content)
        (path := tmp_path / name).write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        got = SimpleNamespace(each={}, problems=[], warnings=[])
        overrides = {"timezone": timezone} if timezone else {}
        for found in recordings_in(path, ReadOptions(overrides, **options)):
            if isinstance(found, Recording):
                got.each[found.device] = got.last = contents_of(found)
            report = getattr(found, "report", found)
            got.problems += report.problems
            got.warnings += report.warnings
        if got.each:
            last = got.last
            got.brief = last["start"][:19], last.get("epochs") or last.get("samples")
            got.sum = last.get("sums", {}).get("axis1")
        return got

    return inspect
