"""The Euclidean simulation and the commutator; and the exact answer, where there is one."""

from dataclasses import replace

import numpy as np
from numpy.polynomial import Polynomial

from csq.kinds.thermal_field.measure import frequency_fit, slope
from csq.kinds.thermal_field.sample import Keys, hartree_mass, weight_of
from csq.stages.compare import agreement_of, without_exact
from csq.stages.curved.compare import against_exact, doubted, guard_checks
from csq.stages.curved.sample import gaussian_of
from csq.store.checks import Check
from csq.store.curves import Curve, Curves
from csqlib.actions.potential import polynomial
from csqlib.curved.correlator import gaussian_two_point
from csqlib.curved.gaussian import best_gaussian
from csqlib.exact.transfer import MOST_SITES, Converged, Ring, harmonic
from csqlib.types import Array, Arrays


def _free(keys: Keys, mass: float, n_t: int | None = None) -> Array:
    numbers = keys.n_t if n_t is None else n_t, keys.a, keys.beta, 1.0
    return np.array([harmonic(*numbers, omega, keys.hbar) for omega in keys.frequencies(mass)])


def _exact(keys: Keys, n_t: int) -> Converged:
    if not keys.U:
        return Converged(_free(keys, keys.mass, n_t), 0.0)
    ring = Ring(keys.a_x * keys.V, keys.a_x, keys.hbar, keys.n_x, 1 / keys.a_x)
    value, change = ring.lattice(n_t, keys.a, keys.beta)
    return Converged(keys.a_x * value, change)


def _against(keys: Keys, name: str, curve: Curve, unknown: float, **options: float) -> Check:
    """A difference that the `unknown` rest of the O(a²) term could explain is no pass or fail."""
    check = agreement_of(name, [curve], keys.samples, keys.chains, **options)
    miss = curve.estimate.value - curve.exact - curve.bias
    lenient = replace(curve, bias=curve.bias + np.clip(miss, -unknown, unknown))
    if check.verdict == "fail" != agreement_of(name, [lenient], keys.samples, keys.chains).verdict:
        remedy = "the O(a²) term beyond the best Gaussian's could explain it: take a smaller a"
        return replace(check, verdict="inconclusive").noting(remedy)
    return check


def compare(keys: Keys, modes: Arrays, curves: Curves) -> list[Check]:
    two_point, gaussian = curves.one("two_point"), gaussian_of(weight_of(keys), modes)
    guards, peak = guard_checks(keys, curves), abs(two_point.estimate.value).max()
    if keys.mass:
        two_point.reference = _free(keys, keys.mass).ravel()

    # Both checks have a term in a². It is exact where C is known, and else the best Gaussian's.
    if keys.U and keys.n_x > MOST_SITES:
        checks = [without_exact([two_point], keys.samples, keys.chains, precision=0.05)]
        in_real_time = keys.a_x * gaussian_two_point(gaussian, keys.n_t)
        euclidean = keys.a_x * gaussian_two_point(best_gaussian(weight_of(keys, 0)), 0)
        sloping = _free(keys, hartree_mass(keys, gaussian))
        # On one site, the transfer matrices leave a rest under a²|U″|/8 at the rms field.
        curvature = Polynomial(np.abs(polynomial(keys.U).deriv(2).coef))
        square = abs(curves.one("euclidean").estimate.value).mean() / keys.a_x
        rest = keys.a**2 / 8 * float(curvature(square**0.5))
    else:
        exact, rest = _exact(keys, keys.n_t), 0.0
        checks, grid = against_exact(keys, curves, exact)
        if not checks:
            return guards + grid
        in_real_time = sloping = exact.value
        euclidean, guards = _exact(keys, 0).value, guards + grid
        for frequency in curves.all("frequency"):
            frequency.exact = frequency_fit(keys, exact.value)(exact.value)

    difference, commutator = curves.one("euclidean_difference"), curves.one("commutator")
    difference.exact, difference.bias = 0.0, (in_real_time[:, 0] - euclidean[:, 0]).real
    commutator.exact = -keys.hbar / 2  # from [φ, π] = iħ
    commutator.bias = slope(keys, sloping) - commutator.exact
    checks += [
        _against(keys, "euclidean", difference, rest * peak, peak=peak),
        _against(keys, "commutator", commutator, rest * keys.hbar / 2, precision=0.1),
    ]
    return doubted(checks, guards)
