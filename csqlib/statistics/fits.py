"""Frequencies, damping rates and masses from measured curves. No fit is told the answer."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import scipy

from csqlib.statistics.jackknife import Estimate, jackknife
from csqlib.types import Array

_DECAYS = 0.0, 1.0, 3.0, 9.0  # the first guesses of γ·t_max
_MOST_GROWTH = 10.0  # the largest −γ·t_max, which keeps a fit to noise finite
_NEWTON_STEPS = 12
_CONVERGED = 1e-5  # a step this small, as a share of the largest that is allowed, is the last
_ALIASED = 1e-8  # lines that differ by less than this singular value share their amplitude
_FINE = 16  # guesses of a frequency for each one that the signal's length resolves
_PARTS = 8  # of the blocks. The mean of each lies √7 errors from that of all

Fit = Callable[[Array], Array]  # reads its numbers off data near those that it was made for


def fitted(blocks: Array, fit_to: Callable[[Array], Fit]) -> Estimate:
    """The jackknife of a fit to the blocks' mean, with a wider error where the fit is unstable.

    The jackknife sees the fit's slope alone, and no bend or second minimum. So the fit is also made
    afresh to data that are some errors away. No error is under what it then departs by, per error.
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

    It iterates once, on the mean signal. Calling it gives θ and c of a nearby signal, such as a
    jackknife replica, to first order.
    """

    def __init__(self, signal: Array, a: float, ties: Array, theta: Array) -> None:
        t = a * np.arange(signal.size)
        largest_step = 1 / (t[-1] * abs(ties).max())
        for _ in range(_NEWTON_STEPS):
            waves = np.exp(1j * np.outer(t, ties @ theta))
            amplitudes = np.linalg.lstsq(waves, signal, rcond=_ALIASED)[0]
            scale = abs(amplitudes).max() * t[-1] or 1.0  # keeps the columns comparable
            slopes = (1j * t[:, None] * waves * amplitudes / scale) @ ties
            jacobian = np.hstack([slopes, waves, 1j * waves])
            self._response = np.linalg.pinv(np.vstack([jacobian.real, jacobian.imag]), rcond=1e-10)
            self._response[: theta.size] /= scale
            self._theta = theta
            self._amplitudes = amplitudes
            self._model = waves @ amplitudes
            step = self(signal)[0] - theta
            if abs(step).max() < _CONVERGED * largest_step:
                break
            theta = theta + np.clip(step, -largest_step, largest_step)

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
    """Which set of waves e^{i·phases[guess, t, line]} leaves the least of the signal."""
    basis = np.linalg.qr(np.exp(1j * phases))[0]
    amplitudes = basis.conj().swapaxes(1, 2) @ signal[:, None]
    return int(np.argmin(np.linalg.norm(signal - (basis @ amplitudes)[..., 0], axis=1)))


def oscillation(signal: Array, a: float) -> Callable[[Array], float]:
    """Fit A e^{−iωt} + B e^{iωt}. The result reads ω off nearby data.

    It is 0 for a signal that is best fitted with no oscillation at all.
    """
    ties = np.array([-1.0, 1.0])
    t = a * np.arange(signal.size)
    guesses = np.linspace(0, np.pi / a, _FINE * signal.size)[1:-1]
    best = _best_guess(signal, np.multiply.outer(guesses, np.outer(t, ties)))
    lines = Lines(signal, a, ties[:, None], guesses[[best]])
    if abs(lines(signal)[0][0] - guesses[best]) > guesses[0]:
        # Newton's method has left the minimum, which near ω = 0 is too flat for it.
        return lambda nearby: float(guesses[best]) if best else 0.0
    return lambda nearby: abs(float(lines(nearby)[0][0]))


def misfit(signal: Array, a: float, omega: float) -> float:
    """The rms that the best A e^{−iωt} + B e^{iωt} leaves of a signal."""
    waves = np.exp(1j * omega * a * np.outer(np.arange(signal.size), [-1, 1]))
    rest = signal - waves @ np.linalg.lstsq(waves, signal)[0]
    return float(np.sqrt(np.mean(abs(rest) ** 2)))


def damped_oscillation(signal: Array, a: float) -> Callable[[Array], tuple[float, float]]:
    """Fit e^{−γt}(A e^{−iωt} + B e^{iωt}).

    The result reads (ω, γ) off nearby data. γ is negative for a signal that grows.
    """
    ties = np.array([[-1, 1j], [1, 1j]])  # the lines are at ∓ω + iγ
    unknowns = len(ties) + 2
    if signal.size < unknowns:
        raise ValueError(f"a damping rate needs {unknowns} times or more, not {signal.size}")
    links = np.arange(signal.size)
    shape = signal / (abs(signal).max() or 1.0)

    def residuals(per_link: Array) -> Array:
        """At (ωa, γa), with the best amplitudes."""
        waves = np.exp(1j * np.outer(links, ties @ per_link))
        miss = shape - waves @ np.linalg.lstsq(waves, shape)[0]
        return np.r_[miss.real, miss.imag]

    phases = np.linspace(0, np.pi, 4 * signal.size)[1:-1]
    guesses = np.array([[phase, decay / links[-1]] for phase in phases for decay in _DECAYS])
    guess = guesses[_best_guess(shape, links[:, None] * (guesses @ ties.T)[:, None])]
    bounds = [0, -_MOST_GROWTH / links[-1]], [np.pi, np.inf]
    best = scipy.optimize.least_squares(residuals, guess, bounds=bounds).x
    lines = Lines(signal, a, ties, best / a)

    def read(nearby: Array) -> tuple[float, float]:
        omega, gamma = lines(nearby)[0]
        return abs(float(omega)), float(gamma)

    return read
