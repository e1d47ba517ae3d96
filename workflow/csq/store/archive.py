"""A run's archive: every file that sampling has made for it, filed by the code and the model.

Snakemake deletes a job's output before the job and after its failure. So a job writes to
`runs/RUN/archive/ORIGIN/`, which Snakemake does not know, and its output is a hard link to that.
"""

import filecmp
import itertools
import json
import os
import shutil
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from csq.store import hdf5
from csq.store.files import replacing, writing

MODEL = "given-sample.h5"
_STAGES = "modes.h5", "state-*.h5", "chain-*.h5"


def origin(code: str, model: str | None = None) -> str:
    """The name of an archive folder: the sampling code's fingerprint, and any model's digest."""
    return f"{code}-{model}" if model else code


def place(result: str | Path, its_origin: str) -> Path:
    """The path in the archive of the result that has this name and origin."""
    return Path(result).parent / "archive" / its_origin / Path(result).name


def sampled(folder: Path) -> list[Path]:
    """The files of sampling in a folder, in the order in which they are made."""
    return [file for pattern in _STAGES for file in sorted(folder.glob(pattern))]


def link(file: Path, name: Path) -> None:
    """Give a file a second name, or copy it where the file system has no hard links."""
    with writing(name):
        name.parent.mkdir(parents=True, exist_ok=True)
        temporary = name.with_name(f".{name.name}.{uuid.uuid4().hex[:8]}.link")
        try:
            os.link(file, temporary)
        except OSError:
            with replacing(name) as partial:
                shutil.copy2(file, partial)
        else:
            temporary.replace(name)
            temporary.unlink(missing_ok=True)  # a rename leaves it if both names are one file


def read_chain(path: str | Path) -> Mapping[str, Any]:
    """Read a chain, and refuse one with missing samples.

    In files of earlier releases, two simultaneous jobs could lose some.
    """
    about, datasets = hdf5.open_file(path)
    if "block_size" in datasets:
        found = int(datasets["block_size"][...].sum())
        if found != (wanted := json.loads(about["parameters"])["samples"]):
            remedy = "delete it and run again"
            raise hdf5.Unusable(f"{path} has {found} samples, and should have {wanted}; {remedy}")
    return datasets


def is_whole(path: Path) -> bool:
    """Whether a file is there, and every number in it passes its checksum."""
    if not path.exists():
        return False
    try:
        for dataset in read_chain(path).values():
            dataset[...]
    except hdf5.Unusable:
        return False
    return True


def _origin_of(about: Mapping[str, Any], model: str) -> str:
    return origin(about["code"], about.get("given", model)) if about else "unreadable"


def secure(folder: Path) -> None:
    """Archive those of a run's files that an earlier release or the user has put there."""
    noted = folder / MODEL
    model = hdf5.attributes_if_usable(noted).get("digest", "") if noted.exists() else ""
    for file in sampled(folder):
        first = place(file, _origin_of(hdf5.attributes_if_usable(file), model))
        names = (first.with_name(f"{first.name}.{n}") for n in itertools.count(2))
        for name in itertools.chain([first], names):
            if not name.exists():
                link(file, name)
            if filecmp.cmp(file, name):
                break
        if model and not first.with_name(MODEL).exists():
            link(noted, first.with_name(MODEL))


def bring_back(file: Path, result: Path) -> None:
    """Link an archived file as a result. It is dated now, so what follows from it runs again."""
    link(file, result)
    with writing(result):
        result.touch()
