"""Traces around a thermal contour on a grid, over the few states that its way back, ρ, leaves.

F is the transfer matrix of a link forward, and q_k are the `modes` of a ring of n sites, or those
of a polynomial of q. Its k and −k are alike, so correlators are given for k = 0…n/2.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from csqlib.exact.grid import Operator
from csqlib.types import Array

_NEGLIGIBLE = 1e-6  # a state's weight, as a share of the largest: well under the grids' tolerance
_ROUND_OFF = 1e-9  # under this share, a state is noise
_TRIALS = 16  # random states that are tried at a time
_MOST_NUMBERS = 2**24  # in all states together: 256 MB
_BATCH = 2**15  # numbers in the states that are evolved together, so that they stay in the cache


class Moments(NamedTuple):
    """⟨q_x⟩, ⟨q_x²⟩, and C(t,k) = Σ_x e^{−ikx}⟨q_x(t) q_0(0)⟩ as [k, t]."""

    mean: Array
    square: Array
    two_point: Array


def in_equilibrium(
    modes: Array, n_t: int, forward: Operator, way_back: Sequence[Operator]
) -> Moments:
    """C(t,k) = Tr[ρ F^{n−s−t} q_k F^t q_k F^s]/Z. It and the moments are averaged over s."""
    sites, size = modes.shape
    Z, mean, pairs = 0j, 0j, np.zeros((sites // 2 + 1, n_t + 1), complex)
    for right in _batches(_range(size, way_back)):
        lefts = [_through(way_back[::-1], right.conj())]
        for _ in range(n_t):
            lefts.append(forward(lefts[-1]))
        Z += _contract(lefts[n_t], right)
        marked = [[q * left for left in lefts] for q in modes[: len(pairs)]]
        for s in range(n_t + 1):
            mean += _contract(marked[0][n_t - s], right)
            for k in range(len(pairs)):
                moved = modes[k] * right
                for t in range(n_t + 1 - s):
                    if t:
                        moved = forward(moved)
                    pairs[k, t] += _contract(marked[k][n_t - s - t], moved)
            right = forward(right)
    two_point = pairs / (Z * np.arange(n_t + 1, 0, -1))
    square = np.mean([two_point[min(k, sites - k), 0] for k in range(sites)])
    mean /= Z * (n_t + 1) * math.sqrt(sites)
    return Moments(np.array(mean), np.array(square), two_point)


def after_quench(modes: Array, forward: Sequence[Operator], down: Sequence[Operator]) -> Moments:
    """By time, from Tr[ρ U⁻¹ O U]/Z, for the links `forward` in U and those `down` in ρ."""
    (sites, size), n_t = modes.shape, len(forward)
    density = np.zeros((n_t + 1, size))
    two_point = np.zeros((sites // 2 + 1, n_t + 1), complex)
    for states in _batches(_mixture(size, down)):
        moved = [q * states for q in modes[: len(two_point)]]
        for t in range(n_t + 1):
            if t:
                link = forward[t - 1]
                states, moved = link(states), [link(each) for each in moved]
            density[t] += np.sum(abs(states) ** 2, axis=0)
            for k in range(len(two_point)):
                two_point[k, t] += np.vdot(states, modes[k] * moved[k])
    mean = density @ modes[0] / math.sqrt(sites)
    return Moments(mean, density @ np.mean(modes**2, axis=0), two_point)


def _mixture(size: int, links: Sequence[Operator]) -> Array:
    """States ψ with ρ/Z = Σ |ψ⟩⟨ψ|, for the Hermitian product ρ of these links."""
    basis = _range(size, links)
    overlaps = np.hstack([basis @ _through(links, some).conj().T for some in _batches(basis)])
    weights, vectors = np.linalg.eigh(overlaps.conj())
    kept = weights > _ROUND_OFF * weights[-1]
    return (vectors[:, kept] * np.sqrt(weights[kept] / weights[kept].sum())).T @ basis


def _range(size: int, links: Sequence[Operator]) -> Array:
    """Orthonormal states that span what these links make of any, found from random ones."""
    rng = np.random.default_rng(0)
    basis, top, left_out = np.empty((0, size), complex), 0.0, math.inf
    while left_out > _NEGLIGIBLE * top and len(basis) < min(size, _MOST_NUMBERS // size):
        trials = rng.standard_normal((size, min(_TRIALS, size - len(basis)))).T.copy()
        new = np.vstack([_through(links, some) for some in _batches(trials)])
        for _ in range(2):  # once leaves round-off that is as large as what is new
            new -= (new.conj() @ basis.T).conj() @ basis
        columns, values, _ = np.linalg.svd(new.T, full_matrices=False)
        top, left_out = top or values[0], values[-1]
        basis = np.vstack([basis, columns.T[values > _ROUND_OFF * top]])
    return basis


def _batches(states: Array) -> list[Array]:
    return np.array_split(states, min(len(states), math.ceil(states.size / _BATCH)))


def _through(links: Sequence[Operator], states: Array) -> Array:
    for link in links:
        states = link(states)
    return states


def _contract(left: Array, right: Array) -> complex:
    return np.dot(left.ravel(), right.ravel())
