"""Sampling the correlator and the moments, with each estimator from integration by parts."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from csq.kinds.interacting.embedded import limits
from csq.kinds.interacting.embedded import sample as embedded
from csq.kinds.interacting.field import FieldKeys
from csq.kinds.interacting.keys import InteractingKeys
from csq.kinds.interacting.oscillator import OscillatorKeys
from csq.stages.curved.sample import curved_cost
from csq.stages.sample import Cost, Walk, block_rows
from csqlib.curved import composites, correlator, operators
from csqlib.curved.run import Weighted, chain_on, piloted
from csqlib.types import Array, Arrays, Progress

if TYPE_CHECKING:
    from csqlib.curved.chain import Chain

KEYS = {"anharmonic": OscillatorKeys, "thermal_field": FieldKeys}

# A factor on the pilot's work, since each pass of the bath has its own pilot and chains.
_WITH_A_BATH = 4


def cost(keys: InteractingKeys) -> Cost:
    numbers = 6 * keys.n_t * (keys.momenta.size + 2) * (keys.distinct**2 + len(keys.operators))
    own = curved_cost(keys, keys.distinct * keys.contour_links(keys.n_t), keys.space, numbers)
    if not keys.cluster:
        return own
    return replace(own, pilot=_WITH_A_BATH * own.pilot, memory=own.memory + limits.memory(keys))


def decompose(keys: InteractingKeys, rng: Generator, progress: Progress) -> Arrays:
    bath = embedded.made_bath(keys, rng) if keys.cluster else {}
    return bath | piloted(embedded.weight_of(keys, bath), keys.samples, rng, progress)


def sampler_of(keys: InteractingKeys, modes: Arrays, chain: int = 0) -> Chain:
    return chain_on(embedded.weight_of(keys, modes), modes, chain)


def sample(keys: InteractingKeys, walk: Walk[Chain]) -> Iterator[Arrays]:
    chain = walk.sampler
    own = (_in_equilibrium if keys.in_equilibrium else _out_of_equilibrium)(keys, chain)
    if not keys.cluster:
        return block_rows(keys, walk, chain.observer(own))
    moments = embedded.moments(keys, walk.modes, chain.gaussian, chain.tuning.response)
    observe = chain.observer(lambda z, u: own(z, u) | {"_moments": moments(z, u)})
    return block_rows(keys, walk, observe)


def _as_stored(keys: InteractingKeys, ways: Array) -> Array:
    """C as it is stored, [estimator, row, t]. An oscillator with one row has no axis for rows."""
    return keys.field.cell * (ways if keys.is_field or ways.shape[1] > 1 else ways[:, 0])


def _operators(
    keys: InteractingKeys,
    chain: Chain,
    last: int,
    reduce: correlator.Reduction,
    by_time: Callable[[Array], Array],
) -> Weighted:
    """The function that sums each operator's mean and correlator, on the sites 0…last.

    `by_time` does to the means what `reduce` does to the pairs.
    """
    gaussian, K, in_a_cluster = chain.gaussian, chain.tuning.response, bool(keys.cluster)
    options = last, reduce, in_a_cluster
    each = {
        name: operators.sums(gaussian, K, operator.coef, *options)
        if keys.components == 1
        else composites.sums(gaussian, K, keys.field.on_a_site(operator), *options)
        for name, operator in keys.polynomials.items()
    }

    def weighted(z: Array, u: Array) -> Arrays:
        found: Arrays = {}
        for name, sums in each.items():
            means, pairs = sums(z, u)
            found |= {f"_mean_{name}": by_time(means), f"_pairs_{name}": _as_stored(keys, pairs)}
            found["_volume"] = np.array(len(z) * keys.field.cell * keys.space.places)
        return found

    return weighted


def _in_equilibrium(keys: InteractingKeys, chain: Chain) -> Weighted:
    """The function that sums the equilibrium moments, averaged over the forward branch."""
    two_point = correlator.two_point(chain.gaussian, chain.tuning.response, keys.n_t)
    mean = correlator.mean(chain.gaussian, chain.tuning.response)

    def forward(means: Array) -> Array:
        return means[..., : keys.n_t + 1].mean(axis=-1, keepdims=True)

    further = _operators(keys, chain, keys.n_t, correlator.over_all_pairs, forward)

    def weighted(z: Array, u: Array) -> Arrays:
        sums = {"_ways": _as_stored(keys, two_point(z, u))}
        if keys.has_mean:
            sums["_mean"] = forward(mean(z, u))
        return sums | further(z, u)

    return weighted


def _out_of_equilibrium(keys: InteractingKeys, chain: Chain) -> Weighted:
    """The function that sums the moments at each time, out of equilibrium.

    Swapping the branches conjugates the weight, so each is the other's mirror image.
    """
    gaussian, response, last = chain.gaussian, chain.tuning.response, 2 * keys.n_t
    branches = np.array([np.arange(keys.n_t + 1), last - np.arange(keys.n_t + 1)])

    def from_the_start(pairs: Array) -> Array:
        """⟨q(t) q(0)⟩, where the later time may be on either branch."""
        return np.mean(pairs[..., branches, 0] + pairs[..., branches, last].conj(), axis=-2) / 2

    two_point = correlator.two_point(gaussian, response, last, from_the_start)
    mean, square = correlator.mean(gaussian, response), correlator.square(gaussian, response)
    further = _operators(
        keys, chain, last, from_the_start, lambda means: means[:, branches].real.mean(axis=1)
    )

    def weighted(z: Array, u: Array) -> Arrays:
        means, squares = mean(z, u)[..., branches], square(z, u)[..., branches]
        at_the_start = z.reshape(len(z), -1, keys.distinct, gaussian.weight.n_t)[..., [0, last]]
        sums = {
            "_weight": u.real.sum(),
            "_ways": _as_stored(keys, two_point(z, u)),
            "_mean": means.real.mean(axis=-2),
            "_square": squares.real.mean(axis=-2),
            "imaginary": np.array([means[0].imag, squares[0].imag]),  # by power and branch
            "fourth": keys.field.by_component(np.real(u @ np.mean(at_the_start**4, axis=(1, 3)))),
        }
        if not keys.has_mean:
            del sums["_mean"]
            sums["imaginary"][0] = 0
        return sums | further(z, u)

    return weighted
