"""python -m tests.benchmarks [PART ...], into results/benchmarks."""

import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

PARTS = "rivals", "curved", "links", "embedding", "components"
PARTS += "volume", "growth", "pipeline"
UNPINNED = "growth", "pipeline"  # they start Snakemake, and tell it its cores
THREADS = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"

if __name__ == "__main__":
    parts = sys.argv[1:] or ["rivals", "curved"]
    if unknown := set(parts) - set(PARTS):
        sys.exit(f"unknown benchmark {unknown.pop()!r}; the parts are {', '.join(PARTS)}")
    if len(parts) > 1:  # a process each, since most pin their own to one core
        for part in parts:
            subprocess.run([sys.executable, "-m", __package__, part], check=True)
        sys.exit()
    os.environ.update(dict.fromkeys(THREADS, "1"))  # before NumPy is loaded
    if parts[0] not in UNPINNED and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    folder = Path("results/benchmarks")
    folder.mkdir(parents=True, exist_ok=True)
    table = import_module(f"{__package__}.{parts[0]}").run(folder)
    table.to_csv(folder / f"{parts[0]}.csv", index=False)
    print(table.to_string(index=False, float_format="{:.3g}".format, na_rep=""))
