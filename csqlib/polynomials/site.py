"""The type that holds every potential and operator: a polynomial in a site's components."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from csqlib.types import Array

_CANCELLED = 1e-12  # terms that cancel to this relative precision count as zero


def degree_of(power: int | tuple[int, ...]) -> int:
    return sum(power) if isinstance(power, tuple) else power


@dataclass(frozen=True, eq=False)
class SitePolynomial(ABC):
    """A polynomial in the components q_a of one site.

    A coefficient may be an array, which is broadcast against the last axes of q. A covariance and a
    Hessian (`curvature`) are matrices [a, b, …] over the `distinct` components. Under O(N) all
    components are alike, so those matrices are 1 × 1 and stand for a multiple of the identity.
    """

    terms: Mapping[Any, Any]  # from powers to coefficients
    components: int = 1

    __array_ufunc__ = None  # so that NumPy leaves `array * polynomial` to this class

    @property
    @abstractmethod
    def distinct(self) -> int:
        """The number of components that no symmetry relates."""

    @abstractmethod
    def terms_of(self, other: Any) -> Mapping[Any, Any]:
        """The terms of a number or of another polynomial, in this one's notation for powers."""

    def degree(self) -> int:
        return max(map(degree_of, self.terms), default=0)

    @property
    def parities(self) -> set[int]:
        """Those of its terms under q → −q: {0} if it is even, and {1} if it is odd."""
        return {degree_of(power) % 2 for power in self.trim().terms}

    @abstractmethod
    def __call__(self, q: Array) -> Array:
        """The value at q[component, …]."""

    @abstractmethod
    def gradient(self, q: Array) -> Array:
        """The derivatives ∂_a, in the shape of q."""

    @abstractmethod
    def curvature(self, q: Array) -> Array:
        """The Hessian ∂_a ∂_b P. Under O(N), the mean of its diagonal, as a 1 × 1 matrix."""

    @abstractmethod
    def contracted(self, covariance: Array) -> Self:
        """The polynomial Σ_ab covariance_ab ∂_a ∂_b P."""

    @abstractmethod
    def along(self, direction: Array) -> Array:
        """The coefficients, by rising power of r, on the line q = r·direction for a unit vector."""

    def smeared(self, covariance: Array) -> Self:
        """The mean of P(q + δ) over a Gaussian δ, which is exp(½ Σ covariance_ab ∂_a ∂_b) P."""
        total = term = self
        for k in range(1, self.degree() // 2 + 1):
            term = term.contracted(covariance).scaled(1 / (2 * k))
            total = total.plus(term.terms)
        return total

    def plus(self, more: Mapping[Any, Any]) -> Self:
        terms = dict(self.terms)
        for power, coefficient in more.items():
            terms[power] = terms.get(power, 0) + coefficient
        return replace(self, terms=terms)

    def scaled(self, factor: Any) -> Self:
        return replace(self, terms={power: factor * c for power, c in self.terms.items()})

    def trim(self) -> Self:
        """A copy without the terms that are zero."""
        return replace(self, terms={n: c for n, c in self.terms.items() if np.any(c)})

    def added(self, other: "SitePolynomial") -> Self:
        """The sum with another polynomial, without the terms that cancel."""
        total = self + other
        own = total.terms_of(self)
        kept = {n: c for n, c in total.terms.items() if abs(c) > _CANCELLED * abs(own.get(n, 0))}
        return replace(total, terms=kept)

    def __add__(self, other: Any) -> Self:
        if isinstance(other, SitePolynomial) and other.distinct > self.distinct:
            return other + self
        return self.plus(self.terms_of(other))

    def __mul__(self, other: Any) -> Self:
        terms: dict[Any, Any] = {}
        for (n, c), (m, d) in itertools.product(self.terms.items(), self.terms_of(other).items()):
            power = tuple(map(sum, zip(n, m, strict=True))) if isinstance(n, tuple) else n + m
            terms[power] = terms.get(power, 0) + c * d
        return replace(self, terms=terms)

    __radd__ = __add__
    __rmul__ = __mul__

    def __sub__(self, other: Any) -> Self:
        return self + -1 * other

    def __truediv__(self, divisor: Any) -> Self:
        return replace(self, terms={n: c / divisor for n, c in self.terms.items()})

    def __pow__(self, power: int) -> Self:
        return math.prod(power * [self], start=replace(self, terms={}) + 1.0)

    def __abs__(self) -> Self:
        """The polynomial with the modulus of each coefficient."""
        return replace(self, terms={power: abs(c) for power, c in self.terms.items()})

    @property
    def real(self) -> Self:
        return replace(self, terms={power: np.real(c) for power, c in self.terms.items()})

    def at(self, index: Any) -> Self:
        """The polynomial whose coefficients are this one's arrays, taken at `index`."""
        return replace(self, terms={power: c[index] for power, c in self.terms.items()})

    def zeros(self, like: Array) -> Array:
        """An array of zeros that can hold the values at points of this shape and type."""
        shape = np.broadcast_shapes(np.shape(like), *map(np.shape, self.terms.values()))
        return np.zeros(shape, np.result_type(float, like, *self.terms.values()))
