"""The free scalar field in 1+1 under the constrained flow, where the real flow runs away."""

import math
from collections.abc import Iterator
from typing import Annotated

import pydantic

from csq.inputs.values import NonNegative, Positive, Samples, Side
from csq.stages.keys import FlatKeys
from csq.stages.sample import Cost, Walk, block_rows, flat_sampler, require_runnable
from csqlib.flat.manifold import stable_manifold
from csqlib.flat.sampler import Sampler, square_sums
from csqlib.model.action import Action
from csqlib.model.fields import field_eigenvalues, free_field
from csqlib.types import Arrays

Sites = Annotated[Side, pydantic.Field(ge=4, le=2048)]


class Keys(FlatKeys):
    n_t: Sites = 128
    n_x: Sites = 128
    a: Positive = 0.5
    epsilon: NonNegative = 0.1
    samples: Samples = 50_000

    def settle(self) -> None:
        eigenvalues = field_eigenvalues(self.n_t, self.n_x, self.a, self.mass, self.epsilon)
        require_runnable(self, cost(self), math.sqrt(abs(eigenvalues).max()) / self.a)


def cost(keys: Keys) -> Cost:
    sites = keys.n_t * keys.n_x
    return Cost(sites, block_numbers=sites, reading=sites, readings=keys.samples)


def action_of(keys: Keys) -> Action:
    return free_field(keys.n_t, keys.n_x, keys.a, keys.mass, keys.epsilon)


def sampler_of(keys: Keys, modes: Arrays, chain: int = 0) -> Sampler:
    return flat_sampler(keys, stable_manifold(action_of(keys)))


def sample(keys: Keys, walk: Walk[Sampler]) -> Iterator[Arrays]:
    return block_rows(keys, walk, square_sums)
