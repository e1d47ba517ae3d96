"""What we ask of Slurm: how the plugin can see the end of a job, and why one has ended."""

import re
import shutil
import subprocess
from contextlib import suppress

from csq.inputs.text import ConfigError

_LONGEST_LOOK = 200  # seconds; the plugin polls the queue at intervals of up to 180
_INSTEAD = "run inside one allocation: sbatch -c 8 --wrap 'csq run FILE'"


def _site() -> tuple[int, bool]:
    """How long `squeue` shows a finished job (in seconds, 0 for ever), and if `sacct` works."""
    try:
        done = subprocess.run(["scontrol", "show", "config"], capture_output=True, text=True)
    except OSError as error:
        raise ConfigError(
            f"cannot run Slurm's scontrol ({error.strerror}); start on a login node that has "
            "Slurm's commands on its PATH, or run without Slurm"
        ) from None
    if done.returncode:
        said = " ".join(done.stderr.split())
        raise ConfigError(f"`scontrol show config` failed ({said}); see that Slurm is up")
    age = re.search(r"MinJobAge\s*=\s*(\d+)", done.stdout)
    return int(age[1]) if age else _LONGEST_LOOK, "accounting_storage/slurmdbd" in done.stdout


def status_command() -> str:
    """The command with which the Slurm profile polls jobs.

    It is `squeue`, unless that may forget a job between two polls and `sacct` works.
    """
    with suppress(ConfigError):  # `require_usable` reports it, without a traceback
        age, accounting = _site()
        if accounting and age < _LONGEST_LOOK:
            return "sacct"
    return "squeue"


def require_usable(command: str) -> None:
    """Refuse a Slurm on which the plugin could miss the end of a job, and so wait for ever."""
    age, accounting = _site()
    has_sacct = shutil.which("sacct") is not None
    if command == "sacct" and has_sacct:
        if not accounting:
            raise ConfigError(
                "this Slurm has no accounting, so sacct would never report a job; "
                "add --slurm-status-command squeue"
            )
    elif age == 0 and has_sacct and not accounting:
        raise ConfigError(
            "this Slurm has MinJobAge = 0 and no accounting; Snakemake's plugin then insists on "
            f"sacct, which would never report a job; ask for MinJobAge = 300, or {_INSTEAD}"
        )
    elif 0 < age < _LONGEST_LOOK:
        remedy = f"ask for MinJobAge ≥ {_LONGEST_LOOK}, or {_INSTEAD}"
        raise ConfigError(
            f"this Slurm has MinJobAge = {age} s{'' if accounting else ' and no accounting'}, so "
            "the end of a job can go unseen; "
            + ("add --slurm-status-command sacct" if accounting and has_sacct else remedy)
        )


def ran_out_of_memory(job_id: str) -> bool:
    """Whether the job or one of its steps ran out of memory, as far as Slurm still knows."""
    squeue = ["squeue", "--noheader", "--states=all", "--format=%T", "--jobs", job_id]
    sacct = ["sacct", "--noheader", "--parsable2", "--format=State", "--jobs", job_id]
    for command in squeue, sacct:
        with suppress(OSError, subprocess.TimeoutExpired):
            done = subprocess.run(command, capture_output=True, text=True, timeout=60)
            if "OUT_OF_MEMORY" in done.stdout:
                return True
    return False
