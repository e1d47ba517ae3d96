"""Potentials U(q) = Σ c_k q^k as users give them, {k: c_k}. In an action, c_k may vary by site.

With several components, q² is Σ q_a² and a whole number k has to be even. A tuple (k₁, k₂, …) in
its place stands for q₁^k₁ q₂^k₂ ….
"""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from csqlib.arguments import whole
from csqlib.polynomials.minima import growth
from csqlib.polynomials.multinomial import Multinomial, expanded, odd_power
from csqlib.polynomials.radial import Radial
from csqlib.polynomials.site import SitePolynomial, degree_of
from csqlib.types import Array

Power = Any  # a whole number, or a tuple with one for each component
Potential = Mapping[Power, float]
SitePotential = Mapping[Power, ArrayLike]  # each coefficient is a real number, or an array by site

MAX_DEGREE = 12
MAX_COMPONENTS = 100
MAX_NAMED = 8  # the most components of a polynomial without O(N) symmetry
MAX_TERMS = 400
_CANCELLED = 1e-12  # terms that cancel to this relative precision count as zero


def named_components(*polynomials: Mapping[Any, Any]) -> int:
    """The number of components that these terms name, or 0 if all are in one variable."""
    counts = {len(power) for terms in polynomials for power in terms if isinstance(power, tuple)}
    if len(counts) > 1:
        raise ValueError(
            f"each term needs a power for every component, but some have {min(counts)} powers and "
            f"some have {max(counts)}"
        )
    return max(counts, default=0)


def polynomial(terms: Mapping[Power, Any], components: int = 1, named: bool = False) -> Any:
    """The `SitePolynomial` with these terms. It has O(N) symmetry unless components are `named`."""
    if count := named_components(terms) or named * components:
        return Multinomial(in_components(terms, count), count)
    return Radial(dict(terms), components)


def terms_of(potential: Potential | None, name: str = "potential") -> dict[Power, float]:
    """A polynomial's non-zero terms, validated and sorted by rising power."""
    terms: dict[Power, float] = {}
    for power, coefficient in _mapping(potential, name).items():
        if value := _real(coefficient, name):
            terms[_power(power, name)] = value
    return _sorted(terms)


def checked(potential: Potential | None) -> dict[Power, float]:
    """A potential's non-zero terms. Past degree 2, it has to be bounded below."""
    terms = terms_of(potential)
    require_bounded(terms, "the potential")
    return terms


def checked_by_site(potential: SitePotential | None, sites: int) -> dict[Power, float | Array]:
    """The non-zero terms of a potential that may vary by site, and is bounded below at each."""
    terms: dict[Power, float | Array] = {}
    for power, coefficient in _mapping(potential, "potential").items():
        value: float | Array
        if isinstance(coefficient, list | tuple | np.ndarray):
            value = _array(coefficient, power, sites)
        else:
            value = _real(coefficient, "potential")
        if np.any(value):
            terms[_power(power, "potential")] = value
    terms = _sorted(terms)
    if not any(map(np.ndim, terms.values())):
        require_bounded(terms, "the potential")
        return terms
    for site, row in enumerate(np.transpose(np.broadcast_arrays(*terms.values()))):
        own = {power: np.real_if_close(c).item() for power, c in zip(terms, row, strict=True) if c}
        require_bounded(own, f"the potential at site {site}")
    return terms


def count_components(components: int, *potentials: SitePotential | None) -> int:
    """The number of components: as asked for, or else as many as these potentials name."""
    components = whole("components", components, 1)
    given = [potential for potential in potentials if isinstance(potential, Mapping)]
    named = named_components(*given)
    if named and components not in (1, named):
        raise ValueError(f"components = {components}, but the terms have {named} powers each")
    if components > MAX_COMPONENTS:
        raise ValueError(f"components = {components} is past the limit of {MAX_COMPONENTS}")
    for power in set().union(*given) if max(components, named) > 1 else ():
        if not isinstance(power, tuple) and power % 2:
            raise ValueError(odd_power(power))
    return max(components, named)


def alike(*potentials: Mapping[Power, Any]) -> list[dict[Power, Any]]:
    """Copies of these potentials in one notation: with tuples of powers, if any has them."""
    named = named_components(*potentials)
    return [in_components(terms, named) if named else dict(terms) for terms in potentials]


def in_components(potential: Mapping[Power, Any], components: int) -> dict[Power, Any]:
    """A potential with each power of q multiplied out in its components, as tuples of powers."""
    if components > MAX_NAMED:
        raise ValueError(
            f"without O(N) symmetry the limit is {MAX_NAMED} components, and this has {components}"
        )
    terms = expanded(potential, components)
    if len(terms) > MAX_TERMS:
        raise ValueError(f"a polynomial of {len(terms)} terms is past the limit of {MAX_TERMS}")
    return terms


def added(potential: Potential, more: Potential) -> dict[Power, float]:
    """The sum of two potentials, without the terms that are zero or that cancel."""
    terms, more = alike(potential, more)
    for power, coefficient in more.items():
        own = terms.pop(power, 0.0)
        if not math.isclose(own, -coefficient, rel_tol=_CANCELLED):
            terms[power] = own + coefficient
    return terms


def by_site(potential: SitePotential, sites: int, components: int = 1) -> SitePolynomial:
    """A potential as a polynomial whose coefficients are all complex arrays by site."""
    terms = {power: np.full(sites, c, complex) for power, c in potential.items()}
    return polynomial(terms, components)


def require_bounded(terms: Mapping[Power, Any], what: str) -> None:
    """Refuse a polynomial that falls faster than a square, since no mass term could hold it."""
    if named := named_components(terms):
        found = growth(Multinomial(terms, named).real)
        if found.trend == "falls faster than a square":
            raise ValueError(
                f"{what} is not bounded below: it falls along the direction "
                f"{_written(found.direction)} of the components; make the terms of the highest "
                "degree positive there"
            )
        return
    degree = max(terms, default=0)
    if degree > 2 and (degree % 2 or terms[degree].real < 0):
        raise ValueError(
            f"{what} is not bounded below: its highest term is "
            f"{terms[degree]:g}·q^{degree}; make that an even power with a positive coefficient"
        )


def why_unconfined(potential: Potential, stiffness: float) -> str:
    """Why V = ½·stiffness·q² + U does not rise in every direction; empty if it does."""
    terms, fault = added(potential, {2: stiffness / 2}), "not bounded below, or is flat"
    if named := named_components(terms):
        found = growth(Multinomial(terms, named))
        where = f" along the direction {_written(found.direction)} of the components"
        return "" if found.trend == "rises" else fault + where
    degree = max(terms, default=0)
    return fault if degree < 2 or degree % 2 or terms[degree] < 0 else ""


def require_confining(potential: Potential, stiffness: float, name: str) -> None:
    if fault := why_unconfined(potential, stiffness):
        raise ValueError(
            f"the potential is {fault}, so there is no ground state; raise {name}, or add a term "
            "such as q^4"
        )


def _written(direction: Array) -> str:
    return f"({', '.join(f'{x:g}' for x in direction.round(2) + 0)})"


def _sorted(terms: Mapping[Power, Any]) -> dict[Power, Any]:
    (terms,) = alike(terms)
    kept = sorted((power for power in terms if np.any(terms[power])), key=_rank)
    return {power: terms[power] for power in kept}


def _rank(power: Power) -> tuple[int, Power]:
    return degree_of(power), power


def _mapping(potential: SitePotential | None, name: str) -> SitePotential:
    if not isinstance(potential, Mapping | None):
        raise TypeError(f"{name} maps powers of q to their coefficients, such as {{4: 1.0}}")
    return potential or {}


def _power(power: Power, name: str) -> Power:
    given = power if isinstance(power, tuple) and power else (power,)
    powers = tuple(whole(f"a power in the {name}", one, 0) for one in given)
    if sum(powers) > MAX_DEGREE:
        raise ValueError(f"the {name}'s q^{sum(powers)} is past the limit of q^{MAX_DEGREE}")
    return powers if len(powers) > 1 else powers[0]


def _real(coefficient: object, name: str) -> float:
    if not isinstance(coefficient, numbers.Real) or not math.isfinite(coefficient):
        raise ValueError(f"the {name} needs real, finite coefficients, not {coefficient}")
    return float(coefficient)


def _array(coefficient: ArrayLike, power: Power, sites: int) -> Array:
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
