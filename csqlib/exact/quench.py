"""What follows a quench, and its closed form in a free theory.

The state is the thermal one of V + quench on round(βħ/a) links, and evolves in V on links a.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from csqlib.types import Array

_CANCELLED = 1e-12  # terms that are opposite to this share were meant to cancel


class Evolution(NamedTuple):
    """At t = 0, a, …, n_t·a."""

    mean: Array  # ⟨q(t)⟩ at a site
    square: Array  # ⟨q(t)²⟩ at a site
    two_point: Array  # ⟨q(t) q(0)⟩ as [k, t], for k ≥ 0; the means are not taken off
    change: float = 0.0  # the largest, from the grid before, as a share of each one's scale


def before_quench(V: Polynomial, quench: Polynomial) -> Polynomial:
    """V + quench. Both it and V have to rise on either side."""
    terms = (V + quench).coef
    for power, own in enumerate(V.coef[: terms.size]):
        if abs(terms[power]) <= _CANCELLED * abs(own):
            terms[power] = 0
    before = Polynomial(terms).trim()
    for name, each in ("V", V.trim()), ("V + quench", before):
        if each.degree() < 2 or each.degree() % 2 or each.coef[-1] < 0:
            raise ValueError(f"{name} is not bounded below, or is flat")
    return before


def free_quench(
    V: Polynomial,
    quench: Polynomial,
    n_t: int,
    a: float,
    beta: float,
    drive: Sequence[Polynomial] = (),
    *,
    n_x: int = 1,
    a_x: float = 1.0,
    dimensions: int = 1,
    inertia: float = 1.0,
    hbar: float = 1.0,
) -> Evolution:
    """For H = a_x^d Σ [π²/2m + ½(∇φ)² + V], where m is the `inertia`. One site is the oscillator.

    C(t,k) = a_x^d Σ_x e^{−ikx}⟨φ(t,x) φ(0,0)⟩, with k along one axis. Each mode obeys
    m(q_{t+a} − 2q_t + q_{t−a}) = −a²(V′ + k̂²q), where V includes the `drive` at each time.
    """
    stiffness_before, rest_before = parabola(before_quench(V, quench))
    along_axis = (2 / a_x * np.sin(np.pi * np.arange(n_x) / n_x)) ** 2
    by_axis = np.meshgrid(*dimensions * [along_axis], indexing="ij")
    gradients = np.sum(by_axis, axis=0).reshape(-1, 1)  # k̂², with a row for each mode

    # The Euclidean lattice's state is that of an oscillator with the impedance mΩ√(1 + h²Ω²/4).
    links = max(1, round(beta * hbar / a))
    omega = np.sqrt((stiffness_before + gradients) / inertia)
    x = beta * hbar / links * omega / 2
    impedance = inertia * omega * np.hypot(1, x)
    q_squared = hbar / (2 * impedance * np.tanh(links * np.arcsinh(x)))

    potentials = [V + added for added in drive] or (n_t + 1) * [V]
    stiffness = np.array([[_stiffness(each)] for each in potentials]) + gradients.T
    force = np.array([-each.deriv()(0) for each in potentials])
    from_q = _recurrence(stiffness, 0 * force, 1, 0, a, inertia)
    from_p = _recurrence(stiffness, 0 * force, 0, 1, a, inertia)
    (mean,) = _recurrence(stiffness[:, :1], force, rest_before, 0, a, inertia)

    volume = math.pow(n_x * a_x, dimensions)
    variance = np.sum(q_squared * (from_q**2 + (impedance * from_p) ** 2), axis=0) / volume
    two_point = (q_squared * from_q - 0.5j * hbar * from_p)[: n_x // 2 + 1]
    two_point[0] += volume * mean * mean[0]
    return Evolution(mean, mean**2 + variance, two_point)


def _recurrence(
    stiffness: Array, force: Array, start: float, momentum: float, a: float, inertia: float
) -> Array:
    """q as [mode, t], for a stiffness as [t, mode] and a force at each t."""
    pull = a**2 / inertia * (force[0] - stiffness[0] * start)
    q = [np.full_like(pull, start), start + a * momentum / inertia + pull / 2]
    for t in range(1, len(force) - 1):
        q.append(2 * q[t] - q[t - 1] + a**2 / inertia * (force[t] - stiffness[t] * q[t]))
    return np.transpose(q[: len(force)])


def _stiffness(V: Polynomial) -> float:
    if V.trim().degree() > 2:
        raise ValueError("the closed form is for a free theory: no term past q², before or after")
    return float(V.deriv(2)(0))


def parabola(V: Polynomial) -> tuple[float, float]:
    """V″, and where V is least."""
    return _stiffness(V), -float(V.deriv()(0)) / _stiffness(V)
