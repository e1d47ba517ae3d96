"""The tangent space at a point of the manifold, in the coordinates y taken as real numbers.

With the tangents J = ∂y/∂x and JᵀJ = L Lᵀ, the columns of Q = J L⁻ᵀ are orthonormal. A point's
*own* frame builds them, which costs a pass through the map for each site. On a large lattice one
*fixed* L, the mean, serves every point: then Q is only near to orthonormal, J is applied and never
built, and conjugate gradients do the rest. To their tolerance, both give the same chain.

`Metric` holds the fixed L. An own frame starts from it too, and corrects it for the point.
"""

from typing import NamedTuple

import numpy as np

from csqlib._jit import in_place, kernel, part
from csqlib.curved.manifold import Manifold, Operators
from csqlib.curved.point import Point, place, pull_back, push
from csqlib.curved.tiles.lanes import LANES, TILE, load, load_real, store, store_real
from csqlib.curved.tiles.layout import Blocks
from csqlib.curved.tiles.linear import add, apply, clear, copy, dot, empty, mix, norm, scale
from csqlib.types import Array

_ENERGY_TOLERANCE = 1.5e-2  # of the residual. The energy's error is about its square
_ITERATIONS = 1000  # far more than is needed, since a chain could never enter a point that ran out


class Metric(NamedTuple):
    """The fixed, symmetric matrix L, with JᵀJ ≈ L Lᵀ at every point."""

    inverse: Blocks
    directions: Array  # the rows of L⁻¹, as moves of x
    own: bool  # whether each point builds its own frame from these


class Frame(NamedTuple):
    point: Point
    basis: Array  # Qᵀ; empty where L is fixed
    directions: Array  # the move of x for each row of the basis; empty where L is fixed
    log_volume: float  # ln det L, less that of the fixed L; 0 with a fixed frame


@part
def tangents(m: Manifold, metric: Metric, point: Point) -> Array:
    """The tangent vectors at a point: J times each row of the fixed L⁻¹."""
    count, size = metric.directions.shape
    rows = empty(count * size, metric.directions).reshape(count, size)
    for i in range(count):
        push(m.fast, point.taylor, metric.directions[i], rows[i])
    return rows


@in_place
def _orthonormalize(basis: Array, directions: Array) -> float:
    """Orthonormalise the basis in place, change the directions alike, and return ln det L.

    The modified Gram–Schmidt method keeps the orientation.
    """
    log_volume = 0.0
    for i in range(len(basis)):
        length = norm(basis[i])
        log_volume += np.log(length)
        scale(1 / length, basis[i])
        scale(1 / length, directions[i])
        for j in range(i + 1, len(basis)):
            overlap = dot(basis[i], basis[j])
            add(-overlap, basis[i], basis[j])
            add(-overlap, directions[i], directions[j])
    return log_volume


@part
def frame_at(m: Manifold, metric: Metric, point: Point) -> Frame:
    if not metric.own:
        return Frame(point, metric.directions[:0], metric.directions[:0], 0.0)
    basis = tangents(m, metric, point)
    directions = empty(basis.size, basis).reshape(basis.shape)
    copy(metric.directions, directions)
    return Frame(point, basis, directions, _orthonormalize(basis, directions))


@part
def coordinates(metric: Metric, count: int) -> Array:
    """Zeroed storage for `count` vectors u of components along Q."""
    size = -(-metric.directions.shape[1] // (2 * TILE)) * TILE
    rows = empty(count * size, metric.directions).reshape(count, size)
    clear(rows)
    return rows


@in_place
def components(flow: Operators, metric: Metric, frame: Frame, w: Array, u: Array) -> None:
    """Set u = Qᵀw, the components of w along the frame."""
    if metric.own:
        for i in range(len(frame.basis)):
            u[i] = dot(frame.basis[i], w)
        return
    pull_back(flow, frame.point.taylor, w, flow.velocity)
    apply(metric.inverse, flow.velocity, flow.gradient)
    for i in range(0, w.size, TILE):
        store_real(u, i // 2, load(flow.gradient, i))


@in_place
def displacement(flow: Operators, metric: Metric, frame: Frame, u: Array, dx: Array) -> None:
    """Set dx = L⁻ᵀu, the move of x that to first order moves y by Q u."""
    if metric.own:
        mix(u, frame.directions, dx)
        return
    for i in range(0, dx.size, TILE):
        store(flow.gradient, i, load_real(u, i // 2))
    apply(metric.inverse, flow.gradient, dx)


@part
def kinetic_energy(flow: Operators, metric: Metric, frame: Frame, p: Array) -> tuple[float, int]:
    """The kinetic energy ½|p|² of p's tangent part, or NaN on failure, and the iterations taken.

    It is ½ uᵀ(QᵀQ)⁻¹u for u = Qᵀp, which conjugate gradients add up term by term.
    """
    room = coordinates(metric, 3)
    residual, direction, image = room[0], room[1], room[2]
    components(flow, metric, frame, p, residual)
    square = dot(residual, residual)
    if metric.own:
        return square / 2, 0
    dx, dy = empty(p.size, p), empty(p.size, p)
    copy(residual, direction)
    energy = 0.0
    for iteration in range(_ITERATIONS):
        if not square >= _ENERGY_TOLERANCE**2:
            return energy + square / 2, iteration
        displacement(flow, metric, frame, direction, dx)
        push(flow, frame.point.taylor, dx, dy)
        components(flow, metric, frame, dy, image)
        length = square / dot(dy, dy)
        energy += length * square / 2
        add(-length, image, residual)
        before, square = square, dot(residual, residual)
        scale(square / before, direction)
        add(1.0, residual, direction)
    return np.nan, _ITERATIONS


@part
def _spanning(m: Manifold, metric: Metric, frame: Frame) -> tuple[Array, float]:
    """Rows that span the tangent space, and the logarithm of their volume."""
    if metric.own:
        return frame.basis, 0.0
    rows = tangents(m, metric, frame.point)
    return rows, np.linalg.slogdet(rows @ rows.T)[1] / 2


@part
def log_volume(m: Manifold, metric: Metric, frame: Frame) -> float:
    """ln √det JᵀJ, the manifold's volume over that of x, up to a constant."""
    return frame.log_volume + _spanning(m, metric, frame)[1]


@part
def determinant(m: Manifold, metric: Metric, frame: Frame) -> complex:
    """det Q for an orthonormal Q, with its columns as complex vectors. Its modulus is at most 1."""
    rows, volume = _spanning(m, metric, frame)
    columns = np.empty((len(rows), len(rows)), rows.dtype) * np.complex64(0)
    for i in range(len(rows)):
        for site, slot in enumerate(m.slots):
            columns[i, site] = complex(rows[i, slot], rows[i, slot + LANES])
    phase, logarithm = np.linalg.slogdet(columns.T)
    return complex(phase) * np.exp(logarithm - volume)


@kernel
def examine(
    m: Manifold, metric: Metric, x: Array, force: Array, rows: Array
) -> tuple[complex, float]:
    """Evaluate a point x for a caller outside the kernels, and return its W and its reach.

    The force goes into `force`, and the `tangents` into `rows` unless that is empty.
    """
    point = place(m, x)
    copy(point.force, force)
    for i in range(len(rows)):
        push(m.fast, point.taylor, metric.directions[i], rows[i])
    return point.W, point.reach
