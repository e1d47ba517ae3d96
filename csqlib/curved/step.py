"""The constrained flow of H = ½|p|² + Re W on the manifold: RATTLE, with Metropolis' test."""

from typing import NamedTuple

import numpy as np

from csqlib._jit import in_place, kernel, part
from csqlib.curved.frame import (
    TOLERANCE,
    Frame,
    components,
    determinant,
    displacement,
    frame_at,
    project,
    read,
)
from csqlib.curved.linear import Blocks, combine, combined, dot
from csqlib.curved.manifold import Manifold, Point, blank, place
from csqlib.types import Array

_ITERATIONS = 48
_WAY_BACK = 100 * TOLERANCE
_FRICTION = 0.5  # per unit of τ
_DRIFT = 0.05  # of the acceptance level, in a step

# What a step can come to.
ACCEPTED, REJECTED, AT_WALL, UNSOLVED, ONE_WAY = range(5)


class Walker(NamedTuple):
    frame: Frame
    p: Array  # tangent at the frame's point
    level: float  # of acceptance, in [−1, 1]


class Steps(NamedTuple):
    """What happened: z, det Q and W for each reading, and the rest for each step."""

    z: Array
    determinant: Array
    W: Array
    outcome: Array
    reach: Array
    iterations: Array


@in_place
def _anderson(
    m: Manifold, fixed: Blocks, frame: Frame, move: Array, point: Point, memory: Array
) -> tuple[float, int]:
    """Step by the residual, less what the steps so far predict of it (Anderson's acceleration).

    `changes` are those of the residual, made orthonormal; `causes` are the steps that go with them.
    """
    changes, causes = memory[0], memory[1]
    residual, step, spare, dx = memory[2, 0], memory[2, 1], memory[2, 2], memory[2, 3]
    combine(1.0, frame.point.x, 0.0, frame.point.x, point.x)
    components(m, fixed, frame, move, residual)
    combine(1.0, residual, 0.0, residual, step)
    taken = 0
    for n in range(_ITERATIONS):
        displacement(m, fixed, frame, step, dx)
        combine(1.0, point.x, 1.0, dx, point.x)
        reach, miss = place(m, point), point.work[0]
        if reach < np.inf:
            combine(1.0, frame.point.y, -1.0, point.y, miss)
            combine(1.0, miss, 1.0, move, miss)
            components(m, fixed, frame, miss, spare)
            if dot(spare, spare) < TOLERANCE**2:
                return reach, n + 1
        if reach == np.inf or (
            dot(step, step) > 1e-3 and dot(spare, spare) > 2 * dot(residual, residual)
        ):
            # Where the manifold bends, or a fixed frame fits badly, a step is far too long.
            combine(1.0, point.x, -1.0, dx, point.x)
            combine(0.2, step, 0.0, step, step)
            continue
        known, taken = taken % m.slots.size, taken + 1  # afresh, once the changes span the space
        change, cause = changes[known], causes[known]
        combine(1.0, spare, -1.0, residual, change)
        combine(1.0, step, 1.0, change, cause)
        combine(1.0, spare, 0.0, spare, residual)
        combine(1.0, spare, 0.0, spare, step)
        for j in range(known + 1):
            overlap = dot(changes[j], change)
            keep, less = (1.0, -overlap) if j < known else (1 / np.sqrt(overlap), 0.0)
            combine(keep, change, less, changes[j], change)
            combine(keep, cause, less, causes[j], cause)
            combine(1.0, step, -dot(changes[j], residual), causes[j], step)
    return np.nan, _ITERATIONS


@part
def solve(m: Manifold, fixed: Blocks, frame: Frame, move: Array) -> tuple[Point, float, int]:
    """The point whose Δy has the tangent part of `move`, its reach, and the iterations taken.

    The reach is NaN if the search did not converge.
    """
    point, memory = blank(m), np.empty((3, _ITERATIONS, frame.point.x.size))
    memory[2, :4] = 0
    reach, iterations = _anderson(m, fixed, frame, move, point, memory)
    return point, reach, iterations


@part
def rattle(m: Manifold, fixed: Blocks, walker: Walker, eps: float) -> tuple[Walker, int, int]:
    """One step of length ε, its outcome and its iterations. A step not taken reverses p."""
    frame, p, level = walker
    stay = Walker(frame, combined(-1.0, p, 0.0, p), level)
    point, reach, forth = solve(m, fixed, frame, combined(eps, p, eps**2 / 2, frame.force))
    if not reach <= 1:
        return stay, AT_WALL if reach > 1 else UNSOLVED, forth

    new = frame_at(m, point, reach, len(frame.basis) > 0)
    way_back = combined(1.0, frame.point.y, -1.0, point.y)
    p_new, turn = project(m, fixed, new, combined(-1 / eps, way_back, eps / 2, new.force))
    rise = new.W.real - frame.W.real + (dot(p_new, p_new) - dot(p, p)) / 2
    gain = np.exp(-rise)
    if not abs(level) < gain:
        return stay, REJECTED, forth + turn

    returned, reach, back = solve(m, fixed, new, way_back)
    miss = combined(1.0, returned.y, -1.0, frame.point.y)
    if not (reach <= 1 and dot(miss, miss) < _WAY_BACK**2):
        return stay, ONE_WAY, forth + turn + back
    return Walker(new, p_new, level / gain), ACCEPTED, forth + turn + back


@kernel
def advance(
    m: Manifold,
    fixed: Blocks,
    walker: Walker,
    lengths: Array,
    noise: Array,
    weigh: bool,
) -> tuple[Walker, Steps]:
    """Take a reading after each row of step lengths. `noise` has a Gaussian vector for each step.

    Before a step, p forgets a part of itself. The level of acceptance drifts, where a new draw
    would scatter the rejections, and with them the reversals of p, all over the chain. Without
    `weigh`, the determinant is left out.
    """
    count, stride = lengths.shape
    z, weights = np.empty((count, m.slots.size), np.complex128), np.empty((2, count), np.complex128)
    counts, reach = np.empty((2, count, stride), np.int64), np.empty((count, stride))
    for reading in range(count):
        for n in range(stride):
            frame, p, level = walker
            keep = np.exp(-_FRICTION * lengths[reading, n])
            kick, turn = project(m, fixed, frame, noise[reading, n])
            if np.isfinite(kick[0]):
                p = combined(keep, p, np.sqrt(1 - keep**2), kick)
            walker = Walker(frame, p, (level + 1 + _DRIFT) % 2 - 1)
            walker, counts[0, reading, n], iterations = rattle(
                m, fixed, walker, lengths[reading, n]
            )
            counts[1, reading, n], reach[reading, n] = turn + iterations, walker.frame.reach
        read(m, walker.frame.point, z[reading])
        weights[0, reading] = determinant(m, walker.frame) if weigh else 1
        weights[1, reading] = walker.frame.W
    return walker, Steps(z, weights[0], weights[1], counts[0], reach, counts[1])
