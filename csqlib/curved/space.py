"""Periodic space: its plane waves, and which shifts and reflections leave an action as it is."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from csqlib.types import Array


def hartley(n: int) -> Array:
    """cos kx + sin kx on n sites, normalised: real, symmetric and its own inverse."""
    kx = 2 * np.pi / n * np.outer(range(n), range(n))
    return (np.cos(kx) + np.sin(kx)) / np.sqrt(n)


@dataclass(frozen=True)
class Space:
    """Places and momenta are both counted in C order. An oscillator has no axes, and one place."""

    shape: tuple[int, ...] = ()

    @property
    def volume(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def waves(self) -> Array:
        """The eigenvectors of any matrix that is the same under shifts and reflections."""
        return reduce(np.kron, map(hartley, self.shape), np.ones((1, 1)))

    def by_momentum(self, rows: Array) -> Array:
        """From [row, site] to [momentum, row, t]."""
        return (self.waves @ rows.reshape(len(rows), self.volume, -1)).swapaxes(0, 1)

    def blocks(self, first_rows: Array) -> Array:
        """Such a matrix at each momentum, from its rows at the first place."""
        return np.sqrt(self.volume) * self.by_momentum(first_rows)

    def matrix(self, blocks: Array) -> Array:
        """The whole matrix, from its blocks."""
        pairs = self.waves[:, :, None] * self.waves[:, None, :]
        whole = np.tensordot(pairs.astype(blocks.dtype), blocks, (0, 0)).swapaxes(1, 2)
        return whole.reshape(self.volume * blocks.shape[1], -1)

    @cached_property
    def along_axes(self) -> Array:
        """The momenta ±k of each axis, by |k|. The axes have to be of one length."""
        shape = self.shape or (1,)
        k = np.arange(shape[0] // 2 + 1)
        strides = shape[0] ** np.arange(len(shape))
        return np.hstack([np.outer(k, strides), np.outer(-k % shape[0], strides)])


def find_space(sites: int, keeps: Callable[[Array], bool]) -> Space:
    """The most places that the sites t·volume + x can be read as, if `keeps(order)` is a symmetry.

    Axes are found from the innermost outwards, each as long as it can be.
    """
    shape: tuple[int, ...] = ()
    while True:
        inner = math.prod(shape)
        for n in range(sites // inner, 1, -1):
            if sites % (n * inner):
                continue
            grid = np.arange(sites).reshape(-1, n, inner)
            if keeps(np.roll(grid, 1, axis=1).ravel()) and keeps(grid[:, ::-1].ravel()):
                shape = (n, *shape)
                break
        else:
            return Space(shape)
