"""A driven site in continuous time, from Schrödinger's equation in a truncated basis.

It shares nothing with the links, nor with `csqlib.exact`. With m = ħ = 1, the thermal state of
H = p²/2 + V evolves under H + D(t), among the lowest levels of H. A time step is half a step of H,
a whole one of D at its middle, and the other half of H.
"""

import itertools
import math

import numpy as np
import scipy

# The levels and the longest time step, each tried against the one before it.
REFINEMENTS = (24, 4e-3), (40, 2e-3), (64, 1.4e-3), (100, 1e-3), (160, 7e-4)
SETTLED = 1e-4  # of a moment's `scale`
POINTS_PER_LEVEL = 3


def lowest_levels(V, count):
    """Their energies, and the matrix of q between them."""
    wide = np.linspace(-40, 40, 8001)
    height = V(wide) - V(wide).min()

    def levels_under(energy):  # after Bohr and Sommerfeld
        return np.sqrt(2 * np.maximum(energy - height, 0)).sum() * (wide[1] - wide[0]) / np.pi

    top = scipy.optimize.brentq(lambda energy: levels_under(energy) - 2 * count, 0, 1e6)
    inside = wide[height < top]
    q = np.linspace(inside[0], inside[-1], POINTS_PER_LEVEL * count)
    p = 2 * np.pi * np.fft.fftfreq(q.size, q[1] - q[0])
    kinetic = scipy.linalg.circulant(np.fft.ifft(p**2 / 2).real)
    energies, states = np.linalg.eigh(kinetic + np.diag(V(q)))
    states = states[:, :count]
    return energies[:count] - energies[0], states.T @ (q[:, None] * states)


def moments(V, drive, times, beta, levels, longest_step):
    """⟨q(t)⟩, ⟨q²(t)⟩ and ⟨q(t) q(0)⟩, at evenly spaced times from 0."""
    energies, q_in_levels = lowest_levels(V, levels)
    q, turn = np.linalg.eigh(q_in_levels)  # all that follows is in the basis where q is diagonal
    steps = math.ceil(times[1] / longest_step)
    h = times[1] / steps
    half = turn.T @ (np.exp(-0.5j * h * energies)[:, None] * turn)
    whole = half @ half
    weights = np.exp(-beta * energies)
    state = turn.T @ (weights[:, None] / weights.sum() * turn)

    evolutions = [np.eye(levels, dtype=complex)]
    for start in times[:-1]:
        U = evolutions[-1]
        for step in range(steps):
            terms = drive(start + (step + 0.5) * h)
            D = sum((c * q**power for power, c in terms.items()), np.zeros(levels))
            U = np.exp(-1j * h * D)[:, None] * ((whole if step else half) @ U)
        evolutions.append(half @ U)

    def diagonals(operator):
        return np.array([np.sum((U @ operator) * U.conj(), axis=1) for U in evolutions])

    density = diagonals(state).real
    two_point = diagonals(q[:, None] * state) @ q
    return {"mean": density @ q, "square": density @ q**2, "two_point": two_point}


def scale(found, name):
    """A moment's peak. That of ⟨q⟩ may vanish, so it takes the rms of q."""
    return math.sqrt(found["square"].max()) if name == "mean" else abs(found[name]).max()


def answer(V, drive, times, beta):
    """The moments, and their largest change by the last refinement, as a share of their `scale`.

    `drive` gives D at a time, as {power: coefficient}.
    """
    tried = (moments(V, drive, times, beta, *refinement) for refinement in REFINEMENTS)
    for coarse, fine in itertools.pairwise(tried):
        change = max(abs(fine[name] - coarse[name]).max() / scale(fine, name) for name in fine)
        if change <= SETTLED:
            break
    return fine, change
