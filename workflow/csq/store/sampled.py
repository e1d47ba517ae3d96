"""The files of sampling: a run's modes, states and chains. Each is written once, and then stays.

A file knows its folder, whose name is a hash of the run's keys, code and model. It also knows its
own name, and the digests of the files that it was made from. No reader takes one on trust.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from csq.store import hdf5
from csq.store.files import FileProblem

MODES = "modes.h5"
_PATTERNS = MODES, "state-*.h5", "chain-*.h5"


def in_folder(folder: Path) -> list[Path]:
    """The files of sampling in a folder, in the order in which they are made."""
    return [file for pattern in _PATTERNS for file in sorted(folder.glob(pattern))]


def describing(path: str | Path, made_from: list[str]) -> dict[str, str]:
    """The attributes by which a file knows its place, and the files beside it that it needs."""
    digests = {Path(file).name: hdf5.attributes(file)["digest"] for file in made_from}
    return {"name": _name(Path(path)), "made_from": json.dumps(digests)}


def _name(path: Path) -> str:
    return f"{path.parent.name}/{path.name}"


def why_foreign(path: str | Path) -> str:
    """Why a run's file does not belong where it is; empty if it does."""
    path, about = Path(path), hdf5.attributes(path)
    if about.get("name") != _name(path):
        return f"it was made as {about.get('name')}"
    for name, digest in json.loads(about["made_from"]).items():
        other = path.with_name(name)
        if other.exists() and hdf5.attributes(other)["digest"] != digest:
            return f"it was made from another {name}"
    return ""


def require_own(path: str | Path) -> None:
    if reason := why_foreign(path):
        raise FileProblem(f"{path} does not belong here, since {reason}; move it, and run again")


def read_arrays(path: str | Path) -> dict[str, Any]:
    require_own(path)
    return hdf5.read_arrays(path)


def read_chain(path: str | Path) -> Mapping[str, Any]:
    """A chain's datasets, which are read from disk row by row."""
    require_own(path)
    about, datasets = hdf5.open_file(path)
    if "block_size" in datasets:
        found = int(datasets["block_size"][...].sum())
        if found != (wanted := json.loads(about["parameters"])["samples"]):
            remedy = "delete it and run again"
            raise FileProblem(f"{path} has {found} samples, and should have {wanted}; {remedy}")
    return datasets
