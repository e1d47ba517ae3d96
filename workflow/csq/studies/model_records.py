"""The numbers that a user's model gives a run: stored once, then compared within round-off.

Processors round differently, so a task names the digest of the stored numbers for as long as the
present ones agree with them.
"""

import hashlib
from pathlib import Path
from typing import get_args

import numpy as np

from csq.stages.keys import Run
from csq.stages.model_keys import KeysWithModel, Need
from csq.store import archive, hdf5
from csq.store.code import level
from csq.store.layout import Layout
from csq.studies import identity
from csqlib.types import Array, Arrays

_ROUND_OFF = 1e4  # in units of the last digit of an array's largest number
_LOOSEST = 1e-5  # as a share of that number: single precision has no digits to spare
_NEEDS: tuple[Need, ...] = get_args(Need)


def _close(first: Array, second: Array) -> bool:
    if first.shape != second.shape:
        return False
    digits = [np.finfo(one.dtype).eps for one in (first, second) if one.dtype.kind in "fc"]
    if not digits:
        return np.array_equal(first, second)
    first, second = first.astype(complex), second.astype(complex)
    peak = abs(first[np.isfinite(first)]).max(initial=0)
    tolerance = min(_ROUND_OFF * max(digits), _LOOSEST) * peak
    with np.errstate(all="ignore"):
        return np.allclose(first, second, rtol=0, atol=tolerance, equal_nan=True)


def differences(first: Arrays, second: Arrays) -> list[str]:
    """The names under which two sets of numbers differ by more than round-off."""
    shared = first.keys() & second.keys()
    changed = {name for name in shared if not _close(first[name], second[name])}
    return sorted(changed | (first.keys() ^ second.keys()))


def _digest(arrays: Arrays) -> str:
    digest = hashlib.sha256()
    for name in sorted(arrays):
        digest.update(f"{name}{arrays[name].shape}".encode())
        digest.update(arrays[name].astype(complex).tobytes())
    return digest.hexdigest()[:16]


class ModelRecord:
    """The model's numbers that one stage of a run is the first to use, and their stored copy."""

    def __init__(self, run: KeysWithModel, need: Need, layout: Layout) -> None:
        self.path = Path(layout.given(identity.name(run), need))
        self._source = run.source
        self._arrays = run.given(need)
        self.is_stored = self._is_in(self.path)
        self.has_changed = self.path.exists() and not self.is_stored
        archived = sorted(self.path.parent.glob(str(archive.place(self.path.name, "*"))))
        same = [self.path] if self.is_stored else list(filter(self._is_in, archived))
        self.digest = hdf5.attributes(same[0])["digest"] if same else _digest(self._arrays)

    def _is_in(self, path: Path) -> bool:
        return path.exists() and not differences(hdf5.read_arrays(path), self._arrays)

    def store(self) -> None:
        if not self.is_stored:
            about = {"stage": "given", "source": self._source, "digest": self.digest}
            hdf5.write_arrays(self.path, about, self._arrays)
            self.is_stored = True
            self.has_changed = False


class ModelRecords:
    """The model records of all runs in a results folder, each evaluated once."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._known: dict[tuple[str, Need], ModelRecord] = {}

    def of(self, run: Run, stage: str) -> list[ModelRecord]:
        """The records that a stage of a run depends on. A kind without a model has none."""
        if not isinstance(run, KeysWithModel):
            return []
        needs = _NEEDS[: _NEEDS.index(level(stage)) + 1]
        name = identity.name(run)
        for need in needs:
            if (name, need) not in self._known:
                self._known[name, need] = ModelRecord(run, need, self._layout)
        return [self._known[name, need] for need in needs]

    def digest(self, run: Run, stage: str) -> str:
        return "".join(given.digest for given in self.of(run, stage))

    def store(self, run: Run, stage: str) -> None:
        for given in self.of(run, stage):
            given.store()

    def is_another_model(self, run: Run) -> bool:
        """Whether the run's chains were sampled for a model that gave other numbers."""
        return any(given.has_changed for given in self.of(run, "sample"))
