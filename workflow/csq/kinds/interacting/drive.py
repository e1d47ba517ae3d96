"""The key `drive`: its polynomial at each time, and whether a lattice can follow it."""

import math

import numpy as np

from csqlib.actions.drive import Drive, require_confined
from csqlib.actions.potential import Potential
from csqlib.polynomials.convert import degree_of
from csqlib.types import Array

# Fractions of a link at which the drive is probed. Unlike halves, no period fits them all.
_BETWEEN = np.array([0.236, 0.5, 0.854])
# How far a coefficient may depart from a straight line within a link, as a share of its largest
# value. sin ωt reaches this at ωa = 1.
_MOST_BEND = 0.125
_FINEST = 500  # links, past which no lattice is worth advising


def not_real(t: float, error: ValueError) -> ValueError:
    return ValueError(
        f"drive: at t = {t:.4g} {error}; it has to be real and finite from 0 to t_max, so shift t "
        "or shorten t_max"
    )


def _coefficients(drive: Drive, times: Array) -> Array:
    """The drive's coefficients as [time, term], without the constant term."""
    by_time = [drive(t) for t in times.ravel()]
    powers = [power for power in set().union(*by_time) if degree_of(power)]
    rows = [[terms.get(power, 0.0) for power in powers] for terms in by_time]
    return np.reshape(rows, (*times.shape, len(powers)))


def _bend(drive: Drive, t_max: float, links: int) -> float:
    """How far the coefficients are from straight within a link, as a share of their largest."""
    sites = np.linspace(0, t_max, links + 1)
    found = _coefficients(
        drive, np.r_[sites, np.add.outer(sites[:-1], t_max / links * _BETWEEN).ravel()]
    )
    ends, inside = (
        found[: sites.size],
        found[sites.size :].reshape(links, _BETWEEN.size, found.shape[1]),
    )
    straight = ends[:-1, None] + _BETWEEN[:, None] * np.diff(ends, axis=0)[:, None]
    largest = np.maximum(abs(ends).max(axis=0), abs(inside).max(axis=(0, 1)))
    return float(np.max(abs(inside - straight) / np.where(largest, largest, 1), initial=0))


def require_resolved(drive: Drive, t_max: float, links: int) -> None:
    finer, finest = links, max(links, _FINEST)
    while finer <= finest and _bend(drive, t_max, finer) > _MOST_BEND:
        finer = math.ceil(1.5 * finer)
    if finer > finest:
        raise ValueError(
            "drive: it has a pole or a jump before t_max, or is too fast for any lattice in "
            "reach; smooth it, as with tanh, or shorten t_max"
        )
    if finer > links:
        raise ValueError(
            f"drive: it changes too fast for a = {t_max / links:.4g}; make it slower, or take "
            f"a: {t_max:.12g}/{finer}"
        )


def require_bounded(drive: Drive, times: Array, U: Potential, stiffness: float) -> None:
    """Refuse a drive under which the potential does not confine, at the sites or between them."""
    between = times[:-1, None] + np.diff(times)[:, None] * _BETWEEN
    for t in np.sort(np.r_[times, between.ravel()]):
        require_confined(U, drive(t), stiffness, t)
