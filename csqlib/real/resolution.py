"""The largest spacing in time that resolves a potential.

A link is a leapfrog step, which is unstable where a²(V″ + k̂²)/m passes 4. A steep potential has
such a φ at any a, and it has to lie far outside the state.
"""

import math

import numpy as np
from numpy.polynomial import Polynomial

from csqlib.real import hartree
from csqlib.real.field import Field, Runaway

WIDTHS = 3.7  # of Hartree's state, out to which the step has to be stable
_LINKS = 200  # of Hartree's motion, which is thus near to the continuum


def largest_spacing(field: Field, quench: Polynomial, t_max: float, beta: float) -> float:
    if field.V.degree() <= 2:
        return math.inf  # its step is stable everywhere or nowhere
    n_t = _LINKS if quench.coef.any() else 0
    try:
        motion = hartree.quench(field, quench, n_t, t_max / _LINKS, beta)
    except Runaway:
        return t_max / _LINKS
    reach = WIDTHS * np.sqrt(motion.square - motion.mean**2)
    curvature = field.V.deriv(2)(np.r_[motion.mean - reach, motion.mean + reach]).max()
    return 2 * math.sqrt(field.inertia / (abs(curvature) + field.k_squared.mean()))
