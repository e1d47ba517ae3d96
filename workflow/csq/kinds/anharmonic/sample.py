"""V = ½·mass·omega²·q² + coupling·potential(q), at a temperature and in real time."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from numpy.random import Generator

from csq.inputs.values import NonNegative, Positive, Samples, Word
from csq.stages.curved import sample as curved
from csq.stages.sample import Cost, Walk
from csqlib.actions.action import Action
from csqlib.actions.contours import Contour
from csqlib.actions.potential import require_confining
from csqlib.curved.weight import Weight
from csqlib.types import Arrays, Progress

if TYPE_CHECKING:
    from csqlib.curved.chain import Chain

from csq.inputs.values import Polynomial
from csqlib.actions.oscillator import Oscillator


class Keys(curved.ThermalKeys):
    t_max: Positive = 4.0
    a: Positive = 0.2
    beta: Positive = 1.0
    omega: NonNegative = 1.0
    mass: Positive = 1.0
    potential: Polynomial = "q^4"
    contour: Annotated[Contour, Word] = "triangle"
    samples: Samples = 20_000

    def settle(self) -> None:
        self.require_runnable(self.contour, 1)
        require_confining(self.U, self.mass * self.omega**2, "omega")
        Oscillator(self.a, self.mass, self.omega, self.hbar, self.U)


def action_of(keys: Keys) -> Action:
    oscillator = Oscillator(keys.a, keys.mass, keys.omega, keys.hbar, keys.U)
    return oscillator.thermal(keys.n_t, keys.beta, keys.contour)


def weight_of(keys: Keys) -> Weight:
    return Weight.of(action_of(keys), keys.hbar, n_x=1)


def cost(keys: Keys) -> Cost:
    return curved.curved_cost(keys, keys.contour_sites(keys.contour), 1, 6 * keys.n_t)


def decompose(keys: Keys, rng: Generator, progress: Progress) -> Arrays:
    return curved.piloted(weight_of(keys), rng, progress)


def sampler_of(keys: Keys, modes: Arrays, chain: int = 0) -> Chain:
    return curved.chain_on(weight_of(keys), modes, chain)


def sample(keys: Keys, walk: Walk[Chain]) -> Iterator[Arrays]:
    return curved.two_point_rows(keys, walk, lambda ways: ways[:, 0])
