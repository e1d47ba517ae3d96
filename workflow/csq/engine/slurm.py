"""What we ask of Slurm: why a job has ended."""

import subprocess
from contextlib import suppress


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
