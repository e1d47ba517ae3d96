"""Sums and products of tiled vectors and matrices, in the precision of their arguments.

An index is made unsigned where that spares numba its test for a negative index.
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
    """An uninitialised vector that starts on a cache line."""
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
    """The product factor·v, as a new vector."""
    out = empty(v.size, v)
    for i in range(0, out.size, TILE):
        store(out, i, factor * load(v, i))
    return out


@in_place
def dot(a: Array, b: Array) -> float:
    """The dot product of a and b, taken as real vectors."""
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
def _dense_column(matrix: Sparse, v: Array, n: int) -> Lanes:
    entries = load(matrix.entries, matrix.offsets[np.uint64(n)])
    return entries * spread(v, matrix.windows[np.uint64(n)])


@inline
def row_tile(matrix: Sparse, v: Array, i: int) -> Lanes:
    """The tile of matrix·v that starts at i, for a v by momentum and with margins."""
    result = zero(v)
    tile = np.uint64(i // TILE)
    first, last = matrix.starts[tile], matrix.starts[tile + np.uint64(1)]
    if matrix.dense:
        odd = zero(v)  # two sums, so that neither waits for the last addition
        for n in range(first + 1, last, 2):
            result = result + _dense_column(matrix, v, n - 1)
            odd = odd + _dense_column(matrix, v, n)
        if (last - first) % 2:
            result = result + _dense_column(matrix, v, last - 1)
        result = result + odd
    else:
        for n in range(first, last):
            entries = load(matrix.entries, matrix.offsets[np.uint64(n)])
            result = result + entries * load(v, matrix.windows[np.uint64(n)])
    return result


@inline
def _column_times(matrix: Blocks, first: int, j: int, v: Array, place: int) -> Lanes:
    column = load_real(matrix.columns, first + LANES * j)
    return real_times(column, spread(v, np.uint64(place) + matrix.sources[np.uint64(j)]))


@in_place
def by_momentum(matrix: Blocks, v: Array, out: Array) -> None:
    """out = matrix·v, where both are given by momentum."""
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
def in_space(matrix: Blocks, v: Array, spare: Array) -> tuple[Array, Array]:
    """Apply Hartley's transform along every axis of space, with v and `spare` as buffers.

    It returns the buffer that holds the result, and then the other one.
    """
    stride = v.size
    for axis in range(matrix.lengths.size):
        stride //= matrix.lengths[axis]
        _along_axis(matrix.waves[axis], matrix.lengths[axis], stride, v, spare)
        v, spare = spare, v
    return v, spare


@in_place
def apply(matrix: Blocks, v: Array, out: Array) -> None:
    """out = matrix·v, and v is overwritten. The passes are odd in number, so they end in `out`."""
    waves, spare = in_space(matrix, v, out)
    by_momentum(matrix, waves, spare)
    in_space(matrix, spare, waves)
