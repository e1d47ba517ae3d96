"""Modes at all times and frequencies, from their memory and their stiffness; and their lines."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import scipy

from csqlib.dyson.grid import Grid
from csqlib.types import Array

_FINER = 8  # lines are located on this many frequencies for each one of the grid
_BLUR = 0.25  # the half width that makes a sharp line show, in steps of those frequencies
_LIFETIMES = 1.5  # 1/γ within the grid, by which Σ has died out, since it decays as three lines do
_MARGIN = 3  # the length of a grid, over the last time that is read from it
_FAINT = 1e-12  # a friction that gives every mode a line, in units of its frequency


def relaxation(grid: Grid, inertia: float, stiffness: Array, drag: Array) -> Array:
    """K(t) of modes with 1/χ(z) = stiffness − iz·drag(z)."""
    s = stiffness[:, None]
    return grid.inverse(drag / (s * (s - 1j * grid.z * drag)), 1 / s, -1 / inertia)


def main_line(omega: Array, rho: Array) -> tuple[float, float]:
    """The position of the highest line of ρ(ω), and its half width at half height.

    For a Lorentzian 1/ρ is a parabola, so it is 1/ρ that we interpolate. A line between two points
    of the grid then still has its position.
    """
    top = int(np.clip(rho.argmax(), 2, len(rho) - 3))
    low = np.flatnonzero(np.r_[True, rho[1:-1] < rho[top] / 2, True])
    after = np.searchsorted(low, top)
    near = slice(max(1, low[after - 1] - 1), low[after] + 2)
    inverse = rho[top] / np.maximum(rho[near], 1e-3 * rho[top - 1 : top + 2].min())
    spline = scipy.interpolate.CubicSpline(omega[near], inverse)
    turns = np.r_[spline.derivative().roots(extrapolate=False), omega[top]]
    peak = turns[np.argmin(np.where(abs(turns - omega[top]) <= omega[1], spline(turns), np.inf))]
    halves = spline.solve(2 * spline(peak), extrapolate=False)
    left, right = halves[halves < peak], halves[halves > peak]
    return peak, (right[0] - left[-1]) / 2 if left.size and right.size else 0.0


@dataclass(frozen=True)
class Modes:
    """Modes with the response 1/χ = s − mω² − iω Γ(ω), a row for each."""

    grid: Grid
    inertia: float
    memory: Array  # Γ(t)
    stiffness: Array  # s

    @cached_property
    def _fine(self) -> Grid:
        return _longer(self.grid, _FINER * self.grid.n)

    @cached_property
    def _friction(self) -> Array:
        return self._fine.laplace(self.memory, at_z=False)

    def friction(self, omega: Array) -> Array:
        """Γ(ω), whose real part has to be positive."""
        below = slice(np.searchsorted(self._fine.omega, omega.max()) + 4)
        spline = scipy.interpolate.CubicSpline(self._fine.omega[below], self._friction[:, below], 1)
        return spline(omega)

    def spectral(self, omega: Array, friction: Array | None = None) -> Array:
        """ρ(ω) = 2 Im χ."""
        friction = self.friction(omega) if friction is None else friction
        return 2 * np.imag(
            1 / (self.stiffness[:, None] - omega * (self.inertia * omega + 1j * friction))
        )

    @cached_property
    def lines(self) -> Array:
        """The position and the half width of each mode's main line, as [2, mode]."""
        least = _FAINT * math.sqrt(self.inertia * self.stiffness.max())
        friction = np.maximum(self._friction.real, least) + 1j * self._friction.imag
        omega = self._fine.omega
        blur = _BLUR * omega[1]
        sharp, blurred = (self.spectral(omega, friction + 2 * self.inertia * x) for x in (0, blur))

        def line(rho: Array, wider: Array) -> tuple[float, float]:
            position, width = main_line(omega, rho)
            if width > omega[1] and wider[rho.argmax()] > wider.max() / 2:
                return position, width
            # A line between two points of the grid may be lower on both than the continuum is.
            position, width = main_line(omega, wider)
            return position, max(0.0, width - blur)

        return np.transpose(list(map(line, sharp, blurred)))

    @property
    def are_resolved(self) -> Array:
        """Whether the grid is long enough for each line's width."""
        return self.lines[1] * self.grid.last >= _LIFETIMES

    def correlator(self, step: float, steps: int) -> Array:
        """C at the times 0…steps·step."""
        last = step * steps
        needed = scipy.fft.next_fast_len(math.ceil(_MARGIN * last / self.grid.step))
        grid = _longer(self.grid, max(self.grid.n, needed))
        drag = grid.laplace(self.memory) - 1j * self.inertia * grid.z
        return _at(grid, step, steps)(relaxation(grid, self.inertia, self.stiffness, drag))


@lru_cache(maxsize=4)  # each block of a jackknife asks for the same
def _longer(grid: Grid, steps: int) -> Grid:
    return replace(grid, n=steps)


@lru_cache(maxsize=2)
def _at(grid: Grid, step: float, steps: int) -> Callable[[Array], Array]:
    return grid.correlator_at(step * np.arange(steps + 1))
