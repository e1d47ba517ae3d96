"""Time and memory against N_t and the samples, each for a whole study on one core."""

import json
import math
import re
import tempfile
from pathlib import Path

import pandas as pd

from tests.benchmarks.pipeline import measured

# 10,243 and 102,407 are prime.
SIZES = [(1024, 200_000), (1024, 2_000_000), (10_240, 20_000), (10_243, 20_000)]
SIZES += [(102_400, 2048), (102_407, 2048), (2**20, 256)]


def run(_):
    rows = []
    for kind in "propagator", "spectrum":
        for n_t, samples in SIZES:
            study = {"kind": kind, "n_t": n_t, "samples": samples, "chains": 1}
            with tempfile.TemporaryDirectory() as folder:
                Path(folder, "study.json").write_text(json.dumps({"studies": {"growth": study}}))
                row = measured(folder, "-c1", "--configfile", "study.json", cold=False)
                (log,) = Path(folder, "results/logs/sample").iterdir()
                sampling = float(re.search(r"done in ([\d.]+) s", log.read_text())[1])
            cost = 1e9 * sampling / (samples * n_t)
            rows.append(study | row | {"ns_per_site": cost, "over_log2_n": cost / math.log2(n_t)})
    return pd.DataFrame(rows).drop(columns="chains")
