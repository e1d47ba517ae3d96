"""One problem through the pipeline's own stages, and what came of it."""

import time
from contextlib import nullcontext
from unittest import mock

import numpy as np

from csq.kinds.interacting.measure import precision_of
from csq.studies import sampling
from csqlib.curved.cost import Work
from csqlib.curved.guards import GUARDS
from tests.calibration import judging
from tests.calibration.bugs import BUGS
from tests.simulate import compared, grown, make, measured, quiet

PATIENCE = 180  # CPU-seconds, after which a problem stays as it is: retunes can make one very dear
WATCHED = *GUARDS, "mixing"
FITS = "frequency", "damping", "gap", "thermal_mass"


def pulls_of(curve, change=0.0):
    """Those of the parts whose error is well over the `change` of the exact answer."""
    miss, error = (
        np.atleast_1d(z).astype(complex).view(float)
        for z in (curve.estimate.value - curve.exact, curve.estimate.error)
    )
    least = np.repeat(2 * np.broadcast_to(change, curve.estimate.value.shape), 2)
    noisy = error > np.maximum(1e-9 * abs(curve.estimate.value).max(), least)
    return miss[noisy] / error[noisy]


def sort_of(run):
    return {
        "sites": run.space.places,
        "components": run.components,
        "symmetry": "none" if run.has_mean else "O(N)",
        "minima": len(run.field.wells),
        "contour": "drive" if run.drive else "quench" if run.quench else run.path,
    }


def refusal(problem):
    """The row of a problem that the flow could not start on."""
    outcome = {"answered": False, "judged": False, "tripped": "", "failed": ""}
    return problem.keys | sort_of(make(problem.kind, **problem.keys)) | outcome


def attempt(problem, bug=None, **changes):
    """A row of the report, and the pulls of C."""
    start, run = time.process_time(), make(problem.kind, **problem.keys | changes)
    forced = mock.patch.object(Work, "own_frames", problem.own_frames)
    with nullcontext() if problem.own_frames is None else forced:
        modes = sampling.decompose(run, quiet)
    with BUGS[bug]() if bug else nullcontext():
        run, chains = grown(run, modes, deadline=start + PATIENCE)
    curves = measured(run, modes, chains)
    checks = compared(run, modes, curves)
    seconds = time.process_time() - start

    two_point, judged, change = curves.one("two_point"), "two_point" in checks, 0.0
    wrong = {name for name, check in checks.items() if check.verdict == "fail"}
    if run.in_equilibrium and (judged or run.space.places > 3):
        exact = judging.reference(run)
        judged, change = judging.is_sound(exact), exact.change.ravel()
        two_point.exact = exact.two_point.ravel()
        wrong |= judging.wrong_numbers(run, curves, exact) if judged else set()
    misses = {}
    if run.drive and run.space.places == run.components == 1:
        misses = judging.misses_of_continuous_time(run, curves)
        wrong |= {f"continuous_{name}" for name, miss in misses.items() if not miss <= 1}
    found, pulls = two_point.estimate, pulls_of(two_point, change)
    tripped = [name for name in WATCHED if name in checks and checks[name].verdict != "pass"]
    error = precision_of(run, curves)
    own = [pulls_of(curves.one(row)) for row in run.operator_rows if row in checks]
    row = {
        **problem.keys,
        **sort_of(run),
        "frames": "own" if modes["0/own_frames"] else "fixed",
        "chains": run.chains,
        "error": error,
        "tripped": " ".join(tripped),
        "answered": bool(error <= 0.05 and not tripped),
        "in_doubt": " ".join(name for name, check in checks.items() if check.verdict != "pass"),
        "judged": judged,
        "change": np.max(change) / abs(found.value).max(),
        "failed": " ".join(sorted(wrong)),
        "fits": " ".join(name for name in FITS if curves.all(name)),
        "width": np.sqrt(np.mean(pulls**2)) if pulls.size else np.nan,
        "operator_width": np.sqrt(np.mean(np.concatenate(own) ** 2)) if own else np.nan,
        "largest_pull": abs(pulls).max(initial=0),
        "continuous_miss": max(misses.values(), default=np.nan),
        "seconds": seconds,
        "seconds_to_judge": time.process_time() - start - seconds,
    }
    return row | {c.state: float(c.estimate.value) for c in curves.all("guard")}, pulls
