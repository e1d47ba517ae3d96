"""The two-point function on a thermal contour, three ways that have the same mean.

With G = M̃⁻¹ and r = z − G∇W, integration by parts gives

    ⟨z zᵀ⟩ = ⟨z rᵀ⟩ + G = ⟨r rᵀ⟩ + 2G − G⟨∇∇W⟩G.

C(t,k) is averaged over all pairs of forward sites t apart, and over the two signs of k.
"""

from collections.abc import Callable

import numpy as np

from csqlib.curved.gaussian import Gaussian
from csqlib.types import Array


def _lagged(pairs: Array, n_t: int) -> Array:
    """From [..., k, i, j] to [..., |k|, t]."""
    n_x, forward = pairs.shape[-3], pairs[..., : n_t + 1, : n_t + 1]
    i, j = np.triu_indices(n_t + 1)
    lags = np.add.reduceat(
        (forward[..., i, j] + forward[..., j, i])[..., np.argsort(j - i, kind="stable")],
        np.r_[0, np.cumsum(np.arange(n_t + 1, 1, -1))],
        axis=-1,
    ) / np.arange(n_t + 1, 0, -1)
    k = np.arange(n_x // 2 + 1)
    return (lags[..., k, :] + lags[..., -k, :]) / 4


def gaussian_two_point(gaussian: Gaussian, n_t: int) -> Array:
    """What the best Gaussian gives, by |k| and t."""
    pairs = gaussian.propagator
    pairs[0] += gaussian.weight.n_x * np.outer(gaussian.mean, gaussian.mean)
    return _lagged(pairs, n_t)


def three_ways(gaussian: Gaussian, n_t: int) -> Callable[[Array, Array], Array]:
    """Σ u·C over readings (z, u), by way, |k| and t. The first way is the plain one."""
    weight, G = gaussian.weight, gaussian.propagator
    waves, slope, curvature = weight.waves, weight.U.deriv(), weight.U.deriv(2)
    legs = G[:, :, : n_t + 1]
    free = legs[:, : n_t + 1]
    quadratic = 2 * free - legs.swapaxes(1, 2) @ weight.blocks @ legs

    def by_momentum(rows: Array) -> Array:
        return (waves @ rows.reshape(len(rows), weight.n_x, -1)).swapaxes(0, 1)

    def weighted(z: Array, u: Array) -> Array:
        gradient = z @ weight.M - weight.b + weight.g * slope(z)
        plain = by_momentum(z)[:, :, : n_t + 1]
        rest = plain - by_momentum(gradient) @ legs
        left = [(u[:, None] * part).swapaxes(1, 2) for part in (plain, rest)]
        local = (weight.g * (u @ curvature(z))).reshape(weight.n_x, -1).mean(axis=0)
        both = u.sum() * quadratic - (legs.swapaxes(1, 2) * local) @ legs
        ways = left[0] @ plain, left[0] @ rest + u.sum() * free, left[1] @ rest + both
        return _lagged(np.array(ways), n_t)

    return weighted


def best_mix(ways: Array, weights: Array) -> Array:
    """From blocks [block, way, …, t], those of the mix that scatters least.

    Each momentum has two real numbers to fit, on all blocks and times together.
    """
    scatter = ways - np.multiply.outer(weights, ways.sum(axis=0) / weights.sum())
    mixed = ways[:, 0].copy()
    for k in np.ndindex(ways.shape[2:-1]):
        plain, *others = (scatter[:, way, *k].ravel().view(float) for way in range(3))
        factors = np.linalg.lstsq((plain - np.array(others)).T, plain, rcond=1e-8)[0]
        mixed[:, *k] += factors @ (ways[:, 1:, *k] - ways[:, :1, *k])
    return mixed
