"""Thermal correlators on a grid of times and frequencies, held as Kubo's relaxation function K(t).

K is real and even, and K(0) is the static response. With S(ω) = ∫dt e^{iωt} K(t),

    ρ(ω) = ω S(ω),      C(ω) = ħ (1 + n) ρ(ω),      χ(z) = K(0) + iz K(z),

where K(z) = ∫₀^∞ dt e^{izt} K(t), and χ is the retarded response. Dyson's equation is solved at
z = ω + iη, and the factor e^{−ηt} is then taken out again. So a line may be narrower than the grid
in ω: K is still right over the first half of the times, and is tapered to zero over the second.

The last axis of every array is the grid's.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from csqlib.types import Array

_DAMPING = 7.0  # η times the last time. The times past the grid come back with e^{−2·7}


@dataclass(frozen=True)
class Grid:
    step: float
    n: int  # steps up to the last time
    beta: float
    hbar: float

    @property
    def last(self) -> float:
        return self.n * self.step

    @cached_property
    def t(self) -> Array:
        return self.step * np.arange(self.n + 1)

    @cached_property
    def omega(self) -> Array:
        return np.pi / self.last * np.arange(self.n + 1)

    @cached_property
    def z(self) -> Array:
        return self.omega + 1j * _DAMPING / self.last

    @cached_property
    def taper(self) -> Array:
        return np.sin(np.pi * np.maximum(self.t / self.last, 0.5)) ** 2

    @cached_property
    def _emission(self) -> Array:
        """ħω (1 + n). Absorption has ħω n, which is less by ħω."""
        return 1 / (self.beta * scipy.special.exprel(-self.beta * self.hbar * self.omega))

    @cached_property
    def energy(self) -> Array:
        """ħω (n + ½), by which the spectrum of Re C exceeds S."""
        return self._emission - self.hbar * self.omega / 2

    def spectrum(self, K: Array) -> Array:
        return self.step * scipy.fft.dct(K, 1)

    def relaxation(self, spectrum: Array) -> Array:
        return scipy.fft.idct(spectrum, 1) / self.step

    def correlator(self, K: Array) -> Array:
        """C(t) at the grid's own times."""
        S = self.spectrum(K)
        absorption = self._emission - self.hbar * self.omega
        both = np.concatenate([S * self._emission, (S * absorption)[..., -2:0:-1]], axis=-1)
        return scipy.fft.rfft(both) / (2 * self.last)

    def correlator_at(self, times: Array) -> Callable[[Array], Array]:
        """The function from K to C at these times, which have −βħ ≤ Im t ≤ 0."""
        there_and_back = times, -1j * self.beta * self.hbar - times
        waves = sum(np.exp(-1j * np.outer(self.omega, t)) for t in there_and_back)
        weights = self._emission / (2 * self.last)
        weights[[0, -1]] /= 2
        matrix = (weights[:, None] * waves).view(float)
        return lambda K: (self.spectrum(K) @ matrix).view(complex)

    def laplace(self, K: Array, at_z: bool = True) -> Array:
        """K(z), or else K(ω). Rows that are shorter than the grid go on with zeros."""
        damped = K * np.exp(-at_z * self.z[0].imag * self.t[: K.shape[-1]])
        trapezoids = self.step * (scipy.fft.rfft(damped, 2 * self.n).conj() - K[..., :1] / 2)
        of_one, of_the_square = self._missed_at_z if at_z else self._missed_at_omega
        return trapezoids + K[..., :1] * of_one + self.curvature(K) / 2 * of_the_square

    def curvature(self, K: Array) -> Array:
        """K″(0), from the first three times."""
        return K[..., :3] @ np.array([[-15], [16], [-1]]) / (6 * self.step**2)

    def inverse(self, transform: Array, start: Array, curvature: Array | float) -> Array:
        """The tapered K(t) from K(z), given K(0) and K″(0)."""
        of_one, of_the_square = np.real(self._missed_at_z)
        trapezoids = transform.real - start * of_one - curvature / 2 * of_the_square
        return self.relaxation(2 * trapezoids) * (np.exp(self.z[0].imag * self.t) * self.taper)

    @cached_property
    def _missed_at_z(self) -> tuple[Array, Array]:
        return self._missed(self.z)

    @cached_property
    def _missed_at_omega(self) -> tuple[Array, Array]:
        return self._missed(self.omega)

    def _missed(self, z: Array) -> tuple[Array, Array]:
        """What the trapezoidal rule misses of ∫₀^∞ dt e^{izt} f(t), for f = 1 and for f = t²."""
        half = self.step / 2
        x = half * np.where(z == 0, 1, z)
        of_one = 1j * half * (1 / x - 1 / np.tan(x))
        of_the_square = -2j * half**3 * (1 / x**3 - 1 / (np.tan(x) * np.sin(x) ** 2))
        return np.where(z == 0, 0, of_one), np.where(z == 0, 0, of_the_square)
