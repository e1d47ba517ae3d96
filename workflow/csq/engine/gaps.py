"""What Snakemake cannot do for us, each with its reason. Nothing else touches its internals."""

import atexit
import fcntl
import logging
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import Any, NoReturn

from csq.engine import records, slurm
from csq.engine.aside import Shelf
from csq.engine.finding import find_runs
from csq.engine.given import Givens
from csq.inputs.text import ConfigError
from csq.report import digest
from csq.store.files import FileProblem
from csq.store.layout import Layout
from csq.studies.config import Config, load

# `csq run` hands its file over by this variable: Snakemake's own reader rejects some encodings.
CONFIG_VARIABLE = "CSQ_CONFIG"
TESTED = "9.27"
_CLOCK_SLACK = 10**9  # ns that a file may be dated ahead
_QUIET_EVENTS = "job_info", "job_started", "job_finished", "progress", "run_info", "resources_info"
_CHATTER = (
    "DAG of jobs will be updated",
    "Execute ",
    "host: ",
    "Select jobs",
    "Touching output",
    "Updating checkpoint",
    "Using shell",
)


def stop(message: str) -> NoReturn:
    """End with this line alone: Snakemake would put a traceback under any exception."""
    print(f"csq: {message}", file=sys.stderr, flush=True)
    raise SystemExit(2)


@contextmanager
def stopping() -> Iterator[None]:
    try:
        yield
    except (ConfigError, FileProblem) as error:
        stop(str(error))


def require_tested(version: str) -> None:
    """pip holds the same bound, but a Snakefile can be run by any Snakemake."""
    if version.split(".")[:2] != TESTED.split("."):
        stop(
            f"csqlib relies on the internals of Snakemake {TESTED}, and this is {version}; "
            f"run `pip install 'snakemake=={TESTED}.*'`, or upgrade csqlib"
        )


def _load(workflow: Any, given: Mapping[str, Any]) -> Config:
    """Snakemake's config has lost its spelling (010 is 8, 2026_12_20 a number), and its lines.

    So we read its files and the command line again, unless an importing workflow gave us another.
    """
    from snakemake.common import dict_to_key_value_args
    from snakemake.common.configfile import load_configfile
    from snakemake.utils import update_config

    settings = workflow.config_settings
    in_the_snakefile = workflow.configfiles[len(settings.configfiles) :]
    files = [*map(Path, in_the_snakefile), *settings.configfiles]
    merged: dict[str, Any] = {}
    for part in *map(load_configfile, files), settings.config:
        update_config(merged, part)
    if given != merged:
        return load([], given, "the importing workflow's config")
    words = _with_numbers_as_typed(settings.config)
    settings.config_args = dict_to_key_value_args(words, repr_obj=True)  # for jobs on a cluster
    if CONFIG_VARIABLE in os.environ:
        files.insert(0, Path(os.environ[CONFIG_VARIABLE]))
    return load(files, words)


def _with_numbers_as_typed(overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Those of --config, with each number as the text that the command line has."""
    typed = {}
    for word in sys.argv:
        key, _, text = word.removeprefix("--config=").partition("=")
        typed[key] = text.strip("'\"")
    words = dict(overrides)
    for key, value in overrides.items():
        if key in typed and isinstance(value, int | float):
            words[key] = typed[key]
    return words


class Session:
    """One call of Snakemake."""

    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        require_tested(metadata.version("snakemake"))
        with stopping():
            self.config = _load(workflow, config)
            self._workflow = workflow
            self._placed = workflow.modifier.modify_path  # a module's prefix
            self.layout = Layout(str(self._placed(self.config.results)))
            find_runs(self.config, self.layout)
        self.givens = Givens(self.layout)
        self.tasks = records.Tasks(self.config, self.givens)
        self.shelf = Shelf(self.layout)
        self._reached: dict[str, records.Task] = {}
        self._preparations: dict[str, Callable[[], None]] = {}
        self._had_summary = Path(self.layout.file("summary.csv")).exists()
        self._ours = workflow.modifier.is_main_snakefile()

    @property
    def decides(self) -> bool:
        """Whether this is the user's own call, and not a job's on a cluster."""
        return bool(self._workflow.is_main_process)

    def exists(self, result: str) -> bool:
        return Path(self._placed(result)).exists()

    def summary_is_current(self) -> bool:
        try:
            task = self.tasks.of_config("summarize")
        except FileProblem:  # of a model that this run had no need to ask
            return False
        return records.is_current("", self.layout.record("summarize", "all"), task)

    def before(self, result: str, preparation: Callable[[], None]) -> None:
        """Call this just before the result's job starts, if it ever does."""
        self._preparations[str(self._placed(result))] = preparation

    def require_current(self, stage: str, name: str, result: str, task: records.Task) -> None:
        """Force a job whose result is from another task.

        Snakemake knows that only from its notes in the working folder, and a results folder that
        was moved, or filled from elsewhere, has none there.
        """
        if not self.decides:
            return
        running = self._running  # its first use takes the lock, so it comes before any return
        record = self.layout.record(stage, name)
        if stage == "tabulate":
            self._reached[name] = task
        result = str(self._placed(result))
        if not Path(result).exists() or records.is_current(result, record, task):
            return
        if running and self._workflow.touch and records.accept(result, record, task):
            self._workflow.dag.forcefiles.add(result)
        else:
            self._force(result)

    def force(self, result: str) -> None:
        """A job whose result, if there is one, is known to be of other input."""
        if self.decides and self.exists(result):
            self._force(str(self._placed(result)))

    def _force(self, result: str) -> None:
        if self._running and self._workflow.touch:
            stop(f"{result} is from other parameters or another model; run without --touch")
        self._workflow.dag.forcefiles.add(result)

    @cached_property
    def _running(self) -> bool:
        """Whether jobs may run. Hooks run neither under `module` nor if there is nothing to do."""
        if self._workflow.execution_settings is None or self._workflow.dryrun:
            return False
        self._lock()
        settings = self._workflow.executor_settings
        if getattr(settings, "status_command", None) == "squeue":
            settings.status_command = slurm.status_command()
        if not self._workflow.touch:
            self._prepare_jobs()
            self._trust_whole_files()
            atexit.register(self._closing_words)
        if self._ours and not self._workflow.output_settings.verbose:
            for handler in logging.getLogger("snakemake.logging").handlers:
                if not isinstance(handler, logging.FileHandler):
                    handler.addFilter(_a_line_a_job)
        return True

    def _lock(self) -> None:
        """Hold the results folder. Unlike Snakemake's lock, this one ends with a killed process."""
        root = Path(self.layout.root)
        try:
            root.mkdir(parents=True, exist_ok=True)
            self._held = (root / ".lock").open("w")
            fcntl.flock(self._held, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            stop(f"another run is writing to {root}; wait for it, or set results")
        except OSError as error:  # without locks, every file is still written whole
            if not root.is_dir():
                stop(f"cannot write to {root}: {error.strerror}")
            return
        # Snakemake fails a job whose input is dated later than now, by the file server's clock.
        now = (root / ".lock").stat().st_mtime_ns
        for file in root.rglob("*"):
            with suppress(OSError):
                if file.stat().st_mtime_ns > now + _CLOCK_SLACK:
                    os.utime(file, ns=(now, now))

    def _prepare_jobs(self) -> None:
        """Snakemake deletes a job's old output as it starts, and has no hook before that."""
        dag = self._workflow.dag
        register = dag.register_running

        def prepare_and_register(jobs: set[Any]) -> None:
            for job in jobs:
                for result in self._preparations.keys() & map(str, job.output):
                    with stopping():
                        self._preparations[result]()
            register(jobs)

        dag.register_running = prepare_and_register

    def _trust_whole_files(self) -> None:
        """Snakemake redoes a job whose end it did not see, though a chain with a name is whole."""
        runs = Path(self.layout.file("runs"))
        persistence = self._workflow.persistence
        incomplete = persistence.incomplete

        async def really_incomplete(job: Any) -> list[Any]:
            files = await incomplete(job)
            whole = [file for file in files if Path(file).is_relative_to(runs)]
            for file in whole:
                persistence.cleanup_metadata(file)
            return [file for file in files if file not in whole]

        persistence.incomplete = really_incomplete

    def _closing_words(self) -> None:
        """The verdicts of the studies that this run reached, and where their figures are."""
        layout = self.layout
        rows = []
        for name in self.config.studies:
            if name not in self._reached:
                continue
            done = records.is_current("", layout.record("tabulate", name), self._reached[name])
            if done and Path(layout.checks(name)).exists():
                rows += digest.read_checks(layout.checks(name))
        if rows:
            print(f"\n{digest.in_short(rows)}Figures: {layout.file('figures')}")
        if self.shelf.used:
            print(f"Earlier chains are set aside in {self.shelf.folder}")
        if not Path(layout.file("summary.csv")).exists():
            if self._had_summary:
                print("The old summary, macros and provenance are removed; `all` writes new ones.")
        elif not self.summary_is_current():
            print("The summary, macros and provenance are out of date; `all` refreshes them.")


def _a_line_a_job(record: Any) -> bool:
    """Snakemake's own choice is ten lines a job, or none and no errors either."""
    event = str(getattr(record, "event", ""))
    if event == "job_info":
        name = "-".join(map(str, dict(record.wildcards).values()))
        print(f"{record.rule_name} {name}".strip(), file=sys.stderr)
    return event not in _QUIET_EVENTS and not str(record.msg).startswith(_CHATTER)
