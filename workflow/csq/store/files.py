"""Writing a file whole or not at all, also while another process writes the same one."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class FileProblem(Exception):
    """A file that cannot be read or written, named with the cause."""


@contextmanager
def writing(path: str | Path) -> Iterator[None]:
    """Turn any OSError into a `FileProblem` that names this file."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error  # HDF5's own text has two lines
        raise FileProblem(f"cannot write {path} ({cause})") from None


@contextmanager
def replacing(path: str | Path, *, once: bool = False) -> Iterator[Path]:
    """A path of this writer's own, which becomes `path` once it is whole and on disk.

    With `once`, a file that another writer has put there meanwhile stays.
    """
    path = Path(path)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            with partial.open("r+b") as file:
                os.fsync(file.fileno())
            if not (once and path.exists()):
                partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def write_text(path: str | Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")
