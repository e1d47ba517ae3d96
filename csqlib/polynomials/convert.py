"""Conversions between the two ways in which a potential or an operator is written.

In one variable, which under O(N) is the length of the vector q, it is NumPy's `Polynomial` with the
terms {n: c}. In named components it is a `Multinomial`, with the terms {(n₁, n₂, …): c}.
"""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.polynomial import Polynomial

from csqlib.polynomials.multinomial import Multinomial, expanded
from csqlib.polynomials.radial import Radial
from csqlib.polynomials.site import SitePolynomial

AnyPolynomial: TypeAlias = Polynomial | Multinomial


def degree_of(power: int | tuple[int, ...]) -> int:
    return sum(power) if isinstance(power, tuple) else power


def named_components(*polynomials: Mapping[Any, Any]) -> int:
    """The number of components that these terms name, or 0 if all are in one variable."""
    counts = {len(power) for terms in polynomials for power in terms if isinstance(power, tuple)}
    if len(counts) > 1:
        raise ValueError(
            f"each term needs a power for every component, but some have {min(counts)} powers and "
            f"some have {max(counts)}"
        )
    return max(counts, default=0)


def polynomial(terms: Mapping[Any, float]) -> Any:
    """The `Polynomial` or the `Multinomial` that has these terms."""
    if components := named_components(terms):
        return Multinomial(expanded(terms, components), components)
    coefficients = np.zeros(max(terms, default=0) + 1)
    coefficients[list(terms)] = list(terms.values())
    return Polynomial(coefficients)


def terms_in(f: AnyPolynomial | SitePolynomial) -> dict[Any, float]:
    """A polynomial's non-zero terms, as a mapping from powers to coefficients."""
    terms = dict(enumerate(f.coef)) if isinstance(f, Polynomial) else f.terms
    return {power: float(c) for power, c in terms.items() if c}


def parities(f: AnyPolynomial) -> set[int]:
    """The parities of a polynomial's terms under q → −q: {0} if it is even, {1} if it is odd."""
    return {degree_of(power) % 2 for power in terms_in(f)}


def on_a_site(terms: Mapping[Any, Any], components: int) -> SitePolynomial:
    if named_components(terms):
        return Multinomial(expanded(terms, components), components)
    return Radial(dict(terms), components)
