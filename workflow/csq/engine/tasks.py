"""A job's task, which is all that its result depends on, and whether a result on disk is from it.

The answer comes from the results folder alone, so it holds when that is moved, copied or shared.
An HDF5 file names the code that made it; any other result has its task in a record beside it.
"""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from csq import kinds
from csq.stages.keys import Run
from csq.stages.model_keys import KeysWithModel
from csq.store import code, hdf5, labels
from csq.store.files import write_text
from csq.store.layout import style_sheets
from csq.studies import growth, identity
from csq.studies.config import Config
from csq.studies.model_records import ModelRecords

Task = dict[str, Any]

_OF_THE_CODE = "kind", "code", "sheets"  # the rest of a task comes from the config


def _code(stage: str, kind: str | None = None) -> Task:
    folder = kinds.folder(kind) if kind else None
    return {"kind": folder, "code": code.present().fingerprint(stage, folder)}


class Tasks:
    """Builds the task of each of a config's jobs."""

    def __init__(self, config: Config, records: ModelRecords) -> None:
        self._config = config
        self._records = records

    def of_run(
        self, stage: str, run: Run, chain: str | None = None, chains: str | None = None
    ) -> Task:
        """The task of a run's stage, for the chain or the round with these labels.

        For `compare`, the run keeps its own analysis and `precision`.
        """
        chains, analysis = labels.analysed(chains or "")
        if stage != "compare":
            run = run.with_analysis(analysis)
        whole = stage == "compare" and growth.grows(run)
        keys = identity.describe(run, with_chains=whole)
        task = _code(stage, run.kind)
        if chains and run.chain_count and "chains" in type(run).model_fields:
            keys["chains"] = labels.chain_count(chains)
        if chains and stage != "compare":
            task["round"] = chains
        if chain:
            task["chain"], task["retunes"] = labels.chain(chain)
        if digest := self._records.digest(run, stage):
            task["given"] = digest
        return {"run": keys} | task

    def of_study(self, stage: str, study: str) -> Task:
        config = self._config
        drawing = stage in ("figure", "diagnostics")
        beside = config.studies[study].beside
        names = [study, beside] if drawing and beside else [study]
        studies = {name: dict(sorted(config.studies[name].resolved.items())) for name in names}
        studies[names[-1]].pop("beside", None)
        task: Task = {"study": study, "config": {"studies": studies}} | self._runs([study])
        task |= _code(stage, config.studies[study].kind)
        if drawing:
            task["config"] |= {"style": config.style, "small_print": config.small_print}
            sheets = b"".join(path.read_bytes() for path in style_sheets(config.style))
            task["sheets"] = hashlib.sha256(sheets).hexdigest()[:16]
        return task

    def of_config(self, stage: str) -> Task:
        return {"config": self._config.resolved()} | self._runs(self._config.studies) | _code(stage)

    def _runs(self, studies: Iterable[str]) -> Task:
        """The part of a task that no config holds: each model's `source`, and its numbers."""
        sources: dict[str, list[str]] = {}
        digest = hashlib.sha256()
        for study in studies:
            for point in self._config.studies[study].points:
                run = point.run
                digest.update((identity.name(run) + self._records.digest(run, "compare")).encode())
                if isinstance(run, KeysWithModel):
                    sources.setdefault(study, []).append(run.source)
        return {"runs": digest.hexdigest()[:16], "sources": sources}


def _read(path: str) -> Task:
    try:
        return json.loads(Path(path).read_bytes())
    except (OSError, ValueError):
        return {}


def _without_code(task: Task) -> Task:
    return {key: value for key, value in task.items() if key not in _OF_THE_CODE}


def is_current(result: str, record: str, task: Task, *, any_code: bool = False) -> bool:
    """Whether a result on disk was made by this task, or with `any_code` by other code.

    A file that is damaged or from a newer release counts as current, and so is not replaced.
    """
    if "run" not in task:
        noted = _read(record)
        return _without_code(noted) == _without_code(task) if any_code else noted == task
    # A run's parameters are in its path. Earlier releases did not note what a model gives.
    about = hdf5.attributes_if_usable(result)
    if about.get("given") not in (None, task.get("given")):
        return False
    made_by = about.get("code", task["code"])
    return any_code or made_by == task["code"] or _read(record) == {made_by: task["code"]}


def accept(result: str, record: str, task: Task) -> bool:
    """Record a result as made by the present code, as `--touch` asks.

    It returns False, and records nothing, for a result of other parameters or another model.
    """
    if not is_current(result, record, task, any_code=True):
        return False
    noted = {hdf5.attributes(result)["code"]: task["code"]} if "run" in task else task
    write_text(record, json.dumps(noted))
    return True
