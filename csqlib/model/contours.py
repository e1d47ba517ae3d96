"""Time contours: chains of links whose lengths h may be negative or complex."""

import itertools
import math
from fractions import Fraction
from typing import Any, Literal

import numpy as np
import scipy

from csqlib.arguments import require_positive, whole
from csqlib.types import Array, Matrix

Contour = Literal["keldysh", "triangle"]
MAX_CONTOUR = 500  # the most links that can be sampled


def momentum_squared(k: Any, a: float) -> Any:
    """k̂² = (2/a)² sin²(k/2), for k in lattice units."""
    return (2 / a * np.sin(k / 2)) ** 2


def chain(h: Array, closed: bool, mass: float, stiffness: float) -> tuple[Matrix, Array]:
    """The harmonic kernel, and each site's weight w: half the sum of the links that meet there."""
    if h.ndim != 1 or not (np.isfinite(h) & (h != 0)).all():
        raise ValueError("a contour is a list of links, whose lengths are finite and not zero")
    sites = h.size if closed else h.size + 1
    i = np.arange(h.size, dtype=np.int32)
    j = (i + 1) % sites
    hop = mass / h
    own = hop - h * stiffness / 2
    entries = np.r_[own, own, -hop, -hop]
    rows = np.r_[i, j, i, j]
    columns = np.r_[i, j, j, i]
    weights = np.zeros(sites, complex)
    weights[i] += h / 2
    weights[j] += h / 2
    return scipy.sparse.csr_array((entries, (rows, columns)), shape=(sites, sites)), weights


def site_times(h: Array, closed: bool) -> Array:
    """Each site's complex time. The sums are exact, so that a contour comes back to the same t."""
    if np.all(h == h[:1]):
        times = np.r_[0, h * np.arange(1, h.size + 1)]
    else:
        parts = [
            itertools.accumulate(map(Fraction, part.tolist()), initial=0)
            for part in (h.real, h.imag)
        ]
        times = np.array([complex(*time) for time in zip(*parts, strict=True)])
    return times[:-1] if closed else times


def choose_contour(contour: Contour | None, *changes: object) -> Contour:
    """The contour to use: `triangle` by default, but only `keldysh` with a quench or a drive."""
    if all(change is None for change in changes):
        return "triangle" if contour is None else contour
    if contour not in (None, "keldysh"):
        raise ValueError(
            f"a drive or a quench needs the contour 'keldysh', not {contour!r}: only there is the "
            "thermal state a branch of its own; leave the contour out"
        )
    return "keldysh"


def links_in(t_max: float, a: float) -> int:
    links = round(t_max / a)
    if not links or abs(t_max / a - links) > 1e-9 * links:
        below = int(t_max / a)
        near = " or ".join(f"{n * a:.12g}" for n in (below, below + 1) if n)
        raise ValueError(
            f"t_max = {t_max:.12g} is not a multiple of a = {a:.12g}; take t_max = {near}"
        )
    return links


def thermal_branches(
    n_t: int, a: float, beta: float, hbar: float, contour: Contour
) -> tuple[list[complex], list[int]]:
    """The straight parts of a thermal contour: the length of their links, and how many they have.

    `keldysh` goes forward, back, and down to −iβħ in round(βħ/a) links. `triangle` goes forward,
    and straight to −iβħ in ⌈|t_max + iβħ|/a⌉ links, which damps it all the way back.
    """
    n_t = whole("n_t", n_t, 0)
    require_positive(a=a, beta=beta, hbar=hbar)
    if contour == "keldysh":
        count = max(1, round(beta * hbar / a))
        return [a, -a, -1j * beta * hbar / count], [n_t, n_t, count]
    if contour != "triangle":
        raise ValueError(f"the contour is 'keldysh' or 'triangle', not {contour!r}")
    back = -n_t * a - 1j * beta * hbar
    count = max(1, math.ceil(abs(back) / a - 1e-9))  # round-off must not add a link
    return [a, back / count], [n_t, count]


def thermal_links(n_t: int, a: float, beta: float, hbar: float, contour: Contour) -> Array:
    return np.repeat(*thermal_branches(n_t, a, beta, hbar, contour))
