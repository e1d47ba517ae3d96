"""The correlator and the moments, each in the ways that integration by parts allows."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from csq.kinds.interacting.field import FieldKeys
from csq.kinds.interacting.keys import InteractingKeys
from csq.kinds.interacting.oscillator import OscillatorKeys
from csq.stages.curved import sample as curved
from csq.stages.sample import Cost, Walk, block_rows
from csqlib.curved import correlator, operators
from csqlib.types import Array, Arrays, Progress

if TYPE_CHECKING:
    from csqlib.curved.chain import Chain

KEYS = {"anharmonic": OscillatorKeys, "thermal_field": FieldKeys}

Weighted = Callable[[Array, Array], Arrays]


def cost(keys: InteractingKeys) -> Cost:
    numbers = 6 * keys.n_t * (keys.momenta.size + 2) * (1 + len(keys.operators))
    return curved.curved_cost(keys, keys.links(keys.n_t), keys.space, numbers)


def decompose(keys: InteractingKeys, rng: Generator, progress: Progress) -> Arrays:
    return curved.piloted(keys.weight(), keys.samples, rng, progress)


def sampler_of(keys: InteractingKeys, modes: Arrays, chain: int = 0) -> Chain:
    return curved.chain_on(keys.weight(), modes, chain)


def sample(keys: InteractingKeys, walk: Walk[Chain]) -> Iterator[Arrays]:
    observables = _in_equilibrium if keys.in_equilibrium else _out_of_equilibrium
    return block_rows(keys, walk, walk.sampler.observer(observables(keys, walk.sampler)))


def _as_stored(keys: InteractingKeys, ways: Array) -> Array:
    """C by way, momentum and time; an oscillator has no momenta."""
    return keys.field.cell * (ways if keys.is_field else ways[:, 0])


def _operators(
    keys: InteractingKeys,
    chain: Chain,
    last: int,
    reduce: correlator.Reduction,
    by_time: Callable[[Array], Array],
) -> Weighted:
    """On the sites 0…last. `by_time` does to the means what `reduce` does to the pairs."""
    each = {
        name: operators.sums(chain.gaussian, chain.tuning.response, operator.coef, last, reduce)
        for name, operator in keys.polynomials.items()
    }

    def weighted(z: Array, u: Array) -> Arrays:
        found: Arrays = {}
        for name, sums in each.items():
            means, pairs = sums(z, u)
            found |= {f"_mean_{name}": by_time(means), f"_pairs_{name}": _as_stored(keys, pairs)}
            found["_volume"] = np.array(len(z) * keys.field.volume)
        return found

    return weighted


def _in_equilibrium(keys: InteractingKeys, chain: Chain) -> Weighted:
    """Averages over the forward branch."""
    two_point = correlator.two_point(chain.gaussian, chain.tuning.response, keys.n_t)
    mean = correlator.mean(chain.gaussian, chain.tuning.response)

    def forward(means: Array) -> Array:
        return means[:, : keys.n_t + 1].mean(axis=1, keepdims=True)

    further = _operators(keys, chain, keys.n_t, correlator.over_all_pairs, forward)

    def weighted(z: Array, u: Array) -> Arrays:
        sums = {"_ways": _as_stored(keys, two_point(z, u)), "_mean": forward(mean(z, u))}
        return sums | further(z, u)

    return weighted


def _out_of_equilibrium(keys: InteractingKeys, chain: Chain) -> Weighted:
    """By time. Swapping the branches conjugates the weight, so each is the other's mirror image."""
    gaussian, response, last = chain.gaussian, chain.tuning.response, 2 * keys.n_t
    branches = np.array([np.arange(keys.n_t + 1), last - np.arange(keys.n_t + 1)])

    def from_the_start(pairs: Array) -> Array:
        """⟨q(t) q(0)⟩, where the later time may be on either branch."""
        both = pairs + pairs.swapaxes(-1, -2)
        return np.mean(both[..., branches, 0] + both[..., branches, last].conj(), axis=-2) / 4

    two_point = correlator.two_point(gaussian, response, last, from_the_start)
    mean, square = correlator.mean(gaussian, response), correlator.square(gaussian, response)
    further = _operators(
        keys, chain, last, from_the_start, lambda means: means[:, branches].real.mean(axis=1)
    )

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
        } | further(z, u)

    return weighted
