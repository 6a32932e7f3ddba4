"""A file of secrets, a line for each, that only its owner may read."""

import os
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bedrest.errors import BedrestError


def write_private(file: Path, text: str) -> None:
    """Replace the file in one step with one that only its owner can read."""
    descriptor, draft = tempfile.mkstemp(dir=file.parent, prefix=f".{file.name}.")
    try:
        with os.fdopen(descriptor, "w", encoding="utf-8") as output:
            output.write(text)
            output.flush()
            os.fsync(descriptor)
        Path(draft).replace(file)
    finally:
        Path(draft).unlink(missing_ok=True)


def read_lines(file: Path, *, private: bool = True) -> list[str]:
    try:
        text = file.read_text(encoding="utf-8-sig", errors="replace")
        if private and stat.S_IMODE(file.stat().st_mode) & 0o077:
            raise BedrestError(f"{file}: holds secrets but is open to others; chmod 600 it")
    except OSError as error:
        raise BedrestError(f"{file}: {error.strerror}") from None
    return text.splitlines()


@contextmanager
def editing(file: Path, *, private: bool = True) -> Iterator[list[str]]:
    """The lock is on the folder, since the file itself is replaced."""
    # Every command imports this file, on Windows too.
    import fcntl

    file = file.resolve()
    try:
        folder = os.open(file.parent, os.O_RDONLY)
        try:
            fcntl.flock(folder, fcntl.LOCK_EX)
            before = file.stat() if file.exists() else None
            lines = read_lines(file, private=private) if before else []
            yield lines
            write_private(file, "".join(f"{line}\n" for line in lines))
            if before and os.geteuid() == 0:  # The service must still be able to read it.
                os.chown(file, before.st_uid, before.st_gid)
        finally:
            os.close(folder)
    except OSError as error:
        raise BedrestError(f"{file}: {error.strerror}") from None
