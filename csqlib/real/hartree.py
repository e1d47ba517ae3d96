"""Hartree's approximation: a Gaussian state that moves in its own mean field.

The mean feels the force −⟨V′⟩, and each mode is an oscillator with mΩ² = ⟨V″⟩ + k̂². The lattice is
that of the Keldysh contour: round(βħ/a) links in imaginary time, and leapfrog steps a in real time.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy
from numpy.polynomial import Polynomial

from csqlib.checks import require_positive, whole
from csqlib.real.field import Field, Runaway, smeared, wells
from csqlib.real.wick import Motion
from csqlib.types import Array

# Where the gap equation is searched, in units of m/a²: from nearly massless to far past the cutoff.
_CURVATURES = np.geomspace(1e-16, 1e6, 133)
_CANCELLED = 1e-12  # terms that are opposite to this share were meant to cancel


class Thermal(NamedTuple):
    mean: float
    mass: float  # √⟨V″⟩. The lowest mode's frequency is this over √inertia
    variance: float  # ⟨δφ²⟩ at a site


class _Modes(NamedTuple):
    """Free modes in their thermal state."""

    q_squared: Array
    p_squared: Array
    free_energy: float  # of them all


def thermal(field: Field, a: float, beta: float) -> Thermal:
    """The solution of ⟨V′⟩ = 0 and M² = ⟨V″⟩ with the least variational free energy.

    In deep wells it sits in one of them.
    """
    require_positive(a=a, beta=beta)

    def trial(curvature: float) -> tuple[float, float, float]:
        """At this M²: the free energy, the best mean, and M² − ⟨V″⟩."""
        modes = _thermal_modes(field, curvature, a, beta)
        variance = modes.q_squared.sum() / field.volume
        V = smeared(field.V, variance)
        mean = wells(V)[0]
        free_energy = modes.free_energy + field.volume * (V(mean) - curvature * variance / 2)
        return free_energy, mean, curvature - V.deriv(2)(mean)

    def excess(log_curvature: float) -> float:
        return trial(math.exp(log_curvature))[2]

    # The free energy has its minima where the excess rises through zero.
    logs = np.log(field.inertia / a**2 * _CURVATURES)
    below = np.array([excess(log) < 0 for log in logs])
    solutions = [
        math.exp(scipy.optimize.brentq(excess, logs[i], logs[i + 1], xtol=1e-14))
        for i in np.flatnonzero(below[:-1] & ~below[1:])
    ]
    if not solutions:
        raise ValueError(f"Hartree's mass is out of all proportion to 1/a; change a = {a:g}")
    curvature = min(solutions, key=lambda each: trial(each)[0])
    variance = _thermal_modes(field, curvature, a, beta).q_squared.sum() / field.volume
    return Thermal(float(trial(curvature)[1]), math.sqrt(curvature), float(variance))


def motions(
    field: Field,
    quench: Polynomial,
    n_t: int,
    a: float,
    beta: float,
    drive: Sequence[Polynomial] = (),
) -> list[Motion]:
    """From the thermal state of V + quench, in V plus the `drive` at each of the times 0…n_t·a.

    If V + quench is even and Hartree's state sits in one well, its mirror image is a second one.
    """
    n_t, before = whole("n_t", n_t, 0), replace(field, V=summed(field.V, quench))
    state = thermal(before, a, beta)
    modes = _thermal_modes(field, state.mass**2, a, beta)
    means = [state.mean] if before.V.coef[1::2].any() else [state.mean, -state.mean]
    potentials = [field.V + added for added in drive] or (n_t + 1) * [field.V]
    try:
        with np.errstate(over="raise", invalid="raise"):
            return [_evolve(field, mean, modes, potentials, a) for mean in means]
    except FloatingPointError:
        raise Runaway(f"Hartree's motion runs away at a = {a:g}; take a smaller a") from None


def _thermal_modes(field: Field, curvature: float, a: float, beta: float) -> _Modes:
    """On links h, a mode's state is that of an oscillator with the impedance mΩ√(1 + h²Ω²/4)."""
    links = max(1, round(beta * field.hbar / a))
    omega = np.sqrt((curvature + field.k_squared.ravel()) / field.inertia)
    x = beta * field.hbar / links * omega / 2
    impedance = field.inertia * omega * np.hypot(1, x)
    y = links * np.arcsinh(x)  # βħΩ/2 in the continuum
    q_squared = field.hbar / (2 * impedance * np.tanh(y))
    free_energy = np.sum(y + np.log(-np.expm1(-2 * y))) / beta  # Σ ln(2 sinh y)/β
    return _Modes(q_squared, impedance**2 * q_squared, free_energy)


def _evolve(
    field: Field, mean: float, modes: _Modes, potentials: Sequence[Polynomial], a: float
) -> Motion:
    """Each mode is q(t) = u q(0) + v p(0), and ⟨p(0) q(0)⟩ = −iħ/2."""
    k_squared = field.k_squared.ravel()
    ones, zeros = np.ones_like(k_squared), np.zeros_like(k_squared)
    uv, uv_momenta, momentum = np.array([ones, zeros]), np.array([zeros, ones]), 0.0
    means, variances = np.zeros((2, len(potentials)))
    propagator = np.zeros((k_squared.size, len(potentials)), complex)
    for t, V in enumerate(potentials):
        u, v = uv
        variance = (modes.q_squared @ u**2 + modes.p_squared @ v**2) / field.volume
        means[t], variances[t] = mean, variance
        propagator[:, t] = modes.q_squared * u - 0.5j * field.hbar * v

        kick = a if t else a / 2
        momentum -= kick * smeared(V.deriv(), variance)(mean)
        uv_momenta -= kick * (smeared(V.deriv(2), variance)(mean) + k_squared) * uv
        mean += a * momentum / field.inertia
        uv += a * uv_momenta / field.inertia
    return Motion(means, variances, propagator)


def summed(V: Polynomial, quench: Polynomial) -> Polynomial:
    """V + quench, without the round-off of terms that cancel."""
    terms = (V + quench).coef
    for power, own in enumerate(V.coef[: terms.size]):
        if abs(terms[power]) <= _CANCELLED * abs(own):
            terms[power] = 0
    return Polynomial(terms)
