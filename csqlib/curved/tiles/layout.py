"""The layout of a lattice's vectors and matrices in tiles.

Each component of each place has its own tiles, filled up with zeros. Neighbours on the contour
lie in neighbouring tiles, in the same lane, so that a sparse matrix has few windows.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from csqlib.curved.space import Space, hartley
from csqlib.curved.tiles.lanes import LANES, TILE
from csqlib.types import Array

_CACHE_LINE = 64  # bytes
_DENSE = 0.8  # the share of non-zero entries past which a matrix is stored by columns
_NEGLIGIBLE = 1e-15  # entries under this share of the largest are dropped: denormals are slow


class Sparse(NamedTuple):
    """A complex matrix with a block for each momentum, of which only non-zero entries are stored.

    Row tile i is Σ load(entries, offsets[n])·load(v, windows[n]), for n from starts[i] on.
    A window can reach into the tiles beside its own, so v has a margin of one tile at each end.
    In a `dense` matrix, such as a bath, a window is one number of v, and its entries are a column.
    """

    starts: Array
    windows: Array
    offsets: Array
    entries: Array
    dense: bool


class Blocks(NamedTuple):
    """A real matrix with a block for each momentum."""

    columns: Array  # by block, tile of rows, and column
    block_of: Array  # the index of each momentum's block
    sources: Array  # where in a vector each column's real part is
    lengths: Array  # of the axes of space
    waves: Array  # the matrix of Hartley's transform along each axis


@dataclass(frozen=True)
class Tiling:
    space: Space
    n_t: int
    dtype: type = np.float64
    distinct: int = 1  # the number of components that a block covers

    @property
    def tiles(self) -> int:
        """The number of tiles for one component at one place."""
        return -(-self.n_t // LANES)

    @property
    def size(self) -> int:
        """The number of real entries in a tiled vector."""
        return self.space.volume * self.distinct * self.tiles * TILE

    @property
    def slots(self) -> Array:
        """The index of each site's real part. Its imaginary part is LANES further on."""
        lane, tile = np.divmod(np.arange(self.n_t), self.tiles)
        first_tiles = self.tiles * np.arange(self.space.volume * self.distinct)
        return (TILE * (first_tiles[:, None] + tile) + lane).ravel()

    def aligned(self, array: Array) -> Array:
        """A copy that starts on a cache line."""
        memory: Array = np.empty(array.size + _CACHE_LINE, self.dtype)
        first = -memory.ctypes.data % _CACHE_LINE // memory.itemsize
        copy = memory[first : first + array.size].reshape(array.shape)
        copy[...] = array
        return copy

    def vector(self, z: Array) -> Array:
        """Pack the last axis of z into tiles. It holds all sites, or the first few contours."""
        slots = self.slots[: z.shape[-1]]
        size = slots.size // self.n_t * self.tiles * TILE
        out: Array = np.zeros((*z.shape[:-1], size), self.dtype)
        out[..., slots] = z.real
        out[..., slots + LANES] = z.imag
        return self.aligned(out)

    def sites(self, vector: Array) -> Array:
        """Unpack the tiles along the last axis into complex numbers by site."""
        with np.errstate(invalid="ignore"):  # far past the wall, single precision overflows
            return vector[..., self.slots] + 1j * vector[..., self.slots + LANES]

    def sparse(self, blocks: Array) -> Sparse:
        """Pack a complex matrix as a `Sparse` one, from its block at each momentum."""
        k, row, column = np.nonzero(blocks)
        first = k * blocks.shape[1]
        tile, lane = np.divmod(self.slots[first + row], TILE)
        dense = k.size > _DENSE * blocks.size
        pairs = np.array([tile, TILE + self.slots[first + column] - (0 if dense else lane)])
        (tiles, windows), index = np.unique(pairs, axis=1, return_inverse=True)
        entries = np.zeros((tiles.size, TILE))
        entries[index, lane] = blocks[k, row, column].real
        entries[index, lane + LANES] = blocks[k, row, column].imag
        entries, shared = np.unique(entries, axis=0, return_inverse=True)  # momenta share some
        starts = np.searchsorted(tiles, np.arange(self.size // TILE + 1))
        return Sparse(starts, windows.copy(), TILE * shared.ravel(), self.aligned(entries), dense)

    def blocks(self, blocks: Array, block_of: Array) -> Blocks:
        """Pack a real matrix as `Blocks`, from its distinct blocks and each momentum's index."""
        blocks = np.where(abs(blocks) < _NEGLIGIBLE * abs(blocks).max(), 0, blocks)
        columns = self.vector(blocks.swapaxes(1, 2)).reshape(*blocks.shape[:2], -1, TILE)
        lengths = np.array(self.space.shape, np.int64)
        waves: Array = np.zeros((lengths.size, *2 * [lengths.max(initial=0)]), self.dtype)
        for axis, n in enumerate(lengths):
            waves[axis, :n, :n] = hartley(n)
        return Blocks(
            columns=self.aligned(columns[..., :LANES].swapaxes(1, 2)),
            block_of=np.array(block_of, np.int64),
            sources=self.slots[: blocks.shape[1]].astype(np.uint64),
            lengths=lengths,
            waves=waves,
        )
