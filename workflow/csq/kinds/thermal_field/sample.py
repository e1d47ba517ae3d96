"""A scalar field in 1+1 with V = ½·mass²·φ² + coupling·potential(φ), in real time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import numpy as np
import pydantic
from numpy.random import Generator

from csq.inputs.values import NonNegative, Positive, Samples, Whole
from csq.stages.curved import sample as curved
from csq.stages.sample import Cost, Walk
from csqlib.actions.contours import momentum_squared
from csqlib.actions.fields import thermal_field
from csqlib.actions.potential import polynomial, require_confining
from csqlib.curved.gaussian import Gaussian
from csqlib.curved.weight import Weight
from csqlib.statistics.blocks import BLOCKS
from csqlib.types import Array, Arrays, Progress

if TYPE_CHECKING:
    from csqlib.curved.chain import Chain

from csq.inputs import expressions
from csq.inputs.values import Polynomial
from csqlib.real import euclidean


class Keys(curved.ThermalKeys):
    n_x: Annotated[Whole, pydantic.Field(ge=1)] = 8
    a_x: Positive = 0.2
    t_max: Positive = 3.2
    a: Positive = 0.1
    beta: Positive = 0.4
    mass: NonNegative = 1.0
    potential: Polynomial = expressions.written({4: 1 / 24})
    samples: Samples = 2048

    def settle(self) -> None:
        self.require_runnable("triangle", self.n_x)
        require_confining(self.U, self.mass**2, "mass")
        if self.a * (fastest := self.frequencies(self.mass).max()) >= 2:
            raise ValueError(
                f"a·ω = {self.a * fastest:.3g} for the fastest mode is not below 2, so it has no "
                f"real frequency; take a < {2 / fastest:.3g}, or a larger a_x"
            )

    @property
    def momenta(self) -> Array:
        return 2 * np.pi * np.fft.rfftfreq(self.n_x, self.a_x)

    def frequencies(self, mass: float) -> Array:
        """√(mass² + k̂²)."""
        return np.sqrt(mass**2 + momentum_squared(self.momenta * self.a_x, self.a_x))

    @property
    def V(self) -> np.polynomial.Polynomial:
        return polynomial(self.U) + np.polynomial.Polynomial([0, 0, self.mass**2 / 2])


def weight_of(keys: Keys, n_t: int | None = None) -> Weight:
    """With n_t = 0, that of the Euclidean lattice."""
    numbers = keys.n_x, keys.a, keys.a_x, keys.mass, keys.beta, keys.U, keys.hbar
    return Weight.of(thermal_field(keys.n_t if n_t is None else n_t, *numbers), keys.hbar, keys.n_x)


def hartree_mass(keys: Keys, gaussian: Gaussian) -> float:
    """√(mass² + ⟨U″⟩) in the best Gaussian."""
    shift = np.mean(gaussian.shift / gaussian.weight.g[: gaussian.shift.size])
    return abs(keys.mass**2 + shift.real) ** 0.5


def cost(keys: Keys) -> Cost:
    numbers = 6 * keys.n_t * keys.momenta.size
    return curved.curved_cost(keys, keys.contour_sites("triangle"), keys.n_x, numbers)


def decompose(keys: Keys, rng: Generator, progress: Progress) -> Arrays:
    return curved.piloted(weight_of(keys), rng, progress)


def sampler_of(keys: Keys, modes: Arrays, chain: int = 0) -> Chain:
    return curved.chain_on(weight_of(keys), modes, chain)


def sample(keys: Keys, walk: Walk[Chain]) -> Iterator[Arrays]:
    yield from curved.two_point_rows(keys, walk, lambda ways: keys.a_x * ways)
    n_tau = max(1, math.ceil(keys.beta * keys.hbar / keys.a - 1e-9))
    shape = min(BLOCKS, keys.samples), n_tau, keys.n_x  # a Euclidean chain for each block
    spacings = keys.beta * keys.hbar / n_tau, keys.a_x
    mass, count = hartree_mass(keys, walk.sampler.gaussian), max(400, keys.samples // 16)
    yield {
        "euclidean": euclidean.equal_time(shape, spacings, keys.V, keys.hbar, mass, count, walk.rng)
    }
