"""The lattice's transfer matrix, and the Hamiltonian's own levels for the continuum."""

from numpy.polynomial import Polynomial

from csq.kinds.anharmonic.measure import gap_fit
from csq.kinds.anharmonic.sample import Keys
from csq.stages.compare import agreement_of
from csq.stages.curved.compare import against_exact, doubted, guard_checks
from csq.store.checks import Check
from csq.store.curves import Curves
from csqlib.actions.potential import polynomial
from csqlib.exact.transfer import Converged, Ring, harmonic
from csqlib.types import Arrays


def compare(keys: Keys, modes: Arrays, curves: Curves) -> list[Check]:
    V = polynomial(keys.U) + Polynomial([0, 0, keys.mass * keys.omega**2 / 2])
    ring, two_point = Ring(V, keys.mass, keys.hbar), curves.one("two_point")
    if keys.U:
        lattice = ring.lattice(keys.n_t, keys.a, keys.beta, keys.contour)
    else:
        numbers = keys.n_t, keys.a, keys.beta, keys.mass, keys.omega, keys.hbar
        lattice = Converged(harmonic(*numbers, keys.contour), 0.0)
    checks, grid = against_exact(keys, curves, lattice)
    two_point.reference = two_point.continuum = ring.continuum(two_point.t, keys.beta).value
    for gap in curves.all("gap") if checks else ():
        gap.exact, gap.reference = ring.lattice_gap(keys.a).value[0], ring.gap().value[0]
        # What the higher levels and the temperature do to a fit of one line.
        gap.bias = gap_fit(keys, two_point.exact)(two_point.exact) - gap.exact
        gap.continuum, floor = gap.reference, 1e-6 * gap.exact
        checks.append(agreement_of("gap", [gap], keys.samples, keys.chains, floor=floor))
    return doubted(checks, guard_checks(keys, curves) + grid)
