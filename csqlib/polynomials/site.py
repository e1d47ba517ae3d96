"""The interface of a polynomial in a site's components, for the sampler and the approximations."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from csqlib.types import Array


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
    def degree(self) -> int: ...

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
