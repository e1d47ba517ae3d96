"""Polynomial potentials U(q) = Σ c_k q^k, given as {k: c_k}. In an action, c_k may vary by site."""

import math
import numbers
from collections.abc import Mapping

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from csqlib.checks import whole
from csqlib.types import Array

Potential = Mapping[int, float]
SitePotential = Mapping[int, ArrayLike]  # each coefficient is a real number, or an array by site

MAX_DEGREE = 12


def terms_of(potential: Potential | None, name: str = "potential") -> dict[int, float]:
    """A copy without the terms that are zero, by rising power."""
    terms: dict[int, float] = {}
    for power, coefficient in _mapping(potential, name).items():
        if value := _real(coefficient, name):
            terms[_power(power, name)] = value
    return dict(sorted(terms.items()))


def checked(potential: Potential | None) -> dict[int, float]:
    """A copy without the terms that are zero. Past degree 2, it has to be bounded below."""
    terms = terms_of(potential)
    if terms:
        require_bounded(max(terms), terms[max(terms)], "the potential")
    return terms


def checked_by_site(potential: SitePotential | None, sites: int) -> dict[int, float | Array]:
    """The same for an action's potential. It has to be bounded below at each site."""
    terms: dict[int, float | Array] = {}
    for power, coefficient in _mapping(potential, "potential").items():
        value: float | Array
        if isinstance(coefficient, list | tuple | np.ndarray):
            value = _array(coefficient, power, sites)
        else:
            value = _real(coefficient, "potential")
        if np.any(value):
            terms[_power(power, "potential")] = value
    terms = dict(sorted(terms.items()))
    if terms:
        _require_bounded_at_each_site(terms, sites)
    return terms


def by_site(potential: SitePotential, sites: int) -> Array:
    """The complex c[k, i] in U_i(q) = Σ_k c[k, i] q^k, for k from 0 to the degree."""
    coefficients = np.zeros((max(potential, default=0) + 1, sites), complex)
    for power, coefficient in potential.items():
        coefficients[power] = coefficient
    return coefficients


def polynomial(potential: Potential) -> Polynomial:
    coefficients = np.zeros(max(potential, default=0) + 1)
    coefficients[list(potential)] = list(potential.values())
    return Polynomial(coefficients)


def require_bounded(degree: int, coefficient: complex, what: str) -> None:
    """Refuse a highest term, past q², that falls on either side."""
    if degree > 2 and (degree % 2 or coefficient.real < 0):
        raise ValueError(
            f"{what} is not bounded below: its highest term is "
            f"{coefficient:g}·q^{degree}; make that an even power with a positive coefficient"
        )


def confines(potential: Potential, stiffness: float) -> bool:
    """Whether V = ½·stiffness·q² + U rises on both sides, for a U that has been checked."""
    return max(potential, default=0) > 2 or stiffness / 2 + potential.get(2, 0) > 0


def require_confining(potential: Potential, stiffness: float, name: str) -> None:
    if not confines(potential, stiffness):
        raise ValueError(
            f"the potential is not bounded below, or is flat, so there is no ground state; raise "
            f"{name}, or add a term such as q^4"
        )


def _require_bounded_at_each_site(terms: Mapping[int, float | Array], sites: int) -> None:
    degree = max(terms)
    if isinstance(highest := terms[degree], float):
        require_bounded(degree, highest, "the potential")
        return
    for site, coefficients in enumerate(by_site(terms, sites).T):
        degree = int(np.flatnonzero(coefficients).max(initial=0))
        highest = np.real_if_close(coefficients[degree]).item()
        require_bounded(degree, highest, f"the potential at site {site}")


def _mapping(potential: SitePotential | None, name: str) -> SitePotential:
    if not isinstance(potential, Mapping | None):
        raise TypeError(f"{name} maps powers of q to their coefficients, such as {{4: 1.0}}")
    return potential or {}


def _power(power: int, name: str) -> int:
    power = whole(f"a power in the {name}", power, 0)
    if power > MAX_DEGREE:
        raise ValueError(f"the {name}'s q^{power} is past the limit of q^{MAX_DEGREE}")
    return power


def _real(coefficient: object, name: str) -> float:
    if not isinstance(coefficient, numbers.Real) or not math.isfinite(coefficient):
        raise ValueError(f"the {name} needs real, finite coefficients, not {coefficient}")
    return float(coefficient)


def _array(coefficient: ArrayLike, power: int, sites: int) -> Array:
    what = f"the potential's coefficients of q^{power}"
    try:
        values = np.array(coefficient, complex)
    except (TypeError, ValueError):
        raise ValueError(f"{what} must be numbers, one for each site") from None
    if values.shape != (sites,):
        raise ValueError(f"{what} need {sites} entries, one a site, not shape {values.shape}")
    if not np.isfinite(values).all():
        raise ValueError(f"{what} must be finite")
    return values
