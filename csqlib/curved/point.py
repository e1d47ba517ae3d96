"""The map from a real x to a point of the manifold, small moves about it, and their adjoint.

The potential acts on each site, and M and A on each momentum. So the stages keep z by momentum, in
`waves`, and M may be dense in space at no cost. The potential of one component is a Taylor series,
and that of several a `circuit`.
"""

from typing import NamedTuple

import numpy as np

from csqlib._jit import in_place, inline, part
from csqlib.curved import circuit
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
from csqlib.curved.tiles.linear import add, apply, by_momentum, copy, empty, in_space, row_tile
from csqlib.types import Array


class Point(NamedTuple):
    x: Array
    z: Array
    y: Array  # root·z
    W: complex
    force: Array  # −∂(Re W)/∂y
    reach: float  # how near a stage comes to the wall, which is at 1
    taylor: Array  # each stage's series of ∇W_f − M z from order 1, or the rows of a `circuit`


@part
def place(m: Manifold, x: Array) -> Point:
    """The point of the manifold that the real x flows to."""
    flow = m.exact
    stages, rows = flow.h.size, m.rows
    taylor = empty(stages * rows * x.size, m.shift).reshape(stages, rows, x.size)
    z, y, force = empty(x.size, x), empty(x.size, x), empty(x.size, m.shift)
    _flow(flow, m.pull, x, taylor)
    copy(_at_sites(flow)[0], z)
    _to_y(flow, y)
    W = _action(flow, m.local, z, taylor[0, :0])
    apply(m.inverse_root, flow.gradient, flow.velocity)
    copy(flow.velocity, force)
    reach = _reach(m, taylor) if np.isfinite(W) else np.inf
    return Point(x, z, y, W, force, reach, taylor)


@inline
def _horner(coefficients: Array, degree: int, i: int, z: Lanes) -> Lanes:
    """Evaluate polynomials at the tile z by Horner's rule, with their coefficients at offset i."""
    size = coefficients.shape[1]
    value = load(coefficients, degree * size + i)
    for power in range(degree - 1, -1, -1):
        value = value * z + load(coefficients, power * size + i)
    return value


@inline
def _start_from(flow: Operators, x: Array) -> None:
    """Store x, transformed to momentum space, in flow.waves."""
    copy(x, flow.gradient)
    copy(in_space(flow.A, flow.gradient, flow.velocity)[0], flow.waves[TILE:-TILE])


@inline
def _at_sites(flow: Operators) -> tuple[Array, Array]:
    """The z of flow.waves, transformed back to position space, and a spare vector."""
    copy(flow.waves[TILE:], flow.gradient)
    return in_space(flow.A, flow.gradient, flow.velocity)


@in_place
def _stage(flow: Operators, h: float) -> None:
    """Add h·A·conj(M z + flow.z) to flow.waves. flow.z is overwritten."""
    gradient, spare = in_space(flow.A, flow.z, flow.velocity)
    for i in range(0, gradient.size, TILE):
        store(gradient, i, conj(load(gradient, i) + row_tile(flow.M, flow.waves, i)))
    by_momentum(flow.A, gradient, spare)
    add(h, spare, flow.waves[TILE:-TILE])


@in_place
def _flow(flow: Operators, pull: Array, x: Array, taylor: Array) -> None:
    """Flow x through all stages into flow.waves, and store each stage's expansion in `taylor`."""
    degree, contour = pull.shape[1] - 1, pull.shape[3]
    _start_from(flow, x)
    for stage in range(flow.h.size):
        sites = _at_sites(flow)[0] if stage else x
        if flow.circuit.components > 1:
            circuit.evaluate(flow.circuit, stage, sites, flow.z, taylor[stage])
        else:
            for i in range(0, x.size, TILE):
                z, t = load(sites, i), i % contour
                store(flow.z, i, _horner(pull[stage, 0], degree, t, z))
                for n in range(1, degree + 1):
                    store(taylor[stage, n - 1], i, _horner(pull[stage, n], degree - n, t, z))
        _stage(flow, flow.h[stage])


@inline
def _to_y(flow: Operators, y: Array) -> None:
    by_momentum(flow.root, flow.waves[TILE:-TILE], flow.gradient)
    copy(in_space(flow.A, flow.gradient, flow.velocity)[0], y)


@in_place
def _action(flow: Operators, local: Array, sites: Array, nothing: Array) -> complex:
    """W at the z that flow.waves and `sites` hold. It leaves −conj(∇W) in flow.gradient."""
    degree, contour = local.shape[1] - 1, local.shape[2]
    for i in range(0, sites.size, TILE):
        store(flow.z, i, row_tile(flow.M, flow.waves, i))
    M_z, spare = in_space(flow.A, flow.z, flow.velocity)
    W = zero(local)
    if flow.circuit.components > 1:
        circuit.evaluate(flow.circuit, flow.h.size, sites, flow.gradient, nothing)
        circuit.evaluate(flow.circuit, flow.h.size + 1, sites, spare, nothing)
        for i in range(0, sites.size, TILE):
            W = W + load(sites, i) * (0.5 * load(M_z, i) + load(spare, i))
            store(flow.gradient, i, -1.0 * conj(load(M_z, i) + load(flow.gradient, i)))
    else:
        for i in range(0, sites.size, TILE):
            z, t, linear = load(sites, i), i % contour, load(M_z, i)
            W = W + 0.5 * (z * linear) + _horner(local[0], degree, t, z)
            store(flow.gradient, i, -1.0 * conj(linear + _horner(local[1], degree - 1, t, z)))
    return complex(total(W + conj(W)), total(W - conj(W))) / 2


@in_place
def _reach(m: Manifold, taylor: Array) -> float:
    excess, smoothed = m.fast.gradient, m.fast.velocity
    reach = 0.0
    for stage in range(m.fast.h.size):
        if m.fast.circuit.components > 1:
            circuit.keep_curvature(m.fast.circuit, stage, m.shift, taylor[stage])
            copy(taylor[stage, circuit.EXCESS], excess)
        else:
            for i in range(0, excess.size, TILE):
                shift = load(m.shift, i % m.shift.size)
                store(excess, i, modulus(load(taylor[stage, 0], i) - shift))
        apply(m.nearness, excess, smoothed)
        if not np.isfinite(smoothed[0]):  # one overflow spreads to every site
            return np.inf
        for i in range(0, excess.size, TILE):
            reach = max(reach, m.fast.h[stage] * largest(load(smoothed, i)))
    return reach


@in_place
def sum_curvature(point: Point, out: Array) -> None:
    """Add the diagonal of each stage's ∇∇W_f − M at every place to `out`."""
    contour = out.shape[1]
    for stage in range(len(out)):
        for first in range(0, point.x.size, contour):
            for i in range(contour):
                out[stage, i] += point.taylor[stage, 0, first + i]


@in_place
def shift_by(flow: Operators, taylor: Array, orders: int, dx: Array, dy: Array) -> None:
    """Set dy = y(x + dx) − y(x), from the first `orders` orders of each stage's Taylor series.

    With all orders it is exact. As nothing large cancels, single precision is enough.
    """
    _start_from(flow, dx)
    for stage in range(flow.h.size):
        series, dz = taylor[stage], _at_sites(flow)[0] if stage else dx
        if flow.circuit.components > 1:
            circuit.change(flow.circuit, stage, series, 1.0 * (orders > 1), dz, flow.z)
        else:
            for i in range(0, dx.size, TILE):
                own = load(dz, i)
                store(flow.z, i, _horner(series, orders - 1, i, own) * own)
        _stage(flow, flow.h[stage])
    _to_y(flow, dy)


@inline
def push(flow: Operators, taylor: Array, dx: Array, dy: Array) -> None:
    """Set dy = J·dx, for the Jacobian J = ∂y/∂x."""
    shift_by(flow, taylor, 1, dx, dy)


@in_place
def pull_back(flow: Operators, taylor: Array, w: Array, out: Array) -> None:
    """Apply the adjoint, Re out = Jᵀ·w for w as real numbers, by the stages in reverse."""
    copy(w, flow.gradient)
    by_momentum(flow.root, in_space(flow.A, flow.gradient, flow.velocity)[0], flow.z)
    for stage in range(flow.h.size - 1, -1, -1):
        by_momentum(flow.A, flow.z, flow.waves[TILE:-TILE])
        dv, spare = _at_sites(flow)
        if flow.circuit.components > 1:  # the Hessian is symmetric, and so is its own adjoint
            circuit.change(flow.circuit, stage, taylor[stage], 0.0, dv, dv)
        else:
            curvature = taylor[stage, 0]
            for i in range(0, w.size, TILE):
                store(dv, i, load(curvature, i) * load(dv, i))
        local = in_space(flow.A, dv, spare)[0]
        for i in range(0, w.size, TILE):
            change = load(local, i) + row_tile(flow.M, flow.waves, i)
            store(flow.z, i, load(flow.z, i) + flow.h[stage] * conj(change))
    copy(in_space(flow.A, flow.z, flow.gradient)[0], out)
