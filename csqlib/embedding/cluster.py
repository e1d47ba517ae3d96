"""Sampling the cluster: its moments, and the passes that make a bath self-consistent."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from csqlib.curved import correlator
from csqlib.curved.gaussian import Gaussian
from csqlib.curved.run import Weighted, run
from csqlib.embedding.lattice import Bath, Embedding
from csqlib.thermal.resummed import Undefined
from csqlib.types import Array

if TYPE_CHECKING:
    from csqlib.curved.chain import Chain

_MOST_PASSES = 4  # a mismatch that is left after this many passes is noise, or a phase transition
_SETTLED = 0.1  # the mismatch at which the passes end. The next bath keeps only a small part of it


def moments(
    embedding: Embedding, bath: Bath, gaussian: Gaussian, K: Array
) -> Callable[[Array, Array], Array]:
    """A function that sums u·moment over points (z, u), by way, class of momenta and shape.

    The ways are the estimators of `correlator`, and the shapes are those of `stationary`.
    """
    weight, stationary, copies = gaussian.weight, bath.stationary, gaussian.weight.space.copies
    shares = np.repeat(embedding.classes.shares, copies, axis=1) / copies
    pairs = correlator.pairs(gaussian, K, weight.n_t - 1, np.arange(weight.space.volume))
    return lambda z, u: stationary.moments(np.einsum("ck,wkij->wcij", shares, pairs(z, u)))


def self_consistent_bath(embedding: Embedding, samples: int, rng: Generator) -> Bath:
    """A self-consistent bath for the cluster, from passes that each sample a single site.

    One site gives most of any cluster's correction. A pass takes `samples` samples on each of two
    manifolds. Their noise hardly reaches the lattice, whose correction is measured again in the
    bath that this gives.
    """
    site = replace(embedding, n_cluster=1)
    bath = site.bath()
    for _ in range(_MOST_PASSES):
        try:
            found = site.embedded(bath, _sampled(site, bath, samples, rng))
        except Undefined:  # the last bath is still a sound one to sample, and a guard will tell
            break
        bath = site.bath(found.correction)
        if site.mismatch(found) < _SETTLED:
            break
    return embedding.bath(bath.correction)


def _sampled(embedding: Embedding, bath: Bath, samples: int, rng: Generator) -> Array:
    """The cluster's moments in this bath, with both factors integrated by parts."""

    def sums(chain: Chain) -> Weighted:
        by_way = moments(embedding, bath, chain.gaussian, chain.tuning.response)
        return lambda z, u: {"moments": by_way(z, u)[-1]}

    return run(embedding.weight(bath), samples, rng, sums).blocks["moments"].mean(axis=0)
