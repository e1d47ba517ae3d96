"""The best Gaussian (Hartree's), which sets the scales of the manifold and of the flow on it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from csqlib.curved.weight import DAMPING, Weight
from csqlib.types import Array

_SETTLED = 1e-10  # the miss of Hartree's equations, in units of the Gaussian's own width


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
    def stiffness(self) -> tuple[Array, Array]:
        """The eigenvalues and eigenvectors of R = Re (M̃†M̃)^½, for each class of momenta.

        The imaginary part, which is left out, would double the cost and gain nothing.
        """
        _, sigma, modes = np.linalg.svd(self.weight.distinct(self.blocks))
        absolute = (modes.conj().swapaxes(1, 2) * sigma[:, None, :]) @ modes
        return np.linalg.eigh(absolute.real)

    def of_stiffness(self, values: Array) -> Array:
        """The matrix with R's eigenvectors and these eigenvalues, for each class of momenta."""
        _, modes = self.stiffness
        return (modes * values[:, None, :]) @ modes.swapaxes(1, 2)

    @cached_property
    def width(self) -> Array:
        """√R⁻¹(t, t): how far z strays from the mean on the Gaussian's own manifold."""
        sigma, _ = self.stiffness
        return np.sqrt(diagonal(self.of_stiffness(1 / sigma)[self.weight.classes]))


def diagonal(blocks: Array) -> Array:
    """That of the whole matrix, at any one x."""
    return np.einsum("ktt->t", blocks) / len(blocks)


def _smeared(coefficients: Array, mean: Array, variance: Array) -> Array:
    """⟨f(mean + δ)⟩ = Σ_k f⁽²ᵏ⁾(mean)·(variance/2)^k/k!, for a polynomial f at each t."""
    total = polyval(mean, coefficients, tensor=False)
    factor = np.ones_like(variance)
    for k in range(1, (len(coefficients) + 1) // 2):
        factor = factor * variance / (2 * k)
        coefficients = polyder(coefficients, 2)
        total = total + factor * polyval(mean, coefficients, tensor=False)
    return total


def best_gaussian(weight: Weight) -> Gaussian:
    """Solve shift = g⟨U″⟩ and M z̄ − b + g⟨U′⟩ = 0, where ⟨·⟩ is over the Gaussian itself.

    The iteration is damped, and starts from a positive mass that is as large as the potential makes
    it. Should it not settle, its best step will do: the flow is right with any Gaussian.
    """
    g = weight.g
    cutoff = abs(weight.blocks).max() / (abs(g).max() or np.inf)
    # Start above any negative mass. But forth and back in real time, one past the cutoff runs away,
    # and one under it may meet a resonance.
    real_time = g.imag[g.real <= DAMPING * abs(g)]
    turns = not weight.damped or real_time.min(initial=0) < 0 < real_time.max(initial=0)
    starts = [(share * cutoff, share * cutoff) for share in (0.7, 0.1, 0.01)]
    found = []
    for mass, most in starts if turns else [(np.pi * cutoff, np.inf)]:
        found.append(_iterate(weight, mass, most))
        if found[-1][0] < _SETTLED:
            break
    return min(found, key=lambda attempt: attempt[0])[1]


def _iterate(weight: Weight, mass: float, most: float) -> tuple[float, Gaussian]:
    """The least miss of the equations, and its Gaussian, from a first mass of at `most` so much."""
    M, g = weight.distinct(weight.blocks), weight.g
    shares = np.bincount(weight.classes) / weight.space.volume
    slope, curvature = polyder(weight.local), polyder(weight.local, 2)

    def propagator(shift: Array) -> tuple[Array, Array]:
        """Its block at zero momentum, and its diagonal."""
        G = np.linalg.inv(M + np.diag(shift))
        return G[0], np.einsum("k,ktt->t", shares, G)

    upper = abs(polyder(weight.U, 2))
    for _ in range(24):
        G, variance = propagator(g * mass)
        mean = G @ weight.b
        mass = min(most, np.sqrt(mass * _smeared(upper, abs(mean), abs(variance)).mean()))
    shift = g * mass
    least, best = np.inf, Gaussian(weight, mean, shift)
    for iteration in range(2000):
        G, variance = propagator(shift)
        move = -G @ (M[0] @ mean + _smeared(slope, mean, variance))
        change = _smeared(curvature, mean, variance) - shift
        miss = max(abs(change * variance).max(), abs(move).max() / np.sqrt(abs(variance).max()))
        if miss < least:
            least, best = miss, Gaussian(weight, mean, shift)
        if not _SETTLED <= miss < 1e6:
            break
        damping = 0.1 if iteration < 1000 else 0.02
        shift, mean = shift + damping * change, mean + damping * move
    return least, best
