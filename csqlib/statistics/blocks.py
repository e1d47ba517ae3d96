"""A chain's two stages, for any sampler: thermalise, then average over blocks."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np
from numpy.random import Generator

from csqlib.checks import precise, whole
from csqlib.types import Array, Arrays, Progress, State

BLOCKS = 64
BATCH_NUMBERS = 2**17  # small enough to stay in cache, large enough to hide Python's share


class Readings(NamedTuple):
    """The last state of some stretches of τ, a row of coordinates for each, and their lengths."""

    state: State
    x: Array
    stretches: Array


class Dynamics(Protocol):
    """What `thermalize` and `blocks` need of a sampler."""

    def advance(self, state: State, count: int, rng: Generator) -> Readings: ...

    def energies(self, state: State) -> tuple[float, float]: ...


def thermalize(
    sampler: Dynamics,
    state: State,
    rng: Generator,
    stretches: int = 128,
    progress: Progress | None = None,
) -> tuple[State, Array]:
    """The state after some stretches, and their history: rows of τ, kinetic and potential part."""
    stretches = whole("stretches", stretches, 0)
    history = [(0.0, *sampler.energies(state))]
    for done in range(1, stretches + 1):
        state, _, tau = sampler.advance(state, 1, rng)
        history.append((history[-1][0] + tau[0], *sampler.energies(state)))
        if progress:
            progress(done / stretches)
    return state, np.array(history)


class Block(NamedTuple):
    """The means over consecutive readings, their number, and the state after the last."""

    means: Arrays
    size: int
    state: State


def blocks(
    sampler: Dynamics,
    state: State,
    rng: Generator,
    observe: Callable[[Array], Arrays],
    samples: int,
    progress: Progress | None = None,
) -> Iterator[Block]:
    """Split `samples` readings into 64 blocks, equal to within one reading.

    `observe` takes a batch of readings, one a row, and gives named sums over it.
    """
    samples = whole("samples", samples, 1)
    count, batch = min(BLOCKS, samples), max(1, BATCH_NUMBERS // state.x.size)
    # Once glibc has freed one large array, it reuses the batches' memory in place of handing it
    # back to the system each time, which would cost a quarter of the run time in page faults.
    np.empty(2**21)
    for index in range(count):
        first, last = samples * index // count, samples * (index + 1) // count
        sums: Arrays = {}
        for done in range(first, last, batch):
            taken = min(batch, last - done)
            state, x, _ = sampler.advance(state, taken, rng)
            sums = {name: sums.get(name, 0) + precise(v) for name, v in observe(x).items()}
            if progress:
                progress((done + taken) / samples)
        size = last - first
        yield Block({name: total / size for name, total in sums.items()}, size, state)
