"""The parts of a `Simulation`, as the stages that sample."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from numpy.random import Generator

from csq.kinds.interacting.keys import InteractingKeys
from csq.stages.curved_cost import curved_cost
from csq.stages.sample import Cost, Walk, block_rows
from csqlib.dyson import lattice, resummed
from csqlib.dyson.classes import Classes
from csqlib.sampling.whole import MOST_PLACES
from csqlib.types import Arrays, Progress

if TYPE_CHECKING:
    from csqlib.curved.chain import Chain


def cost(keys: InteractingKeys) -> Cost:
    problem = keys.problem
    rows = (problem.momenta.size + 2) * (problem.distinct**2 + len(problem.operators))
    numbers, links = 6 * problem.n_t * rows, problem.distinct * problem.contour_links
    if keys.method != "flow":
        memory = resummed.memory_for(4 * resummed.entries(problem))
        if problem.in_equilibrium and problem.theory.places > MOST_PLACES:
            # Another method's budget may need the resummed answer too.
            in_frequency = lattice.memory_for(problem)
            memory = in_frequency if keys.method == "resummed" else max(memory, in_frequency)
        return Cost(links, numbers, 1.0, 0, memory=memory)
    if side := keys.simulation.n_cluster:  # three estimates of each class's symmetric, complex G
        numbers += 3 * Classes(side, problem.dimensions).members.size * links * (links + 1)
    sites = links * keys.simulation.sampling.space.volume
    return curved_cost(keys, keys.simulation.cost, sites, numbers)


def decompose(keys: InteractingKeys, rng: Generator, progress: Progress) -> Arrays:
    return keys.simulation.prepare(rng, progress)


def sampler_of(keys: InteractingKeys, modes: Arrays, chain: int = 0) -> Chain:
    return keys.simulation.chain(modes, chain)


def sample(keys: InteractingKeys, walk: Walk[Chain]) -> Iterator[Arrays]:
    return block_rows(keys, walk, keys.simulation.observer(walk.modes, walk.sampler))
