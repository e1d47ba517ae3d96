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
from csq.store.code import SAMPLING
from csq.store.layout import LIBRARY, PACKAGE, WORKFLOW, Layout
from csq.studies import identity, sampling

Wildcards = Any  # Snakemake's: a run with its chain or chains, or a study, or neither

PAPER = "fig1_phi4", "fig2_propagator", "fig3_spectrum", "fig4_paths", "fig5_density"


class Plan:
    def __init__(self, session: Session) -> None:
        config = session.config
        self.config, self.session, self.layout = config, session, Layout(config.results)
        self.way = Way(session.layout, session.shelf, session.givens, config.keep_chains)
        self.runs = {identity.name(run): run for run in config.runs}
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

    def _files(self, stage: str, w: Wildcards) -> tuple[str, list[str]]:
        """A job's first result, and its inputs."""
        layout = self.layout
        if stage == "summarize":
            checks = map(layout.checks, self.config.studies)
            return layout.file("summary.csv"), [*self.figures(*self.config.studies), *checks]
        if stage == "figure":
            names = filter(None, [w.study, self.config.studies[w.study].beside])
            return layout.figure(w.study, "pdf"), list(map(layout.table, names))
        if stage == "tabulate":
            runs = [(identity.name(run), run.chain_count) for run in self._runs(w)]
            return layout.table(w.study), [layout.comparison(*run) for run in runs]
        if stage == "decompose":
            return layout.modes(w.run), []
        modes = [layout.modes(w.run)] if sampling.cost(self.runs[w.run]).preparation else []
        if stage == "thermalize":
            return layout.state(w.run, w.chain), modes
        if stage == "sample":
            return layout.chain(w.run, w.chain), [*modes, layout.state(w.run, w.chain)]
        if stage == "measure":
            chains = [layout.chain(w.run, chain) for chain in range(int(w.chains))]
            return layout.estimates(w.run, w.chains), [*modes, *chains]
        return layout.comparison(w.run, w.chains), [*modes, layout.estimates(w.run, w.chains)]

    def inputs(self, stage: str) -> Callable[[Wildcards], list[str]]:
        def files(wildcards: Wildcards) -> list[str]:
            result, inputs = self._files(stage, wildcards)
            name, task = "-".join(wildcards) or "all", self._task(stage, wildcards)
            self.session.before(result, partial(self._make_way, stage, wildcards))
            if (
                stage in SAMPLING
                and self.way.keeps(self.runs[wildcards.run])
                and self.session.exists(result)
            ):
                # A job that cannot run makes its result a source, which no option overwrites.
                return [f"{result}.is-kept"]
            if stage in SAMPLING and self.session.givens.is_another_model(self.runs[wildcards.run]):
                self.session.force(result)  # the chains of earlier releases do not name their model
            with stopping():
                self.session.require_current(stage, name, result, task)
            return inputs

        return files

    def _make_way(self, stage: str, w: Wildcards) -> None:
        """For a job that is about to start."""
        if w.get("run"):
            self.way.clear(stage, self.runs[w.run], w.get("chain"))
        elif stage == "tabulate":  # the summary would vouch for verdicts that are gone
            for file in self.session.layout.summary_files():
                Path(file).unlink(missing_ok=True)

    def _task(self, stage: str, wildcards: Wildcards) -> records.Task:
        named = dict(wildcards.items())
        with stopping():
            if "run" in named:
                return self.session.tasks.of_run(stage, self.runs[named.pop("run")], **named)
            if "study" in named:
                return self.session.tasks.of_study(stage, named["study"])
            return self.session.tasks.of_config(stage)

    def task(self, stage: str) -> Callable[[Wildcards], str]:
        """A job's one param. It holds the code's hash, so an edit is a change of it."""
        return lambda wildcards: json.dumps(self._task(stage, wildcards))

    def caption(self, wildcards: Wildcards) -> str:
        return kinds.stage(self.config.studies[wildcards.study].kind, "figure").CAPTION

    def labels(self, wildcards: Wildcards) -> dict[str, str]:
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
        return {
            "mem_mb": lambda wildcards, attempt: attempt * megabytes(stage, self._runs(wildcards)),
            "runtime": lambda wildcards, attempt: (
                attempt * minutes(stage, self._runs(wildcards), int(wildcards.get("chains", 1)))
            ),
        }
