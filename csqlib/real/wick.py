"""A field's correlators in Gaussian states, by Wick's theorem."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from csqlib.real.field import Field, smeared
from csqlib.types import Array


class Motion(NamedTuple):
    """A Gaussian state at each time."""

    mean: Array  # ⟨φ(t)⟩ at a site
    variance: Array  # ⟨δφ(t)²⟩ at a site
    propagator: Array  # the connected C(t,k) as [k, t], for all k in the FFT's order


def moments(field: Field, operator: Polynomial, motions: Sequence[Motion]) -> tuple[Array, Array]:
    """⟨O(t)⟩ and the whole ⟨O(t) O(0)⟩ as [k, t], in an equal mixture of these states.

    In each, ⟨O(t,x) O(0,0)⟩ = Σ_p ⟨O⁽ᵖ⁾(t)⟩⟨O⁽ᵖ⁾(0)⟩·⟨δφ(t,x) δφ(0,0)⟩^p/p!.
    """
    space, means, pairs = tuple(range(field.dimensions)), [], []
    for mean, variance, propagator in motions:
        by_distance = np.fft.ifftn(propagator.reshape(*field.shape, -1), axes=space) / field.cell
        total = np.zeros_like(by_distance)
        for p in range(operator.degree() + 1):
            derivative = operator.deriv(p)
            average = np.array(
                [smeared(derivative, v)(m) for m, v in zip(mean, variance, strict=True)]
            )
            total += average * average[0] * by_distance**p / math.factorial(p)
            if not p:
                means.append(average)
        by_momentum = field.cell * np.fft.fftn(total, axes=space)
        pairs.append(by_momentum.reshape(-1, len(mean))[: field.momenta])
    return np.mean(means, axis=0), np.mean(pairs, axis=0)
