"""Sampling a cluster of sites, in the bath that the rest of the lattice makes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.random import Generator

from csqlib.curved import correlator
from csqlib.curved.guards import Guard
from csqlib.curved.run import Weighted, run
from csqlib.curved.space import Space
from csqlib.curved.weight import Weight
from csqlib.dyson.embedding import Bath, Embedding
from csqlib.dyson.resummed import Equations, entries, memory_for, require_size
from csqlib.records import moments
from csqlib.records.curves import Curve, Curves
from csqlib.sampling import sums
from csqlib.sampling.interface import Sampling
from csqlib.sampling.whole import require_small, space_of
from csqlib.statistics.jackknife import jackknife
from csqlib.thermal import hartree
from csqlib.thermal.field import Undefined
from csqlib.types import Array, Arrays

if TYPE_CHECKING:
    from csqlib.curved.chain import Chain

_MOST_PASSES = 4  # a mismatch that is left after this many passes is noise, or a phase transition
_SETTLED = 0.1  # the mismatch at which the passes end. The next bath keeps only a small part of it
_LEAST_PASS = 1024  # samples on each manifold
_BROKEN = 1e-6  # the phase is broken if Hartree's mean exceeds this share of the field's width
_WITHOUT = "or leave out n_cluster and take a small n_x"


@dataclass(frozen=True)
class Embedded(Sampling):
    side: int

    flag: ClassVar[str] = "embedded"
    pairs: ClassVar[str] = "cluster"
    allowance: ClassVar[float] = 0.03
    pilots: ClassVar[int] = 4
    guards: ClassVar[Mapping[str, Guard]] = {
        "bath": Guard(
            0.1,
            "the cluster's C and the lattice's differ by {:.2g} of the peak",
            "the bath is not self-consistent: raise samples, to lengthen the runs that make it",
        ),
        "range": Guard(
            0.04,
            "the self-energy beyond the cluster moves C by {:.2g} of its peak",
            "correlations reach too far for this cluster, as near a phase transition: try a larger "
            "n_cluster, a_x or mass",
        ),
    }

    @property
    def space(self) -> Space:
        return space_of(self.problem, self.side)

    @property
    def memory(self) -> float:
        """It allows for the budget's finer links and larger box."""
        return memory_for(4 * entries(self.problem))

    @property
    def notes(self) -> list[str]:
        d, n_x = self.problem.dimensions, self.problem.n_x
        cluster, lattice = (" × ".join(d * [str(n)]) for n in (self.side, n_x))
        sites = "one site" if self.side == 1 else f"{cluster} sites"
        said = [
            f"this result is embedded: the flow samples {sites} of {lattice}, and the resummed "
            "approximation stands for the rest"
        ]
        if self.problem.operators:
            said.append(
                "an operator's correlator is known within the cluster alone, so it has the rows "
                "cluster_NAME (t, x), and no connected_NAME (t, k)"
            )
        return said

    def require_in_reach(self) -> None:
        problem = self.problem
        if self.side > problem.n_x:
            raise ValueError(
                f"n_cluster = {self.side} is larger than the lattice, n_x = {problem.n_x}"
            )
        require_size(problem)
        require_small(problem, self.space, "n_cluster")
        for key in "quench", "drive":
            if getattr(problem.potentials, key) is not None:
                raise ValueError(f"n_cluster needs equilibrium; leave out the {key}, {_WITHOUT}")
        if problem.distinct > 1:
            raise ValueError(
                "n_cluster needs O(N) symmetry, since the 1/N expansion stands for the rest of the "
                f"lattice; write every polynomial in phi^2 without naming a component, {_WITHOUT}"
            )
        if not problem.is_even:
            raise ValueError(
                "n_cluster needs a field whose mean is zero by symmetry; leave out the potential's "
                f"odd powers, {_WITHOUT}"
            )

    def require_sound(self) -> None:
        """Refuse a broken phase or kinks, and a lattice without a resummed answer."""
        self._require_one_gaussian()
        with _needing_the_resummed_answer():
            self.embedding.bath()

    def _require_one_gaussian(self) -> None:
        problem = self.problem
        try:
            state = hartree.covering(problem.theory, problem.a, problem.beta)
        except Undefined as reason:
            raise ValueError(
                f"n_cluster cannot follow a broken phase or kinks, and {reason}; raise the mass or "
                f"the temperature, {_WITHOUT}"
            ) from None
        if abs(state.mean.item()) > _BROKEN * math.sqrt(state.variance.item()):
            raise ValueError(
                "n_cluster cannot follow a broken phase, and in Hartree's approximation this field "
                f"settles in one well; raise the mass or the temperature, {_WITHOUT}"
            )
        problem.hartrees_motions()  # it may run away

    @cached_property
    def embedding(self) -> Embedding:
        return Embedding(Equations.of(self.problem), self.problem.n_t, self.side)

    def prepare(self, samples: int, rng: Generator) -> Arrays:
        self._require_one_gaussian()
        # C hardly feels the noise of the bath, but an operator has it at first order.
        samples = max(samples // (2 if self.problem.operators else 8), _LEAST_PASS)
        with _needing_the_resummed_answer():
            bath = self_consistent_bath(self.embedding, samples, rng)
        return {f"bath/{name}": array for name, array in bath._asdict().items()}

    def weight(self, modes: Arrays) -> Weight:
        return self.embedding.weight(_bath(modes))

    def sums(self, modes: Arrays, chain: Chain) -> Weighted:
        usual = sums.of_moments(self.problem, chain, every_momentum=True)
        overlaps = _overlaps(self.embedding, _bath(modes), chain)
        return lambda z, u: usual(z, u) | {"_moments": overlaps(z, u)}

    def reduce(self, modes: Arrays, blocks: Arrays) -> tuple[Arrays, list[Curve]]:
        """The mean is iterated to self-consistency, and each block departs from it linearly."""
        problem, embedding, bath = self.problem, self.embedding, _bath(modes)
        overlaps = blocks["moments"].real
        try:
            found = embedding.embedded(bath, overlaps.mean(axis=0))
            slopes, mismatch = embedding.slopes(bath, found), embedding.mismatch(found)
        except Undefined:  # so the lattice stays the one that made the bath, and the guard trips
            found = embedding.embedded(bath, bath.stationary.moments(bath.coarse))
            slopes, mismatch = embedding.slopes(bath, found), np.inf

        def in_blocks(G: Array, slope: Array) -> Array:
            return embedding.in_time(G) + np.tensordot(overlaps - overlaps.mean(axis=0), slope, 2)

        C = in_blocks(found.lattice.G[: problem.momenta.size], slopes[0])
        truncated = embedding.truncated(found)
        for correlator_ in C, truncated:  # fields at one time commute
            correlator_[..., 0] = correlator_[..., 0].real
        lattice = {"two_point": C[:, None, None]}
        for name in problem.operators:
            lattice[f"mean_{name}"] = blocks[f"mean_{name}"][:, 0]
            lattice[f"cluster_{name}"] = self._by_distance(blocks[f"connected_{name}"])

        reach = abs(truncated - C.mean(axis=0)).max() / abs(C.mean(axis=0)).max()
        curves = [
            Curve.plain("guard", mismatch, state="bath"),
            Curve.plain("guard", reach, state="range"),
            Curve.plain("truncated", truncated, axes=moments.coordinates(problem, "k", "t")),
        ]
        steps = embedding.classes.steps
        fitted = in_blocks(found.cluster[: steps.size], slopes[1])
        axes = {"k_cluster": 2 * np.pi / (self.side * problem.a_x) * steps, "t": problem.times}
        for state, name in ("by_parts", "two_point"), ("plain", "two_point_plain"):
            curves.append(Curve("misfit", jackknife(blocks[name] - fitted), state=state, axes=axes))
        return lattice, curves

    def _by_distance(self, pairs: Array) -> Array:
        """Fourier transform a correlator from [block, k, t] to [block, x along an axis, t]."""
        classes = self.embedding.classes
        by_class = np.tensordot(classes.shares, pairs, (1, 1))
        along_axis = classes.by_distance(by_class)[: classes.steps.size]
        return along_axis.swapaxes(0, 1) / self.problem.theory.cell

    def shifts(self, curves: Curves) -> dict[str, tuple[str, Array]]:
        """Only the resummed Σ reaches past the cluster, and all of that part counts as uncertain.

        If C differs by more from the Euclidean simulation, that shift is scaled up to this size.
        """
        C, difference = curves.one("two_point").value, curves.one("euclidean_difference", "")
        source, beyond = "range", curves.one("truncated").value - C
        at_the_start = abs(difference.value - difference.bias).max()
        if self.problem.interacts and at_the_start > abs(beyond).max() > 0:
            source, beyond = "euclidean", at_the_start / abs(beyond).max() * beyond
        # The correction was measured in a bath that is off by the mismatch, and is as far off.
        mismatch = min(1.0, curves.number("guard", "bath"))
        moved = mismatch * (C - curves.one("resummed").value)
        return {"cluster": (source, C + beyond), "bath": ("bath", C + moved)}


@contextmanager
def _needing_the_resummed_answer() -> Iterator[None]:
    try:
        yield
    except Undefined as reason:
        raise ValueError(
            f"n_cluster needs the resummed answer, and there is none, since {reason}; take a "
            "smaller a or t_max, or a larger mass"
        ) from None


def _bath(modes: Arrays) -> Bath:
    return Bath(*(modes[f"bath/{name}"] for name in Bath._fields))


def _overlaps(embedding: Embedding, bath: Bath, chain: Chain) -> Callable[[Array, Array], Array]:
    """A function that sums u·moment over points (z, u), by way, class of momenta and shape.

    The ways are the estimators of `correlator`, and the shapes are those of `stationary`.
    """
    gaussian, stationary = chain.gaussian, bath.stationary
    weight, copies = gaussian.weight, gaussian.weight.space.copies
    shares = np.repeat(embedding.classes.shares, copies, axis=1) / copies
    everywhere = weight.n_t - 1, np.arange(weight.space.volume)
    pairs = correlator.pairs(gaussian, chain.tuning.response, *everywhere)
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

    def summing(chain: Chain) -> Weighted:
        by_way = _overlaps(embedding, bath, chain)
        return lambda z, u: {"moments": by_way(z, u)[-1]}

    return run(embedding.weight(bath), samples, rng, summing).blocks["moments"].mean(axis=0)
