"""A job's task, which is all that its result depends on, and whether a result on disk is from it.

The answer comes from the results folder alone, so it holds when that is moved, copied or shared.
An HDF5 file names the code that made it; any other result has its task in a record beside it.
"""

import hashlib
import json
from pathlib import Path
from typing import Any

from csq.engine import edits
from csq.stages.keys import Run
from csq.store import hdf5
from csq.store.files import write_text
from csq.store.layout import style_sheets
from csq.studies import identity
from csq.studies.config import Config

Task = dict[str, Any]

_OF_THE_CODE = "kind", "code", "sheets"  # the rest of a task comes from the config


def _code(stage: str, kind: str | None = None) -> Task:
    return {"kind": kind, "code": edits.vouch(stage, kind)}


def of_run(stage: str, run: Run, chain: str | None = None, chains: str | None = None) -> Task:
    keys = identity.describe(run) | run.as_recorded()
    if keys.pop("chains", None) and chains:  # a chain does not depend on how many there are
        keys["chains"] = int(chains)
    task: Task = {"run": json.loads(identity.canonical(keys))} | _code(stage, run.kind)
    return task | ({"chain": int(chain)} if chain else {})


def of_study(stage: str, config: Config, study: str) -> Task:
    drawing, beside = stage == "figure", config.studies[study].beside
    names = [study, beside] if drawing and beside else [study]
    studies = {name: dict(sorted(config.studies[name].resolved.items())) for name in names}
    studies[names[-1]].pop("beside", None)
    task: Task = {"study": study, "config": {"studies": studies}}
    task["runs"] = [identity.name(point.run) for point in config.studies[study].points]
    task |= _code(stage, config.studies[study].kind)
    if drawing:
        task["config"]["style"] = config.style
        sheets = b"".join(path.read_bytes() for path in style_sheets(config.style))
        task["sheets"] = hashlib.sha256(sheets).hexdigest()[:16]
    return task


def of_config(stage: str, config: Config) -> Task:
    runs = [identity.name(p.run) for study in config.studies.values() for p in study.points]
    named = hashlib.sha256("".join(runs).encode()).hexdigest()[:16]  # a model's text is in these
    return {"config": config.resolved(), "runs": named} | _code(stage)


def _read(path: str) -> Task:
    try:
        return json.loads(Path(path).read_bytes())
    except (OSError, ValueError):
        return {}


def _stored_code(path: str) -> str | None:
    """None for a file that is damaged or from a newer release, which is not to be overwritten."""
    try:
        return hdf5.attributes(path)["code"]
    except (hdf5.Unusable, KeyError):
        return None


def is_from(result: str, record: str, code: str) -> bool:
    stored = _stored_code(result)
    return stored in (None, code) or _read(record) == {stored: code}


def is_current(result: str, record: str, task: Task) -> bool:
    if "run" not in task:
        return _read(record) == task
    return is_from(result, record, task["code"])  # a run's parameters are in its path


def accept(result: str, record: str, task: Task) -> bool:
    """Take a result for one of the present code, as `--touch` asks; never for other parameters."""
    if "run" in task:
        write_text(record, json.dumps({_stored_code(result): task["code"]}))
    elif _read(record) | {key: task[key] for key in _OF_THE_CODE if key in task} == task:
        write_text(record, json.dumps(task))
    return is_current(result, record, task)
