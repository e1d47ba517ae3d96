"""Slurm's commands for the real plugin to call: a job runs at once, here, inside `sbatch`.

Run as `slurm.py FOLDER COMMAND ARGUMENTS...`. The folder holds the jobs so far, and how they end.
"""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

COMMANDS = "sbatch", "scancel", "sacct", "scontrol", "sinfo", "squeue", "srun", "sacctmgr", "sshare"


def install(folder, failures=()):
    """The PATH with these commands. The first jobs end in the states of `failures`."""
    folder.mkdir()
    (folder / "failures.json").write_text(json.dumps(failures))
    for name in COMMANDS:
        call = f'exec "{sys.executable}" -IS "{__file__}" "{folder}" {name} "$@"'
        (folder / name).write_text(f"#!/bin/sh\n{call}\n")
        (folder / name).chmod(0o755)
    for name in "bash", "sh", "which", "env":
        tool = subprocess.check_output(["which", name], text=True).strip()
        (folder / name).symlink_to(tool)
    return str(folder)


def submitted(folder):
    files = sorted(folder.glob("job-*.json"), key=lambda file: file.stat().st_mtime_ns)
    return [json.loads(file.read_text()) for file in files]


def sbatch(folder, failures, words):
    line = " ".join(words)
    (wrapped,) = [word.removeprefix("--wrap=") for word in words if word.startswith("--wrap=")]
    job = {
        "id": str(os.getpid()),
        "minutes": int(re.search(r"-t (\d+)", line)[1]),
        "megabytes": int(re.search(r"--mem (\d+)", line)[1]),
    }
    done = subprocess.run(
        ["bash", "-c", wrapped], env=os.environ | {"SLURM_JOB_ID": job["id"]}, capture_output=True
    )
    job |= {"state": "FAILED" if done.returncode else "COMPLETED", "said": done.stderr.decode()}
    if (attempt := len(submitted(folder))) < len(failures):
        job["state"] = failures[attempt]
    (folder / f"{job['id']}.new").write_text(json.dumps(job))
    (folder / f"{job['id']}.new").rename(folder / f"job-{job['id']}.json")
    print(job["id"])


def main(folder, command, *words):
    folder = Path(folder)
    if command == "scontrol":
        print("MinJobAge = 300 sec")
    elif command == "sinfo":
        print("debug*")
    elif command == "sbatch":
        sbatch(folder, json.loads((folder / "failures.json").read_text()), words)
    elif command == "srun":
        start = next(index for index, word in enumerate(words) if "python" in word)
        os.execv(words[start], words[start:])
    elif command in ("sacct", "squeue"):
        for job in submitted(folder):
            if "--jobs" not in words:
                print(f"{job['id']}|{job['state']}")
            elif job["id"] in words:
                print(job["state"])


if __name__ == "__main__":
    main(*sys.argv[1:])
