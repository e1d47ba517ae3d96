"""Sampling: what a kind's `sample.py` is given, and the parts that most are made of."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.random import Generator

from csq.stages.keys import BlockKeys, FlatKeys
from csqlib.flat.flow import Flow, require_stable
from csqlib.flat.manifold import DenseManifold, Manifold, require_dense
from csqlib.flat.sampler import Sampler
from csqlib.statistics.blocks import BLOCKS, Dynamics, blocks
from csqlib.types import Array, Arrays, Progress, State

S = TypeVar("S", bound=Dynamics)
Observer = Callable[[Array], Arrays]


class Walk(NamedTuple, Generic[S]):
    """A thermalised chain, ready to go on."""

    sampler: S
    state: State
    rng: Generator
    progress: Progress


@dataclass(frozen=True)
class Cost:
    """Rough sizes, from which the rules declare their memory and run time."""

    sites: int
    block_numbers: int
    reading: float  # the work of one, in updates of a mode, which take 8 ns
    readings: int  # in one chain
    dense: tuple[int, ...] = ()  # sites of each dense decomposition
    pilot: float = 0.0  # its seconds
    memory: float = 0.0  # any bytes beyond what the sizes above take

    @property
    def preparation(self) -> float:
        """The seconds of `decompose` on a current core; 0 for a run without that stage."""
        return self.pilot + 1.7e-9 * sum(sites**3 for sites in self.dense)


def block_rows(
    keys: BlockKeys, walk: Walk[S], observe: Observer, reduce: Callable[[Arrays], Arrays] = dict
) -> Iterator[Arrays]:
    """A chain's rows: each block's means of what `observe` sums, after any linear `reduce`."""
    sampler, start, rng, progress = walk
    thinning = int(np.clip(start.x.size // 1024, 4, BLOCKS))
    for index, block in enumerate(blocks(sampler, start, rng, observe, keys.samples, progress)):
        yield {f"blocks/{name}": mean for name, mean in reduce(block.means).items()}
        energies, x = sampler.energies(block.state), block.state.x
        yield {"block_size": np.array(block.size), "energies": np.array(energies)}
        if index % thinning == 0:
            flow = getattr(sampler, "flow", None)
            yield {"configurations": flow.manifold.configuration(x) if flow else x}


def flat_sampler(keys: FlatKeys, manifold: Manifold) -> Sampler:
    return Sampler(Flow(manifold, keys.integrator, keys.dtau), keys.sampler, keys.hbar)


def require_runnable(keys: FlatKeys, cost: Cost, fastest: float, size_key: str = "n_t") -> None:
    try:
        require_dense(max(cost.dense, default=0))
    except ValueError as error:
        raise ValueError(f"{error}; lower {size_key}") from None
    if keys.integrator == "leapfrog":
        require_stable(keys.dtau, fastest)


def packed(manifold: DenseManifold) -> Arrays:
    names = "sigma", "saddle", "cell", "vectors"
    return {name: np.asarray(getattr(manifold, name)) for name in names}


def unpacked(modes: Arrays) -> DenseManifold:
    return DenseManifold(modes["sigma"], modes["saddle"], float(modes["cell"]), modes["vectors"])
