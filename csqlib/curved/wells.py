"""The wells of Re W among paths that are constant in time, between which a chain has to be carried.

Each place of a field has these wells. A *domain* is a box of places, and the field has *kinks*
while its places are not all in the same well.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from numpy.random import Generator

from csqlib.curved.space import Space
from csqlib.curved.weight import Weight
from csqlib.types import Array

_HIGHEST = 20  # a well counts down to the weight e⁻²⁰ for one place
_ONE_PLACE, _ALL_PLACES = 0.5, 0.25  # shares of the domains that are drawn; the rest are any box


class Wells(NamedTuple):
    """The shares are estimates for the guards, from one sharp domain in a uniform field."""

    bottoms: Array  # their q, rising
    shares: Array  # of a place's weight
    passes: Array  # the q between neighbours
    kinked: float  # the share of the weight that has kinks
    contrast: float  # (the distance of the outer wells over the deepest one's width)²

    @classmethod
    def of(cls, weight: Weight) -> "Wells":
        if not weight.damped:
            return cls(np.empty(0), np.empty(0), np.empty(0), 0.0, 0.0)
        height = Polynomial(weight.local.real.sum(axis=1))
        height += Polynomial([0, 0, weight.blocks[0].sum().real / 2])
        roots: Array = height.trim().deriv().roots()
        flat = np.sort(roots.real[abs(roots.imag) <= 1e-9 * abs(roots)])
        bottoms = flat[height.deriv(2)(flat) > 0]
        bottoms = bottoms[height(bottoms) - height(bottoms).min(initial=np.inf) < _HIGHEST]
        if bottoms.size < 2:
            return cls(bottoms, np.ones(bottoms.size), np.empty(0), 0.0, 0.0)
        passes = [
            max(flat[(left < flat) & (flat < right)], key=height, default=left)
            for left, right in itertools.pairwise(bottoms)
        ]
        deepest = bottoms[np.argmin(height(bottoms))]
        shares, kinked = _shares(weight, bottoms - deepest, height(bottoms) - height(deepest))
        contrast = np.ptp(bottoms) ** 2 * height.deriv(2)(deepest)
        return cls(bottoms, shares, np.array(passes), kinked, float(contrast))

    @property
    def mirrors(self) -> Array:
        """The q about which a reflection takes one well to another."""
        pairs = itertools.combinations(self.bottoms, 2)
        return np.array([(left + right) / 2 for left, right in pairs])


def _shares(weight: Weight, distances: Array, heights: Array) -> tuple[Array, float]:
    """A place's share in each well, and that of kinks, from the wells as seen from the deepest."""
    space = weight.space
    stiffness = weight.blocks.sum(axis=(1, 2)).real
    gradient = stiffness - stiffness[0]  # what a constant path adds at each momentum
    elsewhere = distances != 0
    by_well, kinked, total = 1.0 * ~elsewhere, 0.0, 1.0
    for sides in itertools.product(*(range(1, n + 1) for n in space.shape)):
        box = _boxes(space, np.zeros(len(sides), int), np.array(sides, int))
        walls = gradient @ (space.waves @ box) ** 2 * distances**2 / 2
        positions = math.prod(n for n, side in zip(space.shape, sides, strict=True) if side < n)
        odds = elsewhere * positions * np.exp(-box.sum() * heights - np.maximum(walls, 0))
        by_well += box.mean() * odds + (1 - box.mean()) * odds.sum() * ~elsewhere
        kinked += 0.0 if box.all() else odds.sum()
        total += odds.sum()
    return by_well / total, kinked / total


def _boxes(space: Space, corners: Array, sides: Array) -> Array:
    """Whether each place is in a box. The last axis of `corners` and `sides` is that of space."""
    places = np.array(list(np.ndindex(space.shape)), int)
    offsets = (places - corners[..., None, :]) % np.array(space.shape, int)
    return np.all(offsets < sides[..., None, :], axis=-1)


def domains(space: Space, size: tuple[int, ...], rng: Generator) -> Array:
    """Random boxes to reflect. They do not depend on the field, so a jump is its own way back."""
    shape = np.array(space.shape, int)
    corners = rng.integers(shape, size=(*size, shape.size))
    sides = 1 + rng.integers(shape, size=(*size, shape.size))
    kind = rng.random(size)
    sides[kind < _ONE_PLACE] = 1
    sides[kind > 1 - _ALL_PLACES] = shape
    return _boxes(space, corners, sides)
