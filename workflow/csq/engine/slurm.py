"""How to ask a Slurm about its jobs. The plugin waits for ever on one whose end it has missed."""

import re
import subprocess

from csq.inputs.text import ConfigError

_LONGEST_LOOK = 200  # seconds; the plugin's looks at the queue are up to 180 apart
_INSTEAD = "run inside one allocation: sbatch -c 8 --wrap 'csq run FILE'"


def _site() -> str:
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
    return done.stdout


def status_command() -> str:
    """`squeue`, unless it forgets a finished job between two looks."""
    site = _site()
    found = re.search(r"MinJobAge\s*=\s*(\d+)", site)
    age = int(found[1]) if found else _LONGEST_LOOK
    if age == 0 or age >= _LONGEST_LOOK:  # 0 is for ever
        return "squeue"
    if "accounting_storage/slurmdbd" in site:
        return "sacct"
    raise ConfigError(
        f"this Slurm has MinJobAge = {age} s and no accounting, so the end of a job can go "
        f"unseen; ask for MinJobAge ≥ {_LONGEST_LOOK}, or {_INSTEAD}"
    )
