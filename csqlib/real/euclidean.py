"""A plain Euclidean simulation of a field in 1+1: real fields, a positive weight, and HMC.

    S_E = Σ h·a_x [½((φ_{τ+1} − φ_τ)/h)² + ½((φ_{x+1} − φ_x)/a_x)² + V(φ)],   h = βħ/n_τ

It shares no code with the curved flow or its action, and so is a check on them.
"""

import numpy as np
from numpy.polynomial import Polynomial
from numpy.random import Generator

from csqlib.types import Array


def equal_time(
    shape: tuple[int, int, int],
    spacings: tuple[float, float],
    V: Polynomial,
    hbar: float,
    mass: float,
    trajectories: int,
    rng: Generator,
) -> Array:
    """C(0,k) for k ≥ 0 from each of some independent chains; `shape` is (chains, n_τ, n_x).

    The momenta are those of a free field of this `mass`, which only sets how fast the chains move.
    """
    (h, a_x), force = spacings, -V.deriv()
    volume = h * a_x / hbar
    k_tau, k_x = 2 * np.pi * np.fft.fftfreq(shape[1]), 2 * np.pi * np.fft.rfftfreq(shape[2])
    stiffness = (2 / h * np.sin(k_tau / 2))[:, None] ** 2 + (2 / a_x * np.sin(k_x / 2)) ** 2
    widths = (volume * (stiffness + mass**2)) ** -0.5

    def filtered(field: Array, factors: Array) -> Array:
        return np.fft.irfft2(factors * np.fft.rfft2(field), shape[1:])

    def energy(phi: Array, p: Array) -> Array:
        density = phi * filtered(phi, stiffness) / 2 + V(phi)
        return np.sum(p**2 / 2 + volume * density, axis=(1, 2))

    def kick(phi: Array) -> Array:
        waves = np.fft.rfft2(force(phi)) - stiffness * np.fft.rfft2(phi)
        return np.fft.irfft2(volume * widths * waves, shape[1:])

    phi, total = np.zeros(shape), np.zeros((shape[0], k_x.size))
    longest = min(0.5, 1.2 * (shape[1] * shape[2]) ** -0.25)
    for done in range(-trajectories // 4 - 50, trajectories):
        eps = longest * rng.uniform(0.2, 1, (shape[0], 1, 1))
        new, p = phi, rng.standard_normal(shape)
        before = energy(phi, p)
        with np.errstate(all="ignore"):  # a trajectory that runs away is rejected
            for _ in range(round(2 / longest)):
                new = new + eps / 2 * filtered(p, widths)
                p = p + eps * kick(new)
                new = new + eps / 2 * filtered(p, widths)
            accept = energy(new, p) - before < rng.exponential(size=shape[0])
        phi = np.where(accept[:, None, None], new, phi)
        if done >= 0:
            total += np.mean(abs(np.fft.rfft(phi, norm="ortho")) ** 2, axis=1)
    return a_x * total / trajectories
