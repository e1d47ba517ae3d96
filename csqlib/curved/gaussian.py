"""The best Gaussian (Hartree's), which sets the scales of the manifold and of the flow on it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from csqlib.curved.weight import Weight
from csqlib.curved.wells import Wells, stiffness_of
from csqlib.types import Array

_SETTLED, _RUN_AWAY = 1e-10, 1e6  # the residuals of Hartree's equations that end the iteration
# Starting ⟨U″⟩, as shares of the cutoff: the first avoids resonances, the second suits hot states.
_UNDER_THE_CUTOFF = 0.1, 0.7
_GUESSES = 24  # iterations for the first guess; each halves the logarithm of its error
_DAMPINGS, _ITERATIONS = (0.1, 0.02), 1000  # the second damping is for an oscillating iteration


@dataclass(frozen=True)
class Gaussian:
    """The Gaussian exp(−½ δᵀM̃ δ), for δ = z − mean and M̃ = M + shift. It is uniform in space."""

    weight: Weight
    mean: Array  # within a block
    shift: Array  # M̃ − M between the distinct components of each site, as a flattened [a, b, t]

    @property
    def blocks(self) -> Array:
        """The kernel M̃, with a block for each momentum."""
        return self.weight.blocks + self.weight.as_block(self.shift)

    @property
    def propagator(self) -> Array:
        """The propagator G = M̃⁻¹, with a block for each momentum."""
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
        """The width √R⁻¹(t, t) by which z fluctuates on the Gaussian's own manifold."""
        sigma, _ = self.stiffness
        return np.sqrt(diagonal(self.of_stiffness(1 / sigma)[self.weight.classes]))


def diagonal(blocks: Array) -> Array:
    """The diagonal of the whole matrix at any one place, from its blocks by momentum."""
    return np.einsum("ktt->t", blocks) / len(blocks)


def best_gaussian(weight: Weight) -> Gaussian:
    """Solve shift = g⟨U″⟩ and M z̄ − b + g⟨U′⟩ = 0, where ⟨·⟩ is over the Gaussian itself.

    If the iteration does not converge, its best step is used: the flow is exact with any Gaussian.
    """
    cutoff = abs(weight.blocks).max() / (abs(weight.g).max() or np.inf)
    at_the_origin = weight.U.curvature(np.zeros((weight.U.distinct, weight.n_t)))
    negative = max(0, -np.linalg.eigvalsh(at_the_origin.real.T).min())
    # Start above any negative mass². On Keldysh's contour, a start past the cutoff runs away.
    starts = [(np.pi * cutoff, np.inf)]
    starts += [(mass, mass) for mass in np.multiply(_UNDER_THE_CUTOFF, cutoff) + negative]
    attempts = []
    for mass, most in starts:
        with np.errstate(all="ignore"):
            attempts.append(_iterate(weight, _first_guess(weight, mass, most)))
        if attempts[-1].miss < _SETTLED:
            break
    best = min(attempts, key=lambda attempt: attempt.miss).gaussian
    if weight.space.copies > 1:  # O(N) keeps the mean at 0
        return best
    wells, at_rest = Wells.of(weight), np.linalg.eigvalsh(stiffness_of(weight, best.blocks)[0])
    if wells.several and weight.space.shape and at_rest[0] <= 0:
        return _from_a_well(weight, wells.heaviest).gaussian  # `best` is between deep wells, M² < 0
    if wells.has_a_trap and not wells.holds(best.mean[:: weight.n_t].real):
        attempt = _from_a_well(weight, wells.heaviest)
        return attempt.gaussian if attempt.miss < _SETTLED else best
    return best


class _Attempt(NamedTuple):
    miss: float  # the residual of Hartree's equations, in units of the Gaussian's own width
    gaussian: Gaussian


def _from_a_well(weight: Weight, bottom: Array) -> _Attempt:
    mean = np.outer(bottom, np.ones(weight.n_t, complex))
    start = Gaussian(weight, mean.ravel(), weight.local.curvature(mean).ravel())
    with np.errstate(all="ignore"):
        return _iterate(weight, start)


def _propagator(weight: Weight, shift: Array) -> tuple[Array, Array]:
    """The block of M̃⁻¹ at zero momentum, and the covariance [a, b, t] at a site."""
    G = np.linalg.inv(weight.distinct_blocks + weight.as_block(shift))
    at_a_place = np.tensordot(np.bincount(weight.classes), G, 1) / weight.space.volume
    return G[0], weight.on_sites(at_a_place)


def _first_guess(weight: Weight, mass: float, most: float) -> Gaussian:
    """A starting Gaussian, whose ⟨U″⟩ is positive and as large as the potential makes it.

    That ⟨U″⟩ is iterated from `mass`, and is capped at `most`.
    """
    n, upper = weight.U.distinct, abs(weight.U)
    unit = np.multiply.outer(np.eye(n), weight.g).ravel()
    for _ in range(_GUESSES):
        G, covariance = _propagator(weight, unit * mass)
        mean = G @ weight.b
        curvature = upper.smeared(abs(covariance)).curvature(abs(mean).reshape(n, -1))
        mass = min(most, np.sqrt(mass * np.trace(curvature).mean() / n))
    return Gaussian(weight, mean, unit * mass)


def _iterate(weight: Weight, start: Gaussian) -> _Attempt:
    """Iterate Hartree's equations with damping, and return the step with the least residual."""
    best, mean, shift = _Attempt(np.inf, start), start.mean, start.shift
    for damping in np.repeat(_DAMPINGS, _ITERATIONS):
        G, covariance = _propagator(weight, shift)
        smeared, center = weight.local.smeared(covariance), mean.reshape(-1, weight.n_t)
        move = -G @ (weight.blocks[0] @ mean + smeared.gradient(center).ravel())
        change = smeared.curvature(center).ravel() - shift
        variance = abs(covariance).max(axis=(0, 1))
        of_the_shift = abs(change.reshape(-1, weight.n_t) * variance).max()
        miss = max(of_the_shift, abs(move).max() / np.sqrt(variance.max()))
        if miss < best.miss:
            best = _Attempt(miss, Gaussian(weight, mean, shift))
        if not _SETTLED <= miss < _RUN_AWAY:
            break
        shift, mean = shift + damping * change, mean + damping * move
    return best
