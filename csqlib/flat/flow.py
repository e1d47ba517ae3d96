"""The constrained flow in intrinsic time τ, mode by mode."""

import math
from typing import Literal

import numpy as np

from csqlib._types import Array, State
from csqlib.flat.manifold import Manifold

Integrator = Literal["leapfrog", "exact"]


def require_stable(dtau: float, fastest: float) -> None:
    if not 0 < dtau * fastest < 2:
        raise ValueError(
            f"dtau = {dtau:g} makes leapfrog unstable: the fastest mode has ω ≈ {fastest:.4g} and "
            f"needs 0 < dtau < 2/ω = {2 / fastest:.4g}; take dtau = {0.2 / fastest:.1g}"
        )


class Flow:
    """H = π̄·π + 2 Im (S − S_cl) = Σ (p_n² + σ_n x_n²) on the manifold, with p = √cell·dx/dτ.

    Mode n is an oscillator of frequency ω = √(σ/cell). Over any stretch of τ the exact flow rotates
    (√σ x, p) by ωτ, and τ/dτ leapfrog steps rotate (γ√σ x, p) by (2τ/dτ)·asin(ω dτ/2), where
    γ² = 1 − ω²dτ²/4. So a stretch of any length costs one 2×2 map per mode.
    """

    def __init__(
        self, manifold: Manifold, integrator: Integrator = "leapfrog", dtau: float = 0.01
    ) -> None:
        if not isinstance(manifold, Manifold):
            raise TypeError("a Flow needs a manifold: pass stable_manifold(action)")
        if integrator not in ("leapfrog", "exact"):
            raise ValueError(f"the integrator is 'leapfrog' or 'exact', not {integrator!r}")
        if not manifold.sigma.size:
            raise ValueError("every site is pinned, so there is nothing to sample")
        self.manifold, self.integrator, self.dtau = manifold, integrator, dtau
        self.frequencies = omega = np.sqrt(manifold.sigma / manifold.cell)
        self.quarter_period = float(math.pi / (2 * omega.min()))  # of the slowest mode
        rate, self._gamma = omega, np.ones_like(omega)
        if integrator == "leapfrog":
            require_stable(dtau, omega.max())
            half_angle = np.arcsin(omega * dtau / 2)
            rate, self._gamma = 2 * half_angle / dtau, np.cos(half_angle)
        root = np.sqrt(manifold.sigma)
        self.scale = self._gamma * root
        self._modes = np.array([rate / math.tau, self.scale, 1 / self.scale, 1 / (omega * root)])

    @property
    def excess(self) -> Array:
        """The fraction 1/γ² − 1 by which the integrator raises each ⟨x_n²⟩."""
        return 1 / self._gamma**2 - 1

    def energies(self, state: State) -> tuple[float, float]:
        """The kinetic and the potential part of H."""
        return float(state.p @ state.p), float(self.manifold.sigma @ state.x**2)

    def evolve(self, state: State, tau: float) -> State:
        """The state after τ, which may be negative. Leapfrog takes round(τ/dτ) steps."""
        if self.integrator == "leapfrog":
            tau = round(tau / self.dtau) * self.dtau
        return self.run(state, np.array([tau], float))[0]

    def run(
        self,
        state: State,
        stretches: Array,
        directions: Array | None = None,
        average: bool = False,
    ) -> tuple[State, Array]:
        """The last state, and a reading of x for each stretch; see `kernels.rotate`."""
        from csqlib.flat import kernels

        x, p = np.array(state.x, float), np.array(state.p, float)
        if not x.shape == p.shape == self.frequencies.shape:
            raise ValueError(f"x and p need {self.frequencies.size} entries each, one for a mode")
        rows = np.empty((stretches.size, x.size)) if directions is None else directions
        kernels.rotate(x, p, self._modes, stretches, rows, directions is not None, average)
        return State(x, p), rows
