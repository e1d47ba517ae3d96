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
    """A periodic lattice in space, whose sites are called *places*.

    Places and momenta are both counted in C order. An oscillator has no axes, and one place.

    Under O(N) the components are N `copies` of each place. They count like a last axis, along
    which every matrix has the same block.
    """

    shape: tuple[int, ...] = ()
    copies: int = 1

    @property
    def places(self) -> int:
        return math.prod(self.shape)

    @property
    def volume(self) -> int:
        """The number of places times that of their copies, which is the number of blocks."""
        return self.places * self.copies

    @cached_property
    def waves(self) -> Array:
        """The eigenvectors of any matrix that is the same under shifts and reflections."""
        return reduce(np.kron, map(hartley, (*self.shape, self.copies)))

    def by_momentum(self, rows: Array) -> Array:
        """Transform rows to momentum space, from [row, site] to [momentum, row, t]."""
        return (self.waves @ rows.reshape(len(rows), self.volume, -1)).swapaxes(0, 1)

    def blocks(self, first_rows: Array) -> Array:
        """The blocks by momentum of a translation-invariant matrix, from its rows at place 0."""
        return np.sqrt(self.volume) * self.by_momentum(first_rows)

    def matrix(self, blocks: Array) -> Array:
        """The whole matrix in position space, from its blocks by momentum."""
        pairs = self.waves[:, :, None] * self.waves[:, None, :]
        whole = np.tensordot(pairs.astype(blocks.dtype), blocks, (0, 0)).swapaxes(1, 2)
        return whole.reshape(self.volume * blocks.shape[1], -1)

    @cached_property
    def along_axes(self) -> Array:
        """The indices of the momenta ±k of each axis and copy, by |k|. The axes must be equal."""
        shape = self.shape or (1,)
        k = np.arange(shape[0] // 2 + 1)
        strides = shape[0] ** np.arange(len(shape))
        momenta = np.hstack([np.outer(k, strides), np.outer(-k % shape[0], strides)])
        return np.add.outer(self.copies * momenta, range(self.copies)).reshape(k.size, -1)


def find_space(sites: int, keeps: Callable[[Array], bool]) -> Space:
    """The largest periodic space for which the sites can be read as t·volume + x.

    `keeps(order)` says whether a permutation of the sites is a symmetry. Axes are found from the
    innermost outwards, each as long as it can be.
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
