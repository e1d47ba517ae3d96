"""States as boundary terms: draws from |ψ_n|², and ψ(q,t) from a saddle and sampled moments."""

import math
from collections.abc import Sequence

import numpy as np

from csqlib.model.oscillator import Oscillator
from csqlib.types import Array

_MOST_HALF_GRID = 2000  # points on either side of a wave function's centre


def _polynomial(amplitudes: Sequence[complex]) -> "np.polynomial.Hermite":
    """The polynomial P with Σ c_n ψ_n(z) = P(z) ψ₀(z), for the normalised amplitudes c."""
    norms = [math.sqrt(2.0**n * math.factorial(n)) for n in range(len(amplitudes))]
    return np.polynomial.Hermite(np.array(amplitudes) / norms / np.linalg.norm(amplitudes))


def quantiles(oscillator: Oscillator, level: int) -> tuple[Array, Array]:
    """The cumulative distribution of |ψ_level|² and its grid: `np.interp(uniform, …)` draws q₀."""
    z = np.linspace(-1, 1, 2**15) * (math.sqrt(2 * level + 1) + 5)
    density = _polynomial([0] * level + [1])(z) ** 2 * np.exp(-(z**2))
    cumulative = np.r_[0, np.cumsum(density[1:] + density[:-1])]
    return cumulative / cumulative[-1], z * oscillator.length


def wave_expansion(
    oscillator: Oscillator,
    n_t: int,
    amplitudes: Sequence[complex],
    center: float,
    momentum: float,
    width: float,
) -> tuple[Array, Array]:
    """A grid in q, and the rows D_k in ψ(q, n_t·a) = Σ_k ⟨δq₀^k⟩ D_k(q).

    This is ψ ∝ e^{iS_cl(q)/ħ} ⟨P(q₀,cl(q) + δq₀)⟩, expanded in δq₀. The Gaussian factor is given
    unit norm, and made real at its centre: the determinant that would fix both is not measured.
    """

    def ends(q: float) -> Array:
        """The saddle's start q₀,cl and the slope dS_cl/dq, both linear in the pinned end q."""
        action = oscillator.packet(n_t, q, center=center, momentum=momentum, width=width)
        path = action.saddle()
        return np.array([path[0], (action.kernel @ path + action.source)[-1]])

    at_zero = ends(0)
    start, slope = at_zero
    response, curvature = (ends(oscillator.length) - at_zero) / oscillator.length
    middle = -slope.imag / curvature.imag
    spread = math.sqrt(oscillator.hbar / curvature.imag)
    drift = (slope + curvature * middle).real

    # The grid goes four widths past the turning point, with three points to a radian of phase.
    reach = spread * (math.sqrt(2 * len(amplitudes) - 1) + 4)
    winding = (abs(drift) + abs(curvature.real) * reach) * reach / oscillator.hbar
    half = int(np.clip(3 * winding, 100 + 5 * len(amplitudes), _MOST_HALF_GRID))
    y = reach * np.linspace(-1, 1, 2 * half + 1)
    gaussian = np.exp(1j * (drift * y + curvature * y**2 / 2) / oscillator.hbar)
    gaussian /= (math.pi * spread**2) ** 0.25

    scale = width * oscillator.length
    z = (start + response * (middle + y) - center) / scale
    polynomial = _polynomial(amplitudes)
    terms = [
        polynomial.deriv(k)(z) / (math.factorial(k) * scale**k) for k in range(len(amplitudes))
    ]
    return middle + y, gaussian * np.array(terms)
