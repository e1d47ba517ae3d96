"""Precision per CPU-second beside the release c788b81, which is taken from git.

Each runs a study's pilot, chains and estimates with its own code. The merit is 1/(error²·seconds),
for the rms error of C as a share of its peak.
"""

import json
import os
import subprocess
import sys
import tempfile

import pandas as pd

from csq.store.layout import WORKFLOW

RELEASE = "c788b81"
RING = {"n_x": 8, "a_x": 1, "t_max": 3, "a": 0.2, "beta": 1, "potential": "phi^4", "samples": 2048}
STUDIES = {"ring": ("thermal_field", RING), "standard test": ("anharmonic", {"samples": 16_384})}

TIMED = """import json, sys, time
import tests.simulate
from tests.simulate import make, measured, quiet, sampled

stages = getattr(tests.simulate, "sampling", None) or tests.simulate.stages  # as in the release

def simulate(kind, keys):
    start, run = time.process_time(), make(kind, **keys)
    modes = stages.decompose(run, quiet)
    pilot = time.process_time() - start
    curves = measured(run, modes, [sampled(run, modes, n) for n in range(2)])
    found = curves.one("two_point").estimate
    errors = abs(found.error) / abs(found.value).max()
    times = {"seconds": time.process_time() - start, "pilot": pilot}
    return times | {"rms_error": (errors**2).mean() ** 0.5, "largest_error": errors.max()}

simulate("anharmonic", {"t_max": 0.4, "samples": 64})  # compiles
print(json.dumps({name: simulate(*study) for name, study in json.loads(sys.argv[1]).items()}))
"""


def timed(source):
    environment = os.environ | {"PYTHONPATH": f"{source}{os.pathsep}{source}/workflow"}
    words = [sys.executable, "-c", TIMED, json.dumps(STUDIES)]
    table = pd.DataFrame(json.loads(subprocess.check_output(words, cwd=source, env=environment))).T
    return table.assign(merit=1 / (table.rms_error**2 * table.seconds)).reset_index(names="study")


def run(_):
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=WORKFLOW)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        before, now = timed(folder), timed(WORKFLOW)
    now["gain"] = now.merit / before.merit
    return pd.concat([before.assign(code=RELEASE), now.assign(code="this")]).sort_values("study")
