"""The largest spacing in time that resolves a potential.

A link is a leapfrog step, which is unstable where a²(V″ + k̂²)/m passes 4. A steep potential has
such a φ at any a, and it has to lie far above the energies of the state.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.polynomial import Polynomial

from csqlib.real import hartree
from csqlib.real.field import Field

# In units of Hartree's M²⟨δφ²⟩, which is the temperature or half a quantum. With fewer than about
# 18 of them stable, a transfer matrix no longer settles to 10⁻³ as its grid grows.
_STABLE_ENERGY = 20
_SEARCHED = 60 * np.linspace(-1, 1, 6001)  # in widths of the state


def largest_spacing(field: Field, quench: Polynomial, a: float, beta: float) -> float:
    """For the motion in the field's V from the thermal state of V + quench, taken at this a."""
    if field.V.degree() <= 2:
        return math.inf  # its step is stable everywhere or nowhere
    before = replace(field, V=hartree.summed(field.V, quench))
    state = hartree.thermal(before, a, beta)
    phi = state.mean + math.sqrt(state.variance) * _SEARCHED

    kinetic = _STABLE_ENERGY * state.mass**2 * state.variance + before.V(phi).min() - before.V(phi)
    energy = np.max((kinetic + field.V(phi))[kinetic >= 0])
    curvature = field.V.deriv(2)(phi[field.V(phi) <= energy]).max()
    return 2 * math.sqrt(field.inertia / (abs(curvature) + field.k_squared.mean()))
