"""A polynomial in one variable, or an O(N) symmetric one in q² = Σ q_a²."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from csqlib.polynomials.site import SitePolynomial
from csqlib.types import Array


class Radial(SitePolynomial):
    """P = Σ c_n qⁿ, with the terms {n: c_n}. With several components every n is even."""

    @property
    def distinct(self) -> int:
        return 1

    def terms_of(self, other: Any) -> Mapping[int, Any]:
        return other.terms if isinstance(other, Radial) else {0: other}

    def __call__(self, q: Array) -> Array:
        """Evaluate by Horner's rule, in place: a large lattice spends much of its time here."""
        x, step = (q[0], 1) if self.components == 1 else (np.einsum("a...,a...->...", q, q), 2)
        value = self.zeros(x)
        for power in range(self.degree(), -1, -step):
            if power in self.terms:
                value += self.terms[power]
            if power:
                value *= x
        return value

    def gradient(self, q: Array) -> Array:
        if self.components == 1:
            return replace(self, terms={n - 1: n * c for n, c in self.terms.items() if n})(q)[None]
        factor = replace(self, terms={n - 2: n * c for n, c in self.terms.items() if n})(q)
        return np.array([factor * component for component in q])

    @property
    def laplacian(self) -> Self:
        """The Laplacian in the N components, from ∇²qⁿ = n(n + N − 2) qⁿ⁻²."""
        N = self.components
        terms = {n - 2: n * (n + N - 2) * c for n, c in self.terms.items() if n > 1}
        return replace(self, terms=terms)

    def curvature(self, q: Array) -> Array:
        return self.laplacian.scaled(1 / self.components)(q)[None, None]

    def contracted(self, covariance: Array) -> Self:
        return self.laplacian.scaled(covariance[0, 0])

    @property
    def coefficients(self) -> Array:
        """The c_n along the first axis, from n = 0 to the degree or to 2 if that is more."""
        zero = self.zeros(np.zeros(()))
        return np.array([zero + self.terms.get(n, 0) for n in range(max(self.degree(), 2) + 1)])

    def along(self, direction: Array) -> Array:
        return self.coefficients
