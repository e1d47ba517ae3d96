"""What an unfinished job has saved: the rows that it has made, and where it stands.

The rows are in parts, each written once under a name of its own. The position lists the parts that
lead to it, and is read at one go. So a kill loses nothing but the save under way, and two jobs that
save to one folder never mix their rows.
"""

import json
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from csq.store import hdf5
from csqlib.types import Arrays

_POSITION = "position.h5"


def _write(path: Path, about: Mapping[str, Any], rows: Sequence[Arrays]) -> None:
    """Write rows under numbers, since HDF5 sorts names and a chain's bytes follow their order."""
    arrays = {}
    for index, row in enumerate(rows):
        for column, array in enumerate(row.values()):
            arrays[f"{index}/{column}"] = array
    names = [list(row) for row in rows]
    hdf5.write_arrays(path, {**about, "names": json.dumps(names)}, arrays)


def _read(path: Path) -> tuple[dict[str, Any], list[Arrays]]:
    about, datasets = hdf5.open_file(path)
    rows = [
        {name: datasets[f"{index}/{column}"][...] for column, name in enumerate(names)}
        for index, names in enumerate(json.loads(about["names"]))
    ]
    return about, rows


class Unfinished:
    """The saved progress of one job, as it was when the job began."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self._parts: list[str] = []
        self.position: list[Arrays] = []
        if (self.folder / _POSITION).exists():
            about, position = _read(self.folder / _POSITION)
            parts = about["parts"].split()
            if all((self.folder / part).exists() for part in parts):
                self._parts, self.position = parts, position

    @property
    def is_started(self) -> bool:
        return bool(self._parts)

    def rows(self) -> Iterator[Arrays]:
        """The saved rows, in order, up to the saved `position`."""
        parts = [self.folder / part for part in self._parts]
        return (row for part in parts for row in _read(part)[1])

    def save(self, new_rows: Sequence[Arrays], position: Sequence[Arrays]) -> None:
        part = f"part-{len(self._parts)}-{uuid.uuid4().hex[:8]}.h5"
        _write(self.folder / part, {}, new_rows)
        self._parts.append(part)
        _write(self.folder / _POSITION, {"parts": " ".join(self._parts)}, position)

    def remove(self) -> None:
        """Delete the saves that have led to this job's result. Another job's stay."""
        for name in _POSITION, *self._parts:
            (self.folder / name).unlink(missing_ok=True)
        with suppress(OSError):
            self.folder.rmdir()
