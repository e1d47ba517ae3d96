"""The inner loop of the real φ⁴ flow. Importing this module loads numba."""

import math

import numpy as np

from csqlib._jit import kernel, wide_vectors
from csqlib.types import Array

_BAND = 4096  # cells of one flat loop: enough to hide its set-up
_DEPTH = 8  # steps of one sweep; the bands that they work on fit into the L2 cache
_LINE = 8  # floats, of 8 bytes, in a cache line


def lay_out(now: Array, before: Array, wrap: bool) -> tuple[Array, Array]:
    """The fields `now` and `before` in one array with ghost cells, and a view of their sites.

    Ghosts hold the far side of the lattice or, at an open edge, the edge itself, which cuts the
    link. Rows start on cache lines, so a row's left ghost is the last cell of the row above.
    """
    size = len(now)
    rows = size + 2
    width = math.ceil((size + 2) / _LINE) * _LINE
    cells = 2 * rows * width
    memory = np.zeros(cells + _LINE)
    skip = -(memory.ctypes.data // 8) % _LINE
    fields = memory[skip : skip + cells].reshape(2, rows, width)
    first, last = (-1, 0) if wrap else (0, -1)
    inside = fields[:, 1:-1, :size]
    inside[0] = now
    inside[1] = before
    fields[0, 0, :size] = now[first]  # the ghosts above, below, to the left and to the right
    fields[0, -1, :size] = now[last]
    fields[0, :size, -1] = now[:, first]
    fields[0, 1:-1, size] = now[:, last]
    return fields, inside


@kernel
def verlet(fields: Array, steps: int, own: float, hop: float, quartic: float, wrap: bool) -> None:
    """Leapfrog as φ(τ+dτ) = 2φ(τ) − φ(τ−dτ) + dτ² F(φ), which leaves φ in fields[steps % 2].

    A band of rows is one flat loop, which runs over their ghosts too and then mends them. A sweep
    carries several steps, each one band behind the step before, so that a band is fetched once.
    """
    wide_vectors()
    size = fields.shape[1] - 2
    width = fields.shape[2]
    flat = fields.reshape(-1)
    field = flat.size // 2  # the number of cells in one field
    rows = math.ceil(_BAND / width)  # of a band
    bands = math.ceil(size / rows)
    first, last = (size - 1, 0) if wrap else (0, size - 1)
    one, down = np.uint64(1), np.uint64(width)  # unsigned indices need no test for wrapping around
    for done in range(0, steps, _DEPTH):
        depth = min(_DEPTH, steps - done)
        for front in range(bands + 2 * depth):
            for step in range(max(0, (front - bands) // 2 + 1), min(depth, front // 2 + 1)):
                top = (front - step) % bands * rows
                bottom = min(top + rows, size)
                newest = (done + step) % 2
                now = newest * field + width  # where the sites of φ(τ) start
                old = (1 - newest) * field + width  # those of φ(τ−dτ), which become φ(τ+dτ)
                here = np.uint64(now + top * width)
                out = np.uint64(old + top * width)
                for x in range(np.uint64((bottom - top - 1) * width + size)):
                    phi = flat[here + x]
                    sides = flat[here + x - one] + flat[here + x + one]
                    neighbours = sides - (flat[here + x - down] + flat[here + x + down])
                    flat[out + x] = phi * (own - quartic * phi * phi) + (
                        hop * neighbours - flat[out + x]
                    )
                for t in range(top, bottom):
                    row = np.uint64(old + t * width)
                    flat[row - one] = flat[row + np.uint64(first)]
                    flat[row + np.uint64(size)] = flat[row + np.uint64(last)]
                for ghost, t in (-1, first), (size, last):
                    if top <= t < bottom:
                        copy = np.uint64(old + ghost * width)
                        row = np.uint64(old + t * width)
                        for x in range(np.uint64(size)):
                            flat[copy + x] = flat[row + x]
