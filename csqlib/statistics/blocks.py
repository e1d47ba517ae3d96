"""A chain's two stages, for any sampler: thermalise, then average over blocks."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np
from numpy.random import Generator

from csqlib.arguments import precise, whole
from csqlib.types import Array, Arrays, Progress, State

BLOCKS = 64
BATCH_NUMBERS = 2**17  # small enough to stay in cache, large enough to hide Python's share
# Measurements; a mode keeps at most 0.61 of its energy over a trajectory segment.
SHORTEST_BLOCK = 16
_BATCH_SECONDS = 5.0  # a chain can only be saved between two batches; this allows for a slow core


def batch_for(seconds: float) -> int:
    """The most readings in a batch, if each takes about so long.

    It is rounded to a power of two, since the random streams depend on it.
    """
    return 2 ** max(0, math.floor(math.log2(_BATCH_SECONDS / seconds)))


class Readings(NamedTuple):
    """What a sampler returns: its last state, and its readings with the τ that each one took."""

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
    """Advance a chain by some stretches of τ, and return its state and its history.

    Each row of the history holds τ, the kinetic energy and the potential energy.

    Args:
        sampler: a `Sampler` or a `RealFlow`.
        state: where the chain starts, such as `sampler.start(rng)`.
        rng: a NumPy generator.
        stretches: their number. The history has one row more, for the start.
        progress: is told the share that is done.
    """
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


class Position(NamedTuple):
    """All that a chain needs to resume, except for its random generator."""

    done: int  # the number of readings so far
    sums: Arrays  # over the readings of the unfinished block
    state: State


def batches(
    sampler: Dynamics,
    position: Position,
    rng: Generator,
    observe: Callable[[Array], Arrays],
    samples: int,
    most: int = BATCH_NUMBERS,
) -> Iterator[tuple[Position, Block | None]]:
    """Yield the position after each batch of up to `most` readings, and any block that it ends."""
    done, sums, state = position
    count, batch = min(BLOCKS, samples), max(1, min(most, BATCH_NUMBERS // state.x.size))
    # Once glibc has freed one large array, it reuses the batches' memory in place of handing it
    # back to the system each time, which would cost a quarter of the run time in page faults.
    np.empty(2**21)
    for index in range(count):
        first, last = samples * index // count, samples * (index + 1) // count
        while done < last:
            taken = min(batch, last - done)
            state, x, _ = sampler.advance(state, taken, rng)
            sums = {name: sums.get(name, 0) + precise(v) for name, v in observe(x).items()}
            done, block = done + taken, None
            if done == last:
                size = last - first
                block = Block({name: total / size for name, total in sums.items()}, size, state)
                sums = {}
            yield Position(done, sums, state), block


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

    Args:
        sampler: a `Sampler`, whose batch is [reading, mode], or a `RealFlow`, whose batch is
            [reading, φ or π, t, x].
        state: where the chain goes on, usually from `thermalize`.
        rng: a NumPy generator.
        progress: is told the share that is done.

    Yields:
        Each block in turn, with its `means` by name, which have the axes of those sums, its `size`
        in readings, and the `state` after it.
    """
    samples = whole("samples", samples, 1)
    for position, block in batches(sampler, Position(0, {}, state), rng, observe, samples):
        if progress:
            progress(position.done / samples)
        if block:
            yield block
