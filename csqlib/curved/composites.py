"""Estimators of the mean and the correlator of a polynomial O in several components.

The recursion that `operators` uses for one component would branch at each step. So only the part of
O up to the second degree is integrated by parts. With δ = z − z̄, y = Kᵀ∇W, and the Gaussian's
averages c = ⟨O⟩, s = ⟨∇O⟩ and H = ⟨∇∇O⟩,

    φ = s + Hδ/2,      R[O] = O − y·φ + tr(H K_jj)/2,
    ⟨O_i O_j⟩ = ⟨O_i (R[O] − c)_j⟩ + c_j ⟨R[O]_i⟩ + ⟨∇O_i·K_ij φ_j⟩.

The three estimators, or *ways*, are the plain one, this formula, and this formula with its last
term integrated by parts too. With the third, an operator of the second degree has no noise in a
free theory.
"""

from collections.abc import Callable

import numpy as np

from csqlib.curved.correlator import Reduction, measured, over_all_pairs, symmetrized
from csqlib.curved.gaussian import Gaussian
from csqlib.curved.space import Space
from csqlib.polynomials.site import SitePolynomial
from csqlib.types import Array


def sums(
    gaussian: Gaussian,
    K: Array,
    operator: SitePolynomial,
    last: int,
    reduce: Reduction = over_all_pairs,
    every_momentum: bool = False,
) -> Callable[[Array, Array], tuple[Array, Array]]:
    """A function that sums u·O and u·O O over points (z, u), in the shapes of `operators.sums`."""
    weight, n, copies = gaussian.weight, operator.distinct, gaussian.weight.space.copies
    space, sites = Space(weight.space.shape), measured(weight, last)
    momenta = np.arange(space.volume)[:, None] if every_momentum else space.along_axes
    legs, mean = K[weight.classes][..., sites], gaussian.mean[sites].reshape(n, -1)
    K_by_distance = np.tensordot(space.waves, legs[::copies, sites], 1) / np.sqrt(space.volume)
    K_by_distance = K_by_distance.reshape(-1, n, last + 1, n, last + 1)
    covariance = np.einsum("atbt->abt", K_by_distance[0])
    smeared = operator.smeared(covariance)
    c, s, H = smeared(mean), smeared.gradient(mean), smeared.curvature(mean)
    trace = copies * np.sum(H * covariance, axis=(0, 1))
    mean, s = mean[:, None, None], s[:, None, None]  # broadcast against [copy, a, point, place, t]

    def times_H(v: Array) -> Array:
        return np.einsum("abt,cbpxt->capxt", H, v)

    def weighted(z: Array, u: Array) -> tuple[Array, Array]:
        def vector(q: Array) -> Array:
            return q.reshape(copies, n, *q.shape[1:])

        def by_distance(left: Array, right: Array) -> Array:
            """Σ u·left·right of two vectors as [distance, a, i, b, j], summed over the copies."""
            left, right = (
                (space.waves @ v)
                .transpose(3, 0, 2, 1, 4)
                .reshape(space.volume, copies * len(u), -1)
                for v in (u[:, None, None] * left, right)
            )
            pairs = np.tensordot(space.waves, left.swapaxes(1, 2) @ right, 1) / np.sqrt(
                space.volume
            )
            return pairs.reshape(K_by_distance.shape)

        def by_momentum(pairs: Array) -> Array:
            return np.sqrt(space.volume) * np.tensordot(space.waves, pairs, 1)

        def pair(left: Array, right: Array) -> Array:
            return (u[:, None] * space.by_momentum(left)).swapaxes(1, 2) @ space.by_momentum(right)

        y = weight.space.waves @ (weight.space.by_momentum(weight.gradient(z)) @ legs).swapaxes(
            0, 1
        )
        y = vector(np.moveaxis(y.reshape(len(z), space.volume, -1, last + 1), 2, 0))
        q = weight.by_component(z)[..., : last + 1]
        value, slope, delta = operator(q), vector(operator.gradient(q)), vector(q) - mean
        phi = s + times_H(delta) / 2
        rest = value - np.sum(y * phi, axis=(0, 1)) + trace / 2

        first = pair(value, rest - c)
        first[0] += np.outer(u @ rest.sum(axis=1), c)
        once = np.sum(K_by_distance * by_distance(slope, phi), axis=(1, 3))

        again = by_distance(slope, times_H(delta - y) / 2)
        mean_slope = u @ (slope - times_H(y)).mean(axis=3).sum(axis=0)
        again += np.multiply.outer(mean_slope, s[:, 0, 0])
        curvature = copies * u @ operator.curvature(q).mean(axis=3)
        again += np.einsum("adi,xdicj,bcj->xaibj", curvature, K_by_distance, H / 2, optimize=True)
        twice = np.sum(K_by_distance * again, axis=(1, 3))

        ways = np.array([pair(value, value), first + by_momentum(once), first + by_momentum(twice)])
        means = np.array([u @ value.mean(axis=1), u @ rest.mean(axis=1)])
        return means, reduce(symmetrized(ways[:, momenta].mean(axis=2)))

    return weighted
