"""The checks that need no exact answer: t = 0 is the Euclidean state, [φ, π] = iħ, and reality."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from csq.kinds.interacting import beside
from csq.kinds.interacting.exact import theory_of
from csq.kinds.interacting.keys import InteractingKeys
from csq.kinds.interacting.measure import slope
from csq.stages.curved.compare import judged
from csq.store.checks import Check
from csq.store.curves import Curve, Curves
from csqlib.actions.potential import polynomial
from csqlib.curved.gaussian import best_gaussian
from csqlib.exact.thermal import Answer
from csqlib.real import hartree
from csqlib.real.field import wells
from csqlib.types import Array

_UNMIXED = 0.1  # 2τ_int over a chain's length, at which its warm-up lasts 5 τ_int


def mixing(keys: InteractingKeys, curves: Curves) -> Check:
    """The Euclidean simulation's own guard, whose chains start in different wells."""
    kept = float(curves.one("guard", "mixing").estimate.value)
    detail = f"a Euclidean chain's mean keeps {kept:.2g} of a variance, limit {_UNMIXED:g}"
    check = Check("mixing", "pass", kept, _UNMIXED, detail)
    # Its chains grow with the flow's, once those have more samples than its least.
    shortfall = kept / _UNMIXED
    if shortfall > 1:
        shortfall *= max(1, beside.LEAST_EUCLIDEAN / (keys.samples * keys.chains))
    reason = f"{detail}; those chains have not forgotten their starts"
    return check.unless(shortfall, keys.samples, reason, keys.chains)


def _expect(
    keys: InteractingKeys, curves: Curves, lattices: Array, sloping: Array
) -> tuple[Curve, Curve]:
    """Fill in 0 and −ħ/2m, and their terms in a²: the lattices' difference, and this C's slope."""
    difference, commutator = curves.one("euclidean_difference", ""), curves.one("commutator")
    difference.exact, difference.bias = 0.0, lattices.real
    commutator.exact = -keys.hbar / (2 * keys.field.inertia)  # from [φ, π] = iħ
    commutator.bias = slope(keys, sloping) - commutator.exact
    return difference, commutator


def by_the_exact_answer(keys: InteractingKeys, curves: Curves, exact: Answer) -> list[Check]:
    """In equilibrium, where the terms in a² are known."""
    euclidean = theory_of(keys).equilibrium(0, keys.a, keys.beta, keys.path)
    assert euclidean is not None
    lattices = exact.two_point[:, 0] - euclidean.two_point[:, 0]
    difference, commutator = _expect(keys, curves, lattices, exact.two_point)
    peak = abs(exact.two_point).max()
    floor = max(exact.change, euclidean.change) * peak
    options = {"precision": math.inf}
    return [
        judged(keys, curves, "euclidean", [difference], peak=peak, floor=floor, **options),
        *_if_it_tells(
            commutator,
            judged(keys, curves, "commutator", [commutator], floor=floor / keys.a, **options),
        ),
    ]


def _if_it_tells(commutator: Curve, check: Check) -> list[Check]:
    """In a nearly classical run the term in a² is larger than ħ, and an agreement says nothing."""
    swamped = abs(commutator.bias).max() >= abs(commutator.exact) / 2
    return [] if swamped and check.verdict != "fail" else [check]


def by_the_best_gaussian(keys: InteractingKeys, curves: Curves) -> list[Check]:
    """The same two checks, where their terms in a² are known only in Hartree's approximation."""
    field, C = keys.field, curves.one("two_point").estimate.value
    in_real_time = curves.one("best_gaussian").estimate.value.reshape(keys.momenta.size, -1)
    euclidean = beside.in_the_best_gaussian(keys, best_gaussian(keys.weight(0)), 0)["two_point"]
    # The slope is a free field's, since the best Gaussian would share any mistake in the action.
    mass = hartree.thermal(field, keys.a, keys.beta).mass
    free = replace(theory_of(keys), V=polynomial({2: mass**2 / 2}))
    sloping = free.free(keys.n_t, keys.a, keys.beta, keys.path).two_point
    difference, commutator = _expect(keys, curves, in_real_time[:, 0] - euclidean[:, 0], sloping)

    rest = beyond_hartree(keys, curves.one("euclidean", "").estimate.value)
    peak, quantum = abs(C).max(), keys.hbar / (2 * field.inertia)
    slopes = abs(np.diff(C[: keys.n_t + 1])).max() / keys.a  # what ħ is small beside, if classical
    size = 2 * max(quantum, slopes)
    sloped = _up_to(keys, curves, "commutator", commutator, rest * quantum, peak=size)
    return [
        _up_to(keys, curves, "euclidean", difference, rest * peak, peak=peak),
        *_if_it_tells(commutator, sloped),
    ]


def beyond_hartree(keys: InteractingKeys, equal_time: Array) -> float:
    """The share of the whole by which Hartree's terms in a² may be off, for this C(0,k).

    It is a²|U″|/4m at the rms field. The transfer matrices of one and two sites stay under that,
    and come nearest to it where a_x is not much more than a. With several wells a ring of four
    reaches it, so there it is doubled.
    """
    curvature = Polynomial(np.abs(polynomial(keys.U).deriv(2).coef))
    square = abs(equal_time).mean() / keys.field.cell
    share = keys.a**2 / (4 * keys.field.inertia) * float(curvature(square**0.5))
    return share * min(2, wells(keys.field.V).size)


def _up_to(
    keys: InteractingKeys, curves: Curves, name: str, curve: Curve, unknown: float, **options: Any
) -> Check:
    """A difference that the `unknown` rest of the O(a²) term could explain is no pass or fail."""
    check = judged(keys, curves, name, [curve], **options)
    if wells(keys.field.V).size > 1:  # the two lattices' Gaussians may even lie in different wells
        unknown += float(np.max(np.abs(curve.bias)))
    miss = curve.estimate.value - curve.exact - curve.bias
    explained = replace(curve, bias=curve.bias + np.clip(miss, -unknown, unknown))
    if (
        check.verdict == "fail"
        and judged(keys, curves, name, [explained], **options).verdict != "fail"
    ):
        remedy = f"an O(a²) term of up to {unknown:.2g} could explain it: take a smaller a"
        return replace(check, verdict="inconclusive").noting(remedy)
    return check


def of_operator(keys: InteractingKeys, curves: Curves, name: str) -> list[Check]:
    """Its mean and its correlator at t = 0. Out of equilibrium there is no term in a²."""
    degree, euclidean, rest = keys.polynomials[name].degree(), {}, 0.0
    if keys.in_equilibrium:
        euclidean = beside.in_the_best_gaussian(keys, best_gaussian(keys.weight(0)), 0)
        rest = beyond_hartree(keys, curves.one("euclidean", "").estimate.value)
    mean, pairs = f"mean_{name}", f"connected_{name}"
    sizes = {row: abs(curves.one(row).estimate.value).max() for row in (mean, pairs)}
    sizes[mean] = math.sqrt(sizes[mean] ** 2 + sizes[pairs] / keys.field.cell)
    checks = []
    for row, order in (mean, degree), (pairs, 2 * degree):
        difference = curves.one("euclidean_difference", row)
        difference.exact = 0.0
        if euclidean:
            at_the_start = np.ravel(curves.one(row).reference)[:: keys.n_t + 1]
            lattices = (at_the_start - np.ravel(euclidean[row])).real
            difference.bias = lattices.reshape(difference.estimate.value.shape)
        unknown = rest * order / 2 * sizes[row]  # `rest` is that of a moment of order 2
        options = {"peak": sizes[row], "order": max(2, order)}
        checks.append(_up_to(keys, curves, f"euclidean_{row}", difference, unknown, **options))
    return checks


def start_and_reality(keys: InteractingKeys, curves: Curves, sharp: bool) -> list[Check]:
    """Forward and backward links cancel, so t = 0 is the Euclidean state, and moments are real."""
    differences = [
        curve
        for curve in curves.all("euclidean_difference")
        if curve.state not in keys.operator_rows
    ]
    imaginary = curves.all("imaginary_mean") + curves.all("imaginary_square")
    for curve in differences + imaginary:
        curve.exact = 0.0
    peak = abs(curves.one("square").estimate.value).max()
    precision = 0.05 if sharp else math.inf
    return [
        judged(keys, curves, "euclidean", differences, order=4, peak=peak, precision=precision),
        judged(keys, curves, "reality", imaginary, peak=peak, precision=math.inf),
    ]
