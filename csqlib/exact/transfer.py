"""An anharmonic oscillator, or a ring of up to three, on a grid in q.

H = Σ_x [p_x²/2m + V(q_x) + ½·bond·(q_{x+1} − q_x)²]. A link of length h has the transfer matrix
e^{−ihV/2ħ} e^{−ihp²/2mħ} e^{−ihV/2ħ}, which is exact for the lattice path integral. The grid takes
its scale from the problem, and grows until the answer stops moving.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from numpy.polynomial import Polynomial

from csqlib.types import Array

MOST_SITES = 3
_TOLERANCE = 2e-5
_MOST_POINTS = 1000, 20_000, 60_000  # by the number of sites
_BATCH = 2**18  # numbers in the states that are evolved together


class Converged(NamedTuple):
    value: Array
    change: float  # from the grid before, as a share of the peak


class _Grid(NamedTuple):
    """One axis for each normal mode of the ring."""

    q: list[Array]
    kinetic: list[Array]  # p²/2m, in the order of the FFT
    potential: Array  # from its least value


def _way_back(n_t: int, a: float, depth: float, contour: str) -> list[tuple[complex, int]]:
    """The lengths and numbers of the links from t = n_t·a to −i·depth."""
    if contour == "triangle":
        count = max(1, math.ceil(math.hypot(n_t * a, depth) / a - 1e-9))
        return [(-complex(n_t * a, depth) / count, count)]
    count = max(1, round(depth / a))
    return [(-a, n_t), (-1j * depth / count, count)]


@dataclass(frozen=True)
class Ring:
    V: Polynomial
    mass: float = 1.0
    hbar: float = 1.0
    sites: int = 1
    bond: float = 0.0

    def lattice(self, n_t: int, a: float, beta: float, contour: str = "triangle") -> Converged:
        """C(t,k) for k ≥ 0, over all pairs of forward sites of a thermal contour."""
        rest = _way_back(n_t, a, beta * self.hbar, contour)
        return self._converge(beta, lambda grid: self._trace(grid, n_t, a, rest))

    def continuum(self, t: Array, beta: float) -> Converged:
        """One oscillator's C(t) = Σ e^{−βE_m} |q_mn|² e^{−i(E_n − E_m)t/ħ}/Z."""

        def on(grid: _Grid) -> Array:
            levels, states = self._eigenstates(grid)
            q = states.T @ (grid.q[0][:, None] * states)
            thermal = np.exp(-beta * (levels - levels[0]))
            phases = np.exp(-1j / self.hbar * np.outer(t, levels - levels[0]))
            return np.sum((phases @ q**2) * phases.conj() * thermal, axis=1) / thermal.sum()

        return self._converge(beta, on)

    def gap(self) -> Converged:
        """One oscillator's E₁ − E₀."""
        return self._converge(math.inf, lambda grid: np.diff(self._eigenstates(grid)[0][:2]))

    def lattice_gap(self, a: float) -> Converged:
        """The same from the phases of the transfer matrix of a link a."""

        def on(grid: _Grid) -> Array:
            link = self._link(grid, a)(np.eye(grid.potential.size))
            phases, states = np.linalg.eig(link)
            low = self._eigenstates(grid)[1][:, :2]
            ground, first = phases[np.argmax(abs(low.T @ states), axis=1)]
            return np.array([self.hbar / a * np.angle(ground / first)])

        return self._converge(math.inf, on)

    def _converge(self, beta: float, compute: Callable[[_Grid], Array]) -> Converged:
        best = last = Converged(np.array(np.nan), math.inf)
        for level in range(14):
            if (grid := self._grid(beta, 8 * 1.35**level)) is None:
                break
            value = compute(grid)
            change = abs(value - last.value).max() / abs(value).max() if level else math.inf
            last = Converged(value, float(change))
            best = last if last.change <= best.change else best
            if best.change < _TOLERANCE:
                break
        return best

    def _grid(self, beta: float, quanta: float) -> _Grid | None:
        """It holds energies up to so many times the temperature plus each mode's quantum."""
        n = self.sites
        angles = 2 * np.pi * np.outer(range(n), range(n)) / n
        waves = (np.cos(angles) + np.sin(angles)) / math.sqrt(n)
        springs = 4 * self.bond * np.sin(np.pi * np.arange(n) / n) ** 2
        axes: list[Array] = []
        kinetic = []
        for wave, spring in zip(waves, springs, strict=True):
            along = sum(self.V(Polynomial([0, c])) for c in wave if abs(c) > 1e-9)
            low, high, energy = self._extent(along + Polynomial([0, 0, spring / 2]), beta, quanta)
            points = math.ceil(
                (high - low) * math.sqrt(2 * self.mass * energy) / (np.pi * self.hbar)
            )
            if points * math.prod(axis.size for axis in axes) > _MOST_POINTS[n - 1]:
                return None
            axes.append(np.linspace(low, high, points))
            p = 2 * np.pi * self.hbar * np.fft.fftfreq(points, axes[-1][1] - axes[-1][0])
            kinetic.append(p**2 / (2 * self.mass))
        q = np.meshgrid(*axes, indexing="ij", sparse=True)
        V = sum(self.V(sum(c * mode for c, mode in zip(wave, q, strict=True))) for wave in waves)
        V = V + sum(spring / 2 * mode**2 for spring, mode in zip(springs, q, strict=True))
        return _Grid(list(q), kinetic, np.asarray(V - np.min(V)))

    def _extent(self, V: Polynomial, beta: float, quanta: float) -> tuple[float, float, float]:
        """The outermost turning points at the highest energy held, and that energy."""
        degree = V.trim().degree()
        unit = (self.hbar**2 / (self.mass * V.coef[degree])) ** (1 / (degree + 2))
        V = V(Polynomial([0, unit])).trim()  # so that its roots are found alike in any units
        extremes = V.deriv().roots().real
        bottom = extremes[np.argmin(V(extremes))]
        sizes = np.geomspace(1e-9, 1e3, 400)
        rise = (V(bottom + sizes) + V(bottom - sizes)) / 2 - V(bottom)
        quantum = np.min(rise + (self.hbar / (unit * sizes)) ** 2 / (8 * self.mass))
        energy = quanta * (1 / beta + 2 * quantum)
        roots = (V - V(bottom) - energy).roots()
        turns = unit * roots.real[abs(roots.imag) <= 1e-6 * abs(roots)]
        return turns.min(), turns.max(), energy

    def _eigenstates(self, grid: _Grid) -> tuple[Array, Array]:
        kinetic = scipy.linalg.circulant(np.fft.ifft(grid.kinetic[0]).real)
        return np.linalg.eigh(kinetic + np.diag(grid.potential))

    def _link(self, grid: _Grid, h: complex) -> Callable[[Array], Array]:
        """The transfer matrix, on states that are columns. It is symmetric."""
        kick = np.exp(-0.5j * h / self.hbar * grid.potential).reshape(-1, 1)
        drifts = [
            scipy.linalg.circulant(np.fft.ifft(np.exp(-1j * h / self.hbar * kinetic)))
            for kinetic in grid.kinetic
        ]

        def apply(states: Array) -> Array:
            states, before = kick * states, 1
            for drift in drifts:
                states = drift @ states.reshape(before, len(drift), -1)
                before *= len(drift)
            return kick * states.reshape(before, -1)

        return apply

    def _trace(self, grid: _Grid, n_t: int, a: float, rest: list[tuple[complex, int]]) -> Array:
        """Tr[ρ F^{n−s−t} q F^t q F^s], over the few states that the way back, ρ, leaves."""
        forward = self._link(grid, a)
        links = [link for h, count in rest for link in count * [self._link(grid, h)]]

        def through(states: Array, links: list[Callable[[Array], Array]]) -> Array:
            for link in links:
                states = link(states)
            return states

        size, rng = grid.potential.size, np.random.default_rng(0)
        basis, top, left_out = np.empty((size, 0)), 0.0, math.inf
        while left_out > 1e-6 * top and basis.shape[1] < min(size, 2**24 // size):
            new = through(rng.standard_normal((size, min(16, size - basis.shape[1]))), links)
            for _ in range(2):
                new = new - basis @ (basis.conj().T @ new)
            new, values, _ = np.linalg.svd(new, full_matrices=False)
            top, left_out = top or values[0], values[-1]
            basis = np.hstack([basis, new[:, values > 1e-9 * top]])

        modes = [np.broadcast_to(q, grid.potential.shape).reshape(-1, 1) for q in grid.q]
        Z, sums = 0j, np.zeros((self.sites, n_t + 1), complex)
        for right in np.array_split(basis, -(-basis.size // _BATCH), axis=1):
            lefts = [through(right.conj(), links[::-1])]
            for _ in range(n_t):
                lefts.append(forward(lefts[-1]))
            Z += np.sum(lefts[n_t] * right)
            for s in range(n_t + 1):
                for k, q in enumerate(
                    modes[: self.sites // 2 + 1]
                ):  # the ring's k and −k are alike
                    moved = q * right
                    for t in range(n_t + 1 - s):
                        moved = forward(moved) if t else moved
                        sums[k, t] += lefts[n_t - s - t].ravel() @ (q * moved).ravel()
                right = forward(right)
        return sums[: self.sites // 2 + 1] / (Z * np.arange(n_t + 1, 0, -1))


def harmonic(
    n_t: int,
    a: float,
    beta: float,
    mass: float,
    omega: float,
    hbar: float,
    contour: str = "triangle",
) -> Array:
    """C(t) of a harmonic oscillator on a thermal contour, over all pairs of forward sites.

    A link maps (q, q̇) classically. With B the upper right entry of a product of such maps,
    ⟨q_i q_j⟩ = iħ (B_{i→j} + B_{j→i}) / m(tr − 2), where tr is the trace once around.
    """
    links = n_t * [a] + [h for h, n in _way_back(n_t, a, beta * hbar, contour) for _ in range(n)]
    maps = [
        np.array([[c, h], [(c * c - 1) / h, c]]) for h in links for c in [1 - (h * omega) ** 2 / 2]
    ]
    powers, rest = [np.eye(2)], np.eye(2)
    for link in maps[:n_t]:
        powers.append(link @ powers[-1])
    for link in maps[n_t:]:
        rest = link @ rest
    ways = [
        powers[t][0, 1]
        + np.mean([(powers[s] @ rest @ powers[n_t - t - s])[0, 1] for s in range(n_t + 1 - t)])
        for t in range(n_t + 1)
    ]
    return 1j * hbar / mass * np.array(ways) / (np.trace(rest @ powers[n_t]) - 2)
