"""The verdicts that an exact answer gives, and the references that stand beside C."""

import math
from dataclasses import replace

import numpy as np
from numpy.polynomial import Polynomial

from csqlib.analysis.comparison import Comparison
from csqlib.analysis.fits import FITTED, TOLERANCE
from csqlib.analysis.guards import judged
from csqlib.analysis.measure import described
from csqlib.analysis.observables import kinetic_energy
from csqlib.exact.transfer import Ring
from csqlib.model import resolution
from csqlib.model.motion import PAIRS
from csqlib.model.problem import Problem
from csqlib.records.budget import peak_of
from csqlib.records.checks import Check
from csqlib.records.curves import Curve, Curves
from csqlib.solvers.answer import Answer
from csqlib.solvers.exact import UNSETTLED, Unsettled, theory_of
from csqlib.thermal.field import Undefined

_SETTLED_GRID = 1e-4  # an exact answer that its grid moves by less of the peak is always usable
_GRID_SHARE = 0.3  # it is also usable if it moves by less than this share of the median error
_SMOOTH = 200  # times at which the continuum is drawn
_SHARP = 0.05  # the median error, as a share of the peak, that a correlator's pass needs


def _allowed_change(curve: Curve) -> float:
    """The share of its peak by which an exact answer may depend on its grid, to judge this."""
    relative = np.median(abs(curve.error)) / abs(curve.value).max()
    return float(np.clip(_GRID_SHARE * relative, _SETTLED_GRID, UNSETTLED))


def sound_part(
    problem: Problem, curves: Curves, found: Answer | Undefined
) -> tuple[Answer | None, list[Check]]:
    """What of the exact answer is accurate enough to judge these curves, and its grid's check."""
    if isinstance(found, Undefined) and not isinstance(found, Unsettled):
        return None, []
    change = found.change if isinstance(found, Unsettled) else found.change["two_point"]
    limit = _allowed_change(curves.one("two_point"))
    moved = f"the exact answer changes by {change:.1g} of its peak with its grid in q"
    if isinstance(found, Unsettled) or change > limit:
        if coarse := resolution.too_coarse(problem):
            return None, [Check("grid", "inconclusive", change, limit, f"{moved}, since {coarse}")]
        return None, []  # too many states are excited for any grid that fits
    blocks = dict(found.blocks)
    for name in problem.operators:
        row = f"connected_{name}"
        own = curves.all(row)
        if not (own and found.change.get(row, math.inf) <= _allowed_change(own[0])):
            blocks.pop(row, None)
            blocks.pop(f"mean_{name}", None)
    grid = [Check("grid", "pass", change, limit, moved)] if change else []
    return replace(found, blocks=blocks), grid


def checks(case: Comparison) -> list[Check]:
    """Fill in the exact column, and judge the moments and the fits."""
    problem, curves, answer = case.problem, case.curves, case.answers["exact"]
    exact = described(problem, answer.blocks, like=curves).values
    for curve in curves:
        if not curve.state:
            curve.exact = exact.get(curve.observable.removesuffix("_plain"), curve.exact)
    found: list[Check] = []

    def judge(row: str, peak: float, order: int, precision: float = math.inf) -> None:
        floor = answer.change[row.removesuffix("_plain").replace("occupation", PAIRS[1])] * peak
        options = {"floor": floor, "order": max(2, order), "precision": precision}
        found.extend(case.judge(row, [curve], peak, **options) for curve in curves.all(row))

    peak, square = abs(exact["two_point"]).max(), abs(exact["square"]).max()
    judge("two_point", peak, 2, _SHARP)
    judge("two_point_plain", peak, 2)
    judge("mean", math.sqrt(square), 1)
    judge("square", square, 2)
    if "energy" in exact:
        for row in PAIRS[:2]:
            judge(row, abs(exact[row]).max(), 2)
        judge("occupation", peak_of("occupation", exact["occupation"]), 4)
        judge("energy", kinetic_energy(problem, exact), problem.theory.V.degree())
    for name, operator in problem.operators.items():
        if (row := f"connected_{name}") in exact:
            peak, mean = abs(exact[row]).max(), abs(exact[f"mean_{name}"]).max()
            judge(row, peak, 2 * operator.degree(), _SHARP)
            judge(f"{row}_plain", peak, 2 * operator.degree())
            judge(
                f"mean_{name}", math.sqrt(mean**2 + peak / problem.theory.cell), operator.degree()
            )
    # An approximation's allowance is one on C, and says nothing of what is fitted to C.
    return found if case.simulation.sampling.allowance else found + _fits(case)


def _fits(case: Comparison) -> list[Check]:
    """Check each fit against the same fit to the exact C, and the gap against the exact levels."""
    problem, goal, found = case.problem, case.simulation.goal, []
    for curve in case.curves:
        if (name := curve.observable) not in FITTED:
            continue
        if name == "gap":
            ring = theory_of(problem).ring
            assert ring is not None
            curve.exact = ring.lattice_gap(problem.a).value[0]
            curve.reference = curve.continuum = ring.gap().value[0]
            found.append(judged(goal, case.curves, name, [curve], floor=1e-6 * curve.exact))
            continue
        floor = TOLERANCE / problem.t_max
        check = judged(goal, case.curves, name, [curve], floor=floor, precision=math.inf)
        says_nothing = name == "damping" and all(np.ravel(curve.flag)) and check.verdict != "fail"
        found += [] if says_nothing else [check]
    return found


def add_references(problem: Problem, curves: Curves) -> None:
    """Fill in the reference of C in equilibrium: an oscillator's continuum, or the free field.

    Distinct components have neither.
    """
    if problem.distinct > 1 or not problem.in_equilibrium:
        return
    two_point, theory = curves.one("two_point"), theory_of(problem)
    if not problem.is_field:
        fine = np.linspace(0, problem.t_max, _SMOOTH + 1)
        ring = Ring(theory.V, problem.inertia, problem.hbar, components=theory.components)
        found = ring.continuum(np.r_[problem.times, fine], problem.beta)
        if np.isfinite(found.change):
            at_the_sites, between = np.split(found.value, [problem.n_t + 1])
            two_point.reference = two_point.continuum = at_the_sites
            curves.append(Curve.plain("continuum", between, axes={"t_fine": fine}))
    elif stiffness := problem.potentials.stiffness:
        free = replace(theory, V=Polynomial([0, 0, stiffness / 2]))
        two_point.reference = free.free(
            problem.n_t, problem.a, problem.beta, problem.contour
        ).two_point
