"""Polynomial potentials U(q) = Σ c_k q^k, given as {k: c_k}."""

import math
import numbers
from collections.abc import Mapping

import numpy as np
from numpy.polynomial import Polynomial

from csqlib.checks import whole

Potential = Mapping[int, float]

MAX_DEGREE = 12


def checked(potential: Potential | None) -> dict[int, float]:
    """A copy without the terms that are zero. Past degree 2, it has to be bounded below."""
    if not isinstance(potential, Mapping | None):
        raise TypeError("potential maps powers of q to their coefficients, such as {4: 1.0}")
    terms: dict[int, float] = {}
    for power, coefficient in (potential or {}).items():
        if not isinstance(coefficient, numbers.Real) or not math.isfinite(coefficient):
            raise ValueError(f"the potential needs real, finite coefficients, not {coefficient}")
        if coefficient:
            terms[whole("a power in the potential", power, 0)] = float(coefficient)
    degree = max(terms, default=0)
    if degree > MAX_DEGREE:
        raise ValueError(f"the potential's q^{degree} is past the limit of q^{MAX_DEGREE}")
    if degree > 2 and (degree % 2 or terms[degree] < 0):
        raise ValueError(
            f"the potential is not bounded below: its highest term is "
            f"{terms[degree]:g}·q^{degree}; make that an even power with a positive coefficient"
        )
    return dict(sorted(terms.items()))


def require_confining(potential: Potential, stiffness: float, name: str) -> None:
    """Refuse a V = ½·stiffness·q² + U that does not rise on both sides."""
    if max(potential, default=0) <= 2 and stiffness / 2 + potential.get(2, 0) <= 0:
        raise ValueError(
            f"the potential is not bounded below, or is flat, so there is no ground state; raise "
            f"{name}, or add a term such as q^4"
        )


def polynomial(potential: Potential) -> Polynomial:
    coefficients = np.zeros(max(potential, default=0) + 1)
    coefficients[list(potential)] = list(potential.values())
    return Polynomial(coefficients)
