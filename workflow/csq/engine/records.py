"""A job's task, which is all that its result depends on, and whether a result on disk is from it.

The answer comes from the results folder alone, so it holds when that is moved, copied or shared.
An HDF5 file names the code that made it; any other result has its task in a record beside it.
"""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from csq.engine import edits
from csq.engine.given import Givens
from csq.stages.keys import Run
from csq.stages.sourced import SourcedKeys
from csq.store import hdf5, labels
from csq.store.files import write_text
from csq.store.layout import style_sheets
from csq.studies import growth, identity
from csq.studies.config import Config

Task = dict[str, Any]

_OF_THE_CODE = "kind", "code", "sheets"  # the rest of a task comes from the config


def _code(stage: str, kind: str | None = None) -> Task:
    return {"kind": kind, "code": edits.vouch(stage, kind)}


class Tasks:
    """Those of a config's jobs."""

    def __init__(self, config: Config, givens: Givens) -> None:
        self._config = config
        self._givens = givens

    def of_run(
        self, stage: str, run: Run, chain: str | None = None, chains: str | None = None
    ) -> Task:
        """That of a chain or a round with these labels; for `compare`, of the run as it is."""
        whole = stage == "compare" and growth.grows(run)
        keys = identity.describe(run, with_chains=whole) | run.as_recorded()
        task = _code(stage, run.kind)
        if chains and "chains" in type(run).model_fields:
            keys["chains"] = labels.chain_count(chains)
        if chains and stage != "compare":
            task["round"] = chains
        if chain:
            task["chain"], task["retunes"] = labels.chain(chain)
        if digest := self._givens.digest(run, stage):
            task["given"] = digest
        return {"run": json.loads(identity.canonical(keys))} | task

    def of_study(self, stage: str, study: str) -> Task:
        config = self._config
        drawing = stage == "figure"
        beside = config.studies[study].beside
        names = [study, beside] if drawing and beside else [study]
        studies = {name: dict(sorted(config.studies[name].resolved.items())) for name in names}
        studies[names[-1]].pop("beside", None)
        task: Task = {"study": study, "config": {"studies": studies}} | self._runs([study])
        task |= _code(stage, config.studies[study].kind)
        if drawing:
            task["config"]["style"] = config.style
            sheets = b"".join(path.read_bytes() for path in style_sheets(config.style))
            task["sheets"] = hashlib.sha256(sheets).hexdigest()[:16]
        return task

    def of_config(self, stage: str) -> Task:
        return {"config": self._config.resolved()} | self._runs(self._config.studies) | _code(stage)

    def _runs(self, studies: Iterable[str]) -> Task:
        """What a config leaves open: where the runs of a user's file are, and what it gives."""
        sources: dict[str, list[str]] = {}
        digest = hashlib.sha256()
        for study in studies:
            for point in self._config.studies[study].points:
                run = point.run
                digest.update((identity.name(run) + self._givens.digest(run, "compare")).encode())
                if isinstance(run, SourcedKeys):
                    sources.setdefault(study, []).append(run.source)
        return {"runs": digest.hexdigest()[:16], "sources": sources}


def _read(path: str) -> Task:
    try:
        return json.loads(Path(path).read_bytes())
    except (OSError, ValueError):
        return {}


def _about(path: str) -> dict[str, Any]:
    """Nothing for a file that is damaged or from a newer release, which is not to be replaced."""
    try:
        return hdf5.attributes(path)
    except hdf5.Unusable:
        return {}


def is_from(result: str, record: str, code: str) -> bool:
    stored = _about(result).get("code")
    return stored in (None, code) or _read(record) == {stored: code}


def is_current(result: str, record: str, task: Task) -> bool:
    if "run" not in task:
        return _read(record) == task
    # A run's parameters are in its path. Earlier releases did not note what a model gives.
    if "given" in task and _about(result).get("given") not in (None, task["given"]):
        return False
    return is_from(result, record, task["code"])


def accept(result: str, record: str, task: Task) -> bool:
    """Take a result for one of the present code, as `--touch` asks; never for other parameters."""
    if "run" in task:
        write_text(record, json.dumps({_about(result).get("code"): task["code"]}))
    else:
        present_code = {key: task[key] for key in _OF_THE_CODE if key in task}
        if _read(record) | present_code == task:
            write_text(record, json.dumps(task))
    return is_current(result, record, task)
