"""Where a lattice's numbers lie in tiles.

Each place in space has its own tiles, filled up with zeros. Neighbours on the contour lie in
neighbouring tiles, in the same lane, so that a sparse matrix has few windows.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from csqlib.curved.space import Space, hartley
from csqlib.curved.tiles.lanes import LANES, TILE
from csqlib.types import Array, Matrix

_CACHE_LINE = 64  # bytes
_NEGLIGIBLE = 1e-15  # of a matrix's largest entry. Products of less would be slow denormal numbers


class Sparse(NamedTuple):
    """Row tile i is Σ load(entries, offsets[n])·load(v, windows[n]), for n from starts[i] on.

    A window can reach into the tiles beside its own, so v has a margin of one tile at each end.
    """

    starts: Array
    windows: Array
    offsets: Array
    entries: Array


class Blocks(NamedTuple):
    """A real matrix with a block for each momentum."""

    columns: Array  # by block, tile of rows, and column
    block_of: Array  # each momentum
    sources: Array  # where in a vector each column's real part is
    lengths: Array  # of the axes of space
    waves: Array  # along each axis


@dataclass(frozen=True)
class Tiling:
    space: Space
    n_t: int
    dtype: type = np.float64

    @property
    def tiles(self) -> int:
        """At one place in space."""
        return -(-self.n_t // LANES)

    @property
    def size(self) -> int:
        """The numbers in a vector."""
        return self.space.volume * self.tiles * TILE

    @property
    def slots(self) -> Array:
        """Where each site's real part is. Its imaginary part is LANES further on."""
        lane, tile = np.divmod(np.arange(self.n_t), self.tiles)
        first_tiles = self.tiles * np.arange(self.space.volume)
        return (TILE * (first_tiles[:, None] + tile) + lane).ravel()

    def aligned(self, array: Array) -> Array:
        """A copy that starts on a cache line."""
        memory: Array = np.empty(array.size + _CACHE_LINE, self.dtype)
        first = -memory.ctypes.data % _CACHE_LINE // memory.itemsize
        copy = memory[first : first + array.size].reshape(array.shape)
        copy[...] = array
        return copy

    def vector(self, z: Array) -> Array:
        """The tiles of the last axis, which has all sites or those at one place."""
        slots = self.slots[: z.shape[-1]]
        size = slots.size // self.n_t * self.tiles * TILE
        out: Array = np.zeros((*z.shape[:-1], size), self.dtype)
        out[..., slots] = z.real
        out[..., slots + LANES] = z.imag
        return self.aligned(out)

    def sites(self, vector: Array) -> Array:
        """The complex numbers in the tiles of the last axis."""
        with np.errstate(invalid="ignore"):  # far past the wall, single precision overflows
            return vector[..., self.slots] + 1j * vector[..., self.slots + LANES]

    def sparse(self, matrix: Matrix) -> Sparse:
        coo = matrix.tocoo()
        tile, lane = np.divmod(self.slots[coo.row], TILE)
        pairs = np.array([tile, TILE + self.slots[coo.col] - lane])
        (tiles, windows), index = np.unique(pairs, axis=1, return_inverse=True)
        entries = np.zeros((tiles.size, TILE))
        entries[index, lane] = coo.data.real
        entries[index, lane + LANES] = coo.data.imag
        entries, shared = np.unique(entries, axis=0, return_inverse=True)  # alike at every place
        starts = np.searchsorted(tiles, np.arange(self.size // TILE + 1))
        return Sparse(starts, windows.copy(), TILE * shared.ravel(), self.aligned(entries))

    def blocks(self, blocks: Array, block_of: Array) -> Blocks:
        """From the distinct blocks, and which of them each momentum has."""
        blocks = np.where(abs(blocks) < _NEGLIGIBLE * abs(blocks).max(), 0, blocks)
        columns = self.vector(blocks.swapaxes(1, 2)).reshape(-1, self.n_t, self.tiles, TILE)
        lengths = np.array(self.space.shape, np.int64)
        waves: Array = np.zeros((lengths.size, *2 * [lengths.max(initial=0)]), self.dtype)
        for axis, n in enumerate(lengths):
            waves[axis, :n, :n] = hartley(n)
        return Blocks(
            columns=self.aligned(columns[..., :LANES].swapaxes(1, 2)),
            block_of=np.array(block_of, np.int64),
            sources=self.slots[: self.n_t].astype(np.uint64),
            lengths=lengths,
            waves=waves,
        )
