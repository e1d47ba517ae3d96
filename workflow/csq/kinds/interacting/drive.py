"""The key `drive`: its polynomial at each time, and whether a lattice can follow it."""

import math
from collections.abc import Mapping

import numpy as np

from csq.inputs import expressions
from csqlib.actions.drive import require_confined
from csqlib.actions.potential import MAX_DEGREE, Potential
from csqlib.types import Array

# Shares of a link at which the drive is looked at. No period fits them all, as it would halves.
_BETWEEN = np.array([0.236, 0.5, 0.854])
# What a coefficient may bend by within a link, as a share of its largest. sin ωt does at ωa = 1.
_MOST_BEND = 0.125
_FINEST = 2000  # links, past which no lattice is worth advising


def terms_at(text: str, parameters: Mapping[str, float], t: float) -> dict[int, float]:
    try:
        return expressions.terms(text, {**parameters, "t": t})
    except expressions.NotReal as error:
        raise ValueError(
            f"drive: at t = {t:.4g} {error}; it has to be real and finite from 0 to t_max, so "
            "shift t or shorten t_max"
        ) from None


def _coefficients(text: str, parameters: Mapping[str, float], times: Array) -> Array:
    """By time, and by power from the first on."""
    by_time = (terms_at(text, parameters, t) for t in times.ravel())
    rows = [[terms.get(power, 0.0) for power in range(1, MAX_DEGREE + 1)] for terms in by_time]
    return np.reshape(rows, (*times.shape, -1))


def _bend(text: str, parameters: Mapping[str, float], t_max: float, links: int) -> float:
    """How far the coefficients are from straight within a link, as a share of their largest."""
    sites = np.linspace(0, t_max, links + 1)
    ends = _coefficients(text, parameters, sites)
    inside = _coefficients(text, parameters, sites[:-1, None] + t_max / links * _BETWEEN)
    straight = ends[:-1, None] + _BETWEEN[:, None] * np.diff(ends, axis=0)[:, None]
    largest = np.maximum(abs(ends).max(axis=0), abs(inside).max(axis=(0, 1)))
    return float(np.max(abs(inside - straight) / np.where(largest, largest, 1)))


def require_resolved(text: str, parameters: Mapping[str, float], t_max: float, links: int) -> None:
    finer = links
    while finer <= _FINEST and _bend(text, parameters, t_max, finer) > _MOST_BEND:
        finer = math.ceil(1.5 * finer)
    if finer > _FINEST:
        raise ValueError(
            "drive: it has a pole or a jump before t_max, or is too fast for any lattice; smooth "
            "it, as with tanh, or shorten t_max"
        )
    if finer > links:
        raise ValueError(
            f"drive: it changes too fast for a = {t_max / links:.4g}; make it slower, or take "
            f"a: {t_max:.12g}/{finer}"
        )


def require_bounded(
    text: str, parameters: Mapping[str, float], times: Array, U: Potential, stiffness: float
) -> None:
    """At the sites, and between them."""
    between = times[:-1, None] + np.diff(times)[:, None] * _BETWEEN
    for t in np.sort(np.r_[times, between.ravel()]):
        require_confined(U, terms_at(text, parameters, t), stiffness, t)
