"""C(t,k) of a ring of four to eight sites on the triangle, in a truncated basis at each site.

It shares nothing with the flow, nor with `csqlib.exact`. The ring has

    H = Σ [p²/2m + V(q) + ½·bond·(q′ − q)²].

A site keeps the lowest states of p²/2m + V + κ·bond·q², and the rest of the bonds is diagonal where
its truncated q is. The trace goes over the states that the way back leaves, and over random ones
for the rest. The answer's `change` is that from a smaller basis, with other random states.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy

SPRING = 0.7  # κ, which gives a site the width that it has in a light free ring
LEVELS = {4: (8, 11, 14), 5: (6, 8, 10), 6: (4, 6, 7), 7: (4, 5, 6), 8: (3, 4, 5)}  # by the sites
# Two wells have their levels in pairs, so one more level can change little while C is far off. And
# the spring moves the wells, which these few levels cannot make up for, so it is left out.
PAIRED_LEVELS = {6: (4, 6, 8), 7: (4, 6), 8: (4, 6)}
SETTLED = 5e-4  # of the peak
PROBES = 16
LEFT_OUT = 5e-4  # of the way back's norm, to the random states
MOST_NUMBERS = 2**25


class Answer(NamedTuple):
    two_point: np.ndarray  # as [k, t], over all pairs of forward sites
    mean: complex
    change: np.ndarray  # of two_point


class Ring:
    def __init__(self, V, mass, bond, sites, levels, spring=SPRING):
        self.sites, self.levels = sites, levels
        local = V + np.polynomial.Polynomial([0, 0, spring * bond])
        wide = np.linspace(-30, 30, 6001)
        inside = wide[local(wide) - local(wide).min() < 150]
        q = np.linspace(inside[0], inside[-1], 400)
        p = 2 * np.pi * np.fft.fftfreq(q.size, q[1] - q[0])
        self.kinetic, self.potential = p**2 / (2 * mass), local(q) - local(q).min()
        hamiltonian = scipy.linalg.circulant(np.fft.ifft(self.kinetic).real)
        energies, states = np.linalg.eigh(hamiltonian + np.diag(self.potential))
        self.potential -= energies[0]
        states = states[:, :levels]
        points, turn = np.linalg.eigh(states.T @ (q[:, None] * states))
        self.basis = states @ turn
        self.q = np.reshape(np.meshgrid(*sites * [points], indexing="ij"), (sites, -1))
        self.bonds = bond * np.sum(self.q * ((1 - spring) * self.q - np.roll(self.q, 1, 0)), axis=0)
        self.q = self.q.astype(np.float32)

    def link(self, h):
        """e^{−ihV/2} e^{−ihp²/2m} e^{−ihV/2}, on states that are rows."""
        half = np.exp(-0.5j * h * self.potential)[:, None] * self.basis
        drifted = np.fft.ifft(
            np.exp(-1j * h * self.kinetic)[:, None] * np.fft.fft(half, axis=0), axis=0
        )
        site = (half.T @ drifted).astype(np.complex64)
        kick = np.exp(-0.5j * h * self.bonds).astype(np.complex64)
        together = 2 if self.levels < 9 else 1  # sites in one product, which is quicker
        counts = np.diff([*range(0, self.sites, together), self.sites])
        *leading, last = (functools.reduce(np.kron, count * [site]) for count in counts)

        def apply(states):
            states, stride = kick * states, kick.size
            for factor in leading:
                stride //= len(factor)
                states = factor @ states.reshape(-1, len(factor), stride)
            return kick * (states.reshape(-1, len(last)) @ last).reshape(-1, kick.size)

        return apply


def trace_states(way_back, size, rng):
    """Rows ψ with Σ|ψ⟩⟨ψ| = 1 on average, and exactly where the way back has its weight."""

    def random(count):
        return rng.choice(np.complex64([1, -1, 1j, -1j]), (count, size))

    def outside(states):
        return states - (states.conj() @ basis.T).conj() @ basis

    basis, rest = np.empty((0, size), np.complex64), math.inf
    while rest > LEFT_OUT and len(basis) + 2 * PROBES <= min(size, MOST_NUMBERS // size):
        images = np.vstack([way_back(state[None]) for state in random(PROBES)])
        images /= abs(images).max()
        new = outside(outside(images))
        rest = np.linalg.norm(new) / np.linalg.norm(images)
        basis = np.vstack([basis, outside(np.linalg.qr(new.T)[0].T)])
    return np.vstack([basis, outside(random(PROBES)) / np.float32(math.sqrt(PROBES))])


def on_the_triangle(ring, n_t, a, beta, rng):
    """⟨q_x(t) q_0(0)⟩ as [x, t], and ⟨q⟩."""
    count = math.ceil(math.hypot(n_t * a, beta) / a - 1e-9)
    forward, back = ring.link(a), ring.link(-complex(n_t * a, beta) / count)

    # Deep wells would overflow single precision, and a common factor cancels against Z.
    lowest = np.ones((1, ring.q.shape[1]), np.complex64)
    for _ in range(count):
        lowest = back(lowest / np.linalg.norm(lowest))
    gain = np.linalg.norm(lowest)

    def way_back(states):
        for _ in range(count):
            states = back(states) / gain
        return states

    Z, mean, pairs = 0j, 0j, np.zeros((ring.sites, n_t + 1), complex)
    q = ring.q.astype(np.complex64)
    for state in trace_states(way_back, ring.q.shape[1], rng):
        right, lefts = state[None], [way_back(state.conj()[None])]
        for _ in range(n_t):
            lefts.append(forward(lefts[-1]))
        Z += complex(np.sum(lefts[n_t] * right))
        for s in range(n_t + 1):
            moved = ring.q[0] * right
            mean += complex(np.sum(lefts[n_t - s] * moved))
            for t in range(n_t + 1 - s):
                moved = forward(moved) if t else moved
                pairs[:, t] += q @ (lefts[n_t - s - t] * moved)[0]
            right = forward(right)
    return pairs / (Z * np.arange(n_t + 1, 0, -1)), mean / (Z * (n_t + 1))


def answer(V, n_x, a_x, dimensions, n_t, a, beta):
    """For ħ = 1. The 2 × 2 is a ring of four with double bonds, whose π/2 is its (π, 0)."""
    sites, cell = n_x**dimensions, a_x**dimensions
    rng, found = np.random.default_rng(0), []
    paired = sites in PAIRED_LEVELS and np.isreal(V.deriv().roots()).sum() > 1
    bases, spring = (PAIRED_LEVELS, 0) if paired else (LEVELS, SPRING)
    for levels in bases[sites]:
        ring = Ring(cell * V, cell, dimensions * cell / a_x**2, sites, levels, spring)
        pairs, mean = on_the_triangle(ring, n_t, a, beta, rng)
        waves = np.cos(2 * np.pi / sites * np.outer(range(n_x // 2 + 1), range(sites)))
        found.append(cell * waves @ pairs)
        if found[1:] and abs(found[-1] - found[-2]).max() < SETTLED * abs(found[-1]).max():
            break
    return Answer(found[-1], mean, abs(found[-1] - found[-2]))


def of(problem):
    """The `answer` to a field's `Problem`."""
    V = np.polynomial.Polynomial(problem.theory.V.coefficients)
    space = problem.n_x, problem.a_x, problem.dimensions
    return answer(V, *space, problem.n_t, problem.a, problem.beta)
