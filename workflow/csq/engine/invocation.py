"""What this call of Snakemake was asked to do. Only this file reads its `workflow` object."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

from csq.inputs.text import ConfigError
from csq.store.files import FileProblem
from csq.studies.config import Config, load

# `csq run` hands its file over by this variable: Snakemake's own reader gives worse messages.
CONFIG_VARIABLE = "CSQ_CONFIG"


def show(text: str) -> None:
    """Print this, with escapes for the symbols that the output's encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), end="")


def stop(message: str) -> NoReturn:
    """Exit with this message alone, since Snakemake would add a traceback to any exception."""
    print(f"csq: {message}", file=sys.stderr, flush=True)
    raise SystemExit(2)


@contextmanager
def stopping() -> Iterator[None]:
    try:
        yield
    except (ConfigError, FileProblem) as error:
        stop(str(error))


class Invocation:
    """One call of Snakemake, with its options and its config.

    Snakemake knows whether jobs will run only once it has read the Snakefile.
    """

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self.is_module = not workflow.modifier.is_main_snakefile()
        self.with_prefix = workflow.modifier.modify_path  # adds a module's prefix to a path
        self.is_the_users = bool(workflow.is_main_process)  # false in a job on a cluster

    @property
    def writes(self) -> bool:
        """Whether this call may change the results, unlike a dry run, a listing or a report."""
        executes = self._workflow.execution_settings is not None and not self._workflow.dryrun
        return self.is_the_users and executes

    @property
    def survives_a_kill(self) -> bool:
        """Whether a kill leaves no lock, no job on a cluster, and nothing that stops a rerun."""
        workflow = self._workflow
        resumes = workflow.dag_settings.force_incomplete and not workflow.execution_settings.lock
        return bool(resumes and workflow.local_exec and not self.is_module)

    def retries(self, restarts: int | None) -> int | None:
        """A rule's `retries`: these restarts, and `--retries`, which it would else replace."""
        settings = self._workflow.execution_settings
        return restarts + settings.retries if restarts and settings else restarts

    def config(self, given: Mapping[str, Any]) -> Config:
        """The validated config, read again from Snakemake's files and command line.

        Snakemake's own copy has lost its spelling (010 is 8, 2026_12_20 a number) and its line
        numbers. It is used only if a host workflow gave us another config.
        """
        from snakemake.common.configfile import load_configfile
        from snakemake.utils import update_config

        settings = self._workflow.config_settings
        in_the_snakefile = self._workflow.configfiles[len(settings.configfiles) :]
        files = [*map(Path, in_the_snakefile), *settings.configfiles]
        merged: dict[str, Any] = {}
        for part in *map(load_configfile, files), settings.config:
            update_config(merged, part)
        if given != merged:
            return load([], given, "the importing workflow's config", shared=self.is_module)
        if CONFIG_VARIABLE in os.environ:
            files.insert(0, Path(os.environ[CONFIG_VARIABLE]))
        return load(files, settings.config, shared=self.is_module)
