"""The results folder during one call of Snakemake: its lock, its chains, and what is out of date.

Snakemake's own notes are in the working folder, so it knows nothing of results that were moved or
shared. We tell it by a file's date. Each job has the input `started`, which is written when a run
begins, and which is `ancient` for those jobs whose result is from their present task.
"""

import atexit
import os
import sys
import tempfile
import uuid
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from csq.engine import interrupts, slurm
from csq.engine.invocation import Invocation, show, stop
from csq.engine.job import error_in
from csq.engine.tasks import Task, Tasks, accept, is_current
from csq.report import verdict_text
from csq.stages.keys import Run
from csq.store import archive, code
from csq.store.files import FileProblem, lock, write_text, writing
from csq.store.layout import Layout
from csq.studies import identity
from csq.studies.config import Config
from csq.studies.model_folders import find_runs
from csq.studies.model_records import ModelRecords


class Results:
    def __init__(self, call: Invocation, config: Config) -> None:
        self._call = call
        self._config = config
        self.layout = Layout(str(call.with_prefix(config.results)))
        find_runs(config, self.layout)
        self._records = ModelRecords(self.layout)
        self.tasks = Tasks(config, self._records)
        self._tabulated: dict[str, Task] = {}
        self._had_summary = Path(self.layout.file("summary.csv")).exists()

    def kept(self) -> list[Path]:
        """The files of sampling that `keep_chains` takes as they are."""
        if not (self._config.keep_chains and self._call.is_the_users):
            return []
        runs = [run for run in self._config.runs if not self._records.is_another_model(run)]
        return [file for run in runs for file in archive.sampled(self._folder(run))]

    def _folder(self, run: Run) -> Path:
        return Path(self.layout.folder(identity.name(run)))

    def stamps(self, stage: str, name: str, result: str, task: Task, run: Run | None) -> list[str]:
        """The inputs by whose date Snakemake runs this job, if its result is out of date."""
        from snakemake.io import ancient

        writes = self._is_open_for_writing
        if writes and run:
            self._records.store(run, stage)
        if stage == "tabulate":
            self._tabulated[name] = task
        started = Layout(self._config.results).started
        stamps = [ancient(started)] if Path(self.layout.started).exists() else []
        result, record = str(self._call.with_prefix(result)), self.layout.record(stage, name)
        if not (self._call.is_the_users and Path(result).exists()):
            return stamps
        another_model = run is not None and self._records.is_another_model(run)
        if self._is_current(stage, result, record, task) and not another_model:
            return stamps
        if not writes:
            return [*stamps, self._stand_in]
        if self._call.touches and not accept(result, record, task):
            stop(f"{result} is from other parameters or another model; run without --touch")
        return [started]

    def _is_current(self, stage: str, result: str, record: str, task: Task) -> bool:
        keeps = self._config.keep_chains and stage in code.SAMPLING
        return is_current(result, record, task, any_code=keeps or self._call.ignores_code)

    @cached_property
    def _stand_in(self) -> str:
        """A new file outside the results, for a call that has to leave them as they are."""
        with tempfile.NamedTemporaryFile("w", prefix="csq-out-of-date-", delete=False) as file:
            atexit.register(os.unlink, file.name)
            return file.name

    @cached_property
    def _is_open_for_writing(self) -> bool:
        """Whether this call may write. On first use it locks and prepares the results folder.

        It is asked before any job. `onstart` would come after the plan, and never in a module.
        """
        if not self._call.writes:
            return False
        interrupts.handle(at_once=self._call.survives_a_kill)
        if command := self._call.slurm_status_command:
            slurm.require_usable(command)
        self._lock()
        self._undate_the_future()
        for run in self._config.runs:
            self._link_chains(run)
        write_text(self.layout.started, uuid.uuid4().hex)  # Snakemake compares contents too
        if not self._call.touches:
            atexit.register(self._repeat_errors)  # the first to be registered is the last to run
            atexit.register(self._closing_words)
        return True

    def _lock(self) -> None:
        """Lock the results folder. Unlike Snakemake's lock, this one ends with a killed process."""
        root = self.layout.root
        with writing(root):
            Path(root).mkdir(parents=True, exist_ok=True)
            self._lock_file = Path(root, ".lock").open("wb")  # noqa: SIM115
        state = lock(self._lock_file)
        if state == "busy":
            stop(f"another run is writing to {root}; wait for it, or set results")
        if state == "unsupported":
            warning = f"the file system of {root} has no locks, so start only one run at a time"
            print(f"csq: {warning}", file=sys.stderr)

    def _undate_the_future(self) -> None:
        """Backdate the files that are dated later than now, by the file server's clock.

        Snakemake fails a job that has such an input.
        """
        now = os.fstat(self._lock_file.fileno()).st_mtime
        for file in Path(self.layout.root).rglob("*"):
            with suppress(OSError):
                if file.stat().st_mtime > now:
                    os.utime(file, (now - 1, now - 1))

    def _link_chains(self, run: Run) -> None:
        """Archive what the run's folder holds, and take from the archive what it should hold."""
        folder, name = self._folder(run), identity.name(run)
        archive.secure(folder)
        if self._records.is_another_model(run):
            if self._call.touches:
                stop(f"{folder} is from another model; run without --touch")
            for file in folder.glob("*.h5"):
                file.unlink()
            self._records.store(run, "sample")
        task = self.tasks.of_run("sample", run)
        source = folder / "archive" / archive.origin(task["code"], task.get("given"))
        if self._config.keep_chains and not source.exists() and not archive.sampled(folder):
            of_this_model = folder.glob(f"archive/{archive.origin('*', task.get('given'))}")
            source = max(of_this_model, key=lambda one: one.stat().st_mtime, default=source)
        for file in archive.sampled(source):
            result = folder / file.name
            stage, job = self.layout.job_of(name, file.name)
            record = self.layout.record(stage, job)
            in_place = result.exists() and self._is_current(stage, str(result), record, task)
            if not in_place and archive.is_whole(file):
                archive.bring_back(file, result)

    def summary_is_current(self) -> bool:
        try:
            task = self.tasks.of_config("summarize")
        except FileProblem:  # from a model that this call has not needed to evaluate
            return False
        return self._is_current("summarize", "", self.layout.record("summarize", "all"), task)

    def _closing_words(self) -> None:
        """Print the verdicts of the studies that this call reached, and where the figures are."""
        layout = self.layout
        rows = []
        for name in filter(self._tabulated.__contains__, self._config.studies):
            record = layout.record("tabulate", name)
            done = self._is_current("tabulate", "", record, self._tabulated[name])
            if done and Path(layout.checks(name)).exists():
                rows += verdict_text.read_checks(layout.checks(name))
        if rows:
            show(f"\n{verdict_text.in_short(rows)}Figures: {layout.file('figures')}\n")
        if not Path(layout.file("summary.csv")).exists():
            if self._had_summary:
                print("The old summary, macros and provenance are removed; `all` writes new ones.")
        elif not self.summary_is_current():
            print("The summary, macros and provenance are out of date; `all` refreshes them.")

    def _repeat_errors(self) -> None:
        """End with what this call's jobs have refused, since Snakemake's account buries it."""
        errors: dict[str, str] = {}
        with suppress(OSError):
            began = Path(self.layout.started).stat().st_mtime
            for log in sorted(Path(self.layout.root).glob("logs/*/*.log")):
                if log.stat().st_mtime >= began and (error := error_in(log)):
                    errors.setdefault(error, log.stem)
        sys.stdout.flush()
        for error, job in errors.items():
            print(f"csq: {job}: {error}", file=sys.stderr)
