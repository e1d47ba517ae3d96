"""The wells of Re W among constant paths, between which a chain has to be carried."""

from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from csqlib.curved.weight import Weight
from csqlib.types import Array

_HIGHEST = 12  # a well counts down to the weight e⁻¹²


class Wells(NamedTuple):
    bottoms: Array  # their q, rising
    shares: Array  # of the weight, as far as constant paths can tell
    passes: Array  # the q between neighbours

    @classmethod
    def of(cls, weight: Weight) -> "Wells":
        if not weight.damped:
            return cls(np.empty(0), np.empty(0), np.empty(0))
        height = Polynomial(weight.space.volume * weight.local.real.sum(axis=1))
        height += Polynomial([0, 0, weight.M.sum().real / 2])
        roots: Array = height.trim().deriv().roots()
        flat = np.sort(roots.real[abs(roots.imag) <= 1e-9 * abs(roots)])
        bottoms = flat[height.deriv(2)(flat) > 0]
        above = height(bottoms) - height(bottoms).min(initial=np.inf)
        bottoms, odds = bottoms[above < _HIGHEST], np.exp(-above[above < _HIGHEST])
        passes = [
            max(flat[(left < flat) & (flat < right)], key=height, default=left)
            for left, right in pairwise(bottoms)
        ]
        return cls(bottoms, odds / odds.sum(), np.array(passes))

    @property
    def mirrors(self) -> Array:
        """The q about which a reflection takes one well to another."""
        return np.array([(left + right) / 2 for left, right in combinations(self.bottoms, 2)])
