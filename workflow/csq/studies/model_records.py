"""The numbers that a user's model gives a run: stored once, then compared within round-off.

Processors round differently, so a task names the digest of the stored numbers for as long as the
present ones agree with them.
"""

import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import get_args

import numpy as np

from csq.inputs.text import ConfigError
from csq.stages.model_keys import KeysWithModel, Need
from csq.store import hdf5
from csq.store.code import level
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


def _file(folder: Path, need: Need) -> Path:
    return folder / f"given-{need}.h5"


def is_in(folder: Path, run: KeysWithModel, need: Need) -> bool:
    file = _file(folder, need)
    return file.exists() and not differences(hdf5.read_arrays(file), run.given(need))


def digest(folders: Iterable[Path], run: KeysWithModel, need: Need) -> str:
    """The digest of the stored numbers that agree with the model's, or else of the model's own."""
    for folder in folders:
        if is_in(folder, run, need):
            return hdf5.attributes(_file(folder, need))["given"]
    return _digest(run.given(need))


def _needs(stage: str) -> tuple[Need, ...]:
    return _NEEDS[: _NEEDS.index(level(stage)) + 1]


def digest_for(folder: Path, run: KeysWithModel, stage: str) -> str:
    return "".join(digest([folder], run, need) for need in _needs(stage))


def store(folder: Path, run: KeysWithModel, stage: str) -> None:
    for need in _needs(stage):
        if not is_in(folder, run, need):
            about = {"stage": "given", "given": _digest(run.given(need))}
            hdf5.write_arrays(_file(folder, need), about, run.given(need))


def require_repeatable(run: KeysWithModel) -> None:
    """Refuse a model whose numbers change when it is loaded again, as it is in every job."""
    again = identity.restore(identity.describe(run))
    assert isinstance(again, KeysWithModel)
    changed = differences(run.given("sample"), again.given("sample"))
    changed += differences(run.given("measure"), again.given("measure"))
    if changed:
        function, _, _ = changed[0].partition("/")
        raise ConfigError(
            f"{run.place.name}: {function} gives other numbers each time, so "
            "the stages would not agree; seed its random numbers, as in np.random.default_rng(1)"
        )
