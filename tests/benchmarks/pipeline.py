"""The pipeline as a whole, from nothing: no results and a cold numba cache."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from csq.store.layout import WORKFLOW

SMOKE = WORKFLOW / "config" / "smoke.yaml"


def measured(python, folder, *options, cold=True):
    """Seconds, the largest process's megabytes, and the results' megabytes."""
    command = [python, "-m", "snakemake", "-s", WORKFLOW / "Snakefile", "all", *options]
    environment = os.environ | ({"NUMBA_CACHE_DIR": f"{folder}/numba"} if cold else {})
    start = time.perf_counter()
    with Path(folder, "output.txt").open("w") as output:
        process = subprocess.Popen(
            command, cwd=folder, env=environment, stdout=output, stderr=output
        )
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    if status:
        raise SystemExit(Path(folder, "output.txt").read_text()[-3000:])
    stored = sum(f.stat().st_size for f in Path(folder, "results").rglob("*") if f.is_file())
    return {"seconds": seconds, "peak_mb": usage.ru_maxrss / 1024, "results_mb": stored / 2**20}


def run(_, config=None, smoke=SMOKE, python=sys.executable):
    """`config` is a file that takes the place of the shipped studies."""
    options = ["--configfile", config] if config else []
    with tempfile.TemporaryDirectory() as two, tempfile.TemporaryDirectory() as one:
        rows = {"all, two cores": measured(python, two, "-c2", *options)}
        rows["nothing to do"] = measured(python, two, "-c2", *options)
        rows["all, one core"] = measured(python, one, "-c1", *options)
        same = [Path(f, "results/provenance.json").read_bytes() for f in (one, two)]
        if same[0] != same[1]:
            raise SystemExit("one core and two gave different files")
    with tempfile.TemporaryDirectory() as folder:
        rows["smoke, two cores"] = measured(python, folder, "-c2", "--configfile", smoke)
    return pd.DataFrame([{"run": name} | row for name, row in rows.items()])
