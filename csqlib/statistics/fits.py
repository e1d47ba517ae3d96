"""Frequencies, damping rates and masses from measured curves. No fit is told the answer."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from csqlib.statistics.jackknife import Estimate, jackknife
from csqlib.types import Array

_DECAYS = 0.0, 1.0, 3.0, 9.0  # the first guesses of γ·t_max
_MOST_GROWTH = 10.0  # the largest −γ·t_max, which keeps a fit to noise finite
_ALIASED = 1e-8  # lines that differ by less than this singular value share their amplitude
_FINE = 16  # guesses of a frequency for each one that the signal's length resolves
_PARTS = 8  # the blocks are split into this many parts, whose means lie √7 σ from the whole mean

Fit = Callable[[Array], Array]  # gives the fit's parameters for data near those it was made for


def fitted(blocks: Array, fit_to: Callable[[Array], Fit]) -> Estimate:
    """The jackknife of a fit to the blocks' mean, with a wider error where the fit is unstable.

    The jackknife sees only the fit's linear response, and no curvature or second minimum. So the
    fit is also repeated on data that are shifted by a few σ. The error is at least the largest
    departure from the linear response, divided by that number of σ.
    """
    mean = blocks.mean(axis=0)
    fit = fit_to(mean)
    found = jackknife(blocks, fit)
    parts = np.array_split(blocks, min(_PARTS, len(blocks)))
    shifts = [part.mean(axis=0) - mean for part in parts]
    moved = [mean + sign * shift for shift in shifts for sign in (1, -1)]
    departure = np.max([abs(fit_to(data)(data) - fit(data)) for data in moved], axis=0)
    return replace(found, error=np.maximum(found.error, departure / math.sqrt(len(parts) - 1)))


def curvature(correlator: Array, a: float) -> complex:
    """The μ that best fits ΔC = μC at the inner points, for the second difference Δ."""
    inner = correlator[1:-1]
    return complex(np.vdot(inner, np.diff(correlator, 2)) / (a**2 * np.vdot(inner, inner) or 1))


def signed_root(square: float) -> float:
    return math.copysign(math.sqrt(abs(square)), square)


def alias(frequency: Array, a: float) -> Array:
    """The frequency in [−π/a, π/a) that a lattice cannot tell from this one."""
    return (frequency + np.pi / a) % (2 * np.pi / a) - np.pi / a


def spectrum(signal: Array, a: float, padding: int = 1) -> tuple[Array, Array]:
    """Rising frequencies ω, and the coefficient of e^{iωt} under a Hann window."""
    window = np.hanning(signal.size + 2)[1:-1]
    points = padding * signal.size
    coefficients = np.fft.fft(signal * window, points) / window.sum()
    return np.fft.fftshift(2 * np.pi * np.fft.fftfreq(points, a)), np.fft.fftshift(coefficients)


class Lines:
    """The least-squares fit of Σ_l c_l e^{i ω_l t}, where the lines' ω = ties @ θ.

    It is made once, to the mean signal. Calling it gives θ and c of a nearby signal, such as a
    jackknife replica, to first order.
    """

    def __init__(
        self, signal: Array, a: float, ties: Array, guess: Array, bounds: Any = (-np.inf, np.inf)
    ) -> None:
        t, size = a * np.arange(signal.size), abs(signal).max() or 1.0

        def best(theta: Array) -> tuple[Array, Array]:
            """The waves, and their amplitudes, in which the fit is linear."""
            waves = np.exp(1j * np.outer(t, ties @ theta))
            return waves, np.linalg.lstsq(waves, signal, rcond=_ALIASED)[0]

        def residuals(phases: Array) -> Array:
            """The fit's scaled residuals, as a function of the dimensionless θ·t_max."""
            return ((signal - np.dot(*best(phases / t[-1]))) / size).view(float)

        found = scipy.optimize.least_squares(
            residuals, guess * t[-1], bounds=np.multiply(bounds, t[-1])
        )
        self._theta = found.x / t[-1]
        waves, self._amplitudes = best(self._theta)
        self._model = waves @ self._amplitudes
        scale = abs(self._amplitudes).max() * t[-1] or 1.0  # keeps the columns comparable
        slopes = (1j * t[:, None] * waves * self._amplitudes / scale) @ ties
        jacobian = np.hstack([slopes, waves, 1j * waves])
        self._response = np.linalg.pinv(np.vstack([jacobian.real, jacobian.imag]), rcond=1e-10)
        self._response[: guess.size] /= scale

    def __call__(self, signal: Array) -> tuple[Array, Array]:
        residual = signal - self._model
        shift = self._response @ np.r_[residual.real, residual.imag]
        re, im = np.split(shift[self._theta.size :], 2)
        return self._theta + shift[: self._theta.size], self._amplitudes + re + 1j * im


def find_gap(signals: Mapping[int, Array], a: float) -> float:
    """A first guess of the spacing of the lines in the signals ⟨q^j(t)⟩, each scaled by its noise.

    The strongest peak away from zero is some harmonic r of the gap, perhaps aliased. The lowest r
    is taken, unless a comb built on a higher one leaves under a quarter of the residual.
    """
    spectra = {j: spectrum(y - y.mean(), a, padding=_FINE) for j, y in signals.items()}
    power = max(spectra, key=lambda j: abs(spectra[j][1]).max())
    omega, height = spectra[power]
    peak = abs(omega[np.argmax(abs(height))])

    def residual(gap: float) -> float:
        total = 0.0
        for j, y in signals.items():
            waves = np.exp(1j * gap * a * np.outer(np.arange(y.size), np.arange(-j, j + 1, 2)))
            amplitudes = np.linalg.lstsq(waves, y, rcond=_ALIASED)[0]
            total += np.sum(abs(y - waves @ amplitudes) ** 2)
        return total

    harmonics = range(2 - power % 2, power + 1, 2)
    guesses = [line / r for r in harmonics for line in (peak, 2 * np.pi / a - peak)]
    guesses = [gap for gap in guesses if gap <= np.pi / a]
    residuals = np.array([residual(gap) for gap in guesses])
    return guesses[np.argmax(residuals <= 4 * residuals.min())]


def _best_guess(signal: Array, phases: Array) -> int:
    """The index of the set of waves e^{i·phases[guess, t, line]} that fits the signal best."""
    basis = np.linalg.qr(np.exp(1j * phases))[0]
    amplitudes = basis.conj().swapaxes(1, 2) @ signal[:, None]
    return int(np.argmin(np.linalg.norm(signal - (basis @ amplitudes)[..., 0], axis=1)))


def oscillation(signal: Array, a: float) -> Callable[[Array], float]:
    """Fit A e^{−iωt} + B e^{iωt}, and return a function that gives ω for nearby data.

    That ω is 0 for a signal that is best fitted with no oscillation at all.
    """
    ties = np.array([-1.0, 1.0])
    t = a * np.arange(signal.size)
    guesses = np.linspace(0, np.pi / a, _FINE * signal.size)[1:-1]
    best = _best_guess(signal, np.multiply.outer(guesses, np.outer(t, ties)))
    lines = Lines(signal, a, ties[:, None], guesses[[best]])
    if abs(lines(signal)[0][0] - guesses[best]) > guesses[0]:
        # The fit has left the minimum, which near ω = 0 is too flat for it.
        return lambda nearby: float(guesses[best]) if best else 0.0
    return lambda nearby: abs(float(lines(nearby)[0][0]))


def misfit(signal: Array, a: float, omega: float) -> float:
    """The rms residual of the best fit of A e^{−iωt} + B e^{iωt} to a signal, at this ω."""
    waves = np.exp(1j * omega * a * np.outer(np.arange(signal.size), [-1, 1]))
    rest = signal - waves @ np.linalg.lstsq(waves, signal)[0]
    return float(np.sqrt(np.mean(abs(rest) ** 2)))


def damped_oscillation(signal: Array, a: float) -> Callable[[Array], tuple[float, float]]:
    """Fit e^{−γt}(A e^{−iωt} + B e^{iωt}), and return a function that gives (ω, γ) for nearby data.

    γ is negative for a signal that grows.
    """
    ties = np.array([[-1, 1j], [1, 1j]])  # the lines are at ∓ω + iγ
    unknowns = len(ties) + 2
    if signal.size < unknowns:
        raise ValueError(f"a damping rate needs {unknowns} times or more, not {signal.size}")
    links = np.arange(signal.size)
    phases = np.linspace(0, np.pi, 4 * signal.size)[1:-1]
    guesses = np.array([[phase, decay / links[-1]] for phase in phases for decay in _DECAYS])
    guess = guesses[_best_guess(signal, links[:, None] * (guesses @ ties.T)[:, None])]
    bounds = [0, -_MOST_GROWTH / links[-1]], [np.pi, np.inf]
    lines = Lines(signal, a, ties, guess / a, np.divide(bounds, a))

    def read(nearby: Array) -> tuple[float, float]:
        omega, gamma = lines(nearby)[0]
        return abs(float(omega)), float(gamma)

    return read
