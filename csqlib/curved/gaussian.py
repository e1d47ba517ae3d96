"""The best Gaussian (Hartree's), which sets the scales of the manifold and of the flow on it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import Polynomial

from csqlib.curved.weight import Weight
from csqlib.types import Array


@dataclass(frozen=True)
class Gaussian:
    """exp(−½ δᵀM̃ δ) for δ = z − mean, where M̃ = M + diag(shift) and nothing depends on x."""

    weight: Weight
    mean: Array  # along the contour
    shift: Array

    @property
    def blocks(self) -> Array:
        """M̃ at each momentum."""
        return self.weight.blocks + np.diag(self.shift)

    @property
    def propagator(self) -> Array:
        """G = M̃⁻¹ at each momentum."""
        return np.linalg.inv(self.blocks)

    @cached_property
    def svd(self) -> tuple[Array, Array, Array]:
        return np.linalg.svd(self.blocks)

    @property
    def width(self) -> Array:
        """√|M̃|⁻¹(i, i): how far z_i strays from the mean on the Gaussian's own manifold."""
        _, sigma, modes = self.svd
        return np.sqrt(np.einsum("kn,knt->t", 1 / sigma, abs(modes) ** 2) / len(sigma))


def diagonal(blocks: Array) -> Array:
    """That of the whole matrix, at any one x."""
    return np.einsum("ktt->t", blocks) / len(blocks)


def _smeared(function: Polynomial, mean: Array, variance: Array) -> Array:
    """⟨f(mean + δ)⟩ = Σ_k f⁽²ᵏ⁾(mean)·(variance/2)^k/k!."""
    total, factor = function(mean), np.ones_like(variance)
    for k in range(1, function.degree() // 2 + 1):
        factor = factor * variance / (2 * k)
        total = total + factor * function.deriv(2 * k)(mean)
    return total


def best_gaussian(weight: Weight) -> Gaussian:
    """Solve shift = g⟨U″⟩ and M z̄ − b + g⟨U′⟩ = 0, where ⟨·⟩ is over the Gaussian itself.

    The iteration is damped, and starts from a positive mass that is as large as the potential makes
    it. Should it not settle, its best step will do: the flow is right with any Gaussian.
    """
    g = weight.g
    cutoff = abs(weight.blocks).max() / (abs(g[: g.size // weight.n_x]).max() or np.inf)
    # Start above any negative mass. But forth and back in real time, one past the cutoff runs away,
    # and one under it may meet a resonance.
    real_time = g.imag[g.real <= 0.02 * abs(g)]
    turns = not weight.damped or real_time.min(initial=0) < 0 < real_time.max(initial=0)
    starts = [(share * cutoff, share * cutoff) for share in (0.7, 0.1, 0.01)]
    found = []
    for mass, most in starts if turns else [(np.pi * cutoff, np.inf)]:
        found.append(_iterate(weight, mass, most))
        if found[-1][0] < 1e-10:
            break
    return min(found, key=lambda attempt: attempt[0])[1]


def _iterate(weight: Weight, mass: float, most: float) -> tuple[float, Gaussian]:
    """The least miss of the equations, and its Gaussian, from a first mass of at `most` so much."""
    M, U = weight.blocks, weight.U
    b, g = weight.b[: M.shape[1]], weight.g[: M.shape[1]]
    slope, curvature = U.deriv(), U.deriv(2)
    upper = Polynomial(np.abs(curvature.coef))
    for _ in range(24):
        G = np.linalg.inv(M + np.diag(g * mass))
        mean = G[0] @ b
        mass = min(most, np.sqrt(mass * _smeared(upper, abs(mean), abs(diagonal(G))).mean()))
    shift = g * mass
    least, best = np.inf, Gaussian(weight, mean, shift)
    for iteration in range(2000):
        G = np.linalg.inv(M + np.diag(shift))
        d = diagonal(G)
        move = G[0] @ (b - M[0] @ mean - g * _smeared(slope, mean, d))
        change = g * _smeared(curvature, mean, d) - shift
        miss = max(abs(change * d).max(), abs(move).max() / np.sqrt(abs(d).max()))
        if miss < least:
            least, best = miss, Gaussian(weight, mean, shift)
        if not 1e-10 <= miss < 1e6:
            break
        damping = 0.1 if iteration < 1000 else 0.02
        shift, mean = shift + damping * change, mean + damping * move
    return least, best
