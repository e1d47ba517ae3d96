"""What the rules ask of a config: their inputs, their tasks and their resources."""

import fcntl
import json
import os
import re
import sys
import tempfile
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

from csqlib.pipeline import config, digest, identity, tasks
from csqlib.pipeline.layout import PACKAGE, WORKFLOW, Layout
from csqlib.pipeline.reader import ConfigError
from csqlib.pipeline.resources import megabytes, minutes
from csqlib.studies.base import Run

# `csq run` hands its file over by this variable: Snakemake's own reader rejects some encodings.
CONFIG_VARIABLE = "CSQ_CONFIG"


def _stop(message: str) -> None:
    """End Snakemake with this line alone: it would put a traceback under any exception."""
    print(f"csq: {message}", file=sys.stderr, flush=True)
    os._exit(2)


class Plan:
    """Methods that take `wildcards` serve as the rules' input, params and resource functions."""

    def __init__(self, workflow: Any) -> None:
        own = [Path(os.environ[CONFIG_VARIABLE])] if CONFIG_VARIABLE in os.environ else []
        settings = workflow.config_settings
        try:
            self.config = config.load([*own, *settings.configfiles], settings.config)
        except ConfigError as error:
            _stop(str(error))
        self.layout, self.studies = Layout(self.config.results), self.config.studies
        runs = (point.run for study in self.studies.values() for point in study.points)
        self.runs = {identity.name(run): run for run in runs}
        self._workflow = workflow
        if any(re.match("--report($|=)", word) for word in sys.argv) and self._is_outdated(
            "summarize", {}
        ):
            _stop("the results are not from this config and code; run `all` before the report")

        in_conda = any(m.name == "CONDA" for m in workflow.deployment_settings.deployment_method)
        os.environ["CSQ_PYTHON"] = "python" if in_conda else sys.executable
        os.environ["CSQ_SCRIPTS"] = str(WORKFLOW / "scripts")
        os.environ["NUMBA_NUM_THREADS"] = "1"
        if PACKAGE.parent == WORKFLOW:
            paths = [str(WORKFLOW), os.environ.get("PYTHONPATH")]
            os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))

    def command(self, script: str) -> str:
        return f'"$CSQ_PYTHON" -P "$CSQ_SCRIPTS/{script}.py" {{params.task:q}} {{log:q}}'

    def modes(self, wildcards: Any) -> list[str]:
        return [self.layout.modes(wildcards.run)] if self.runs[wildcards.run].cost().dense else []

    def chains(self, wildcards: Any) -> list[str]:
        return [self.layout.chain(wildcards.run, chain) for chain in range(int(wildcards.chains))]

    def comparisons(self, wildcards: Any) -> list[str]:
        runs = [point.run for point in self.studies[wildcards.study].points]
        return [self.layout.comparison(identity.name(run), run.chain_count) for run in runs]

    def tables(self, wildcards: Any) -> list[str]:
        names = wildcards.study, self.studies[wildcards.study].beside
        return [self.layout.table(name) for name in names if name]

    def figures(self, *names: str) -> list[str]:
        return [self.layout.figure(name, suffix) for name in names for suffix in ("pdf", "png")]

    def caption(self, wildcards: Any) -> str:
        return self.studies[wildcards.study].points[0].run.draw_caption

    def _task(self, stage: str, wildcards: Any) -> tasks.Task:
        named = dict(wildcards.items())
        if "run" in named:
            return tasks.of_run(stage, self.runs[named.pop("run")], **named)
        if "study" in named:
            return tasks.of_study(stage, self.config, named["study"])
        return tasks.of_config(stage, self.config)

    def task(self, stage: str) -> Callable[[Any], str]:
        return lambda wildcards: json.dumps([self.layout.root, self._task(stage, wildcards)])

    def _is_outdated(self, stage: str, wildcards: Any) -> bool:
        kept = self.config.keep_chains and stage in ("decompose", "thermalize", "sample")
        return not kept and tasks.is_outdated(self.layout, stage, self._task(stage, wildcards))

    def changes(self, stage: str) -> Callable[[Any], list[str]]:
        """An input that is newer than any result, for a job whose result is from another task."""
        main = self._workflow.is_main_process  # a cluster job has been decided on already
        return lambda wildcards: (
            [self._fresh] if main and self._is_outdated(stage, wildcards) else []
        )

    @cached_property
    def _fresh(self) -> str:
        Path(".snakemake").mkdir(exist_ok=True)
        self._folder = tempfile.TemporaryDirectory(prefix="csq-", dir=".snakemake")
        file = Path(".snakemake", Path(self._folder.name).name, "new-parameters-or-code")
        file.touch()
        return str(file)

    def _runs_of(self, wildcards: Any) -> list[Run]:
        if run := wildcards.get("run"):
            return [self.runs[run]]
        names = [wildcards.study] if wildcards.get("study") else self.studies
        return [point.run for name in names for point in self.studies[name].points]

    def memory(self, stage: str) -> Callable[[Any, int], int]:
        return lambda wildcards, attempt: attempt * megabytes(stage, self._runs_of(wildcards))

    def runtime(self, stage: str) -> Callable[[Any, int], int]:
        return lambda wildcards, attempt: (
            attempt * minutes(stage, self._runs_of(wildcards), int(wildcards.get("chains", 1)))
        )

    def lock(self) -> None:
        """Hold the results folder. Unlike Snakemake's lock, this one ends with a killed process."""
        try:
            Path(self.layout.root).mkdir(parents=True, exist_ok=True)
            self._lock = Path(self.layout.file(".lock")).open("w")  # noqa: SIM115
        except OSError as error:
            _stop(f"cannot write to {self.layout.root}: {error.strerror}")
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            _stop(f"another run is writing to {self.layout.root}; wait for it, or set results")
        except OSError:
            pass  # a file system without locks: every file is still written whole

    def closing_words(self) -> str:
        """The verdicts of the studies that this run reached, and where their figures are."""
        dag = self._workflow.dag
        jobs = [job for job in dag.jobs if job.rule.name == "tabulate"]
        done = {j.wildcards.study for j in jobs if dag.finished(j) or not dag.needrun(j)}
        files = [self.layout.checks(name) for name in self.studies if name in done]
        rows = [row for file in files if Path(file).exists() for row in digest.read_checks(file)]
        words = f"\n{digest.in_short(rows)}Figures: {self.layout.file('figures')}" if rows else ""
        if Path(self.layout.file("summary.csv")).exists() and self._is_outdated("summarize", {}):
            words += "\nThe summary, macros and provenance are out of date; `all` refreshes them."
        return words
