"""Writing a file whole or not at all, also while another process writes the same one."""

import errno
import fcntl
import glob
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Literal


class FileProblem(Exception):
    """A file that cannot be read or written, named with the cause."""


def lock(file: IO[bytes], *, wait: bool = False) -> Literal["held", "busy", "unsupported"]:
    """Take the lock on an open file. It ends when that is closed, or with a killed process."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except BlockingIOError:
        return "busy"
    except OSError:
        return "unsupported"
    return "held"


@contextmanager
def writing(path: str | Path) -> Iterator[None]:
    """Turn any OSError into a `FileProblem` that names this file."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        message = f"cannot write {path} ({cause})"
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            message += ": the disk is full; free some space and run again"
        raise FileProblem(message) from None


def _remove_abandoned(path: Path) -> None:
    """Delete the partial files of killed writers. A live writer holds the lock on its own."""
    for partial in path.parent.glob(f".{glob.escape(path.name)}.????????.partial"):
        with suppress(FileNotFoundError), partial.open("r+b") as file:
            if lock(file) == "held":
                partial.unlink()


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """A temporary path, which becomes `path` once it is whole and on disk."""
    path = Path(path)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        _remove_abandoned(path)
        try:
            with partial.open("wb") as file:
                lock(file)
                yield partial
                os.fsync(file.fileno())
                partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def write_text(path: str | Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")
