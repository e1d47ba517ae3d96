"""The solver of a step's constraint, which finds the point whose Δy has a given tangent part.

The unknown is u, which moves x by L⁻ᵀu. The residual r(u) = Qᵀ(move − Δy(u)) has a derivative near
to −1, so u ← u + r would do for a short step. Anderson's method (of the first type) remembers each
step s and the fall f of the residual that it caused. It explains r by those falls as far as it can,

    r = Σ c·f + rest,  with the rest orthogonal to every s,  and steps by  Σ c·s + rest.

So it also copes with a bend, or with a fixed frame that fits badly.
"""

from typing import NamedTuple

import numpy as np

from csqlib._jit import in_place, part
from csqlib.curved.frame import Frame, Metric, components, coordinates, displacement
from csqlib.curved.manifold import Operators
from csqlib.curved.point import shift_by
from csqlib.curved.tiles.linear import add, clear, copy, dot, empty, norm, scale, subtract
from csqlib.types import Array

# Lengths are in units of a mode's width.
_TOLERANCE = 1e-4  # on the residual's rms over the modes, before a last step that is not tested
_LAST_STEP = 30  # the longest such last step that is trusted, in units of the tolerance
_CLOSE = 3e-3  # an rms residual from which a search is taken to converge
# Two points this close are the same. The distance is over all modes together, since a second
# solution may differ in a single one.
_SAME_POINT = 5e-2
_LINEAR = 3e-2  # a step under this length is too short to feel the manifold's curvature

_PATIENCE_OWN, _PATIENCE_FIXED = 40, 160  # iterations to get close; as many again may follow
_TOO_FAR, _BACKTRACK = 1.5, 0.3  # a step that raises the residual 1.5-fold is cut to 0.3 of itself
_STALE = 0.02  # if the cosine between s and f is under this, the remembered steps are out of date


class Search(NamedTuple):
    """The solver's workspace. A search leaves its result in dx."""

    dx: Array
    miss: Array  # move − Δy
    u: Array
    step: Array
    residual: Array
    next_residual: Array
    rest: Array
    steps: Array  # the s, each orthogonal to the later falls
    falls: Array  # the f
    pivots: Array  # s·f


@part
def new_search(metric: Metric) -> Search:
    sites, size = metric.directions.shape
    depth = min(sites, _PATIENCE_FIXED)
    return Search(
        dx=empty(size, metric.directions),
        miss=empty(size, metric.directions),
        u=coordinates(metric, 1)[0],
        step=coordinates(metric, 1)[0],
        residual=coordinates(metric, 1)[0],
        next_residual=coordinates(metric, 1)[0],
        rest=coordinates(metric, 1)[0],
        steps=coordinates(metric, depth),
        falls=coordinates(metric, depth),
        pivots=np.empty(depth),
    )


@in_place
def solve(
    flow: Operators, metric: Metric, frame: Frame, move: Array, search: Search, returning: np.bool_
) -> tuple[bool, int]:
    """Solve the constraint for `move`. Return whether that succeeded, and the iterations taken.

    `returning` marks the reversibility check, where Δy = move is known to be a solution and no
    other counts. The search is the same as that of a step from here, but it can stop once it is
    clearly converging to that solution. (For a plain `bool`, numba would compile all this once for
    each value.)
    """
    patience = _PATIENCE_OWN if metric.own else _PATIENCE_FIXED
    modes = np.sqrt(len(metric.directions))  # converts an rms over the modes to a norm
    clear(search.u)
    components(flow, metric, frame, move, search.residual)
    copy(search.residual, search.step)
    known, close = 0, False
    for iteration in range(1, 2 * patience + 1):
        if iteration > patience and not close:
            return False, iteration
        add(1.0, search.step, search.u)
        distance = _try(flow, metric, frame, move, search)
        if not distance < _TOO_FAR * norm(search.residual) and not norm(search.step) < _LINEAR:
            add(-1.0, search.step, search.u)
            scale(_BACKTRACK, search.step)
            continue

        close |= distance < _CLOSE * modes
        if returning and close and norm(search.miss) < _SAME_POINT:
            return True, iteration
        known = _remember(search, known)
        copy(search.next_residual, search.residual)
        _choose_step(search, known)
        if distance < _TOLERANCE * modes:
            if norm(search.step) < _LAST_STEP * _TOLERANCE * modes:
                add(1.0, search.step, search.u)
                displacement(flow, metric, frame, search.u, search.dx)
            return not returning, iteration
    return False, 2 * patience


@in_place
def _try(flow: Operators, metric: Metric, frame: Frame, move: Array, search: Search) -> float:
    """Compute the residual at u into `next_residual`, and return its norm."""
    taylor = frame.point.taylor
    displacement(flow, metric, frame, search.u, search.dx)
    shift_by(flow, taylor, taylor.shape[1], search.dx, search.miss)
    subtract(move, search.miss, search.miss)
    components(flow, metric, frame, search.miss, search.next_residual)
    return norm(search.next_residual)


@in_place
def _remember(search: Search, known: int) -> int:
    """Add the last step to the `known` ones, or else forget those. Return the new count."""
    if known < len(search.steps) and _is_remembered(search, known):
        return known + 1
    return 1 if _is_remembered(search, 0) else 0


@in_place
def _is_remembered(search: Search, known: int) -> bool:
    """Store the last step, reduced by the `known` ones, and return whether it is usable."""
    step, fall = search.steps[known], search.falls[known]
    copy(search.step, step)
    subtract(search.residual, search.next_residual, fall)
    for j in range(known):
        share = dot(search.steps[j], fall) / search.pivots[j]
        add(-share, search.falls[j], fall)
        add(-share, search.steps[j], step)
    search.pivots[known] = dot(step, fall)
    return abs(search.pivots[known]) > _STALE * norm(step) * norm(fall)


@in_place
def _choose_step(search: Search, known: int) -> None:
    copy(search.residual, search.rest)
    clear(search.step)
    for j in range(known):
        share = dot(search.steps[j], search.rest) / search.pivots[j]
        add(-share, search.falls[j], search.rest)
        add(share, search.steps[j], search.step)
    add(1.0, search.rest, search.step)
