"""The map from a real x to a point of the manifold, small moves about it, and their adjoint."""

from typing import NamedTuple

import numpy as np

from csqlib._jit import in_place, inline, part
from csqlib.curved.manifold import Manifold, Operators
from csqlib.curved.tiles.lanes import (
    TILE,
    Lanes,
    conj,
    largest,
    load,
    modulus,
    store,
    total,
    zero,
)
from csqlib.curved.tiles.linear import add, apply, copy, empty, row_tile
from csqlib.types import Array


class Point(NamedTuple):
    x: Array
    z: Array
    y: Array  # root·z
    W: complex
    force: Array  # −∂(Re W)/∂y
    reach: float  # how near a stage comes to the wall, which is at 1
    taylor: Array  # of ∇W_f − M z about each stage's z, from the first order on


@part
def place(m: Manifold, x: Array) -> Point:
    """The point that x flows to."""
    flow = m.exact
    stages, orders = m.pull.shape[0], m.pull.shape[1] - 1
    taylor = empty(stages * orders * x.size, m.shift).reshape(stages, orders, x.size)
    z, y, force = empty(x.size, x), empty(x.size, x), empty(x.size, m.shift)
    _flow(flow, m.pull, x, taylor)
    copy(flow.z[TILE:], z)
    _to_y(flow, y)
    W = _action(flow, m.local)
    apply(m.inverse_root, flow.gradient, flow.velocity)
    copy(flow.velocity, force)
    reach = _reach(m, taylor) if np.isfinite(W) else np.inf
    return Point(x, z, y, W, force, reach, taylor)


@inline
def _horner(coefficients: Array, degree: int, i: int, z: Lanes) -> Lanes:
    """The polynomials of the tile that starts at i. Their coefficients may repeat in space."""
    size = coefficients.shape[1]
    value = load(coefficients, degree * size + i)
    for power in range(degree - 1, -1, -1):
        value = value * z + load(coefficients, power * size + i)
    return value


@in_place
def _flow(flow: Operators, pull: Array, x: Array, taylor: Array) -> None:
    """Leave the image of x in flow.z."""
    degree, contour = pull.shape[1] - 1, pull.shape[3]
    copy(x, flow.z[TILE:-TILE])
    for stage in range(flow.h.size):
        for i in range(0, x.size, TILE):
            z, t = load(flow.z, TILE + i), i % contour
            gradient = _horner(pull[stage, 0], degree, t, z) + row_tile(flow.M, flow.z, i)
            store(flow.gradient, i, conj(gradient))
            for n in range(1, degree + 1):
                store(taylor[stage, n - 1], i, _horner(pull[stage, n], degree - n, t, z))
        apply(flow.A, flow.gradient, flow.velocity)
        add(flow.h[stage], flow.velocity, flow.z[TILE:-TILE])


@inline
def _to_y(flow: Operators, y: Array) -> None:
    copy(flow.z[TILE:], flow.gradient)
    apply(flow.root, flow.gradient, y)


@in_place
def _action(flow: Operators, local: Array) -> complex:
    """W at flow.z. It leaves −conj(∇W) in flow.gradient."""
    degree, contour = local.shape[1] - 1, local.shape[2]
    W = zero(local)
    for i in range(0, flow.gradient.size, TILE):
        z, t = load(flow.z, TILE + i), i % contour
        linear = row_tile(flow.M, flow.z, i)
        W = W + 0.5 * (z * linear) + _horner(local[0], degree, t, z)
        store(flow.gradient, i, -1.0 * conj(linear + _horner(local[1], degree - 1, t, z)))
    return complex(total(W + conj(W)), total(W - conj(W))) / 2


@in_place
def _reach(m: Manifold, taylor: Array) -> float:
    excess, smoothed = m.fast.gradient, m.fast.velocity
    reach = 0.0
    for stage in range(m.fast.h.size):
        for i in range(0, excess.size, TILE):
            store(excess, i, modulus(load(taylor[stage, 0], i) - load(m.shift, i)))
        apply(m.nearness, excess, smoothed)
        if not np.isfinite(smoothed[0]):  # one overflow spreads to every site
            return np.inf
        for i in range(0, excess.size, TILE):
            reach = max(reach, m.fast.h[stage] * largest(load(smoothed, i)))
    return reach


@in_place
def sum_curvature(point: Point, out: Array) -> None:
    """Add each stage's ∇∇W_f − M at every place to `out`."""
    contour = out.shape[1]
    for stage in range(len(out)):
        for first in range(0, point.x.size, contour):
            for i in range(contour):
                out[stage, i] += point.taylor[stage, 0, first + i]


@in_place
def shift_by(flow: Operators, taylor: Array, orders: int, dx: Array, dy: Array) -> None:
    """dy = y(x + dx) − y(x), from so many orders of each stage's Taylor series.

    All of them make it exact. As nothing large cancels, single precision is enough.
    """
    dz = flow.z
    copy(dx, dz[TILE:-TILE])
    for stage in range(flow.h.size):
        series = taylor[stage]
        for i in range(0, dx.size, TILE):
            own = load(dz, TILE + i)
            change = _horner(series, orders - 1, i, own) * own + row_tile(flow.M, dz, i)
            store(flow.gradient, i, conj(change))
        apply(flow.A, flow.gradient, flow.velocity)
        add(flow.h[stage], flow.velocity, dz[TILE:-TILE])
    _to_y(flow, dy)


@inline
def push(flow: Operators, taylor: Array, dx: Array, dy: Array) -> None:
    """dy = J·dx, for the Jacobian J = ∂y/∂x."""
    shift_by(flow, taylor, 1, dx, dy)


@in_place
def pull_back(flow: Operators, taylor: Array, w: Array, out: Array) -> None:
    """Re out = Jᵀ·w, with w as real numbers, from the stages in reverse."""
    dv = flow.z
    copy(w, flow.gradient)
    apply(flow.root, flow.gradient, out)
    for stage in range(flow.h.size - 1, -1, -1):
        curvature = taylor[stage, 0]
        copy(out, flow.gradient)
        apply(flow.A, flow.gradient, dv[TILE:-TILE])
        for i in range(0, w.size, TILE):
            change = load(curvature, i) * load(dv, TILE + i) + row_tile(flow.M, dv, i)
            store(out, i, load(out, i) + flow.h[stage] * conj(change))
