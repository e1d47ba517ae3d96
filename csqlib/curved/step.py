"""The constrained flow of H = ½|p|² + Re W on the manifold: RATTLE, with Metropolis' test.

A step of length ε kicks for tan(ε/2) and drifts for sin ε, where leapfrog has ε/2 and ε. It is as
reversible, and turns a mode of unit frequency exactly. So the many hard modes of a large lattice
add next to nothing to the error in H.

The test is Neal's (arXiv:2001.11950). Its uniform number is |level|, which is part of the state: a
step divides it by the odds, so that level·e^{−H} stays as it is, and between steps it drifts.
A new draw would scatter the rejections, and with them the reversals of p, all over the chain.

p is never projected. The constraint's force absorbs its normal part, which thus has no effect.
"""

from typing import NamedTuple

import numpy as np

from csqlib._jit import kernel, part
from csqlib.curved.frame import Frame, Metric, determinant, frame_at, kinetic_energy, log_volume
from csqlib.curved.manifold import Manifold
from csqlib.curved.point import place, sum_curvature
from csqlib.curved.solver import Search, new_search, solve
from csqlib.curved.tiles.linear import add, combined, copy, empty, scaled, subtract
from csqlib.types import Array

FRICTION = 0.5  # per unit of τ. Less does not pay, since the energy is what decorrelates slowest
DRIFT = 0.05  # the change in the level of acceptance at each step

# The outcomes of a step. ONE_WAY means that the reverse step did not come back.
ACCEPTED, REJECTED, AT_WALL, UNSOLVED, ONE_WAY = range(5)


class Walker(NamedTuple):
    frame: Frame
    p: Array  # only its tangent part counts
    kinetic: float  # ½|p|² of that tangent part
    level: float  # the level of acceptance, in [−1, 1]


class Draws(NamedTuple):
    """The random numbers, by measurement and then by step or by jump."""

    lengths: Array  # ε
    noise: Array  # a Gaussian vector for the friction, and one for a jump
    mirror: Array  # the index of the plane in which a jump reflects; −1 for no jump
    domain: Array  # whether the jump reflects each place
    threshold: Array  # of the jump's Metropolis test: the logarithm of a uniform number
    weigh: Array  # whether to compute det Q


class Steps(NamedTuple):
    """The record of a walk: by measurement, and for the last three fields also by step."""

    x: Array
    z: Array
    W: Array
    kinetic: Array  # NaN after a jump
    determinant: Array
    curvature: Array  # the diagonal of each stage's ∇∇W_f − M, summed over space
    jumped: Array  # the number of accepted jumps
    outcome: Array
    reach: Array
    iterations: Array


@part
def rattle(
    m: Manifold, metric: Metric, walker: Walker, eps: float, search: Search, check_way_back: bool
) -> tuple[Walker, int, int]:
    """Take one step of length ε, and return the walker, the outcome and the iterations.

    A step that is not accepted reverses p.
    """
    frame, p, kinetic, level = walker
    here, stay = frame.point, Walker(frame, scaled(-1.0, p), kinetic, level)
    kick, drift = np.tan(eps / 2), np.sin(eps)

    # A kick and a drift, held on the manifold by a force that is normal to it here.
    move = combined(drift, p, drift * kick, here.force)
    solved, work = solve(m.fast, metric, frame, move, search, np.bool_(False))
    if not solved:
        return stay, UNSOLVED, work
    x = empty(here.x.size, here.x)
    copy(search.dx, x)
    add(1.0, here.x, x)
    there = place(m, x)
    if not there.reach <= 1:
        return stay, AT_WALL, work

    # The second kick.
    new = frame_at(m, metric, there)
    way_back = empty(p.size, p)
    subtract(here.y, there.y, way_back)
    p_new = combined(-1 / drift, way_back, kick, there.force)

    kinetic_new, iterations = kinetic_energy(m.fast, metric, new, p_new)
    work += iterations
    odds = np.exp(here.W.real + kinetic - there.W.real - kinetic_new)
    if np.isnan(odds):
        return stay, UNSOLVED, work
    if not abs(level) < odds:
        return stay, REJECTED, work

    # The constraint can have several solutions, and detailed balance needs the same one both ways.
    if check_way_back:
        returned, iterations = solve(m.fast, metric, new, way_back, search, np.bool_(True))
        work += iterations
        if not returned:
            return stay, ONE_WAY, work
    return Walker(new, p_new, kinetic_new, level / odds), ACCEPTED, work


@part
def refreshed(m: Manifold, metric: Metric, walker: Walker, tau: float, noise: Array) -> Walker:
    """The walker with its momentum partly refreshed, as by friction over the time `tau`."""
    keep = np.exp(-FRICTION * tau)
    p = combined(keep, walker.p, np.sqrt(1 - keep**2), noise)
    kinetic, _ = kinetic_energy(m.fast, metric, walker.frame, p)
    return Walker(walker.frame, p, kinetic, walker.level)


@part
def reflected(x: Array, mirror: Array, normal: Array, domain: Array) -> Array:
    """A copy of x, reflected within the domain in the plane with this point and unit normal."""
    image = scaled(1.0, x)
    numbers = x.size // domain.size
    row = numbers // normal.size
    for n in range(domain.size):
        for i in range(row if domain[n] else 0):
            first, distance = n * numbers + i, 0.0
            for a in range(normal.size):
                distance += normal[a] * (x[first + a * row] - mirror[i + a * row])
            for a in range(normal.size):
                image[first + a * row] -= 2 * distance * normal[a]
    return image


@part
def jump(
    m: Manifold, metric: Metric, walker: Walker, x: Array, p: Array, threshold: float
) -> tuple[Walker, bool]:
    """Propose a jump to the reflected point x in another well, with the new momentum p.

    The reflection keeps the volume of x, so the manifold's own volume enters the test.
    """
    here = walker.frame
    there = place(m, x)
    if not there.reach <= 1:
        return walker, False
    new = frame_at(m, metric, there)
    growth = log_volume(m, metric, new) - log_volume(m, metric, here)
    if not threshold < growth + here.point.W.real - there.W.real:
        return walker, False
    return Walker(new, p, np.nan, walker.level), True


def room_for(m: Manifold, draws: Draws) -> Steps:
    count, stride = draws.lengths.shape
    size = draws.noise.shape[2]
    block = size // m.fast.A.block_of.size
    return Steps(
        x=np.empty((count, size)),
        z=np.empty((count, size)),
        W=np.empty(count, complex),
        kinetic=np.empty(count),
        determinant=np.zeros(count, complex),
        curvature=np.zeros((count, m.fast.h.size, block)),
        jumped=np.zeros(count, np.int64),
        outcome=np.empty((count, stride), np.int64),
        reach=np.empty((count, stride)),
        iterations=np.empty((count, stride), np.int64),
    )


@kernel
def advance(
    m: Manifold,
    metric: Metric,
    start: tuple[Array, Array, float],
    draws: Draws,
    mirrors: tuple[Array, Array],
    check_way_back: bool,
    steps: Steps,
) -> float:
    """Run the chain from (x, p, level), and record a measurement in `steps` for each row of draws.

    p is updated in place, and the new level is returned. A walker's kinetic energy is unknown until
    it is refreshed.
    """
    x, p, level = start
    count, stride = draws.lengths.shape
    search = new_search(metric)
    walker = Walker(frame_at(m, metric, place(m, x)), p, np.nan, level)
    for row in range(count):
        walker = refreshed(m, metric, walker, draws.lengths[row].sum(), draws.noise[row, 0])
        for n in range(stride):
            level = (walker.level + 1 + DRIFT) % 2 - 1
            walker = Walker(walker.frame, walker.p, walker.kinetic, level)
            eps = draws.lengths[row, n]
            walker, outcome, iterations = rattle(m, metric, walker, eps, search, check_way_back)
            steps.outcome[row, n] = outcome
            steps.iterations[row, n] = iterations
            steps.reach[row, n] = walker.frame.point.reach
        for n in range(draws.mirror.shape[1]):
            if draws.mirror[row, n] >= 0:
                which, threshold = draws.mirror[row, n], draws.threshold[row, n]
                point, normal = mirrors[0][which], mirrors[1][which]
                image = reflected(walker.frame.point.x, point, normal, draws.domain[row, n])
                walker, jumped = jump(m, metric, walker, image, draws.noise[row, 1], threshold)
                steps.jumped[row] += jumped
        copy(walker.frame.point.x, steps.x[row])
        copy(walker.frame.point.z, steps.z[row])
        steps.W[row] = walker.frame.point.W
        steps.kinetic[row] = walker.kinetic
        sum_curvature(walker.frame.point, steps.curvature[row])
        if draws.weigh[row]:
            steps.determinant[row] = determinant(m, metric, walker.frame)
    copy(walker.p, p)
    return walker.level
