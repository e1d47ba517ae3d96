"""What the rules ask of a config: their inputs, their tasks and their resources."""

import fcntl
import hashlib
import json
import math
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from csqlib.pipeline import config, digest, identity
from csqlib.pipeline.fingerprint import fingerprint
from csqlib.pipeline.layout import PACKAGE, WORKFLOW, Layout, style_sheets
from csqlib.pipeline.reader import ConfigError
from csqlib.samplers import BLOCKS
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

        # These go by the environment, so that a moved installation is no reason to run again.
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
        return [self.layout.table(name) for name in self._shown(wildcards.study)]

    def figures(self, *names: str) -> list[str]:
        return [self.layout.figure(name, suffix) for name in names for suffix in ("pdf", "png")]

    def caption(self, wildcards: Any) -> str:
        return self.studies[wildcards.study].points[0].run.draw_caption

    def _shown(self, study: str) -> list[str]:
        return [study, *filter(None, [self.studies[study].beside])]

    def task(self, stage: str) -> Callable[[Any], str]:
        """All that a job's result depends on. Snakemake runs the job again when this changes."""

        def task(wildcards: Any) -> str:
            named = dict(wildcards.items())
            if "run" in named:
                run = identity.describe(self.runs[named["run"]])
                if run.pop("chains", None) and "chains" in named:
                    run["chains"] = int(named["chains"])
                chain = {"chain": int(named["chain"])} if "chain" in named else {}
                content = {"run": run, "code": fingerprint(stage, run["kind"]), **chain}
                return identity.canonical({"results": self.layout.root, **content})
            content = self._study_task(stage, named["study"]) if named else self._whole_task(stage)
            return json.dumps({"results": self.layout.root, **content})

        return task

    def _study_task(self, stage: str, study: str) -> dict[str, Any]:
        drawing = stage == "figure"
        studies = {
            name: dict(self.studies[name].resolved) for name in self._shown(study)[: 1 + drawing]
        }
        for name, keys in studies.items():
            if name != study or not drawing:
                keys.pop("beside", None)
        content: dict[str, Any] = {"study": study, "config": {"studies": studies}}
        content["code"] = fingerprint(stage, self.studies[study].kind)
        if drawing:
            content["config"]["style"] = self.config.style
            sheets = b"".join(path.read_bytes() for path in style_sheets(self.config.style))
            content["sheets"] = hashlib.sha256(sheets).hexdigest()[:16]
        return content

    def _whole_task(self, stage: str) -> dict[str, Any]:
        return {"config": self.config.resolved(), "code": fingerprint(stage)}

    def _runs_of(self, wildcards: Any) -> list[Run]:
        if run := wildcards.get("run"):
            return [self.runs[run]]
        names = [wildcards.study] if wildcards.get("study") else self.studies
        return [point.run for name in names for point in self.studies[name].points]

    def memory(self, stage: str) -> Callable[[Any, int], int]:
        """Megabytes, with room to spare; more on each further attempt."""

        def memory(wildcards: Any, attempt: int) -> int:
            costs = [run.cost() for run in self._runs_of(wildcards)]
            sizes = [800 * cost.sites + 200 * cost.block_numbers for cost in costs]
            dense = max(max(cost.dense, default=0) for cost in costs) ** 2
            size = max(sizes) + dense * (150 if stage == "decompose" else 64)
            if stage == "figure":
                size = sum(sizes) + 30 * 10**6 * min(len(costs), 24)
            return attempt * (500 + math.ceil(size / 1e6))

        return memory

    def runtime(self, stage: str) -> Callable[[Any, int], int]:
        """Minutes, at about a fifth of the speed of a current core."""

        def runtime(wildcards: Any, attempt: int) -> int:
            seconds = 0.0
            for run in self._runs_of(wildcards):
                cost, chains = run.cost(), int(wildcards.get("chains", 1))
                seconds += 10 + 2e-4 * (cost.sites + cost.block_numbers)
                seconds += {
                    "decompose": 1.5e-8 * sum(sites**3 for sites in cost.dense),
                    "thermalize": 4e-8 * cost.reading * run.thermalization,
                    "sample": 4e-8 * cost.reading * cost.readings,
                    "measure": 2e-6 * BLOCKS * chains * (cost.block_numbers + 10_000),
                }.get(stage, 0)
            return attempt * (5 + math.ceil(seconds / 60))

        return runtime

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
        return f"\n{digest.in_short(rows)}Figures: {self.layout.file('figures')}" if rows else ""
