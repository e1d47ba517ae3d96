"""The curved manifold: the image of the real plane under a discrete flow up Re W.

    z ← z + h·A·conj(∇W_f) from z = x,    A = (|M̃| + μ)⁻¹,    W_f = W + c Σ d_i g_i U″(z_i)

Here |M̃| = (M̃†M̃)^½ and d = diag M̃⁻¹. By Cauchy's theorem the integral is the same on any such
image, so the steps add no error as long as it is the discrete map that is differentiated. They add
up to T, and shrink as z grows, since one that overshoots leaves a hole in Re W. The term in c
stands for the fluctuations that z has yet to gain, so c falls, from 0.35 to 0.15.
"""

from typing import NamedTuple

import numpy as np

from csqlib._jit import in_place, inline, part
from csqlib.curved.gaussian import Gaussian, diagonal
from csqlib.curved.lanes import LANES, TILE, Lanes, by_parts, conj, load, store, total, zero
from csqlib.curved.linear import Blocks, Sparse, Tiling, apply, combine, row_tile
from csqlib.types import Array


class Shape(NamedTuple):
    """What the pilot chooses of a manifold. All are pure numbers."""

    mu: float  # in units of the least singular value of M̃
    time: float  # T
    steps: int  # of the map
    wall: float  # in widths of the Gaussian


class Manifold(NamedTuple):
    M: Sparse
    local: Array  # W − ½ zᵀM z, as the coefficients of a polynomial at each site
    pull: Array  # the same for ∇W_f − M z, at each stage
    steps: Array  # h
    A: Blocks
    root: Blocks  # |M̃|^½. In y = root·z, every mode has unit frequency
    inverse_root: Blocks
    center: Array
    nearness: Array  # one over the wall's distance from the centre
    slots: Array


class Point(NamedTuple):
    """A point of the manifold, and room to work in."""

    x: Array
    z: Array  # with margins
    y: Array
    curvatures: Array  # the diagonal of ∇∇W_f − M at each stage, which the derivatives need
    dz: Array  # with margins
    work: Array


def deform(gaussian: Gaussian, shape: Shape) -> Manifold:
    weight = gaussian.weight
    tiling = Tiling(weight.n_x, gaussian.mean.size)
    _, sigma, modes = gaussian.svd

    def function_of_sigma(values: Array) -> Array:
        return (modes.conj().swapaxes(1, 2) * values[:, None, :]) @ modes

    local = np.zeros((max(3, weight.U.coef.size), weight.g.size), complex)
    local[: weight.U.coef.size] = np.outer(weight.U.coef.astype(float), weight.g)
    local[1] -= weight.b
    derivative = np.polynomial.polynomial.polyder
    flowing = np.array([local] * shape.steps)
    tadpole = np.tile(diagonal(gaussian.propagator), weight.n_x) * derivative(local, 2)
    left = 1 - (np.arange(shape.steps) + 0.5) / shape.steps
    flowing[:, :-2] += np.multiply.outer(0.15 + 0.2 * left, tadpole)
    center = np.tile(gaussian.mean, weight.n_x)
    width = np.tile(gaussian.width, weight.n_x)
    A, root, inverse_root = (
        tiling.blocks(function_of_sigma(values), weight.waves)
        for values in (1 / (sigma + shape.mu * sigma.min()), sigma**0.5, sigma**-0.5)
    )
    return Manifold(
        M=tiling.sparse(weight.M),
        local=tiling.vector(local),
        pull=tiling.vector(derivative(flowing, axis=1)),
        steps=shape.time * (1 + left) / (1 + left).sum(),
        A=A,
        root=root,
        inverse_root=inverse_root,
        center=tiling.vector(center),
        nearness=tiling.vector((1 + 1j) / (shape.wall * width + abs(center.imag))),
        slots=tiling.slots,
    )


def overshoot(gaussian: Gaussian, shape: Shape, m: Manifold, point: Point) -> float:
    """The largest entry of h·A·|g U″| on the way to a point. Past about 4, a step lowers Re W."""
    (_, sigma, modes), waves = gaussian.svd, gaussian.weight.waves
    curvatures = np.hypot(point.curvatures[:, m.slots], point.curvatures[:, m.slots + LANES])
    columns = (waves @ curvatures.reshape(m.steps.size, len(waves), -1)).transpose(1, 2, 0)
    scaled = modes @ columns / (sigma + shape.mu * sigma.min())[:, :, None]
    return float(
        np.max(m.steps * abs(np.tensordot(waves, modes.conj().swapaxes(1, 2) @ scaled, 1)))
    )


@part
def blank(m: Manifold) -> Point:
    size, reals = m.center.size, -(-m.slots.size // TILE) * TILE
    rows = np.zeros((2, size + 2 * TILE))
    work = np.zeros((3 + m.steps.size, size))
    return Point(np.zeros(reals), rows[0], work[2], work[3:], rows[1], work[:2])


@inline
def _horner(coefficients: Array, i: int, z: Lanes) -> tuple[Lanes, Lanes]:
    """The polynomials of the tile that starts at i, and their derivatives."""
    degree, size = coefficients.shape[0] - 1, coefficients.shape[1]
    slope = load(coefficients, degree * size + i)
    value = slope * z + load(coefficients, (degree - 1) * size + i)
    for k in range(degree - 2, -1, -1):
        value, slope = value * z + load(coefficients, k * size + i), slope * z + value
    return value, slope


@inline
def _start(m: Manifold, x: Array, z: Array) -> None:
    for i in range(0, z.size, TILE):
        store(z, i, zero())
    for site in range(m.slots.size):
        z[np.uint64(TILE + m.slots[site])] = x[site]


@inline
def _transformed(matrix: Blocks, z: Array, spare: Array, out: Array) -> None:
    """out = matrix·z, for a z with margins."""
    for i in range(0, out.size, TILE):
        store(spare, i, load(z, TILE + i))
    apply(matrix, spare, out)


@in_place
def place(m: Manifold, point: Point) -> float:
    """Map the point's x to its z and y. Gives how near a stage came to the wall, which is at 1.

    The wall is a box with rounded corners: the distance is a 16-norm, which NaN cannot hide from.
    """
    z, gradient, v = point.z, point.work[0], point.work[1]
    _start(m, point.x, z)
    reach = 0.0
    for k, h in enumerate(m.steps):
        curvature = point.curvatures[k]
        for i in range(0, v.size, TILE):
            value, slope = _horner(m.pull[k], i, load(z, TILE + i))
            store(curvature, i, slope)
            store(gradient, i, conj(value + row_tile(m.M, z, i)))
        apply(m.A, gradient, v)
        far = zero()
        for i in range(0, v.size, TILE):
            moved = load(z, TILE + i) + h * load(v, i)
            store(z, TILE + i, moved)
            distance = by_parts(moved - load(m.center, i), load(m.nearness, i))
            for _ in range(4):
                distance = by_parts(distance, distance)
            far = far + distance
        if not total(far) <= 2.0**16:  # a search may overshoot the wall, but not by far
            return np.inf
        reach = max(reach, total(far))
    _transformed(m.root, z, gradient, point.y)
    return np.sqrt(np.sqrt(np.sqrt(np.sqrt(reach))))


@in_place
def action(m: Manifold, point: Point, force: Array) -> complex:
    """W. `force` receives −∂(Re W)/∂y."""
    W, descent = zero(), point.work[0]
    for i in range(0, force.size, TILE):
        z, linear = load(point.z, TILE + i), row_tile(m.M, point.z, i)
        value, slope = _horner(m.local, i, z)
        W = W + 0.5 * (z * linear) + value
        store(descent, i, -1.0 * conj(linear + slope))
    apply(m.inverse_root, descent, force)
    return complex(total(W + conj(W)), total(W - conj(W))) / 2


@in_place
def push(m: Manifold, point: Point, dx: Array, dy: Array) -> None:
    """dy = (∂y/∂x)·dx, from the derivative of each stage."""
    dz, gradient, dv = point.dz, point.work[0], point.work[1]
    _start(m, dx, dz)
    for k, h in enumerate(m.steps):
        curvature = point.curvatures[k]
        for i in range(0, dv.size, TILE):
            local = load(curvature, i) * load(dz, TILE + i)
            store(gradient, i, conj(local + row_tile(m.M, dz, i)))
        apply(m.A, gradient, dv)
        for i in range(0, dv.size, TILE):
            store(dz, TILE + i, load(dz, TILE + i) + h * load(dv, i))
    _transformed(m.root, dz, gradient, dy)


@in_place
def pull_back(m: Manifold, point: Point, w: Array, out: Array) -> None:
    """out = (∂y/∂x)ᵀ·w, with w as real numbers, from the stages in reverse."""
    back, spare, dv = point.work[0], point.work[1], point.dz
    combine(1.0, w, 0.0, w, spare)
    apply(m.root, spare, back)
    for k in range(len(m.pull) - 1, -1, -1):
        curvature = point.curvatures[k]
        combine(m.steps[k], back, 0.0, back, spare)
        apply(m.A, spare, dv[TILE:-TILE])
        for i in range(0, w.size, TILE):
            pulled = conj(load(curvature, i) * load(dv, TILE + i) + row_tile(m.M, dv, i))
            store(back, i, load(back, i) + pulled)
    for site in range(m.slots.size):
        out[site] = back[m.slots[site]]
