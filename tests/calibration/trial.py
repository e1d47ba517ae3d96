"""One problem through the library's own steps, and what came of it."""

import time
from contextlib import nullcontext
from unittest import mock

import numpy as np

from csqlib.analysis.compare import compare
from csqlib.analysis.measure import measure, operator_rows, precision_of
from csqlib.curved.cost import Work
from csqlib.curved.guards import GUARDS
from tests.calibration import judging
from tests.calibration.bugs import BUGS
from tests.calibration.running import grown, prepared, problem_of, simulation_of

PATIENCE = 180  # CPU-seconds, after which a problem stays as it is: retunes can make one very dear
WATCHED = *GUARDS, "mixing"
FITS = "frequency", "damping", "gap", "thermal_mass"


def pulls_of(curve, change=0.0):
    """Those of the parts whose error is well over the `change` of the exact answer."""
    miss, error = (
        np.ravel(z).astype(complex).view(float)
        for z in (curve.estimate.value - curve.exact, curve.estimate.error)
    )
    least = np.repeat(2 * np.broadcast_to(change, curve.estimate.value.shape), 2)
    noisy = error > np.maximum(1e-9 * abs(curve.estimate.value).max(), least)
    return miss[noisy] / error[noisy]


def sort_of(problem):
    changes = [key for key in ("drive", "quench") if problem.keys[key]]
    return {
        "sites": problem.theory.places,
        "components": problem.theory.components,
        "symmetry": "O(N)" if problem.theory.copies > 1 else "none",
        "minima": len(problem.theory.wells),
        "contour": changes[0] if changes else problem.contour,
    }


def refusal(drawn):
    """The row of a problem that the flow could not start on."""
    outcome = {"answered": False, "judged": False, "tripped": "", "failed": ""}
    return drawn.keys | sort_of(problem_of(drawn.kind, **drawn.keys)) | outcome


def attempt(drawn, bug=None, **changes):
    """A row of the report, and the pulls of C."""
    start, simulation = time.process_time(), simulation_of(drawn.kind, **drawn.keys | changes)
    forced = mock.patch.object(Work, "own_frames", drawn.own_frames)
    with nullcontext() if drawn.own_frames is None else forced:
        modes = prepared(simulation)
    with BUGS[bug]() if bug else nullcontext():
        simulation, chains = grown(simulation, modes, deadline=start + PATIENCE)
    problem, curves = simulation.problem, measure(simulation, modes, chains)
    checks = {check.check: check for check in compare(simulation, curves)}
    seconds = time.process_time() - start

    two_point, judged, change = curves.one("two_point"), "two_point" in checks, 0.0
    wrong = {name for name, check in checks.items() if check.verdict == "fail"}
    if problem.in_equilibrium and (judged or problem.theory.places > 3):
        exact = judging.reference(problem)
        judged, change = judging.is_sound(exact), exact.change
        two_point.exact = exact.two_point
        wrong |= judging.wrong_numbers(simulation, curves, exact) if judged else set()
    misses = {}
    if problem.drives and problem.theory.places == problem.theory.components == 1:
        misses = judging.misses_of_continuous_time(problem, curves)
        wrong |= {f"continuous_{name}" for name, miss in misses.items() if not miss <= 1}
    found, pulls = two_point.estimate, pulls_of(two_point, change)
    tripped = [name for name in WATCHED if name in checks and checks[name].verdict != "pass"]
    error = precision_of(problem, curves)
    rows = [row for name in problem.operators for row in operator_rows(curves, name)]
    own = [pulls_of(row) for row in rows if row.observable in checks]
    row = {
        **drawn.keys,
        **sort_of(problem),
        "frames": "own" if modes["0/own_frames"] else "fixed",
        "chains": simulation.goal.chains,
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
