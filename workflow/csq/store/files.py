"""Writing a file whole or not at all."""

import errno
import glob
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class FileProblem(Exception):
    """A file that cannot be read or written, named with the cause."""


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """A temporary path, which becomes `path` once it is whole and on disk."""
    path = Path(path)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        for leftover in path.parent.glob(f".{glob.escape(path.name)}.????????.partial"):
            leftover.unlink(missing_ok=True)
        yield partial
        with partial.open("rb") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        message = f"cannot write {path} ({cause})"
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            message += ": the disk is full; free some space and run again"
        raise FileProblem(message) from None
    finally:
        if partial.exists():
            partial.unlink()


def write_text(path: str | Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")
