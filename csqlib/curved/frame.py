"""A point's tangent space, in the coordinates y as real numbers.

With the tangents J = ∂y/∂x and JᵀJ = L Lᵀ, the columns of Q = J L⁻ᵀ are orthonormal. Building them
costs N maps. On a large lattice that bends little, one fixed L can serve every point: then Q is
only near to orthonormal, J is applied and never built, and conjugate gradients do the rest.
"""

from typing import NamedTuple

import numpy as np

from csqlib._jit import in_place, kernel, part
from csqlib.curved.lanes import LANES, TILE
from csqlib.curved.linear import Blocks, apply, combine, dot, mix, row_dot
from csqlib.curved.manifold import Manifold, Point, action, blank, place, pull_back, push
from csqlib.types import Array

TOLERANCE = 1e-5  # of every solve, in units of a mode's width
_BATCH = 96  # tangents that are made orthonormal within the cache; BLAS does the rest


class Frame(NamedTuple):
    point: Point
    reach: float
    W: complex
    force: Array
    basis: Array  # Qᵀ; empty where L is fixed
    inverse: Array  # L⁻¹; the same


@part
def tangents(m: Manifold, point: Point) -> tuple[Array, Array]:
    """Qᵀ and L⁻¹, by Gram and Schmidt. L has a positive diagonal, so Q keeps J's orientation."""
    count, size, reals = m.slots.size, point.y.size, point.x.size
    basis, inverse = np.empty((count, size)), np.zeros((count, reals))
    for i in range(count):
        inverse[i, i] = 1
        push(m, point, inverse[i], basis[i])
    overlaps, along = np.empty(_BATCH), np.empty(size)
    for first in range(0, count, _BATCH):
        rows, solved = basis[first : first + _BATCH], inverse[first : first + _BATCH]
        if first:
            earlier = rows @ basis[:first].T
            combine(1.0, rows, -1.0, earlier @ basis[:first], rows)
            combine(1.0, solved, -1.0, earlier @ inverse[:first], solved)
        _orthonormalize(rows, solved, overlaps, along)
    return basis, inverse


@in_place
def _orthonormalize(rows: Array, solved: Array, overlaps: Array, along: Array) -> None:
    for i in range(len(rows)):
        row = rows[i]
        for j in range(i):
            overlaps[j] = row_dot(rows, j, row)
        mix(overlaps[:i], rows, row.size, along)
        combine(1.0, row, -1.0, along, row)
        scale = 1 / np.sqrt(dot(row, row))
        combine(scale, row, 0.0, row, row)
        mix(overlaps[:i], solved, solved.shape[1], along[: solved.shape[1]])
        combine(scale, solved[i], -scale, along, solved[i])


@part
def frame_at(m: Manifold, point: Point, reach: float, own: bool) -> Frame:
    force = np.empty(point.y.size)
    basis, inverse = tangents(m, point) if own else (np.empty((0, 0)), np.empty((0, 0)))
    return Frame(point, reach, action(m, point, force), force, basis, inverse)


@kernel
def frame_of(m: Manifold, x: Array, own: bool) -> Frame:
    point = blank(m)
    for i in range(m.slots.size):
        point.x[i] = x[i]
    return frame_at(m, point, place(m, point), own)


@in_place
def _by_fixed(m: Manifold, fixed: Blocks, point: Point, u: Array, out: Array) -> None:
    """out = L⁻¹u, for the fixed L, which is symmetric."""
    there, back = point.work[0], point.work[1]
    for i in range(there.size):
        there[i] = 0
    for site in range(m.slots.size):
        there[m.slots[site]] = u[site]
    apply(fixed, there, back)
    for site in range(m.slots.size):
        out[site] = back[m.slots[site]]


@in_place
def components(m: Manifold, fixed: Blocks, frame: Frame, w: Array, u: Array) -> None:
    """u = Qᵀw."""
    for i in range(len(frame.basis)):
        u[i] = row_dot(frame.basis, i, w)
    if not len(frame.basis):
        pull_back(m, frame.point, w, u)
        _by_fixed(m, fixed, frame.point, u, u)


@in_place
def displacement(m: Manifold, fixed: Blocks, frame: Frame, u: Array, dx: Array) -> None:
    """dx = L⁻ᵀu, which moves y by Q u."""
    if len(frame.basis):
        mix(u[: m.slots.size], frame.inverse, dx.size, dx)
    else:
        _by_fixed(m, fixed, frame.point, u, dx)


@part
def project(m: Manifold, fixed: Blocks, frame: Frame, w: Array) -> tuple[Array, int]:
    """The tangent part of w, or NaN if it is not found; and the iterations that this took."""
    small, tangent = np.zeros((3, frame.point.x.size)), np.zeros(w.size)
    residual, direction, spare = small[0], small[1], small[2]
    components(m, fixed, frame, w, residual)
    if len(frame.basis):
        mix(residual[: m.slots.size], frame.basis, w.size, tangent)
        return tangent, 0
    norm, dy = np.inf, np.empty(w.size)
    for iteration in range(100):
        before, norm = norm, dot(residual, residual)
        if norm < TOLERANCE**2:
            return tangent, iteration
        combine(1.0, residual, norm / before, direction, direction)
        displacement(m, fixed, frame, direction, spare)
        push(m, frame.point, spare, dy)
        length = norm / dot(dy, dy)
        combine(1.0, tangent, length, dy, tangent)
        components(m, fixed, frame, dy, spare)
        combine(1.0, residual, -length, spare, residual)
    tangent[0] = np.nan
    return tangent, 100


@part
def determinant(m: Manifold, frame: Frame) -> complex:
    """det Q, with its columns as complex vectors. Its modulus is at most 1."""
    basis = frame.basis if len(frame.basis) else tangents(m, frame.point)[0]
    columns = np.empty((len(basis), len(basis)), np.complex128)
    for i in range(len(basis)):
        for site, slot in enumerate(m.slots):
            columns[i, site] = complex(basis[i, slot], basis[i, slot + LANES])
    phase, logarithm = np.linalg.slogdet(columns.T)
    return phase * np.exp(logarithm)


@in_place
def read(m: Manifold, point: Point, z: Array) -> None:
    for site, slot in enumerate(m.slots):
        z[site] = complex(point.z[TILE + slot], point.z[TILE + slot + LANES])
