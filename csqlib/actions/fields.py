"""Scalar fields in 1+1 dimensions. Site (t, x) is t·n_x + x."""

from typing import Any

import numpy as np
import scipy

from csqlib._checks import require_positive
from csqlib._types import Array
from csqlib.actions.action import Action, Diagonalized
from csqlib.actions.oscillator import momentum_squared


def field_eigenvalues(n_t: int, n_x: int, a: float, mass: float, epsilon: float) -> Array:
    """a²(k̂₀² − k̂₁² − m² + iε), in the order of the FFT."""
    require_positive(a=a, n_t=n_t, n_x=n_x)
    k0, k1 = (momentum_squared(2 * np.pi * np.fft.fftfreq(n), a) for n in (n_t, n_x))
    eigenvalues = a**2 * (k0[:, None] - k1 - mass**2 + 1j * epsilon)
    if abs(eigenvalues).min() < 1e-10:
        raise ValueError(
            f"epsilon = {epsilon:g} leaves a mode on the mass shell, so the lattice is singular; "
            "take a larger epsilon, such as 0.1"
        )
    return eigenvalues


def free_field(
    n_t: int = 128, n_x: int = 128, a: float = 0.5, mass: float = 1.0, epsilon: float = 0.1
) -> Action:
    """S = ½a² Σ [(∂₀φ)² − (∂₁φ)² − (m² − iε) φ²], periodic in 1+1. Site (t, x) is t·n_x + x."""
    eigenvalues = field_eigenvalues(n_t, n_x, a, mass, epsilon)
    sparse = scipy.sparse

    def stiffness(n: int) -> Any:
        difference = sparse.eye_array(n, k=1) + sparse.eye_array(n, k=1 - n) - sparse.eye_array(n)
        return difference.T @ difference

    kernel = sparse.kronsum(-stiffness(n_x), stiffness(n_t))
    kernel = kernel - a**2 * (mass**2 - 1j * epsilon) * sparse.eye_array(n_t * n_x)
    return Diagonalized("hartley", eigenvalues, kernel, cell=a**2)
