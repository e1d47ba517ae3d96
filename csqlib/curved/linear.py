"""Vectors and matrices in tiles of eight complex numbers, and their products.

Each place in space has its own tiles, filled up with zeros. Neighbours on the contour lie in
neighbouring tiles, in the same lane, so that a sparse matrix has few windows.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from csqlib._jit import in_place, inline, part
from csqlib.curved.lanes import LANES, TILE, Lanes, by_parts, load, store, times_i, total, zero
from csqlib.types import Array, Matrix


class Sparse(NamedTuple):
    """Row tile i is the sum of entries[n]·load(v, windows[n]), for n from starts[i] to the next.

    A window can reach into the tiles beside its own, so v has a margin of one tile at each end.
    """

    starts: Array
    windows: Array
    entries: Array


class Blocks(NamedTuple):
    """A matrix with a block for each momentum k, the same as for −k."""

    columns: Array  # by |k|, tile of rows, and column
    sources: Array  # where in a vector each column's real part is
    waves: Array


def aligned(array: Array) -> Array:
    """A copy that starts on a cache line."""
    memory = np.empty(array.size + 8)
    copy = memory[-memory.ctypes.data % 64 // 8 :][: array.size].reshape(array.shape)
    copy[...] = array
    return copy


@dataclass(frozen=True)
class Tiling:
    n_x: int
    n_t: int

    @property
    def tiles(self) -> int:
        """At one place in space."""
        return -(-self.n_t // LANES)

    @property
    def slots(self) -> Array:
        """Where each site's real part is. Its imaginary part is LANES further on."""
        lane, tile = np.divmod(np.arange(self.n_t), self.tiles)
        return (TILE * (self.tiles * np.arange(self.n_x)[:, None] + tile) + lane).ravel()

    def vector(self, z: Array) -> Array:
        """The tiles of the last axis."""
        out = np.zeros((*z.shape[:-1], self.n_x * self.tiles * TILE))
        out[..., self.slots], out[..., self.slots + LANES] = z.real, z.imag
        return aligned(out)

    def sparse(self, matrix: Matrix) -> Sparse:
        coo, size = matrix.tocoo(), self.n_x * self.tiles
        tile, lane = np.divmod(self.slots[coo.row], TILE)
        pairs = np.array([tile, TILE + self.slots[coo.col] - lane])
        (tiles, windows), index = np.unique(pairs, axis=1, return_inverse=True)
        entries = np.zeros((tiles.size, TILE))
        entries[index, lane], entries[index, lane + LANES] = coo.data.real, coo.data.imag
        return Sparse(np.searchsorted(tiles, np.arange(size + 1)), windows.copy(), aligned(entries))

    def blocks(self, blocks: Array, waves: Array) -> Blocks:
        one = Tiling(1, self.n_t)
        columns = one.vector(blocks[: self.n_x // 2 + 1].swapaxes(1, 2))
        columns = columns.reshape(-1, self.n_t, self.tiles, TILE).swapaxes(1, 2)
        return Blocks(aligned(columns), one.slots.astype(np.uint64), waves)


@inline
def row_tile(matrix: Sparse, v: Array, i: int) -> Lanes:
    """The tile of matrix·v that starts at i."""
    result = zero()
    for n in range(matrix.starts[i // TILE], matrix.starts[i // TILE + 1]):
        result = result + load(matrix.entries, TILE * n) * load(v, matrix.windows[np.uint64(n)])
    return result


@in_place
def _dense(columns: Array, sources: Array, v: Array, out: Array) -> None:
    for tile in range(len(columns)):
        real = imaginary = zero()
        for j in range(sources.size):
            column = load(columns, TILE * (tile * sources.size + j))
            real = real + v[sources[j]] * column
            imaginary = imaginary + v[sources[j] + np.uint64(LANES)] * column
        store(out, TILE * tile, real + times_i(imaginary))


@in_place
def apply(matrix: Blocks, v: Array, out: Array) -> None:
    """out = matrix·v. With more than one place in space, this overwrites v."""
    columns, sources, waves = matrix
    n_x, size = len(waves), TILE * columns.shape[1]
    if n_x == 1:
        _dense(columns[0], sources, v, out)
        return
    for k in range(n_x):
        mix(waves[k], v, size, out[k * size : (k + 1) * size])
    for n in range(n_x):
        k = n_x - 1 - n // 2 if n % 2 else n // 2  # so that a block is used while in the cache
        _dense(columns[min(k, n_x - k)], sources, out[k * size :], v[k * size :])
    for k in range(n_x):
        mix(waves[k], v, size, out[k * size : (k + 1) * size])


@in_place
def mix(factors: Array, rows: Array, width: int, out: Array) -> None:
    """out = Σ factors[n]·rows[n], for real factors and rows of this width."""
    for i in range(0, out.size, TILE):
        even = odd = zero()
        for n in range(1, factors.size, 2):
            even = even + factors[np.uint64(n - 1)] * load(rows, (n - 1) * width + i)
            odd = odd + factors[np.uint64(n)] * load(rows, n * width + i)
        if factors.size % 2:
            even = even + factors[-1] * load(rows, (factors.size - 1) * width + i)
        store(out, i, even + odd)


@inline
def row_dot(rows: Array, n: int, v: Array) -> float:
    """rows[n]·v, as real vectors."""
    result = zero()
    for i in range(0, v.size, TILE):
        result = result + by_parts(load(rows, n * v.size + i), load(v, i))
    return total(result)


@in_place
def dot(a: Array, b: Array) -> float:
    return row_dot(a, 0, b)


@in_place
def combine(alpha: float, a: Array, beta: float, b: Array, out: Array) -> None:
    """out = αa + βb."""
    for i in range(0, out.size, TILE):
        store(out, i, alpha * load(a, i) + beta * load(b, i))


@part
def combined(alpha: float, a: Array, beta: float, b: Array) -> Array:
    out = np.empty(a.size)
    combine(alpha, a, beta, b, out)
    return out
