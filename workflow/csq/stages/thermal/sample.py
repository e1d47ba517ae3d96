"""The correlator and the moments, each in the ways that integration by parts allows."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from csq.stages.curved import sample as curved
from csq.stages.sample import Cost, Walk, block_rows
from csq.stages.thermal.keys import ThermalKeys
from csqlib.curved import correlator
from csqlib.types import Array, Arrays, Progress

if TYPE_CHECKING:
    from csqlib.curved.chain import Chain

Weighted = Callable[[Array, Array], Arrays]


def cost(keys: ThermalKeys) -> Cost:
    numbers = 6 * keys.n_t * (keys.momenta.size + 2)
    return curved.curved_cost(keys, keys.links(keys.n_t), keys.space, numbers)


def decompose(keys: ThermalKeys, rng: Generator, progress: Progress) -> Arrays:
    return curved.piloted(keys.weight(), keys.samples, rng, progress)


def sampler_of(keys: ThermalKeys, modes: Arrays, chain: int = 0) -> Chain:
    return curved.chain_on(keys.weight(), modes, chain)


def sample(keys: ThermalKeys, walk: Walk[Chain]) -> Iterator[Arrays]:
    observables = _in_equilibrium if keys.Q is None else _after_quench
    return block_rows(keys, walk, walk.sampler.observer(observables(keys, walk.sampler)))


def _as_stored(keys: ThermalKeys, ways: Array) -> Array:
    """C by way, momentum and time; an oscillator has no momenta."""
    return keys.field.cell * (ways[:, 0] if np.isnan(keys.momenta[0]) else ways)


def _in_equilibrium(keys: ThermalKeys, chain: Chain) -> Weighted:
    """Averages over the forward branch."""
    two_point = correlator.two_point(chain.gaussian, chain.tuning.response, keys.n_t)
    mean = correlator.mean(chain.gaussian, chain.tuning.response)

    def weighted(z: Array, u: Array) -> Arrays:
        forward = mean(z, u)[:, : keys.n_t + 1]
        return {
            "_ways": _as_stored(keys, two_point(z, u)),
            "_mean": forward.mean(axis=1, keepdims=True),
        }

    return weighted


def _after_quench(keys: ThermalKeys, chain: Chain) -> Weighted:
    """By time. Swapping the branches conjugates the weight, so each is the other's mirror image."""
    gaussian, response, last = chain.gaussian, chain.tuning.response, 2 * keys.n_t
    branches = np.array([np.arange(keys.n_t + 1), last - np.arange(keys.n_t + 1)])

    def from_the_start(pairs: Array) -> Array:
        """⟨q(t) q(0)⟩, where the later time may be on either branch."""
        both = pairs + pairs.swapaxes(-1, -2)
        return np.mean(both[..., branches, 0] + both[..., branches, last].conj(), axis=-2) / 4

    two_point = correlator.two_point(gaussian, response, last, from_the_start)
    mean, square = correlator.mean(gaussian, response), correlator.square(gaussian, response)

    def weighted(z: Array, u: Array) -> Arrays:
        means, squares = mean(z, u)[:, branches], square(z, u)[:, branches]
        at_the_start = z.reshape(len(z), -1, gaussian.weight.n_t)[..., [0, last]]
        return {
            "_weight": u.real.sum(),
            "_ways": _as_stored(keys, two_point(z, u)),
            "_mean": means.real.mean(axis=1),
            "_square": squares.real.mean(axis=1),
            "imaginary": np.array([means[0].imag, squares[0].imag]),  # by power and branch
            "fourth": np.real(u @ np.mean(at_the_start**4, axis=(1, 2))),
        }

    return weighted
