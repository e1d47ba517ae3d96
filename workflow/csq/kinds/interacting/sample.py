"""The parts of a `Simulation`, as the stages that sample."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from numpy.random import Generator

from csq.kinds.interacting.keys import InteractingKeys
from csq.stages.curved_cost import curved_cost
from csq.stages.sample import Cost, Walk, block_rows
from csqlib.dyson.resummed import entries, memory_for
from csqlib.types import Arrays, Progress

if TYPE_CHECKING:
    from csqlib.curved.chain import Chain


def cost(keys: InteractingKeys) -> Cost:
    problem = keys.problem
    rows = (problem.momenta.size + 2) * (problem.distinct**2 + len(problem.operators))
    numbers, links = 6 * problem.n_t * rows, problem.distinct * problem.contour_links
    if keys.method != "flow":
        return Cost(links, numbers, 1.0, 0, memory=memory_for(4 * entries(problem)))
    sites = links * keys.simulation.sampling.space.volume
    return curved_cost(keys, keys.simulation.cost, sites, numbers)


def decompose(keys: InteractingKeys, rng: Generator, progress: Progress) -> Arrays:
    return keys.simulation.prepare(rng, progress)


def sampler_of(keys: InteractingKeys, modes: Arrays, chain: int = 0) -> Chain:
    return keys.simulation.chain(modes, chain)


def sample(keys: InteractingKeys, walk: Walk[Chain]) -> Iterator[Arrays]:
    return block_rows(keys, walk, keys.simulation.observer(walk.modes, walk.sampler))
