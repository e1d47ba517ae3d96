"""Estimators of the mean and the correlator of a polynomial O(z) of one component.

With y = Kᵀ∇W for the K of `correlator`, integration by parts gives ⟨F y_j⟩ = Σ_i K_ij ⟨∂_i F⟩.
Write a polynomial as B = c + (z − z̄)φ − K_jj φ′, and let R[B] = B − (yφ − K_jj φ′). Then

    ⟨B_j⟩ = ⟨R[B]_j⟩,    ⟨A_i B_j⟩ = ⟨A_i (R[B] − c)_j⟩ + c_j ⟨R[A]_i⟩ + K_ij ⟨A′_i φ_j⟩.

In a free theory y = z − z̄, so that R[B] = c has no noise. The last term is of the same form with a
lower degree, and so the formula applies to it again. The three estimators, or *ways*, apply it
never, once, and until nothing is left, which in a free theory is Wick's theorem.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from csqlib.curved.correlator import Reduction, over_all_pairs, symmetrized
from csqlib.curved.gaussian import Gaussian
from csqlib.types import Array


class _Split(NamedTuple):
    """A polynomial, split as B = c + (z − z̄)φ − K_jj φ′. Coefficients are by power and t."""

    B: Array
    phi: Array
    c: Array
    variance: Array  # K_jj

    @classmethod
    def of(cls, B: Array, mean: Array, variance: Array) -> "_Split":
        phi = np.zeros((len(B) + 1, mean.size), complex)
        for n in range(len(B) - 1, 0, -1):
            phi[n - 1] = B[n] + mean * phi[n] + (n + 1) * variance * phi[n + 1]
        c = B[0] + mean * phi[0] + variance * phi[1]
        return cls(B, phi[: max(1, len(B) - 1)], c, variance)

    def value(self, z: Array) -> Array:
        return polyval(z, self.B, tensor=False)

    def rest(self, z: Array, y: Array) -> Array:
        """R[B] = B − (yφ − K_jj φ′), which has the mean of B and less variance."""
        phi, slope = (polyval(z, f, tensor=False) for f in (self.phi, polyder(self.phi)))
        return self.value(z) - y * phi + self.variance * slope


def sums(
    gaussian: Gaussian,
    K: Array,
    operator: Array,
    last: int,
    reduce: Reduction = over_all_pairs,
    every_momentum: bool = False,
) -> Callable[[Array, Array], tuple[Array, Array]]:
    """A function that sums u·O and u·O O over points (z, u).

    The first sum is by way and site 0…last, and the second by way, |k| and t. The first way is the
    plain estimator. `operator` holds O's coefficients, by rising power. With `every_momentum`, the
    pairs are by momentum in place of |k| along an axis.
    """
    weight, space = gaussian.weight, gaussian.weight.space
    momenta = np.arange(space.volume)[:, None] if every_momentum else space.along_axes
    legs, mean = K[weight.classes, :, : last + 1], gaussian.mean[: last + 1]
    root = np.sqrt(space.volume)
    K_by_distance = np.tensordot(space.waves, legs[:, : last + 1], 1) / root
    variance = np.diag(K_by_distance[0])
    first = _Split.of(np.outer(operator, np.ones(last + 1)), mean, variance)
    levels = [(first, first)]  # A and B, for each time that the formula is applied
    while len(levels) < operator.size:
        A, B = levels[-1]
        levels.append((_Split.of(polyder(A.B), mean, variance), _Split.of(B.phi, mean, variance)))

    def times_K(pairs: Array) -> Array:
        """Multiply pairs by K_ij site by site, which in momentum space is a convolution."""
        by_distance = np.tensordot(space.waves, pairs, 1)
        return np.tensordot(space.waves, K_by_distance * by_distance, 1)

    def weighted(z: Array, u: Array) -> tuple[Array, Array]:
        y = space.waves @ (space.by_momentum(weight.gradient(z)) @ legs).swapaxes(0, 1)
        z = z.reshape(len(z), space.volume, -1)[..., : last + 1]

        def pair(left: Array, right: Array) -> Array:
            return (u[:, None] * space.by_momentum(left)).swapaxes(1, 2) @ space.by_momentum(right)

        def by_parts(A: _Split, B: _Split) -> Array:
            """The formula for ⟨A_i B_j⟩, without its last term K_ij ⟨A′_i φ_j⟩."""
            pairs = pair(A.value(z), B.rest(z, y) - B.c)
            pairs[0] += np.outer(u @ A.rest(z, y).sum(axis=1), B.c)
            return pairs

        terms = [by_parts(*level) for level in levels]
        whole = terms[-1]
        for term in reversed(terms[:-1]):
            whole = term + times_K(whole)
        A, B = levels[1]
        once = terms[0] + times_K(pair(A.value(z), B.value(z)))
        plain = first.value(z)
        ways = np.array([pair(plain, plain), once, whole])
        means = np.array([u @ plain.mean(axis=1), u @ first.rest(z, y).mean(axis=1)])
        return means, reduce(symmetrized(ways[:, momenta].mean(axis=2)))

    return weighted


def connected(pairs: Array, means: Array, weights: Array, volume: float) -> Array:
    """Blocks of the connected u·(⟨O(t) O(0)⟩ − ⟨O(t)⟩⟨O(0)⟩), from blocks of the `sums`.

    The first axis counts the blocks. The product is taken to first order in each block's means, so
    that its noise cancels that of the pairs, as in the exact difference. The plain way takes the
    plain means, and the other two take the means that were integrated by parts.
    """
    means = means[:, [0, 1, 1]]
    mean = means.sum(axis=0) / weights.sum()
    products = means * mean[:, :1] + mean * means[..., :1]
    products -= np.multiply.outer(weights, mean * mean[:, :1])
    result = pairs.copy()
    at_rest = result if pairs.ndim == means.ndim else result[:, :, 0]
    at_rest -= volume * products
    return result
