"""Where a polynomial in several components is least, and how it behaves far out.

Neither has a closed form, so Newton's method descends from many fixed starting points at once.
"""

import itertools
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from csqlib.polynomials.multinomial import Multinomial, Powers
from csqlib.types import Array

MOST_WELLS = 16  # the most minima that are kept, and so the points that stand for a ring of them

_STARTS = 32  # starting directions for each component
_ITERATIONS = 100
# Multiples of Newton's step that are tried. 3 is exact in a quartic valley.
_LENGTHS = np.array([0, 1, 3, 0.3, 0.1, 0.01])
_ROUND_OFF = 1e-13  # relative to the sum of the terms' moduli
# The radius of the first sphere over the largest of `_scales`, and of the second over the first.
_FAR, _FARTHER = 30, 4
_MARGIN = 1.5  # on the ratio of the two spheres' minima, which the lower terms still shift
# Fractions of the way between two minima, at which a barrier is looked for.
_BETWEEN = np.array([0.3, 0.5, 0.8])[:, None]

Terms = tuple[tuple[Powers, float], ...]


class Growth(NamedTuple):
    """How a polynomial's minimum on a large sphere changes with the radius, and its direction."""

    trend: Literal["rises", "does not rise", "falls faster than a square"]
    direction: Array


def growth(P: Multinomial) -> Growth:
    return _growth(_varying_terms(P), P.components)


def minima(P: Multinomial) -> Array:
    """A polynomial's local minima as [well, component], the deepest first."""
    return _minima(_varying_terms(P), P.components)


def _varying_terms(P: Multinomial) -> Terms:
    """The terms as a key for a cache, without the constant, which would hide small changes."""
    return tuple(sorted((powers, c) for powers, c in P.trim().terms.items() if any(powers)))


@lru_cache(maxsize=1024)
def _growth(terms: Terms, components: int) -> Growth:
    """A polynomial's growth far out, from its terms of the highest degree.

    If those vanish in some direction, its minima on two large spheres are compared.
    """
    P = Multinomial(dict(terms), components)
    top = tuple((powers, c) for powers, c in terms if sum(powers) == P.degree())
    least, direction = _least_on_a_sphere(top, components, 1.0)
    if least < 0 and P.degree() > 2:
        return Growth("falls faster than a square", direction)
    if least > 0 and P.degree():
        return Growth("rises", direction)

    radius = _FAR * max(_scales(P))
    near, _ = _least_on_a_sphere(terms, components, radius)
    far, direction = _least_on_a_sphere(terms, components, _FARTHER * radius)
    if far < _MARGIN * _FARTHER**2 * min(near, 0):
        return Growth("falls faster than a square", direction)
    return Growth("rises" if far > _MARGIN * max(near, 0) else "does not rise", direction)


@lru_cache(maxsize=1024)
def _least_on_a_sphere(terms: Terms, components: int, radius: float) -> tuple[float, Array]:
    """A polynomial's minimum on a sphere, or 0 if round-off could explain it, and its direction."""
    P = Multinomial(dict(terms), components)
    axes = np.eye(components)  # starts on the axes meet a flat direction along one exactly
    q = _descended(P, radius * np.c_[axes, -axes, directions(components)], on_a_sphere=True)
    values = P(q)
    values[abs(values) <= _ROUND_OFF * abs(P)(abs(q))] = 0
    return float(values.min()), q[:, values.argmin()] / radius


@lru_cache(maxsize=256)
def _minima(terms: Terms, components: int) -> Array:
    P = Multinomial(dict(terms), components)
    scales, lines = _scales(P), directions(components)
    radii = np.geomspace(min(scales) / 3, 2 * max(scales), lines.shape[1])
    q = _descended(P, np.c_[np.zeros(components), lines * radii, -lines * radii])

    size = abs(q) + min(scales)
    level = np.all(abs(P.gradient(q)) <= 1e-6 * abs(P).gradient(size), axis=0)
    bends = np.linalg.eigvalsh(P.curvature(q).T)[:, 0]
    q = q[:, level & (bends >= -1e-6 * abs(P).curvature(size).max(axis=(0, 1)))]
    if not q.size:
        return q.T
    round_off = 1e3 * _ROUND_OFF * abs(P)(abs(q) + min(scales)).max()
    depths = np.round((P(q) - P(q).min()) / round_off)  # so that round-off does not order equals
    q, depths = q[:, np.argsort(depths, kind="stable")], np.sort(depths)

    # Take the lowest remaining well next; among equal ones, the farthest from those chosen.
    chosen, distances, left = [0], np.full(depths.size, np.inf), np.ones(depths.size, bool)
    while True:
        last = q[:, chosen[-1], None]
        barriers = P(last[:, None] + _BETWEEN * (q - last)[:, None]).max(axis=0)
        left &= barriers > np.maximum(P(q), P(last)) + round_off
        distances = np.minimum(distances, np.linalg.norm(q - last, axis=0))
        if not left.any() or len(chosen) == MOST_WELLS:
            return q[:, chosen].T
        lowest = left & (depths == depths[left].min())
        chosen.append(int(np.argmax(lowest & (distances > 0.999 * distances[lowest].max()))))


def _scales(P: Multinomial) -> list[float]:
    """The sizes of q at which two terms of different degrees are equal."""
    sizes = {(sum(powers), abs(c)) for powers, c in P.terms.items()}
    pairs = itertools.combinations(sorted(sizes), 2)
    return [(c / d) ** (1 / (m - n)) for (n, c), (m, d) in pairs if m > n] or [1.0]


def directions(components: int) -> Array:
    """Fixed unit vectors as [component, direction], which no symmetry singles out."""
    rng = np.random.RandomState(0)  # the one generator whose numbers NumPy will never change
    q = rng.standard_normal((components, _STARTS * components))
    return q / np.linalg.norm(q, axis=0)


def _descended(P: Multinomial, q: Array, on_a_sphere: bool = False) -> Array:
    """Descend by Newton's method from the starting points q[component, start].

    A negative eigenvalue of the Hessian counts by its modulus, so that every step goes downhill.
    """
    radii = np.linalg.norm(q, axis=0)
    for _ in range(_ITERATIONS):
        slope, curvature = P.gradient(q).T[..., None], P.curvature(q).T
        if on_a_sphere:
            slope, curvature = _tangential((q / radii).T[..., None], radii, slope, curvature)
        bends, axes = np.linalg.eigh(curvature)
        bends = np.maximum(abs(bends), 1e-12 * abs(bends).max(axis=1, keepdims=True) + 1e-100)
        step = -(axes @ (axes.swapaxes(1, 2) @ slope / bends[..., None]))[..., 0].T
        step *= radii.max() / np.maximum(np.linalg.norm(step, axis=0), radii.max())
        trials = q[:, None] + _LENGTHS[:, None] * step[:, None]
        if on_a_sphere:
            trials[:, 1:] *= radii / np.linalg.norm(trials[:, 1:], axis=0)
        best = P(trials).argmin(axis=0)
        before, q = q, trials[:, best, np.arange(best.size)]
        if abs(q - before).max() < 1e-12 * radii.max():
            break
    return q


def _tangential(normal: Array, radii: Array, slope: Array, curvature: Array) -> tuple[Array, Array]:
    """The gradient and the Hessian within a sphere, with the normal direction made stiff."""
    across = normal @ normal.swapaxes(1, 2)
    within = np.eye(across.shape[1]) - across
    outwards = normal.swapaxes(1, 2) @ slope / radii[:, None, None]
    curvature = within @ curvature @ within - outwards * within
    return within @ slope, curvature + across * abs(curvature).max(axis=(1, 2), keepdims=True)
