"""Is one trajectory enough? Moments of every mode, for three ways of sampling the same shell."""

import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np
import pydantic
from numpy.random import Generator

from csq.inputs.values import Links, Samples, Word
from csq.stages.keys import OscillatorKeys
from csq.stages.sample import Cost, Walk
from csqlib.actions.oscillator import require_regular
from csqlib.flat.flow import Flow, Integrator, require_stable
from csqlib.flat.manifold import DenseManifold, stable_manifold
from csqlib.flat.sampler import Sampler
from csqlib.statistics.blocks import blocks, thermalize
from csqlib.types import Array, Arrays, State

WAYS = "random", "equipartition", "shell"
ORDERS = 2, 4
SHELL_ORDERS = 4, 6
SHELL_SIZES = 2, 4, 8, 16, 32, 64


class Keys(OscillatorKeys):
    n_t: Annotated[Links, pydantic.Field(ge=8, le=2**16)] = 1024
    integrator: Annotated[Integrator, Word] = "exact"
    samples: Samples = 40_000

    def is_indexed(self, observable: str) -> bool:
        return observable.startswith("mode_")

    def settle(self) -> None:
        require_regular(self.oscillator, "periodic", self.n_t)
        if self.integrator == "leapfrog":
            require_stable(self.dtau, self.fastest)


def cost(keys: Keys) -> Cost:
    return Cost(keys.n_t, 6 * keys.n_t, 20 * keys.n_t, keys.samples)


def sampler_of(keys: Keys, modes: Arrays, chain: int = 0) -> Sampler:
    manifold = stable_manifold(keys.oscillator.periodic(keys.n_t))
    return Sampler(Flow(manifold, keys.integrator, keys.dtau), "shell", keys.hbar)


def small_shell(keys: Keys, whole: Flow, size: int) -> Sampler:
    """A shell of so many modes, with frequencies spread over the lattice's."""
    sigma = np.quantile(whole.manifold.sigma, (np.arange(size) + 0.5) / size)
    manifold = DenseManifold(sigma, np.zeros(0), whole.manifold.cell, np.zeros((size, 0)))
    return Sampler(Flow(manifold, keys.integrator, keys.dtau), "shell", keys.hbar)


def sample(keys: Keys, walk: Walk[Sampler]) -> Iterator[Arrays]:
    shell, state, rng, progress = walk
    single = Sampler(shell.flow, "trajectory", keys.hbar)
    starts = single.start(rng, "random"), single.start(rng, "equipartition"), state
    for index, (way, start) in enumerate(zip(WAYS, starts, strict=True)):
        sampler = shell if way == "shell" else single
        energies = (start.p**2 + (shell.flow.rotation.scale * start.x) ** 2) / (2 * keys.hbar)
        yield {"mode_energies": energies, "running": _running_error(keys, sampler, start, rng)}
        for means, size in _moments(keys, sampler, start, rng, ORDERS):
            yield {f"blocks/{way}": means} | ({} if index else {"block_size": np.array(size)})
        progress((index + 1) / (len(WAYS) + 0.5))
    for modes_count in SHELL_SIZES:
        sampler = small_shell(keys, shell.flow, modes_count)
        start, _ = thermalize(sampler, sampler.start(rng), rng, keys.thermalization)
        for means, _size in _moments(keys, sampler, start, rng, SHELL_ORDERS):
            yield {f"blocks/shell_of_{modes_count}": means.mean(axis=1)}


def _ratios(sampler: Sampler, x: Array, orders: tuple[int, ...]) -> Array:
    """x^j of each mode over its value in the Feynman weight, (j − 1)!! (ħ/σ)^{j/2}."""
    square = x * x * (sampler.flow.manifold.sigma / sampler.hbar)
    return np.array([square ** (j // 2) / math.prod(range(1, j, 2)) for j in orders])


def _moments(
    keys: Keys, sampler: Sampler, state: State, rng: Generator, orders: tuple[int, ...]
) -> Iterator[tuple[Array, int]]:
    def observe(x: Array) -> Arrays:
        return {"": _ratios(sampler, x, orders).sum(axis=1)}

    for block in blocks(sampler, state, rng, observe, keys.samples):
        yield block.means[""], block.size


def _running_error(keys: Keys, sampler: Sampler, state: State, rng: Generator) -> Array:
    """Rows of τ and, for each order, the rms over modes of the running mean's error."""
    marks = np.unique(np.geomspace(1, keys.samples, 32).round().astype(int))
    batch, done, tau, rows = max(1, 2**14 // keys.n_t), 0, 0.0, []
    sums = np.zeros((len(ORDERS), keys.n_t))
    for mark in marks:
        while done < mark:
            state, x, stretches = sampler.advance(state, min(batch, mark - done), rng)
            sums += _ratios(sampler, x, ORDERS).sum(axis=1)
            done, tau = done + len(x), tau + stretches.sum()
        rows.append([tau, *np.sqrt(np.mean((sums / done - 1) ** 2, axis=1))])
    return np.array(rows)
