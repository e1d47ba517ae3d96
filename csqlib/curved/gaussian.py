"""The best Gaussian (Hartree's), which sets the scales of the manifold and of the flow on it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from csqlib.curved.weight import Weight
from csqlib.curved.wells import Wells
from csqlib.types import Array

_SETTLED, _RUN_AWAY = 1e-10, 1e6  # misses of Hartree's equations
_UNDER_THE_CUTOFF = 0.1, 0.7  # shares of it: the first shuns resonances, the second is for heat
_GUESSES = 24  # each halves the logarithm of the first guess's error
_DAMPINGS, _ITERATIONS = (0.1, 0.02), 1000  # the second is for an iteration that oscillates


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

    Should the iteration not settle, its best step will do: the flow is right with any Gaussian.
    """
    cutoff = abs(weight.blocks).max() / (abs(weight.g).max() or np.inf)
    negative = max(0, -2 * weight.U[2].real.min())
    # Start above any negative mass. But forth and back in real time, one past the cutoff runs away.
    starts = [(np.pi * cutoff, np.inf)]
    starts += [(mass, mass) for mass in np.multiply(_UNDER_THE_CUTOFF, cutoff) + negative]
    attempts = []
    for mass, most in starts:
        with np.errstate(all="ignore"):
            attempts.append(_iterate(weight, _first_guess(weight, mass, most)))
        if attempts[-1].miss < _SETTLED:
            break
    best = min(attempts, key=lambda attempt: attempt.miss).gaussian
    if best.blocks[0].sum().real <= 0:
        return _in_a_well(weight) or best
    return best


def _in_a_well(weight: Weight) -> Gaussian | None:
    """For a field between deep wells, where the iteration ends at a negative mass."""
    wells = Wells.of(weight)
    if not (wells.passes.size and weight.space.shape):
        return None
    mean = np.full(weight.n_t, wells.bottoms[wells.shares.argmax()], complex)
    with np.errstate(all="ignore"):
        return _iterate(weight, Gaussian(weight, mean, weight.derivative(mean, 2))).gaussian


class _Attempt(NamedTuple):
    miss: float  # of Hartree's equations, in units of the Gaussian's own width
    gaussian: Gaussian


def _propagator(weight: Weight, shift: Array) -> tuple[Array, Array]:
    """The block of M̃⁻¹ at zero momentum, and its diagonal."""
    G = np.linalg.inv(weight.distinct_blocks + np.diag(shift))
    return G[0], np.einsum("k,ktt->t", np.bincount(weight.classes), G) / weight.space.volume


def _first_guess(weight: Weight, mass: float, most: float) -> Gaussian:
    """A positive ⟨U″⟩, as large as the potential makes it: from this `mass`, and up to `most`."""
    upper = abs(polyder(weight.U, 2))
    for _ in range(_GUESSES):
        G, variance = _propagator(weight, weight.g * mass)
        mean = G @ weight.b
        mass = min(most, np.sqrt(mass * _smeared(upper, abs(mean), abs(variance)).mean()))
    return Gaussian(weight, mean, weight.g * mass)


def _iterate(weight: Weight, start: Gaussian) -> _Attempt:
    """The best step of a damped iteration."""
    slope, curvature = polyder(weight.local), polyder(weight.local, 2)
    best, mean, shift = _Attempt(np.inf, start), start.mean, start.shift
    for damping in np.repeat(_DAMPINGS, _ITERATIONS):
        G, variance = _propagator(weight, shift)
        move = -G @ (weight.blocks[0] @ mean + _smeared(slope, mean, variance))
        change = _smeared(curvature, mean, variance) - shift
        miss = max(abs(change * variance).max(), abs(move).max() / np.sqrt(abs(variance).max()))
        if miss < best.miss:
            best = _Attempt(miss, Gaussian(weight, mean, shift))
        if not _SETTLED <= miss < _RUN_AWAY:
            break
        shift, mean = shift + damping * change, mean + damping * move
    return best
