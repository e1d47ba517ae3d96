"""What an unfinished job has saved: the rows that it has made, and where it stands.

The rows are in parts, each written once. The position says how many parts it follows, so a kill
between the two loses nothing but that save.
"""

import json
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from csq.store import hdf5
from csqlib.types import Arrays

POSITION = "position.h5"
_IDENTIFYING = "stage", "parameters", "code", "given", "chain"


def _write(path: Path, about: Mapping[str, Any], rows: Sequence[Arrays]) -> None:
    """By number, since HDF5 would sort the names, and a chain's bytes follow their order."""
    arrays = {}
    for index, row in enumerate(rows):
        for column, array in enumerate(row.values()):
            arrays[f"{index}/{column}"] = array
    names = [list(row) for row in rows]
    hdf5.write_arrays(path, {**about, "names": json.dumps(names)}, arrays)


def _read(path: Path) -> Iterator[Arrays]:
    about, datasets = hdf5.open_file(path)
    for index, names in enumerate(json.loads(about["names"])):
        yield {name: datasets[f"{index}/{column}"][...] for column, name in enumerate(names)}


class Unfinished:
    """The folder of one job. What another task has left there is not taken up."""

    def __init__(self, folder: str | Path, about: Mapping[str, Any]) -> None:
        self.folder = Path(folder)
        self._about = {name: about[name] for name in _IDENTIFYING if name in about}
        self._parts = self._usable_parts()

    def _part(self, number: int) -> Path:
        return self.folder / f"part-{number}.h5"

    def _usable_parts(self) -> int:
        if not (self.folder / POSITION).exists():
            return 0
        about = hdf5.attributes(self.folder / POSITION)
        ours = all(about.get(name) == self._about.get(name) for name in _IDENTIFYING)
        whole = all(self._part(number).exists() for number in range(about["parts"]))
        return int(about["parts"]) if ours and whole else 0

    @property
    def is_started(self) -> bool:
        return self._parts > 0

    def rows(self) -> Iterator[Arrays]:
        """Those that were saved by the time of this call."""
        parts = list(map(self._part, range(self._parts)))
        return (row for part in parts for row in _read(part))

    def position(self) -> list[Arrays]:
        return list(_read(self.folder / POSITION))

    def save(self, new_rows: Sequence[Arrays], position: Sequence[Arrays]) -> None:
        if not self._parts:
            (self.folder / POSITION).unlink(missing_ok=True)  # it would vouch for our parts
        _write(self._part(self._parts), self._about, new_rows)
        self._parts += 1
        _write(self.folder / POSITION, {**self._about, "parts": self._parts}, position)

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
