"""The gap equations ⟨∇V⟩ = 0 and M² = ⟨∇∇V⟩, whose solution is Hartree's thermal state.

Of several solutions, those with the least variational free energy are taken.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.polynomial.polynomial import polyder, polyval

from csqlib.polynomials.terms import polynomial
from csqlib.thermal.field import Field
from csqlib.thermal.modes import thermal_modes
from csqlib.types import Array

# The M² at which the gap equation is bracketed, in m/a²: from near 0 to far past the cutoff.
_CURVATURES = np.geomspace(1e-16, 1e12, 169)
_SETTLED, _ITERATIONS = 1e-6, 1000  # the tolerance and the length of the descent in `_descended`
_SAME = 1e-3  # means this close, in widths, are equal. Its square serves for free energies


class Solution(NamedTuple):
    """A solution of the gap equations. The arrays' axes count the distinct components."""

    mean: Array
    curvature: Array  # M²
    covariance: Array  # ⟨δφ_a δφ_b⟩ at a site


def solutions(field: Field, a: float, beta: float) -> list[Solution]:
    """The solution with the least free energy, and any others that a symmetry makes degenerate."""
    if field.distinct > 1:
        lattice = tuple((name, value) for name, value in vars(field).items() if name != "V")
        return _by_descent(tuple(field.V.terms.items()), lattice, a, beta)
    best = _by_search(field, a, beta)
    mirrored = field.V.parities == {0} and best.mean.any()
    return [best, best._replace(mean=-best.mean)] if mirrored else [best]


def _by_search(field: Field, a: float, beta: float) -> Solution:
    """The best solution for a single M², by bracketing all roots. Under O(N) the mean is 0."""
    N, bare = field.components, field.V

    def trial(curvature: Array) -> tuple[Array, Array, Array, Array]:
        """The free energy, the best mean, the variance and M² − ⟨V″⟩, at each of these M²."""
        modes = thermal_modes(field, curvature, a, beta)
        variance = modes.q_squared.sum(axis=-1) / field.volume
        V = bare.smeared(variance[None, None])
        mean = _lowest_point(V.along(np.ones(1))) if N == 1 else np.zeros_like(variance)
        potential = V(mean[None]) - N * curvature * variance / 2
        excess = curvature - V.curvature(mean[None])[0, 0]
        return N * modes.free_energy + field.volume * potential, mean, variance, excess

    def excess(log_curvature: float | Array) -> Array:
        return trial(np.exp(log_curvature))[3]

    # The free energy has its minima where the excess rises through zero.
    logs = np.log(field.inertia / a**2 * _CURVATURES)
    below = excess(logs) < 0
    roots = [
        np.exp(scipy.optimize.brentq(excess, logs[i], logs[i + 1], xtol=1e-14))
        for i in np.flatnonzero(below[:-1] & ~below[1:])
    ]
    if not roots:
        raise ValueError(f"Hartree's mass is out of all proportion to 1/a; change a = {a:g}")
    curvature = min(roots, key=lambda each: float(trial(each)[0]))
    _, mean, variance, _ = trial(curvature)
    return Solution(np.full(1, mean), np.full((1, 1), curvature), np.full((1, 1), variance))


def _lowest_point(V: Array) -> Array:
    """The global minimum's position for each polynomial, whose coefficients lie along axis 0."""
    slope = np.moveaxis(polyder(V), 0, -1)
    roots = slope.shape[-1] - 1
    companion = np.tile(np.eye(roots, k=-1), (*slope.shape[:-1], 1, 1))
    companion[..., -1] = -slope[..., :-1] / slope[..., -1:]
    flat = np.sort(np.linalg.eigvals(companion).real)
    lowest = polyval(flat, V[..., None], tensor=False).argmin(axis=-1, keepdims=True)
    return np.take_along_axis(flat, lowest, axis=-1)[..., 0]


class _Trial(NamedTuple):
    state: Solution
    free_energy: float
    slope: Array  # ⟨∇V⟩
    excess: Array  # ⟨∇∇V⟩ − M²


@lru_cache(maxsize=256)  # a run asks for the same state many times
def _by_descent(terms: Any, lattice: Any, a: float, beta: float) -> list[Solution]:
    """The best solutions for distinct components, by descent from the origin and from each well."""
    field = Field(polynomial(dict(terms)), **dict(lattice))
    N, scale = field.components, field.inertia / (beta * field.hbar) ** 2
    starts = np.r_[np.zeros((1, N)), field.wells]
    found = [_descended(field, mean, scale * np.eye(N), a, beta) for mean in starts]
    best = min(found, key=lambda trial: trial.free_energy)
    if abs(best.excess).max() > _SAME * best.state.curvature.max():
        raise ValueError(
            "Hartree's equations for these components do not converge; make the wells shallower, "
            "or the components' frequencies more alike"
        )
    energy = field.volume * np.vdot(best.state.curvature, best.state.covariance)
    width = math.sqrt(np.trace(best.state.covariance))
    kept: list[Solution] = []
    for state, free_energy, *_ in found:
        is_new = all(np.linalg.norm(state.mean - other.mean) > _SAME * width for other in kept)
        if is_new and free_energy < best.free_energy + _SAME**2 * energy:
            kept.append(state)
    return kept


def _descended(field: Field, mean: Array, curvature: Array, a: float, beta: float) -> _Trial:
    """Descend the free energy from this mean and M², by damped iteration of the gap equations.

    A step of that iteration lowers the free energy if it is short enough.
    """

    def tried(mean: Array, curvature: Array) -> _Trial | None:
        squares, axes = np.linalg.eigh(curvature)
        if squares[0] <= 0:
            return None
        modes = thermal_modes(field, squares, a, beta)
        covariance = axes * modes.q_squared.sum(axis=1) @ axes.T / field.volume
        V = field.V.smeared(covariance)
        potential = V(mean) - np.vdot(curvature, covariance) / 2
        free_energy = modes.free_energy.sum() + field.volume * potential
        state = Solution(mean, curvature, covariance)
        return _Trial(state, float(free_energy), V.gradient(mean), V.curvature(mean) - curvature)

    here, share = tried(mean, curvature), 0.5
    assert here
    for _ in range(_ITERATIONS):
        mean, curvature, covariance = here.state
        move, change = np.linalg.solve(curvature, here.slope), here.excess
        misses = abs(move).max() / math.sqrt(covariance.max()), abs(change).max() / curvature.max()
        if max(misses) < _SETTLED:
            break
        there = tried(mean - share * move, curvature + share * change)
        round_off = 1e-12 * (abs(here.free_energy) + 1 / beta)
        if there and there.free_energy < here.free_energy + round_off:
            here, share = there, min(1.0, 1.2 * share)
        else:
            share /= 2
    return here
