"""The inner loop of the real φ⁴ flow. Importing this module loads numba."""

import numpy as np

from csqlib._jit import kernel, wide_vectors
from csqlib._types import Array

RIM = 8  # ghost cells before a row: a cache line, so that its sites start on one
SPARE = 2  # rows after a field, which keep the two fields off the same cache sets
_DEPTH = 12  # steps of one sweep; the rows that they work on fit into the L1 cache


@kernel("void(f8[:, :, ::1], i8, f8, f8, f8, b1)")
def verlet(fields: Array, steps: int, own: float, hop: float, quartic: float, wrap: bool) -> None:
    """Leapfrog as φ(τ+dτ) = 2φ(τ) − φ(τ−dτ) + dτ² F(φ), which leaves φ in fields[steps % 2].

    A sweep over the rows carries several steps, each one row behind the step before, so that a row
    is fetched once for all of them. Ghost cells hold the far side of a row or, at an open edge, the
    edge itself, which cuts the link.
    """
    wide_vectors()
    size, width, flat = fields.shape[1] - SPARE, fields.shape[2], fields.reshape(-1)
    field = flat.size // 2
    first, last = (size - 1, 0) if wrap else (0, size - 1)
    one = np.uint64(1)  # unsigned indices need no test for wrapping around
    for done in range(0, steps, _DEPTH):
        depth = min(_DEPTH, steps - done)
        for front in range(size + 2 * depth):
            for step in range(max(0, (front - size) // 2 + 1), min(depth, front // 2 + 1)):
                t = front - step
                while t >= size:
                    t -= size
                newest = (done + step) % 2
                now, old = newest * field + RIM, (1 - newest) * field + RIM
                here, out = np.uint64(now + t * width), np.uint64(old + t * width)
                before = np.uint64(now + (t - 1 if t else first) * width)
                after = np.uint64(now + (t + 1 if t < size - 1 else last) * width)
                for x in range(np.uint64(size)):
                    phi = flat[here + x]
                    sides = flat[here + x - one] + flat[here + x + one]
                    neighbours = sides - (flat[before + x] + flat[after + x])
                    flat[out + x] = phi * (own - quartic * phi * phi) + (
                        hop * neighbours - flat[out + x]
                    )
                flat[out - one] = flat[out + np.uint64(first)]
                flat[out + np.uint64(size)] = flat[out + np.uint64(last)]
