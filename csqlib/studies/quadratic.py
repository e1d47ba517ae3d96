"""What the studies of quadratic actions share: one manifold, one flow, one sampler."""

import math
from abc import abstractmethod
from typing import Annotated

import numpy as np
from numpy.random import Generator
from pydantic import BaseModel

from csqlib import exact
from csqlib.actions.oscillator import Oscillator
from csqlib.flat.flow import Flow, Integrator, require_stable
from csqlib.flat.manifold import DenseManifold, Manifold, require_dense
from csqlib.flat.sampler import Sampler, Start
from csqlib.studies.base import Chained, Curves
from csqlib.studies.values import Frequency, Positive, Word
from csqlib.types import Array, Arrays, State
from csqlib.verdicts import Check


class OscillatorKeys(BaseModel, defer_build=True):
    """The oscillator's parameters, for the action and for the exact results."""

    a: Positive = 0.1
    mass: Positive = 1.0
    hbar: Positive = 1.0
    omega: Frequency = 2.5

    @property
    def oscillator(self) -> Oscillator:
        return Oscillator(self.a, self.mass, self.omega, self.hbar)

    @property
    def compare_oscillator(self) -> exact.Oscillator:
        return exact.Oscillator(self.a, self.mass, self.omega, self.hbar)

    @property
    def fastest(self) -> float:
        """A bound on the frequencies in τ of a real-time contour: Gershgorin's, on K/a."""
        omega = self.oscillator.omega
        return math.sqrt(self.mass * max(4 / self.a**2 - omega**2, omega**2))

    def site(self, t: float) -> int:
        return round(t / self.a)

    def on_sites(self, times: tuple[float, ...]) -> tuple[float, ...]:
        """Each time moved to the nearest site."""
        return tuple(sorted({float(f"{self.site(t) * self.a:.15g}") for t in times}))


def packed(manifold: DenseManifold) -> Arrays:
    names = "sigma", "saddle", "cell", "vectors"
    return {name: np.asarray(getattr(manifold, name)) for name in names}


def unpacked(modes: Arrays) -> DenseManifold:
    return DenseManifold(modes["sigma"], modes["saddle"], float(modes["cell"]), modes["vectors"])


class Quadratic(Chained):
    integrator: Annotated[Integrator, Word] = "leapfrog"
    start: Annotated[Start, Word] = "equipartition"

    def require_runnable(self, fastest: float, size_key: str = "n_t") -> None:
        try:
            require_dense(max(self.cost().dense, default=0))
        except ValueError as error:
            raise ValueError(f"{error}; lower {size_key}") from None
        if self.integrator == "leapfrog":
            require_stable(self.dtau, fastest)

    @abstractmethod
    def manifold(self, modes: Arrays) -> Manifold: ...

    def dynamics(self, modes: Arrays) -> Sampler:
        return Sampler(
            Flow(self.manifold(modes), self.integrator, self.dtau), self.sampler, self.hbar
        )

    def first_state(self, dynamics: Sampler, rng: Generator) -> State:
        return dynamics.start(rng, self.start)

    def configuration(self, dynamics: Sampler, state: State) -> Array:
        return dynamics.flow.manifold.configuration(state.x)

    def compare_excess(self, flow: Flow) -> Array:
        """What the integrator adds to each ⟨x_n²⟩."""
        return self.hbar / flow.manifold.sigma * flow.excess

    def compare_shell(self, flow: Flow) -> int | None:
        """The number of modes of the shell whose bias is known; a trajectory has none."""
        return flow.frequencies.size if self.sampler == "shell" else None

    def compare_energy(self, curves: Curves, flow: Flow) -> list[Check]:
        """Leapfrog keeps Σ(p² + γ²σx²), so H stays within the largest excess, and round-off."""
        round_off = 1e-10 + 2e-15 * (self.samples + self.thermalization)
        return self.compare_flow(curves, flow.excess.max() + round_off)
