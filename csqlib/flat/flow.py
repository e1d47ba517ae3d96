"""The constrained flow in intrinsic time τ, mode by mode."""

import copy
import math
from typing import Literal, NamedTuple

import numpy as np

from csqlib.flat.manifold import Manifold
from csqlib.types import Array, State

Integrator = Literal["leapfrog", "exact"]


def require_stable(dtau: float, fastest: float) -> None:
    if not 0 < dtau * fastest < 2:
        raise ValueError(
            f"dtau = {dtau:g} makes leapfrog unstable: the fastest mode has ω ≈ {fastest:.4g} and "
            f"needs 0 < dtau < 2/ω = {2 / fastest:.4g}; take dtau = {0.2 / fastest:.1g}"
        )


class Rotation(NamedTuple):
    """The precomputed coefficients with which a flow rotates each mode in phase space."""

    made_from: tuple[Array, float, Integrator, float]  # σ, cell, the integrator and dτ
    quarter_period: float  # of the slowest mode
    gamma: Array
    scale: Array  # γ√σ
    modes: Array  # for `kernels.rotate`: cycles in a unit of τ, scale, 1/scale and 1/(ω√σ)

    @classmethod
    def of(cls, manifold: Manifold, integrator: Integrator, dtau: float) -> "Rotation":
        if not isinstance(manifold, Manifold):
            raise TypeError("a Flow needs a manifold: pass stable_manifold(action)")
        if integrator not in ("leapfrog", "exact"):
            raise ValueError(f"the integrator is 'leapfrog' or 'exact', not {integrator!r}")
        sigma = np.array(manifold.sigma, float)
        if not sigma.size:
            raise ValueError("every site is pinned, so there is nothing to sample")
        omega = np.sqrt(sigma / manifold.cell)
        if integrator == "leapfrog":
            require_stable(dtau, omega.max())
            half_angle = np.arcsin(omega * dtau / 2)
            rate = 2 * half_angle / dtau
            gamma = np.cos(half_angle)
        else:
            rate = omega
            gamma = np.ones_like(omega)
        scale = gamma * np.sqrt(sigma)
        compliance = 1 / (omega * np.sqrt(sigma))
        return cls(
            made_from=(sigma, manifold.cell, integrator, dtau),
            quarter_period=float(math.pi / (2 * omega.min())),
            gamma=gamma,
            scale=scale,
            modes=np.array([rate / math.tau, scale, 1 / scale, compliance]),
        )

    def run(
        self,
        state: State,
        stretches: Array,
        directions: Array | None = None,
        average: bool = False,
        length: float = 0.0,
    ) -> tuple[State, Array]:
        """Rotate through the stretches of τ, and return the last state and a reading for each.

        `kernels.rotate` explains the arguments.
        """
        from csqlib.flat import kernels

        x, p = np.array(state.x, float), np.array(state.p, float)
        if not x.shape == p.shape == self.scale.shape:
            raise ValueError(f"x and p need {self.scale.size} entries each, one for a mode")
        rows = np.empty((stretches.size, x.size)) if directions is None else directions
        turn = directions is not None
        kernels.rotate(x, p, self.modes, stretches, rows, turn, bool(average), length)
        return State(x, p), rows


class Flow:
    """H = π̄·π + 2 Im (S − S_cl) = Σ (p_n² + σ_n x_n²) on the manifold, with p = √cell·dx/dτ.

    Mode n is an oscillator of frequency ω = √(σ/cell). Over any stretch of τ the exact flow rotates
    (√σ x, p) by ωτ, and τ/dτ leapfrog steps rotate (γ√σ x, p) by (2τ/dτ)·asin(ω dτ/2), where
    γ² = 1 − ω²dτ²/4. So a stretch of any length costs one 2×2 map per mode.

    Args:
        manifold: from `stable_manifold`. A `State` has a real x and p for each of its modes.
        integrator: "leapfrog" or "exact".
        dtau: leapfrog's step dτ.
    """

    def __init__(
        self, manifold: Manifold, integrator: Integrator = "leapfrog", dtau: float = 0.01
    ) -> None:
        self.manifold = manifold
        self.integrator = integrator
        self.dtau = dtau
        self._rotation = Rotation.of(manifold, integrator, dtau)

    @property
    def rotation(self) -> Rotation:
        """The modes' rotation, which is rebuilt if a caller has changed the flow's members."""
        sigma, cell, integrator, dtau = self._rotation.made_from
        same_manifold = cell == self.manifold.cell and np.array_equal(sigma, self.manifold.sigma)
        if not (same_manifold and integrator == self.integrator and dtau == self.dtau):
            self._rotation = Rotation.of(self.manifold, self.integrator, self.dtau)
        return self._rotation

    @property
    def frequencies(self) -> Array:
        """The frequency ω of each mode in τ."""
        return np.sqrt(self.manifold.sigma / self.manifold.cell)

    @frequencies.setter
    def frequencies(self, omega: Array) -> None:
        self.manifold = copy.copy(self.manifold)
        self.manifold.sigma = self.manifold.cell * np.square(omega)

    @property
    def excess(self) -> Array:
        """The fraction 1/γ² − 1 by which the integrator raises each ⟨x_n²⟩."""
        return 1 / self.rotation.gamma**2 - 1

    def energies(self, state: State) -> tuple[float, float]:
        """The kinetic and the potential part of H."""
        return float(state.p @ state.p), float(self.manifold.sigma @ state.x**2)

    def evolve(self, state: State, tau: float) -> State:
        """The state after τ, which may be negative. Leapfrog takes round(τ/dτ) steps."""
        if self.integrator == "leapfrog":
            tau = round(tau / self.dtau) * self.dtau
        return self.rotation.run(state, np.array([tau], float))[0]
