"""A general polynomial in several components."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from csqlib.polynomials.site import SitePolynomial
from csqlib.types import Array

Powers = tuple[int, ...]


def expanded(terms: Mapping[Any, Any], components: int) -> dict[Powers, Any]:
    """A polynomial's terms, with each even power n of q multiplied out as (Σ q_a²)^(n/2)."""
    found: dict[Powers, Any] = {}
    for power, coefficient in terms.items():
        parts = {power: 1} if isinstance(power, tuple) else _multiplied_out(power, components)
        for powers, count in parts.items():
            found[powers] = found.get(powers, 0) + count * coefficient
    return found


def _multiplied_out(power: int, components: int) -> dict[Powers, int]:
    if power % 2:
        raise ValueError(odd_power(power))
    counts = {}
    for factors in itertools.combinations_with_replacement(range(components), power // 2):
        halves = [factors.count(a) for a in range(components)]
        orders = math.factorial(power // 2) // math.prod(map(math.factorial, halves))
        counts[tuple(2 * half for half in halves)] = orders
    return counts


def odd_power(power: int) -> str:
    """The error message for an odd power of q in a theory with several components."""
    odd, meant = ("q", "q1") if power == 1 else (f"q^{power}", f"q1^{power}")
    return (
        f"{odd} has no meaning with several components, where q stands for the vector and q^2 for "
        f"q1^2 + q2^2 + …; for one component write {meant}"
    )


class Multinomial(SitePolynomial):
    """P = Σ c·q₁^n₁ q₂^n₂ …, with the terms {(n₁, n₂, …): c}."""

    @classmethod
    def variables(cls, components: int) -> list[Self]:
        """The polynomials q₁, q₂, and so on."""
        rows = np.eye(components, dtype=int).tolist()
        return [cls({tuple(row): 1.0}, components) for row in rows]

    @property
    def distinct(self) -> int:
        return self.components

    def terms_of(self, other: Any) -> Mapping[Powers, Any]:
        if isinstance(other, SitePolynomial):
            return expanded(other.terms, self.components)
        return {self.components * (0,): other}

    @cached_property
    def derivatives(self) -> list[Self]:
        """The polynomials ∂_a P."""
        found = []
        for a in range(self.components):
            own = {n: c for n, c in self.terms.items() if n[a]}
            lowered = {(*n[:a], n[a] - 1, *n[a + 1 :]): n[a] * c for n, c in own.items()}
            found.append(replace(self, terms=lowered))
        return found

    def __call__(self, q: Array) -> Array:
        value = self.zeros(q[0])
        for powers, term in self.terms.items():
            for component, power in zip(q, powers, strict=True):
                for _ in range(power):
                    term = term * component
            value += term
        return value

    def gradient(self, q: Array) -> Array:
        zero = self.zeros(q[0])
        return np.array([zero + derivative(q) for derivative in self.derivatives])

    def curvature(self, q: Array) -> Array:
        zero = self.zeros(q[0])
        return np.array([[zero + f(q) for f in row.derivatives] for row in self.derivatives])

    def contracted(self, covariance: Array) -> Self:
        total = replace(self, terms={})
        for a, b in np.ndindex(covariance.shape[:2]):
            total = total.plus(self.derivatives[a].derivatives[b].scaled(covariance[a, b]).terms)
        return total

    def along(self, direction: Array) -> Array:
        coefficients = np.array(
            [self.zeros(np.zeros(())) for _ in range(max(self.degree(), 2) + 1)]
        )
        for powers, coefficient in self.terms.items():
            coefficients[sum(powers)] += coefficient * np.prod(direction ** np.array(powers))
        return coefficients
