"""The Euclidean simulation and the commutator; and the exact answer, where there is one."""

import numpy as np

from csq.kinds.thermal_field.measure import frequency_fit, slope
from csq.kinds.thermal_field.sample import Keys, hartree_mass, weight_of
from csq.report.verdicts import Check
from csq.shared.compare import agreement_of, without_exact
from csq.shared.curved.compare import against_exact, doubted, guard_checks
from csq.shared.curved.sample import gaussian_of
from csq.shared.curves import Curves
from csqlib.curved.correlator import gaussian_two_point
from csqlib.curved.gaussian import best_gaussian
from csqlib.exact.transfer import MOST_SITES, Converged, Ring, harmonic
from csqlib.types import Array, Arrays


def _free(keys: Keys, mass: float) -> Array:
    numbers = keys.n_t, keys.a, keys.beta, 1.0
    return np.array([harmonic(*numbers, omega, keys.hbar) for omega in keys.frequencies(mass)])


def compare(keys: Keys, modes: Arrays, curves: Curves) -> list[Check]:
    two_point, shape = curves.one("two_point"), (keys.momenta.size, -1)
    mass = hartree_mass(keys, gaussian_of(weight_of(keys), modes))
    if keys.mass:
        two_point.reference = _free(keys, keys.mass).ravel()

    # The two lattices differ at O(a²). The best Gaussian on each gives that difference.
    difference, gaussian = curves.one("euclidean_difference"), curves.one("best_gaussian")
    in_real_time = gaussian.estimate.value.reshape(shape)
    euclidean = keys.a_x * gaussian_two_point(best_gaussian(weight_of(keys, 0)), 0)
    difference.exact, difference.bias = 0.0, (in_real_time[:, 0] - euclidean[:, 0]).real
    # [φ, π] = iħ makes the slope −ħ/2. Over a whole link a free mode's is less, at O(a²).
    commutator = curves.one("commutator")
    commutator.exact = -keys.hbar / 2
    commutator.bias = slope(keys, _free(keys, mass)) + keys.hbar / 2
    counts, peak = (keys.samples, keys.chains), abs(two_point.estimate.value).max()
    checks = [
        agreement_of("euclidean", [difference], *counts, peak=peak),
        agreement_of("commutator", [commutator], *counts, precision=0.1),
    ]

    guards = guard_checks(keys, curves)
    if not keys.U:
        exact = Converged(two_point.reference, 0.0)
    elif keys.n_x <= MOST_SITES:
        ring = Ring(keys.a_x * keys.V, keys.a_x, keys.hbar, keys.n_x, 1 / keys.a_x)
        value, change = ring.lattice(keys.n_t, keys.a, keys.beta)
        exact = Converged(keys.a_x * value, change)
    else:
        return doubted([*checks, without_exact([two_point], *counts, precision=0.05)], guards)
    found, grid = against_exact(keys, curves, exact)
    for frequency in curves.all("frequency") if found else ():
        lattice = exact.value.reshape(shape)
        frequency.exact = frequency_fit(keys, lattice)(lattice)
    return doubted(found + checks, guards + grid)
