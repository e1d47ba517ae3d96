"""Sums and products of tiled vectors and matrices, in the precision of their arguments.

An index is made unsigned where that spares numba its test for counting from the end.
"""

import numpy as np

from csqlib._jit import in_place, inline, part
from csqlib.curved.tiles.lanes import (
    LANES,
    TILE,
    Lanes,
    by_parts,
    load,
    load_real,
    real_times,
    spread,
    store,
    total,
    zero,
)
from csqlib.curved.tiles.layout import Blocks, Sparse
from csqlib.types import Array


@part
def empty(size: int, like: Array) -> Array:
    """A vector that starts on a cache line."""
    memory = np.empty(size + LANES, like.dtype)
    first = -np.int64(memory.ctypes.data) % 64 // memory.itemsize
    return memory[first : first + size]


@in_place
def clear(out: Array) -> None:
    for i in range(0, out.size, TILE):
        store(out, i, zero(out))


@in_place
def copy(v: Array, out: Array) -> None:
    for i in range(0, out.size, TILE):
        store(out, i, load(v, i))


@in_place
def scale(factor: float, out: Array) -> None:
    for i in range(0, out.size, TILE):
        store(out, i, factor * load(out, i))


@in_place
def add(factor: float, v: Array, out: Array) -> None:
    """out += factor·v."""
    for i in range(0, out.size, TILE):
        store(out, i, load(out, i) + factor * load(v, i))


@in_place
def subtract(a: Array, b: Array, out: Array) -> None:
    for i in range(0, out.size, TILE):
        store(out, i, load(a, i) - load(b, i))


@part
def combined(alpha: float, a: Array, beta: float, b: Array) -> Array:
    """αa + βb, as a new vector."""
    out = empty(a.size, a)
    for i in range(0, out.size, TILE):
        store(out, i, alpha * load(a, i) + beta * load(b, i))
    return out


@part
def scaled(factor: float, v: Array) -> Array:
    """As a new vector."""
    out = empty(v.size, v)
    for i in range(0, out.size, TILE):
        store(out, i, factor * load(v, i))
    return out


@in_place
def dot(a: Array, b: Array) -> float:
    """As real vectors."""
    result = zero(a)
    for i in range(0, a.size, TILE):
        result = result + by_parts(load(a, i), load(b, i))
    return total(result)


@in_place
def norm(v: Array) -> float:
    return np.sqrt(dot(v, v))


@in_place
def mix(factors: Array, rows: Array, out: Array) -> None:
    """out = Σ factors[n]·rows[n], for real factors."""
    count = len(rows)
    for i in range(0, out.size, TILE):
        even = odd = zero(out)  # two sums, so that neither waits for the last addition
        for n in range(1, count, 2):
            even = even + factors[np.uint64(n - 1)] * load(rows, (n - 1) * out.size + i)
            odd = odd + factors[np.uint64(n)] * load(rows, n * out.size + i)
        if count % 2:
            even = even + factors[count - 1] * load(rows, (count - 1) * out.size + i)
        store(out, i, even + odd)


@inline
def row_tile(matrix: Sparse, v: Array, i: int) -> Lanes:
    """The tile of matrix·v that starts at i, for a v with margins."""
    result = zero(v)
    tile = np.uint64(i // TILE)
    for n in range(matrix.starts[tile], matrix.starts[tile + np.uint64(1)]):
        entries = load(matrix.entries, matrix.offsets[np.uint64(n)])
        result = result + entries * load(v, matrix.windows[np.uint64(n)])
    return result


@inline
def _column_times(matrix: Blocks, first: int, j: int, v: Array, place: int) -> Lanes:
    column = load_real(matrix.columns, first + LANES * j)
    return real_times(column, spread(v, np.uint64(place) + matrix.sources[np.uint64(j)]))


@inline
def _by_momentum(matrix: Blocks, v: Array, out: Array) -> None:
    _, tiles, n_t, _ = matrix.columns.shape
    for k in range(matrix.block_of.size):
        place = k * tiles * TILE
        for tile in range(tiles):
            first = (matrix.block_of[np.uint64(k)] * tiles + tile) * n_t * LANES
            a = b = c = d = zero(v)  # four sums keep the processor's multipliers busy
            for j in range(0, n_t - 3, 4):
                a = a + _column_times(matrix, first, j, v, place)
                b = b + _column_times(matrix, first, j + 1, v, place)
                c = c + _column_times(matrix, first, j + 2, v, place)
                d = d + _column_times(matrix, first, j + 3, v, place)
            for j in range(n_t - n_t % 4, n_t):
                a = a + _column_times(matrix, first, j, v, place)
            store(out, place + tile * TILE, (a + b) + (c + d))


@in_place
def _along_axis(waves: Array, n: int, stride: int, v: Array, out: Array) -> None:
    """Hartley's transform of n places that lie `stride` numbers apart.

    It takes two momenta at a time. The sums of more would not fit into the registers of AVX2.
    """
    for k_a in range(0, n, 2):
        k_b = min(k_a + 1, n - 1)
        for line in range(0, v.size, n * stride):
            for i in range(line, line + stride, TILE):
                a = b = zero(v)
                for x in range(n):
                    tile = load(v, i + x * stride)
                    a = a + waves[np.uint64(k_a), np.uint64(x)] * tile
                    b = b + waves[np.uint64(k_b), np.uint64(x)] * tile
                store(out, i + k_a * stride, a)
                store(out, i + k_b * stride, b)


@inline
def _in_space(matrix: Blocks, v: Array, spare: Array) -> tuple[Array, Array]:
    """Transform along every axis. Gives the vector that holds the result, and the other one."""
    stride = v.size
    for axis in range(matrix.lengths.size):
        stride //= matrix.lengths[axis]
        _along_axis(matrix.waves[axis], matrix.lengths[axis], stride, v, spare)
        v, spare = spare, v
    return v, spare


@in_place
def apply(matrix: Blocks, v: Array, out: Array) -> None:
    """out = matrix·v, and v is overwritten. The passes are odd in number, so they end in `out`."""
    waves, spare = _in_space(matrix, v, out)
    _by_momentum(matrix, waves, spare)
    _in_space(matrix, spare, waves)
