"""A job's task, which is all that its result depends on, and whether a result on disk is from it.

The answer comes from the results folder alone, so it holds when that is moved, copied or shared.
"""

import hashlib
import json
from pathlib import Path
from typing import Any

import h5py

from csqlib.pipeline import identity
from csqlib.pipeline.config import Config
from csqlib.pipeline.fingerprint import fingerprint
from csqlib.pipeline.layout import Layout, style_sheets
from csqlib.pipeline.storage import FORMAT_VERSION
from csqlib.studies.base import Run

Task = dict[str, Any]


def of_run(stage: str, run: Run, chain: str | None = None, chains: str | None = None) -> Task:
    keys = identity.describe(run)
    if keys.pop("chains", None) and chains:  # a chain does not depend on how many there are
        keys["chains"] = int(chains)
    task: Task = {"run": json.loads(identity.canonical(keys))}
    task["code"] = fingerprint(stage, keys["kind"])
    return task | ({"chain": int(chain)} if chain else {})


def of_study(stage: str, config: Config, study: str) -> Task:
    drawing, beside = stage == "figure", config.studies[study].beside
    names = [study, beside] if drawing and beside else [study]
    studies = {name: dict(config.studies[name].resolved) for name in names}
    studies[names[-1]].pop("beside", None)
    task: Task = {"study": study, "config": {"studies": studies}}
    task["code"] = fingerprint(stage, config.studies[study].kind)
    if drawing:
        task["config"]["style"] = config.style
        sheets = b"".join(path.read_bytes() for path in style_sheets(config.style))
        task["sheets"] = hashlib.sha256(sheets).hexdigest()[:16]
    return task


def of_config(stage: str, config: Config) -> Task:
    return {"config": config.resolved(), "code": fingerprint(stage)}


def is_outdated(layout: Layout, stage: str, task: Task) -> bool:
    if "run" not in task:
        record = Path(layout.record(stage, task.get("study", "all")))
        return not record.is_file() or record.read_bytes() != json.dumps(task).encode()
    # A run's parameters are in its path, so only the code can differ.
    run = identity.restore(task["run"])
    name, chain, chains = identity.name(run), task.get("chain", 0), run.chain_count
    path = {
        "decompose": layout.modes(name),
        "thermalize": layout.state(name, chain),
        "sample": layout.chain(name, chain),
        "measure": layout.estimates(name, chains),
        "compare": layout.comparison(name, chains),
    }[stage]
    try:
        with h5py.File(path, "r", locking=False) as file:
            newer = file.attrs["format_version"] > FORMAT_VERSION
            return not newer and file.attrs["code"] != task["code"]
    except (OSError, KeyError):
        # A missing file is Snakemake's to notice. A damaged one, like a newer one, is not to be
        # overwritten in silence: whatever reads it will name it.
        return False
