"""A real scalar field on a periodic lattice in space, and averages over Gaussian states of it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from csqlib.checks import require_positive, whole
from csqlib.types import Array


class Runaway(ValueError):
    """A motion in steps that are too long for it."""


@dataclass(frozen=True)
class Field:
    """H = a_x^d Σ [π²/2m + ½(∇φ)² + V(φ)], with n_x sites along each of d axes.

    V is all of the potential, with its mass term. m is the `inertia`, and one site is the
    oscillator. A correlator is C(t,k) = a_x^d Σ_x e^{−ikx}⟨φ(t,x) φ(0,0)⟩, for the k ≥ 0 along one
    axis, and averaged over the axes.
    """

    V: Polynomial
    n_x: int = 1
    a_x: float = 1.0
    dimensions: int = 1
    inertia: float = 1.0
    hbar: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "V", self.V.trim())
        object.__setattr__(self, "n_x", whole("n_x", self.n_x, 1))
        object.__setattr__(self, "dimensions", whole("dimensions", self.dimensions, 1))
        require_positive(a_x=self.a_x, inertia=self.inertia, hbar=self.hbar)
        degree = self.V.degree()
        if degree < 2 or degree % 2 or self.V.coef[-1] < 0:
            raise ValueError("the potential is not bounded below, or is flat")

    @property
    def shape(self) -> tuple[int, ...]:
        return self.dimensions * (self.n_x,)

    @property
    def cell(self) -> float:
        """a_x^d."""
        return math.pow(self.a_x, self.dimensions)

    @property
    def volume(self) -> float:
        return self.cell * math.prod(self.shape)

    @property
    def momenta(self) -> int:
        """How many k ≥ 0 lie along an axis."""
        return self.n_x // 2 + 1

    @property
    def k_squared(self) -> Array:
        """k̂² = Σ (2/a_x)² sin²(k·a_x/2) in the FFT's order. If flat, it starts with `momenta`."""
        along_axis = (2 / self.a_x * np.sin(np.pi * np.arange(self.n_x) / self.n_x)) ** 2
        return np.sum(np.meshgrid(*self.dimensions * [along_axis], indexing="ij"), axis=0)

    def laplacian(self, phi: Array) -> Array:
        """Δφ, over the last d axes."""
        total = -2.0 * self.dimensions * phi
        for axis in range(-self.dimensions, 0):
            total += np.roll(phi, 1, axis)
            total += np.roll(phi, -1, axis)
        return total / self.a_x**2

    def waves(self, phi: Array) -> Array:
        """φ_k = (a_x^d/√volume) Σ_x e^{−ikx} φ as […, axis, k], so that C = ⟨φ_k(t) φ_k(0)*⟩."""
        space = range(-self.dimensions, 0)
        profiles = [phi.sum(axis=tuple(set(space) - {axis})) for axis in space]
        return self.cell / math.sqrt(self.volume) * np.fft.rfft(np.stack(profiles, axis=-2))


def smeared(f: Polynomial, variance: float) -> Polynomial:
    """⟨f(φ + δ)⟩ = Σ_k f⁽²ᵏ⁾(φ)·(variance/2)^k/k!, over a Gaussian δ."""
    coefficients: Array = f.coef.astype(float)
    for k in range(1, f.degree() // 2 + 1):
        derivative: Array = f.deriv(2 * k).coef
        coefficients[: -2 * k] += derivative * (variance / 2) ** k / math.factorial(k)
    return Polynomial(coefficients)


def wells(V: Polynomial) -> Array:
    """The local minima of a V that is bounded below, deepest first."""
    flat = np.unique(V.deriv().roots().real)
    # Between neighbours V is monotonic. This also finds a minimum at which V″ vanishes.
    heights = np.r_[np.inf, V(flat), np.inf]
    minima = flat[(heights[1:-1] < heights[:-2]) & (heights[1:-1] <= heights[2:])]
    return minima[np.argsort(V(minima))]
