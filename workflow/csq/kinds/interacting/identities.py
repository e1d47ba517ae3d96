"""The checks that need no exact answer: t = 0 is the Euclidean state, [φ, π] = iħ, and reality."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from csq.kinds.interacting import approximations
from csq.kinds.interacting.exact import theory_of
from csq.kinds.interacting.keys import InteractingKeys
from csq.kinds.interacting.measure import slope
from csq.kinds.interacting.rivals import resummed_moments
from csq.stages.curved.compare import judged
from csq.store.checks import Check
from csq.store.curves import Curve, Curves
from csqlib.curved.gaussian import best_gaussian
from csqlib.exact.thermal import Answer
from csqlib.polynomials.convert import polynomial
from csqlib.thermal import hartree
from csqlib.thermal.field import normal_axes
from csqlib.thermal.resummed import Undefined
from csqlib.types import Array

_UNMIXED = 0.1  # 2τ_int over a chain's length, at which its warm-up lasts 5 τ_int


def mixing(keys: InteractingKeys, curves: Curves) -> Check:
    """The guard that the Euclidean chains, which start in different wells, have mixed."""
    kept = float(curves.one("guard", "mixing").estimate.value)
    detail = f"in the Euclidean check 2τ_int is {kept:.2g} of a chain's length, limit {_UNMIXED:g}"
    check = Check("mixing", "pass", kept, _UNMIXED, detail)
    if keys.cluster and kept > _UNMIXED:  # then they were made as long as they may be
        cause = "those chains are slow, as near a phase transition, where an embedding fails"
        return replace(check, verdict="inconclusive").noting(cause)
    # The Euclidean chains grow with the flow's samples, but only past their least length.
    shortfall = kept / _UNMIXED
    if shortfall > 1:
        shortfall *= max(1, approximations.LEAST_EUCLIDEAN / (keys.samples * keys.chains))
    reason = f"{detail}; those chains have not forgotten their starts"
    return check.unless(shortfall, keys.samples, reason, keys.chains)


def _expect(
    keys: InteractingKeys, curves: Curves, lattices: Array, sloping: Array
) -> tuple[Curve, Curve]:
    """Fill in the expected Euclidean difference, 0, and the commutator's slope, −ħ/2m.

    Their O(a²) biases are the difference of the two `lattices`, and from the slope of `sloping`.
    """
    difference, commutator = curves.one("euclidean_difference", ""), curves.one("commutator")
    difference.exact, difference.bias = 0.0, lattices.real
    # [φ_a, π_b] = iħ δ_ab
    same = np.repeat(np.eye(keys.distinct).ravel(), keys.momenta.size)
    commutator.exact = np.where(same, -keys.hbar / (2 * keys.field.inertia), 0)
    commutator.bias = slope(keys, sloping) - commutator.exact
    return difference, commutator


def by_the_exact_answer(keys: InteractingKeys, curves: Curves, exact: Answer) -> list[Check]:
    """The Euclidean and commutator checks in equilibrium, with exactly known O(a²) terms."""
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
    """Drop the commutator's check if its O(a²) bias swamps ħ, unless it fails.

    That happens in a nearly classical run, where an agreement says nothing.
    """
    swamped = abs(commutator.bias).max() >= abs(commutator.exact).max() / 2
    return [] if swamped and check.verdict != "fail" else [check]


def between_the_lattices(keys: InteractingKeys, curves: Curves) -> Array:
    """C(0,k) on the contour less that on the Euclidean lattice: resummed, or else Hartree's."""
    for curve in curves.all("resummed"):
        with suppress(Undefined):
            euclidean = resummed_moments(keys, 0)["two_point"]
            return curve.estimate.value[:: keys.n_t + 1] - euclidean[:, 0]
    if keys.cluster:  # its Hartree's answer starts from the Euclidean state
        return np.zeros(keys.momenta.size)
    gaussian = best_gaussian(keys.weight(0))
    euclidean = approximations.in_the_best_gaussian(keys, gaussian, 0)["two_point"]
    return curves.one("best_gaussian").estimate.value[:: keys.n_t + 1] - euclidean[:, 0]


def by_an_approximation(keys: InteractingKeys, curves: Curves) -> list[Check]:
    """The Euclidean and commutator checks in equilibrium, with estimated O(a²) terms."""
    field, C = keys.field, curves.one("two_point").estimate.value
    # The slope is a free field's, since the best Gaussian would share any mistake in the action.
    masses, axes = normal_axes(hartree.thermal(field, keys.a, keys.beta).mass)
    theory = replace(theory_of(keys), components=1)
    free = (replace(theory, V=polynomial({2: mass**2 / 2})) for mass in masses)
    by_axis = [one.free(keys.n_t, keys.a, keys.beta, keys.path).two_point for one in free]
    sloping = np.einsum("ac,bc,ckt->abkt", axes, axes, by_axis).reshape(-1, keys.n_t + 1)
    difference, commutator = _expect(keys, curves, between_the_lattices(keys, curves), sloping)

    rest = beyond_hartree(keys, curves.one("euclidean", "").estimate.value)
    peak, quantum = abs(C).max(), keys.hbar / (2 * field.inertia)
    slopes = abs(np.diff(C[: keys.n_t + 1])).max() / keys.a  # the slope's scale in a classical run
    size = 2 * max(quantum, slopes)
    sloped = _up_to(keys, curves, "commutator", commutator, rest * quantum, peak=size)
    return [
        _up_to(keys, curves, "euclidean", difference, rest * peak, peak=peak),
        *_if_it_tells(commutator, sloped),
    ]


def beyond_hartree(keys: InteractingKeys, equal_time: Array) -> float:
    """A bound on the error of Hartree's O(a²) terms, as a share of the value, for this C(0,k).

    It is a²|U″|/4m at the rms field. The transfer matrices of one and two sites stay under that,
    and come nearest to it where a_x is not much more than a. With several wells a ring of four
    reaches it, so there it is doubled.
    """
    field, by_component = keys.field, approximations.diagonal(keys, abs(equal_time)[:, None])
    rms = np.sqrt(by_component.reshape(keys.distinct, -1).mean(axis=1) / field.cell)
    curvature = abs(field.on_a_site(polynomial(keys.U))).curvature(np.repeat(rms, field.copies))
    share = keys.a**2 / (4 * field.inertia) * float(curvature.sum(axis=1).max())
    return share * min(2, len(field.wells))


def _up_to(
    keys: InteractingKeys, curves: Curves, name: str, curve: Curve, unknown: float, **options: Any
) -> Check:
    """Judge a curve, with inconclusive for a fail that an `unknown` O(a²) term could explain."""
    check = judged(keys, curves, name, [curve], **options)
    if len(keys.field.wells) > 1:  # the two lattices' Gaussians may even lie in different wells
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
    """Check an operator's mean and correlator at t = 0 against the Euclidean simulation.

    Out of equilibrium there is no O(a²) term.
    """
    degree, euclidean, rest = keys.polynomials[name].degree(), {}, 0.0
    if keys.in_equilibrium:
        euclidean = approximations.in_the_best_gaussian(keys, best_gaussian(keys.weight(0)), 0)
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
    """Check out of equilibrium that t = 0 is the Euclidean state, and that moments are real.

    Both hold because the forward and the backward links cancel.
    """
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
