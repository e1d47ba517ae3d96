"""The wells of Re W among paths that are constant in time, between which a chain has to be carried.

Each place of a field has these wells. A *domain* is a box of places, and the field has *kinks*
while its places are not all in the same well.

Under O(N) a ring of minima is one well, since `chain` rotates each measurement at random.
Without that symmetry, some points of a ring count as wells.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from numpy.random import Generator

from csqlib.curved.space import Space
from csqlib.curved.weight import Weight
from csqlib.polynomials.minima import minima
from csqlib.polynomials.multinomial import Multinomial
from csqlib.types import Array

_HIGHEST = 20  # a chain jumps to wells whose relative weight at one place is at least e⁻²⁰
_ONE_PLACE, _ALL_PLACES = 0.5, 0.25  # shares of the domains that are drawn; the rest are any box


class Wells(NamedTuple):
    """The wells of Re W at one place, with estimates of their weights for the guards.

    The estimates come from a single sharp domain in an otherwise uniform field.
    """

    bottoms: Array  # the minima as [well, distinct component]; in rising order in one variable
    shares: Array  # each well's share of the weight at a place
    passes: Array  # the barriers between neighbours; with distinct components, all pairs' midpoints
    low: Array  # whether each well has any weight. A chain can still get caught in one without
    kinked: float  # the share of the weight that has kinks
    contrast: float  # (the distance of the outer wells over the deepest one's width)²
    radial: bool  # whether q is the length of an O(N) vector

    @classmethod
    def of(cls, weight: Weight) -> "Wells":
        n, radial = weight.U.distinct, weight.space.copies > 1
        bottoms, passes, heights, bends = (_in_a_plane if n > 1 else _on_a_line)(weight)
        count = len(bottoms) * weight.damped
        if count < 2:
            return cls(
                bottoms[:count], np.ones(count), passes[:0], np.ones(count, bool), 0, 0, radial
            )
        low = heights - heights.min() < _HIGHEST
        if radial:  # a ring of minima has more entropy than a point
            heights = heights - (weight.space.copies - 1) * np.log1p(bottoms[:, 0] * bends**0.5)
        deepest = heights.argmin()
        shares, kinked = _shares(weight, bottoms - bottoms[deepest], heights - heights[deepest])
        contrast = np.sum(np.ptp(bottoms, axis=0) ** 2) * bends[deepest]
        return cls(bottoms, shares, passes, low | (shares > 0.5), kinked, float(contrast), radial)

    @property
    def several(self) -> bool:
        return len(self.bottoms) > 1

    @property
    def heaviest(self) -> Array:
        """The bottom of the well that has the most weight."""
        return self.bottoms[self.shares.argmax()]

    @property
    def has_a_trap(self) -> bool:
        """Whether some well has no weight, so that no jump leads out of it."""
        return not self.low.all()

    def holds(self, q: Array) -> bool:
        """Whether q is nearer to the bottom of a low well than to any other, or to a pass."""
        nearest = np.linalg.norm(q - np.r_[self.bottoms, self.passes], axis=1).argmin()
        return bool(nearest < self.low.size and self.low[nearest])

    @property
    def _pairs(self) -> Array:
        """All pairs of low wells, as [pair, 2, component]. No reflection joins two O(N) radii."""
        pairs = [] if self.radial else list(itertools.combinations(self.bottoms[self.low], 2))
        return np.reshape(pairs, (-1, 2, self.bottoms.shape[1]))

    @property
    def mirrors(self) -> Array:
        """The midpoint of each pair of low wells, about which a jump reflects."""
        return self._pairs.mean(axis=1)

    @property
    def normals(self) -> Array:
        """The unit normal of the plane of reflection through each of the `mirrors`."""
        steps = self._pairs[:, 1] - self._pairs[:, 0]
        return steps / np.linalg.norm(steps, axis=1, keepdims=True)

    def beyond(self, q: Array) -> Array:
        """Whether q[…, component] lies past each *border* between wells, as […, border].

        In one variable a border is a pass. With distinct components there is one around each well.
        """
        if self.bottoms.shape[1] == 1:
            return (np.linalg.norm(q, axis=-1, keepdims=True) if self.radial else q) > self.passes.T
        nearest = np.linalg.norm(q[..., None, :] - self.bottoms, axis=-1).argmin(axis=-1)
        return nearest[..., None] != np.arange(len(self.bottoms))

    @property
    def before(self) -> Array:
        """The share of the weight that is not beyond each border."""
        return np.cumsum(self.shares)[:-1] if self.bottoms.shape[1] == 1 else self.shares


class _Landscape(NamedTuple):
    bottoms: Array
    passes: Array
    heights: Array  # Re W of a place at each bottom
    bends: Array  # the largest eigenvalue of its Hessian there


def stiffness_of(weight: Weight, blocks: Array) -> Array:
    """The real part of these blocks' quadratic form on constant paths, as [momentum, a, b]."""
    return blocks.reshape(len(blocks), *2 * (weight.U.distinct, weight.n_t)).sum(axis=(2, 4)).real


def _on_a_line(weight: Weight) -> _Landscape:
    height = Polynomial([np.sum(row).real for row in weight.local.along(np.ones(1))])
    height += Polynomial([0, 0, stiffness_of(weight, weight.blocks)[0, 0, 0] / 2])
    roots: Array = height.trim().deriv().roots()
    flat = np.sort(roots.real[abs(roots.imag) <= 1e-9 * abs(roots)])
    bottoms = flat[height.deriv(2)(flat) > 0]
    if weight.space.copies > 1:
        bottoms = abs(bottoms[bottoms.size // 2 :])
    passes = [
        max(flat[(left < flat) & (flat < right)], key=height, default=left)
        for left, right in itertools.pairwise(bottoms)
    ]
    return _Landscape(
        bottoms[:, None], np.reshape(passes, (-1, 1)), height(bottoms), height.deriv(2)(bottoms)
    )


def _in_a_plane(weight: Weight) -> _Landscape:
    """The minima of Re W among constant paths, for two or more distinct components."""
    n, stiffness = weight.U.distinct, stiffness_of(weight, weight.blocks)[0]
    height = Multinomial({power: c.real.sum() for power, c in weight.local.terms.items()}, n)
    for (a, q_a), (b, q_b) in itertools.product(enumerate(Multinomial.variables(n)), repeat=2):
        height += stiffness[a, b] / 2 * q_a * q_b
    bottoms = minima(height) if weight.damped else np.empty((0, n))
    passes = np.reshape([(q + r) / 2 for q, r in itertools.combinations(bottoms, 2)], (-1, n))
    bends = np.linalg.eigvalsh(height.curvature(bottoms.T).T)[:, -1]
    return _Landscape(bottoms, passes, height(bottoms.T), bends)


def _shares(weight: Weight, offsets: Array, heights: Array) -> tuple[Array, float]:
    """Each well's share of the weight at a place, and the share of configurations with kinks.

    The `offsets` and the `heights` of the wells are relative to the deepest one.
    """
    space = Space(weight.space.shape)
    stiffness = stiffness_of(weight, weight.blocks[:: weight.space.copies])
    # The gradient term of a constant path in each well, at each momentum.
    gradient = np.einsum("wa,kab,wb->wk", offsets, stiffness - stiffness[0], offsets)
    elsewhere = offsets.any(axis=1)
    by_well, kinked, total = 1.0 * ~elsewhere, 0.0, 1.0
    for sides in itertools.product(*(range(1, n + 1) for n in space.shape)):
        box = _boxes(space, np.zeros(len(sides), int), np.array(sides, int))
        walls = gradient @ (space.waves @ box) ** 2 / 2
        positions = math.prod(n for n, side in zip(space.shape, sides, strict=True) if side < n)
        odds = elsewhere * positions * np.exp(-box.sum() * heights - np.maximum(walls, 0))
        by_well += box.mean() * odds + (1 - box.mean()) * odds.sum() * ~elsewhere
        kinked += 0.0 if box.all() else odds.sum()
        total += odds.sum()
    return np.divide(by_well, total), kinked / total


def _boxes(space: Space, corners: Array, sides: Array) -> Array:
    """Whether each place is in a box. The last axis of `corners` and `sides` is that of space."""
    places = np.array(list(np.ndindex(space.shape)), int)
    offsets = (places - corners[..., None, :]) % np.array(space.shape, int)
    return np.all(offsets < sides[..., None, :], axis=-1)


def domains(space: Space, size: tuple[int, ...], rng: Generator) -> Array:
    """Random boxes of places to reflect. They ignore the field, so the proposal is symmetric."""
    shape = np.array(space.shape, int)
    corners = rng.integers(shape, size=(*size, shape.size))
    sides = 1 + rng.integers(shape, size=(*size, shape.size))
    kind = rng.random(size)
    sides[kind < _ONE_PLACE] = 1
    sides[kind > 1 - _ALL_PLACES] = shape
    return _boxes(space, corners, sides)
