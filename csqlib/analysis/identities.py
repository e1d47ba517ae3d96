"""The checks that need no exact answer: t = 0 is the Euclidean state, [φ, π] = iħ, and reality.

In equilibrium the contour and the Euclidean lattice differ at O(a²). The best answer at hand gives
that difference, and unless it is the exact one, a bound allows for what it misses.
"""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from csqlib.analysis.comparison import Comparison
from csqlib.analysis.guards import guard_check
from csqlib.analysis.measure import operator_rows
from csqlib.curved.guards import Guard
from csqlib.model.problem import Problem
from csqlib.records import moments
from csqlib.records.checks import Check
from csqlib.records.curves import Curve
from csqlib.sampling.whole import slope
from csqlib.solvers import SOLVERS, euclidean
from csqlib.solvers.answer import Effort
from csqlib.solvers.exact import theory_of
from csqlib.statistics.jackknife import Estimate, jackknife
from csqlib.thermal import hartree
from csqlib.thermal.field import Undefined
from csqlib.types import Array, Arrays

MIXING = Guard(
    0.1,  # at which a chain's warm-up lasts 5 τ_int
    "in the Euclidean simulation 2τ_int is {:.2g} of a chain's length",
    "those chains have not forgotten their starts",
)
_LIKELY_PULL = 2.5  # σ past an allowance, beyond which a pass becomes inconclusive
_OF_A_MISFIT = 3  # the allowance of a misfit is this much smaller: it is for an O(a²) error


def mixing(case: Comparison) -> Check:
    """The guard that the Euclidean chains, which start in different wells, have mixed."""
    kept, goal = case.answers["euclidean"].memory, case.simulation.goal
    case.curves.append(Curve.plain("guard", kept, state="mixing"))
    check = guard_check("mixing", MIXING, kept)
    if check.verdict == "pass":
        return check
    if case.simulation.sampling.allowance:  # so they were made as long as they may be
        return check.noting("they are slow near a phase transition, where an embedding fails")
    # The Euclidean chains grow with the flow's samples, but only past their least length.
    shortfall = kept / MIXING.limit * max(1, euclidean.LEAST / (goal.samples * goal.chains))
    return check.unless(shortfall, goal.samples, check.detail, goal.chains)


def _at_the_start(values: Array, axes: Any) -> Array:
    """The real part at t = 0, and within a cluster at one site."""
    values = values[0] if "x_cluster" in axes else values
    return np.real(values[..., 0] if "t" in axes else values)


def _axes(problem: Problem, row: str) -> tuple[str, ...]:
    return moments.axes_of(problem)["two_point" if row == "connected" else row]


def _add_differences(case: Comparison) -> None:
    """Add the Euclidean simulation's rows, and the flow's differences from them at t = 0."""
    problem, curves, state = case.problem, case.curves, dict(case.answers["euclidean"].blocks)
    ours = {curve.state: curve for curve in curves.all("start")}
    ours["two_point"] = curves.one("two_point")
    if case.simulation.sampling.correlator == "connected":
        product = moments.squares(state["mean"])[..., None, None, None]
        state["connected"] = moments.connected(problem, state["two_point"], product)
        ours |= {name: curves.one(name) for name in ("connected", "mean")}
    for operator in problem.operators:
        ours |= {curve.observable: curve for curve in operator_rows(curves, operator)}
    for name, curve in ours.items():
        its_axes = _axes(problem.at_the_start, name)
        theirs = jackknife(np.array([_at_the_start(row, its_axes) for row in state[name]]))
        value, error = (_at_the_start(part, curve.axes) for part in (curve.value, curve.error))
        difference = Estimate(
            value - theirs.value,
            np.hypot(error, theirs.error),
            curve.estimate.blocks,
            curve.estimate.correlation,
        )
        axes = [axis for axis in its_axes if axis not in ("t", "x_cluster")]
        which = moments.state_of(problem, name)
        curves.append(moments.curve(problem, "euclidean", theirs, *axes, state=which))
        curves.append(
            moments.curve(problem, "euclidean_difference", difference, *axes, state=which)
        )
        curves[-1].exact = 0.0


def _between_the_lattices(case: Comparison, row: str) -> Array | float:
    """A moment at t = 0 on the contour, less that on the Euclidean lattice."""
    problem = case.problem

    def of(found: Arrays) -> Array:
        values = moments.connected_field(problem, found) if row == "connected" else found[row]
        return _at_the_start(values, _axes(problem, row))

    for method, answer in case.answers.items() if problem.in_equilibrium else ():
        if SOLVERS[method].is_cheap:
            with suppress(Undefined, KeyError):
                here = of(answer.moments)
                return here - of(SOLVERS[method].solve(problem.at_the_start, Effort()).moments)
    return 0.0


def beyond_hartree(problem: Problem, equal_time: Array) -> float:
    """A bound on the error of Hartree's O(a²) terms, as a share of the value, for C[a, b, k](0).

    It is a²|U″|/4m at the rms field. The transfer matrices of one and two sites stay under that,
    and come nearest to it where a_x is not much more than a. With several wells a ring of four
    reaches it, so there it is doubled.
    """
    field = problem.theory
    rms = np.sqrt(np.einsum("aak->ak", abs(equal_time)).mean(axis=1) / field.cell)
    curvature = abs(problem.potentials.U).curvature(np.repeat(rms, field.copies))
    share = problem.a**2 / (4 * field.inertia) * float(curvature.sum(axis=1).max())
    return share * min(2, len(field.wells))


def _up_to(case: Comparison, name: str, curve: Curve, unknown: float, **options: Any) -> Check:
    """Judge a curve, with inconclusive for a fail that an `unknown` O(a²) term could explain."""
    check = case.judge(name, [curve], **options)
    if unknown and len(case.problem.theory.wells) > 1:  # the two Gaussians may lie in other wells
        unknown += float(np.max(np.abs(curve.bias)))
    miss = curve.value - curve.exact - curve.bias
    explained = replace(curve, bias=curve.bias + np.clip(miss, -unknown, unknown))
    if check.verdict == "fail" and case.judge(name, [explained], **options).verdict != "fail":
        remedy = f"an O(a²) term of up to {unknown:.2g} could explain it: take a smaller a"
        return replace(check, verdict="inconclusive").noting(remedy)
    return check


def _if_it_is_sharp(case: Comparison, check: Check, error: float) -> Check:
    """Make an approximation's pass inconclusive if its pull or its statistical error is too large.

    A pass has to show that it is within about the allowance, and not only that it may be.
    """
    if not case.allowance:
        return check
    if check.verdict == "pass" and check.statistic > _LIKELY_PULL:
        doubt = f"past {_LIKELY_PULL:g}σ, the allowance is likely exceeded; try a larger cluster"
        check = replace(check, verdict="inconclusive").noting(doubt)
    goal = case.simulation.goal
    reason = f"its statistical error, {error:.1%} of the peak, is too large to test the embedding"
    return check.unless((error / case.allowance) ** 2, goal.samples, reason, goal.chains)


def _free_two_point(problem: Problem) -> Array:
    """C of the free field with Hartree's mass. The best Gaussian would share a wrong action."""
    masses, axes = np.linalg.eigh(hartree.thermal(problem.theory, problem.a, problem.beta).mass)
    theory = replace(theory_of(problem), components=1)
    free = (replace(theory, V=Polynomial([0, 0, mass**2 / 2])) for mass in masses)
    lattice = problem.n_t, problem.a, problem.beta, problem.contour
    return np.einsum("ac,bc,ckt->abkt", axes, axes, [one.free(*lattice).two_point for one in free])


def _commutator(case: Comparison, curve: Curve, unknown: float, floor: float) -> list[Check]:
    """The slope of Im C is −ħδ_ab/2m. No check is made if its O(a²) bias swamps ħ, unless it fails.

    That happens in a nearly classical run, where an agreement says nothing.
    """
    problem, exact = case.problem, case.answers.get("exact")
    quantum = problem.hbar / (2 * problem.inertia)
    curve.exact = np.where(np.eye(problem.distinct), -quantum, 0)[..., None]
    sloping = exact.moments["two_point"] if exact else _free_two_point(problem)
    curve.bias = slope(problem, sloping) - curve.exact
    steepest = abs(np.diff(case.curves.one("two_point").value[0, 0, 0])).max() / problem.a
    sizes = {"peak": 2 * max(quantum, steepest), "floor": floor / problem.a}
    precision = math.inf if exact else 0.05
    check = _up_to(case, "commutator", curve, unknown * quantum, **sizes, precision=precision)
    return [] if abs(curve.bias).max() >= quantum / 2 and check.verdict != "fail" else [check]


def _peak(case: Comparison) -> float:
    return float(abs(case.curves.one(case.simulation.sampling.correlator).value).max())


def _sizes(case: Comparison) -> Array:
    """The Euclidean C(0,k), with the part of a mean that is judged apart spread over all k."""
    curves = case.curves
    if case.simulation.sampling.correlator != "connected":
        return curves.one("euclidean", "").value
    connected, mean = (curves.one("euclidean", row).value for row in ("connected", "mean"))
    return connected + case.problem.theory.cell * mean**2


def _the_state(case: Comparison, unknown: float = 0.0, floor: float = 0.0) -> list[Check]:
    """C(0,k) is the Euclidean one. If that is the connected C, the mean has a check of its own."""
    problem, row, peak = case.problem, case.simulation.sampling.correlator, _peak(case)
    rows = {"euclidean": (row, peak)}
    if row == "connected":  # a mean may be near 0, so its size includes its scatter over space
        mean = abs(case.curves.one("mean").value).max()
        rows["euclidean_mean"] = "mean", math.sqrt(mean**2 + peak / problem.theory.volume)
    found, precision = [], math.inf if "exact" in case.answers else 0.05
    for name, (row, size) in rows.items():
        difference = case.curves.one("euclidean_difference", moments.state_of(problem, row))
        difference.bias = _between_the_lattices(case, row)
        options = {"peak": size, "floor": floor * size / peak, "precision": precision}
        check = _up_to(case, name, difference, unknown * size, **options)
        found.append(_if_it_is_sharp(case, check, float(difference.error.max() / size)))
    return found


def _in_equilibrium(case: Comparison, unknown: float) -> list[Check]:
    curves, exact, peak = case.curves, case.answers.get("exact"), _peak(case)
    unknown, floor = (0.0, exact.change["two_point"] * peak) if exact else (unknown, 0.0)
    found = _the_state(case, unknown, floor)
    for curve in curves.all("commutator"):
        found += _commutator(case, curve, unknown, floor)
    return found


def _misfits(case: Comparison) -> list[Check]:
    """Both estimators of a cluster's C agree with the C that goes into the lattice."""
    misfits = case.curves.all("misfit")
    for curve in misfits:
        curve.exact = 0.0
    name = "stationary" if case.problem.in_equilibrium else "causal"
    return [case.judge(name, misfits, _peak(case), _OF_A_MISFIT)] if misfits else []


def _start_and_reality(case: Comparison) -> list[Check]:
    """t = 0 is the Euclidean state, and moments are real, since the two branches cancel."""
    curves, own = case.curves, ("mean", "square", "fourth", "two_point")
    differences = [curve for curve in curves.all("euclidean_difference") if curve.state in own]
    imaginary = curves.all("imaginary_mean") + curves.all("imaginary_square")
    for curve in imaginary:
        curve.exact = 0.0
    peak = abs(curves.one("square").value).max()
    reality = case.judge("reality", imaginary, peak)
    if case.simulation.sampling.allowance:  # one for ⟨φ⁴⟩ would be too wide for C
        return [*_the_state(case), reality]
    precision = math.inf if "exact" in case.answers else 0.05
    return [case.judge("euclidean", differences, peak, order=4, precision=precision), reality]


def _of_an_operator(case: Comparison, name: str, unknown: float) -> list[Check]:
    mean, pairs = operator_rows(case.curves, name)
    degree, peak = case.problem.operators[name].degree(), abs(pairs.value).max()
    at_a_site = peak / case.problem.theory.cell if "k" in pairs.axes else peak
    size = math.sqrt(abs(mean.value).max() ** 2 + at_a_site)
    found = []
    for row, own, order in (mean.observable, size, degree), (pairs.observable, peak, 2 * degree):
        difference = case.curves.one("euclidean_difference", row)
        difference.bias = _between_the_lattices(case, row)
        options = {"peak": own, "order": max(2, order), "precision": 0.05}
        rest = unknown * order / 2 * own  # `unknown` is that of a moment of order 2
        found.append(_up_to(case, f"euclidean_{row}", difference, rest, **options))
    return found


def checks(case: Comparison, operators: list[str]) -> list[Check]:
    """The checks of the field, and of these operators, which have no exact answer."""
    _add_differences(case)
    if case.problem.in_equilibrium:
        unknown = beyond_hartree(case.problem, _sizes(case))
        found = _in_equilibrium(case, unknown)
    else:
        unknown, found = 0.0, _start_and_reality(case)
    found += _misfits(case)
    return found + [check for name in operators for check in _of_an_operator(case, name, unknown)]
