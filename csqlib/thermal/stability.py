"""The largest spacing in time that resolves a potential.

A plain link is a leapfrog step, which is unstable where a²(V″ + k̂²)/m passes 4. An improved one
has (2/ω) sin(ωa/2) in the place of a, for Hartree's ω. A steep potential has such a φ at any a, and
it has to lie far above the energies of the state.
"""

import math
from dataclasses import replace

import numpy as np

from csqlib.polynomials.minima import directions
from csqlib.polynomials.site import SitePolynomial
from csqlib.thermal import hartree
from csqlib.thermal.field import Field
from csqlib.types import Array

# The energy up to which a step has to be stable, in units of Hartree's M²⟨δφ²⟩, which is the
# temperature or half a quantum. Under about 18, a transfer matrix no longer converges to 10⁻³ as
# its grid grows.
_STABLE_ENERGY = 20
_SEARCHED = 60 * np.linspace(-1, 1, 6001)  # in widths of the state


def largest_spacing(field: Field, quench: SitePolynomial, a: float, beta: float) -> float:
    """The largest stable spacing for the motion in V from the thermal state of V + quench.

    That state is computed at the given spacing a.
    """
    if field.V.degree() <= 2:
        return math.inf  # its step is stable everywhere or nowhere
    before = field.plus(quench)
    state = hartree.thermal(before, a, beta)
    phi = _searched(state, field.distinct)
    # Under O(N) the radial direction is the stiffest, and there V is that of one component.
    V, V_before = (replace(one.V, components=field.distinct) for one in (field, before))

    unit = np.vdot(np.dot(state.mass, state.mass), state.variance) / field.distinct
    kinetic = (_STABLE_ENERGY + field.components - 1) * unit + V_before(phi).min() - V_before(phi)
    energy = np.max((kinetic + V(phi))[kinetic >= 0])
    curvature = np.linalg.eigvalsh(V.curvature(phi[:, V(phi) <= energy]).T).max()
    largest = 2 * math.sqrt(field.inertia / (abs(curvature) + field.k_squared.mean()))
    if field.links == "plain":
        return largest
    masses, _ = np.linalg.eigh(hartree.thermal(field, a, beta).mass)
    omega = math.sqrt((np.mean(masses**2) + field.k_squared.mean()) / field.inertia)
    return 2 / omega * math.asin(min(1, omega * largest / 2))


def _searched(state: hartree.Thermal, distinct: int) -> Array:
    """The field values to examine, as [component, point], on lines through the state's mean."""
    lines = np.ones((1, 1))
    if distinct > 1:
        lines = np.c_[np.eye(distinct), directions(distinct)]
    widths = np.linalg.cholesky(state.variance)
    steps = np.multiply.outer(widths @ lines, _SEARCHED[:: 1 if distinct == 1 else 10])
    return np.reshape(state.mean, (-1, 1)) + steps.reshape(distinct, -1)
