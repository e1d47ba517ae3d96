"""The two-point function and the moments on a thermal contour, in ways that have the same mean.

For any matrix K and r = z − Kᵀ∇W, integration by parts gives

    ⟨z⟩ = ⟨r⟩,    ⟨z zᵀ⟩ = ⟨z rᵀ⟩ + K = ⟨r rᵀ⟩ + K + Kᵀ − Kᵀ⟨∇∇W⟩K.

K is the `response` that makes r smallest. In a free theory it is the propagator, and r is constant.
The sites 0…last of the contour are those that are measured.
C(t,k) has its momenta along an axis, and is averaged over the axes and the two signs of k.
"""

from collections.abc import Callable

import numpy as np

from csqlib.curved.gaussian import Gaussian, diagonal
from csqlib.types import Array

# Linear over the reals, from [..., i, j] among the forward sites to [..., t].
Reduction = Callable[[Array], Array]


def over_all_pairs(pairs: Array) -> Array:
    """In equilibrium, C(t) is the mean over all pairs of forward sites t apart."""
    sites = pairs.shape[-1]
    both = pairs + pairs.swapaxes(-1, -2)
    return np.stack([np.trace(both, t, -2, -1) / (2 * (sites - t)) for t in range(sites)], -1)


def response(gaussian: Gaussian, z: Array) -> Array:
    """The least-squares fit of z to ∇W over these points, for each class of momenta.

    It leans on the Gaussian's propagator as if that had been seen at a contour's worth of points.
    """
    weight = gaussian.weight
    gradient = weight.gradient(z)
    gradient = weight.space.by_momentum(gradient - gradient.mean(axis=0))
    rest = weight.space.by_momentum(z - z.mean(axis=0)) - gradient @ gaussian.propagator
    adjoint = gradient.conj().swapaxes(1, 2)
    prior = weight.n_t * gaussian.of_stiffness(gaussian.stiffness[0])
    change = np.linalg.solve(
        weight.distinct(adjoint @ gradient) + prior, weight.distinct(adjoint @ rest)
    )
    return weight.distinct(gaussian.propagator) + change


def gaussian_two_point(gaussian: Gaussian, last: int, reduce: Reduction = over_all_pairs) -> Array:
    """What the best Gaussian gives, by |k| and t."""
    space = gaussian.weight.space
    pairs = gaussian.propagator
    pairs[0] += space.volume * np.outer(gaussian.mean, gaussian.mean)
    return reduce(pairs[space.along_axes, : last + 1, : last + 1].mean(axis=1))


def two_point(
    gaussian: Gaussian, K: Array, last: int, reduce: Reduction = over_all_pairs
) -> Callable[[Array, Array], Array]:
    """Σ u·C over points (z, u), by way, |k| and t. The first way is the plain one."""
    weight, space = gaussian.weight, gaussian.weight.space
    momenta, index = np.unique(space.along_axes, return_inverse=True)
    legs = K[weight.classes[momenta], :, : last + 1]
    forward = legs[:, : last + 1]
    quadratic = (
        forward + forward.swapaxes(1, 2) - legs.swapaxes(1, 2) @ weight.blocks[momenta] @ legs
    )

    def weighted(z: Array, u: Array) -> Array:
        plain = space.by_momentum(z)[momenta, :, : last + 1]
        rest = plain - space.by_momentum(weight.gradient(z))[momenta] @ legs
        curvature = (u @ weight.derivative(z, 2)).reshape(space.volume, -1).mean(axis=0)
        u_plain = (u[:, None] * plain).swapaxes(1, 2)
        u_rest = (u[:, None] * rest).swapaxes(1, 2)
        ways = [
            u_plain @ plain,
            u_plain @ rest + u.sum() * forward,
            u_rest @ rest + u.sum() * quadratic - (legs.swapaxes(1, 2) * curvature) @ legs,
        ]
        return reduce(np.array(ways)[:, index.reshape(space.along_axes.shape)].mean(axis=2))

    return weighted


def mean(gaussian: Gaussian, K: Array) -> Callable[[Array, Array], Array]:
    """Σ u·z at a place, by way and site of the contour."""
    weight = gaussian.weight

    def weighted(z: Array, u: Array) -> Array:
        plain, gradient = (
            (u @ rows).reshape(-1, weight.n_t).mean(axis=0) for rows in (z, weight.gradient(z))
        )
        return np.array([plain, plain - gradient @ K[0]])

    return weighted


def square(gaussian: Gaussian, K: Array) -> Callable[[Array, Array], Array]:
    """Σ u·z², likewise."""
    weight, space = gaussian.weight, gaussian.weight.space
    legs = K[weight.classes]
    quadratic = diagonal(2 * legs - legs.swapaxes(1, 2) @ weight.blocks @ legs)

    def weighted(z: Array, u: Array) -> Array:
        plain = space.by_momentum(z)
        rest = plain - space.by_momentum(weight.gradient(z)) @ legs
        curvature = (u @ weight.derivative(z, 2)).reshape(space.volume, -1).mean(axis=0)
        ways = [
            u @ np.mean(plain * plain, axis=0),
            u @ np.mean(plain * rest, axis=0) + u.sum() * diagonal(legs),
            u @ np.mean(rest * rest, axis=0)
            + u.sum() * quadratic
            - curvature @ np.mean(legs**2, axis=0),
        ]
        return np.array(ways)

    return weighted


def best_mix(ways: Array, weights: Array) -> Array:
    """From blocks [block, way, …, t], those of the mix that scatters least.

    Each momentum has a real number to fit for each further way, on all blocks and times together.
    Blocks scatter too little under a mix that was fitted to them. So each one departs from the mean
    as it does under the mix that fits the others.
    """
    scatter = ways - np.multiply.outer(weights, ways.sum(axis=0) / weights.sum())
    mixed: Array = np.empty_like(ways[:, 0])
    for k in np.ndindex(ways.shape[2:-1]):
        own, own_scatter = (rows[..., *k, :] for rows in (ways, scatter))
        plain, changes = own[:, 0], own[:, 1:] - own[:, :1]
        total = plain.sum(axis=0) + _factors(own_scatter) @ changes.sum(axis=0)
        unseen = [_factors(np.delete(own_scatter, n, axis=0)) for n in range(len(ways))]
        blocks = plain + np.einsum("bw,bwt->bt", unseen, changes)
        mixed[:, *k] = blocks + np.outer(weights / weights.sum(), total - blocks.sum(axis=0))
    return mixed


def _factors(scatter: Array) -> Array:
    """Those of the further ways, less the plain one, that leave the least of [block, way, t]."""
    plain, *others = (way.ravel().view(float) for way in scatter.swapaxes(0, 1))
    return np.linalg.lstsq((plain - np.array(others)).T, plain, rcond=1e-8)[0]
