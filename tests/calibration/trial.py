"""One problem through the pipeline's own stages, and what came of it."""

import time
from contextlib import nullcontext
from unittest import mock

import numpy as np

from csq.studies import sampling
from csqlib.curved.cost import Work
from csqlib.curved.guards import GUARDS
from tests.calibration.bugs import BUGS
from tests.simulate import compared, grown, make, measured, quiet

PATIENCE = 180  # CPU-seconds, after which a problem stays as it is: retunes can make one very dear


def pulls_of(curve):
    """Those of the parts that have an error."""
    miss, error = (
        np.atleast_1d(z).astype(complex).view(float)
        for z in (curve.estimate.value - curve.exact, curve.estimate.error)
    )
    noisy = error > 1e-9 * abs(curve.estimate.value).max()
    return miss[noisy] / error[noisy]


def attempt(problem, bug=None, **changes):
    """A row of the report, and the pulls of C."""
    start, run = time.process_time(), make(problem.kind, **problem.keys | changes)
    with mock.patch.object(Work, "own_frames", problem.own_frames):
        modes = sampling.decompose(run, quiet)
    with BUGS[bug]() if bug else nullcontext():
        run, chains = grown(run, modes, deadline=start + PATIENCE)
    curves = measured(run, modes, chains)
    checks = compared(run, modes, curves)

    two_point = curves.one("two_point")
    found, pulls = two_point.estimate, pulls_of(two_point)
    tripped = [name for name in GUARDS if name in checks and checks[name].verdict != "pass"]
    error = abs(found.error).max() / abs(found.value).max()
    row = {
        **problem.keys,
        "contour": "quench" if run.quench else run.path,
        "frames": "own" if problem.own_frames else "fixed",
        "chains": run.chains,
        "error": error,
        "tripped": " ".join(tripped),
        "answered": bool(error <= 0.05 and not tripped),
        "judged": "two_point" in checks,
        "failed": " ".join(name for name, check in checks.items() if check.verdict == "fail"),
        "width": np.sqrt(np.mean(pulls**2)),
        "largest_pull": abs(pulls).max(),
        "seconds": time.process_time() - start,
    }
    return row | {c.state: float(c.estimate.value) for c in curves.all("guard")}, pulls
