"""Moments of a Gaussian variable, and of one coordinate on a microcanonical energy shell."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from csqlib.types import Array


def shell_factor(order: int, modes: int) -> float:
    """The factor N^r / (N(N+1)…(N+r−1)) by which a shell of N modes scales a moment of order 2r."""
    return math.prod(modes / (modes + k) for k in range(order // 2))


def gaussian_moment(
    power: int, mean: ArrayLike, variance: ArrayLike, modes: int | None = None
) -> Array:
    """⟨(mean + δ)^power⟩ for a Gaussian δ, or for a δ on an energy shell of that many `modes`.

    `variance` is ⟨δ²⟩ of the Gaussian, and may be complex. It is broadcast against `mean`.
    """
    total: Any = 0
    for k in range(0, power + 1, 2):
        pairings = float(math.comb(power, k) * math.prod(range(k - 1, 0, -2)))
        weight = pairings * (shell_factor(k, modes) if modes else 1)
        total = total + weight * np.asarray(mean) ** (power - k) * np.asarray(variance) ** (k // 2)
    return total
