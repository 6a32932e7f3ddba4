"""The embedded broker's users file: a name, a role and a password on each line."""

import fcntl
import os
import re
import secrets
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from bedrest.errors import BedrestError
from bedrest.messages.topics import DEVICE_ID_RULE, is_device_id

ROLES = ("device", "gateway", "reader")
SECRET = re.compile(r"[!-~]{16,}")
SECRET_RULE = "16 or more ASCII characters without spaces"


@dataclass(frozen=True)
class User:
    name: str
    role: str
    password: str = field(repr=False)


def read_users(file: Path) -> dict[str, User]:
    return _parse(file, _read_lines(file))


def add_user(file: Path, name: str, role: str) -> User:
    """Makes the password, and the file if there is none."""
    user = User(name, role, secrets.token_hex(16))
    with _editing(file) as lines:
        if name in _parse(file, lines):
            raise BedrestError(f"{file}: {name} is already there; remove it first")
        lines.append(f"{name} {role} {user.password}")
    return user


def remove_user(file: Path, name: str) -> None:
    with _editing(file) as lines:
        if name not in _parse(file, lines):
            raise BedrestError(f"{file}: there is no user {name}")
        lines[:] = [line for line in lines if line.split()[:1] != [name]]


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


def _read_lines(file: Path) -> list[str]:
    try:
        text = file.read_text(encoding="utf-8-sig", errors="replace")
        if stat.S_IMODE(file.stat().st_mode) & 0o077:
            raise BedrestError(f"{file}: holds passwords but is open to others; chmod 600 it")
    except OSError as error:
        raise BedrestError(f"{file}: {error.strerror}") from None
    return text.splitlines()


def _parse(file: Path, lines: list[str]) -> dict[str, User]:
    users: dict[str, User] = {}
    for number, line in enumerate(lines, 1):
        words = line.split()
        if not words or words[0].startswith("#"):
            continue
        if fault := _fault(words, users):
            raise BedrestError(f"{file}, line {number}: {fault}")
        users[words[0]] = User(*words)
    return users


def _fault(words: list[str], users: dict[str, User]) -> str | None:
    """Never repeats a word, since any of them may be a misplaced password."""
    if len(words) != 3:
        return "should be NAME ROLE PASSWORD"
    name, role, password = words
    if not is_device_id(name):
        return f"the name should be {DEVICE_ID_RULE}"
    if name in users:
        return "the name is on an earlier line too"
    if role not in ROLES:
        return f"the role should be one of {', '.join(ROLES)}"
    return None if SECRET.fullmatch(password) else f"the password should be {SECRET_RULE}"


@contextmanager
def _editing(file: Path) -> Iterator[list[str]]:
    """The lock is on the folder, since the file itself is replaced."""
    file = file.resolve()
    try:
        folder = os.open(file.parent, os.O_RDONLY)
        try:
            fcntl.flock(folder, fcntl.LOCK_EX)
            before = file.stat() if file.exists() else None
            lines = _read_lines(file) if before else []
            yield lines
            write_private(file, "".join(f"{line}\n" for line in lines))
            if before and os.geteuid() == 0:  # The service must still be able to read it.
                os.chown(file, before.st_uid, before.st_gid)
        finally:
            os.close(folder)
    except OSError as error:
        raise BedrestError(f"{file}: {error.strerror}") from None
