"""What the rules ask of a config: their inputs, their params and their resources."""

import json
import os
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from csq import kinds
from csq.engine import records
from csq.engine.aside import Way
from csq.engine.gaps import Session, stop, stopping
from csq.engine.resources import megabytes, minutes
from csq.stages.keys import Run
from csq.stages.rounds import Retunes, Review
from csq.store import labels
from csq.store.code import SAMPLING
from csq.store.layout import LIBRARY, PACKAGE, WORKFLOW, Layout
from csq.studies import growth, identity, sampling

Wildcards = Any  # Snakemake's: a run with its chain or chains, or a study, or neither

_WILDCARDS = "run", "chain", "chains", "study"
PAPER = "fig1_phi4", "fig2_propagator", "fig3_spectrum", "fig4_paths", "fig5_density"


class Plan:
    def __init__(self, session: Session, checkpoints: Any) -> None:
        config = session.config
        self.config = config
        self.session = session
        self.layout = Layout(config.results)
        self.way = Way(session.layout, session.shelf, session.givens, config.keep_chains)
        self.runs = {identity.name(run): run for run in config.runs}
        self._goals = {(identity.name(run), growth.goal_of(run)): run for run in config.runs}
        self._checkpoints = checkpoints
        self.review_rule = "review"
        while self.review_rule in config.studies:  # a study is a rule too, and keeps its name
            self.review_rule += "_"
        self._set_environment()

    def _set_environment(self) -> None:
        """What the jobs inherit."""
        os.environ.update(CSQ_PYTHON=sys.executable, CSQ_SCRIPTS=str(WORKFLOW / "scripts"))
        os.environ["NUMBA_NUM_THREADS"] = "1"
        for run in self.runs.values():
            os.environ.update(run.environment())
        if WORKFLOW in PACKAGE.parents:  # jobs run this checkout's code, whichever is installed
            paths = [str(PACKAGE.parent), str(LIBRARY.parent), os.environ.get("PYTHONPATH")]
            os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))

    def script(self, name: str, arguments: str) -> str:
        return f'"$CSQ_PYTHON" -P "$CSQ_SCRIPTS/{name}.py" {arguments}'

    def command(self, stage: str) -> str:
        """The task goes through a pipe, since an argument cannot be longer than 128 KiB."""
        return "printf %s {params.task:q} | " + self.script(stage, "{log:q}")

    def paper(self, wildcards: Wildcards) -> list[str]:
        if not (names := [name for name in PAPER if name in self.config.studies]):
            stop(f"`paper` draws {', '.join(PAPER)}, and this config has none; ask for `all`")
        return self.figures(*names)

    def figures(self, *names: str) -> list[str]:
        return [self.layout.figure(name, suffix) for name in names for suffix in ("pdf", "png")]

    def _compared(self, w: Wildcards) -> Run:
        """Runs that differ only in where they stop have one name, and a comparison each."""
        if run := self._goals.get((w.run, w.chains)):
            return run
        if not w.chains.isdigit():
            stop(f"no study of this config has the run {w.run} with the goal {w.chains}")
        run = self.runs[w.run]  # a plain number of chains, asked for by its file
        return run.model_copy(update={"precision": None}) if growth.grows(run) else run

    def _result(self, stage: str, w: Wildcards) -> str:
        """A job's first."""
        layout = self.layout
        if stage == "summarize":
            return layout.file("summary.csv")
        if stage == "figure":
            return layout.figure(w.study, "pdf")
        paths: dict[str, Callable[..., str]] = {
            "decompose": layout.modes,
            "thermalize": layout.state,
            "sample": layout.chain,
            "review": layout.review,
            "measure": layout.estimates,
            "compare": layout.comparison,
            "tabulate": layout.table,
        }
        return paths[stage](*(w.get(name) for name in _WILDCARDS if w.get(name)))

    def _needs(self, stage: str, w: Wildcards) -> list[str]:
        layout = self.layout
        if stage == "summarize":
            return [*self.figures(*self.config.studies), *map(layout.checks, self.config.studies)]
        if stage == "figure":
            names = filter(None, [w.study, self.config.studies[w.study].beside])
            return list(map(layout.table, names))
        if stage == "tabulate":
            return [layout.comparison(identity.name(r), growth.goal_of(r)) for r in self._runs(w)]
        if stage == "decompose":
            return []
        modes = [layout.modes(w.run)] if sampling.cost(self.runs[w.run]).preparation else []
        if stage == "thermalize":
            return modes
        if stage == "sample":
            return [*modes, layout.state(w.run, w.chain)]
        if stage in ("review", "measure"):
            chains = labels.of_chains(labels.retunes(w.chains))
            return [*modes, *(layout.chain(w.run, chain) for chain in chains)]
        run = self._compared(w)
        if not growth.grows(run):
            return [*modes, layout.estimates(w.run, w.chains)]
        rounds = growth.rounds_of(run, partial(self._review, run))
        reviews = [layout.review(w.run, labels.of_round(retunes)) for retunes in rounds]
        return [*modes, *reviews, layout.estimates(w.run, labels.of_round(rounds[-1]))]

    def _review(self, run: Run, retunes: Retunes) -> Review:
        """If it is yet to be made, Snakemake makes it and then asks for the inputs again."""
        if self.session.decides:
            checkpoint = getattr(self._checkpoints, self.review_rule)
            checkpoint.get(run=identity.name(run), chains=labels.of_round(retunes))
        return growth.stored_review(self.session.layout, run, retunes)

    def inputs(self, stage: str) -> Callable[[Wildcards], list[str]]:
        def files(wildcards: Wildcards) -> list[str]:
            with stopping():
                return self._inputs(stage, wildcards)

        return files

    def _inputs(self, stage: str, w: Wildcards) -> list[str]:
        session = self.session
        result = self._result(stage, w)
        session.before(result, partial(self._make_way, stage, w))
        if stage in SAMPLING and session.exists(result):
            if session.givens.is_another_model(self.runs[w.run]):
                session.force(result)  # the chains of earlier releases do not name their model
            elif self.config.keep_chains:
                # A job that cannot run makes its result a source, which no option overwrites.
                return [f"{result}.is-kept"]
        session.require_current(stage, "-".join(w) or "all", result, self._task(stage, w))
        return self._needs(stage, w)

    def _make_way(self, stage: str, w: Wildcards) -> None:
        """For a job that is about to start."""
        if w.get("run"):
            self.way.clear(stage, self.runs[w.run], w.get("chain"))
        elif stage == "tabulate":  # the summary would vouch for verdicts that are gone
            for file in self.session.layout.summary_files():
                Path(file).unlink(missing_ok=True)

    def _task(self, stage: str, w: Wildcards) -> records.Task:
        tasks = self.session.tasks
        if w.get("run"):
            run = self._compared(w) if stage == "compare" else self.runs[w.run]
            return tasks.of_run(stage, run, w.get("chain"), w.get("chains"))
        if w.get("study"):
            return tasks.of_study(stage, w.study)
        return tasks.of_config(stage)

    def task(self, stage: str) -> Callable[[Wildcards], str]:
        """A job's one param. It holds the code's hash, so an edit is a change of it."""
        return lambda wildcards: json.dumps(self._task(stage, wildcards))

    def caption(self, wildcards: Wildcards) -> str:
        return kinds.stage(self.config.studies[wildcards.study].kind, "figure").CAPTION

    def report_labels(self, wildcards: Wildcards) -> dict[str, str]:
        """Only a report asks for these, and its captions have to be of the same config."""
        if not self.session.summary_is_current():
            stop("the results are not from this config and code; run `all` before the report")
        return {"study": wildcards.study}

    def _runs(self, wildcards: Wildcards) -> list[Run]:
        if run := wildcards.get("run"):
            return [self.runs[run]]
        names = [wildcards.study] if wildcards.get("study") else self.config.studies
        return [point.run for name in names for point in self.config.studies[name].points]

    def resources(self, stage: str) -> dict[str, Callable[[Wildcards, int], int]]:
        """A job that is tried again asks for more of both."""

        def mem_mb(wildcards: Wildcards, attempt: int) -> int:
            return attempt * megabytes(stage, self._runs(wildcards))

        def runtime(wildcards: Wildcards, attempt: int) -> int:
            chains = labels.chain_count(wildcards.get("chains", "1"))
            return attempt * minutes(stage, self._runs(wildcards), chains)

        return {"mem_mb": mem_mb, "runtime": runtime}
