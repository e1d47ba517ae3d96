"""Whether a lattice can follow a drive.

The links see a drive only at their ends. So it has to be smooth on the scale of a link, and then
the finer links from which the budget takes the time step's error see the rest of it.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from csqlib.expressions.intervals import Interval
from csqlib.model.drive import require_confined
from csqlib.model.potentials import Potentials
from csqlib.types import Array

Coefficients = Callable[[Any], list[Any]]  # of the drive's terms, at an array or interval of times

_CELLS = 2**14  # into which the time is cut. A lattice has at most a 16th as many links
_HIDDEN = 0.05  # the most that a coefficient may change within a cell, as a share of its largest
_GOLDEN = (math.sqrt(5) - 1) / 2  # steps through the cells by this fraction fit no period
# How far a coefficient may depart from a straight line within a link, as a share of its largest
# value. sin ωt reaches this at ωa = 1.
_MOST_BEND = 0.125
# Halving the links quarters the mean departure of a smooth drive, and leaves that of a ripple or a
# spike. With this share left, such parts are under a quarter of the smooth one.
_MOST_LEFT = 0.4
_NEGLIGIBLE = 2e-5  # a mean departure, as a share of the largest value
_FINEST = 1000  # links, past which no lattice is worth naming
_BETWEEN = np.array([0.236, 0.5, 0.854])  # fractions of a link, at which V has to confine too


def require_few_links(links: int) -> None:
    if links > _FINEST:
        raise ValueError(f"drive: {links} links are past the limit of {_FINEST}; raise a")


def links_needed(coefficients: Coefficients, t_max: float, links: int) -> int | None:
    """About the fewest links, from this number on, that follow the drive; None if none do."""

    def at(times: Array) -> Array:
        return np.array([np.broadcast_to(c, times.shape) for c in coefficients(times)])

    edges = np.linspace(0, t_max, _CELLS + 1)
    inside = edges[:-1] + edges[1] * (_GOLDEN * np.arange(_CELLS) % 1)
    values = at(inside)
    largest = np.maximum(abs(values).max(axis=1), np.finfo(float).tiny)
    for size, bounds in zip(largest, coefficients(Interval(edges[:-1], edges[1:])), strict=True):
        bounds = Interval.of(bounds)
        if not (np.isfinite([bounds.low, bounds.high]).all() and np.isfinite(size)):
            return None
        if np.max(bounds.high - bounds.low) > _HIDDEN * size:
            return None

    def departure(links: int) -> Array:
        sites = np.linspace(0, t_max, links + 1)
        straight = [np.interp(inside, sites, row) for row in at(sites)]
        return abs(values - straight) / largest[:, None]

    while links <= _FINEST:
        here, halved = departure(links), departure(2 * links)
        falls = halved.mean(axis=1) <= _MOST_LEFT * here.mean(axis=1) + _NEGLIGIBLE
        if here.max() <= _MOST_BEND and falls.all():
            return links
        links = math.ceil(1.1 * links)
    return None


def require_resolved(
    coefficients: Coefficients, t_max: float, links: int, in_reach: Callable[[int], bool]
) -> None:
    """Refuse a drive that these links cannot follow. `in_reach` tells if so many can be sampled."""
    needed = links_needed(coefficients, t_max, links)
    if needed is None:
        raise ValueError(
            "drive: it has a pole or a jump before t_max, or is too fast for any lattice in "
            "reach; smooth it, as with tanh, or shorten t_max"
        )
    if needed > links:
        fault = f"drive: it changes too fast for a = {t_max / links:.4g}"
        if in_reach(needed):
            raise ValueError(f"{fault}; make it slower, or take a: {t_max:.12g}/{needed}")
        raise ValueError(
            f"{fault}, and the {needed} links that would follow it are past the curved flow's "
            "limit; make it slower, or lower t_max or beta"
        )


def require_bounded(potentials: Potentials, times: Array) -> None:
    """Refuse a drive under which the potential does not confine, at the sites or between them."""
    assert potentials.drive
    between = times[:-1, None] + np.diff(times)[:, None] * _BETWEEN
    for t in np.sort(np.r_[times, between.ravel()]):
        require_confined(potentials.U.terms, potentials.drive(t).terms, potentials.stiffness, t)
