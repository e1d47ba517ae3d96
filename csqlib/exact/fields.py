"""Closed forms of the free field in 1+1 dimensions."""

import numpy as np

from csqlib.types import Array


def field_propagator(
    n_t: int, n_x: int, a: float, mass: float, epsilon: float, hbar: float = 1.0
) -> Array:
    """⟨φ̃(k) φ̃(−k)⟩ = iħ / (a²(k̂₀² − k̂₁² − m² + iε)), in the FFT's order.

    Its inverse FFT is ⟨φ(t,x) φ(0,0)⟩.

    The arguments are those of `csqlib.free_field`, and ħ. The result is [k₀, k₁], n_t by n_x.
    """
    cos_0, cos_1 = (np.cos(2 * np.pi * np.arange(n) / n) for n in (n_t, n_x))
    return 1j * hbar / (2 * (cos_1 - cos_0[:, None]) - a**2 * (mass**2 - 1j * epsilon))


def real_flow_correlator(
    size: int, a: float, mass: float, hbar: float, periodic: bool, dtau: float = 0.0
) -> Array:
    """C(t,x) of the free real flow, averaged over origins: C(k) = ħ / (a²(m² + k̂₁² − k̂₀²)).

    It exists for m > 2/a. With `dtau`, each mode's variance includes leapfrog's bias.
    """
    n = np.arange(size)
    if periodic:
        k = 2 * np.pi * n / size
        pairs = np.cos(np.outer(k, n)) / size
    else:  # cosine modes, with their products averaged over the size − n pairs at distance n
        k = np.pi * n / size
        edge = np.sin(np.outer(k[1:], n)) / np.outer(np.sin(k[1:]), size - n)
        pairs = np.vstack([np.ones(size), np.cos(np.outer(k[1:], n)) - edge]) / size
    omega2 = mass**2 + 2 * (np.cos(k)[:, None] - np.cos(k)) / a**2
    return pairs.T @ (hbar / (a**2 * omega2 * (1 - omega2 * dtau**2 / 4))) @ pairs
