"""The constraint of a step: find the point whose Δy has a given tangent part.

The unknown is u, which moves x by L⁻ᵀu. The residual r(u) = Qᵀ(move − Δy(u)) has a derivative near
to −1, so u ← u + r would do for a short step. Anderson's method takes off what the steps so far
predict of r, and so also copes with a bend, or with a fixed frame that fits badly.
"""

from typing import NamedTuple

import numpy as np

from csqlib._jit import in_place, part
from csqlib.curved.frame import Frame, Metric, components, coordinates, displacement
from csqlib.curved.manifold import Operators
from csqlib.curved.point import shift_by
from csqlib.curved.tiles.linear import add, clear, copy, dot, empty, scale, subtract
from csqlib.types import Array

# All are in units of a mode's width.
TOLERANCE = 3e-4  # of the residual, before a last step that is not tested
_CLOSE = 2e-2  # a residual from which a search does not go astray any more
_SAME_POINT = 5e-2
_LINEAR = 3e-2  # a step too short to feel a bend

_PATIENCE_OWN, _PATIENCE_FIXED = 24, 160  # iterations to get close; as many again may follow
_BACKTRACK = 0.2


class Search(NamedTuple):
    """The solver's room. A search leaves its result in dx and dy."""

    dx: Array
    dy: Array
    miss: Array
    u: Array
    step: Array
    residual: Array
    next_residual: Array
    changes: Array  # of the residual, made orthonormal
    causes: Array  # the steps that go with them


@part
def new_search(metric: Metric) -> Search:
    sites, size = metric.directions.shape
    like = metric.directions
    small = coordinates(metric, 4)
    depth = min(sites, 2 * _PATIENCE_FIXED)
    return Search(
        empty(size, like),
        empty(size, like),
        empty(size, like),
        small[0],
        small[1],
        small[2],
        small[3],
        coordinates(metric, depth),
        coordinates(metric, depth),
    )


@in_place
def _try(flow: Operators, metric: Metric, frame: Frame, move: Array, search: Search) -> float:
    """Find Δy and the residual at u. Gives the residual's length."""
    taylor = frame.point.taylor
    displacement(flow, metric, frame, search.u, search.dx)
    shift_by(flow, taylor, taylor.shape[1], search.dx, search.dy)
    subtract(move, search.dy, search.miss)
    components(flow, metric, frame, search.miss, search.next_residual)
    return np.sqrt(dot(search.next_residual, search.next_residual))


@in_place
def _learn(search: Search, known: int) -> None:
    """Add the last step to the `known` ones, and choose the next."""
    change, cause = search.changes[known], search.causes[known]
    subtract(search.next_residual, search.residual, change)
    copy(search.step, cause)
    add(1.0, change, cause)
    for j in range(known):
        overlap = dot(search.changes[j], change)
        add(-overlap, search.changes[j], change)
        add(-overlap, search.causes[j], cause)
    norm = np.sqrt(dot(change, change))
    factor = 1 / norm if norm else 0.0
    scale(factor, change)
    scale(factor, cause)

    copy(search.next_residual, search.residual)
    copy(search.residual, search.step)
    for j in range(known + 1):
        add(-dot(search.changes[j], search.residual), search.causes[j], search.step)


@in_place
def _has_returned(search: Search, move: Array) -> bool:
    subtract(move, search.dy, search.miss)
    return dot(search.miss, search.miss) < _SAME_POINT**2


@in_place
def solve(
    flow: Operators, metric: Metric, frame: Frame, move: Array, search: Search, returning: np.bool_
) -> tuple[bool, int]:
    """Whether a solution was found, and the iterations taken.

    When `returning`, Δy = move is known to be one, and no other counts. The search is the same as
    that of a step from here, but it can stop once it is clearly on its way there. (For a
    plain `bool`, numba would compile all this once for each value.)
    """
    patience = _PATIENCE_OWN if metric.own else _PATIENCE_FIXED
    clear(search.u)
    components(flow, metric, frame, move, search.residual)
    copy(search.residual, search.step)
    distance = np.sqrt(dot(search.residual, search.residual))
    taken, close = 0, False
    for iteration in range(1, 2 * patience + 1):
        if iteration > patience and not close:
            return False, iteration
        add(1.0, search.step, search.u)
        found = _try(flow, metric, frame, move, search)
        if not found < 1.5 * distance and not dot(search.step, search.step) < _LINEAR**2:
            add(-1.0, search.step, search.u)
            scale(_BACKTRACK, search.step)
            continue
        distance = found
        close |= distance < _CLOSE
        if returning and close and _has_returned(search, move):
            return True, iteration
        _learn(search, taken % len(search.changes))  # afresh, once the changes span the space
        taken += 1
        if distance < TOLERANCE:
            if dot(search.step, search.step) < (30 * TOLERANCE) ** 2:
                add(1.0, search.step, search.u)
                displacement(flow, metric, frame, search.u, search.dx)
            return not returning, iteration
    return False, 2 * patience
