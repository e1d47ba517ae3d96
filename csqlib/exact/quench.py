"""What follows a quench, and its closed form in a free theory.

The state is the thermal one of V + quench on round(βħ/a) links, and evolves in V on links a.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy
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
    *,
    n_x: int = 1,
    a_x: float = 1.0,
    dimensions: int = 1,
    inertia: float = 1.0,
    hbar: float = 1.0,
) -> Evolution:
    """For H = a_x^d Σ [π²/2m + ½(∇φ)² + V], where m is the `inertia`. One site is the oscillator.

    C(t,k) = a_x^d Σ_x e^{−ikx}⟨φ(t,x) φ(0,0)⟩, with k along one axis. Each mode moves as
    q(t) = q cos κt + p·a sin κt/(m sin κa), where cos κa = 1 − a²Ω²/2.
    """
    stiffness_before, rest_before = parabola(before_quench(V, quench))
    stiffness, rest = parabola(V)
    along_axis = (2 / a_x * np.sin(np.pi * np.arange(n_x) / n_x)) ** 2
    by_axis = np.meshgrid(*dimensions * [along_axis], indexing="ij")
    gradients = np.sum(by_axis, axis=0).reshape(-1, 1)  # k̂², with a row for each mode

    # The Euclidean lattice's state is that of an oscillator with the impedance mΩ√(1 + h²Ω²/4).
    links = max(1, round(beta * hbar / a))
    omega = np.sqrt((stiffness_before + gradients) / inertia)
    x = beta * hbar / links * omega / 2
    impedance = inertia * omega * np.hypot(1, x)
    q_squared = hbar / (2 * impedance * np.tanh(links * np.arcsinh(x)))

    # Chebyshev's polynomials are cos κt and sin κt/sin κa, also where κ is not real.
    steps, cos_link = np.arange(n_t + 1), 1 - a**2 * (stiffness + gradients) / (2 * inertia)
    from_q = scipy.special.eval_chebyt(steps, cos_link)
    from_p = a / inertia * scipy.special.eval_chebyu(steps - 1, cos_link)

    volume = math.pow(n_x * a_x, dimensions)
    mean = rest + (rest_before - rest) * from_q[0]
    variance = np.sum(q_squared * (from_q**2 + (impedance * from_p) ** 2), axis=0) / volume
    two_point = (q_squared * from_q - 0.5j * hbar * from_p)[: n_x // 2 + 1]
    two_point[0] += volume * mean * mean[0]
    return Evolution(mean, mean**2 + variance, two_point)


def parabola(V: Polynomial) -> tuple[float, float]:
    """V″, and where V is least."""
    V = V.trim()
    if V.degree() > 2:
        raise ValueError("the closed form is for a free theory: no term past q², before or after")
    return 2 * V.coef[2], -V.coef[1] / (2 * V.coef[2])
