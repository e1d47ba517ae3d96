"""The inner loop of the real φ⁴ flow. Importing this module loads numba."""

from csqlib._jit import inline, kernel
from csqlib._types import Array


@inline
def _step(now: Array, old: Array, own: float, hop: float, quartic: float, periodic: bool) -> None:
    """old ← 2 now − old + dτ² F(now), in one pass over the rows laid end to end."""
    size, width = now.shape[0] - 2, now.shape[1]
    # Ghost cells hold the far side, or the edge itself, which cuts the link.
    low, high = (size, 1) if periodic else (1, size)
    for x in range(1, size + 1):
        now[0, x], now[size + 1, x] = now[low, x], now[high, x]
    for t in range(1, size + 1):
        now[t, 0], now[t, size + 1] = now[t, low], now[t, high]
    flat, out = now.reshape(-1), old.reshape(-1)[width : (size + 1) * width]
    before, after = flat, flat[2 * width :]
    left, here, right = flat[width - 1 :], flat[width:], flat[width + 1 :]
    for i in range(out.size):
        phi = here[i]
        neighbours = (left[i] + right[i]) - (before[i] + after[i])
        out[i] = phi * (own - quartic * phi * phi) + (hop * neighbours - out[i])


@kernel("void(f8[:, ::1], f8[:, ::1], i8, f8, f8, f8, b1)")
def verlet(
    now: Array, old: Array, steps: int, own: float, hop: float, quartic: float, periodic: bool
) -> None:
    """Leapfrog as φ(τ+dτ) = 2φ(τ) − φ(τ−dτ) + dτ² F(φ), on fields with a rim of ghost cells.

    The two arrays take turns: after an odd number of steps the newest field is in `old`.
    """
    for _ in range(steps):
        _step(now, old, own, hop, quartic, periodic)
        now, old = old, now
