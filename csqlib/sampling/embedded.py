"""Sampling a cluster of sites, in the bath that the rest of the lattice makes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.random import Generator

from csqlib.curved import correlator
from csqlib.curved.guards import Guard
from csqlib.curved.run import Weighted, pair_on, piloted
from csqlib.curved.space import Space
from csqlib.curved.weight import Weight
from csqlib.dyson.embedding import Change, Embedding, Fit, Measured
from csqlib.dyson.moving import Moving
from csqlib.dyson.stationary import Stationary
from csqlib.model.motion import PAIRS
from csqlib.records.budget import Shift
from csqlib.records.curves import Curve, Curves
from csqlib.records.moments import connected_field, state_of
from csqlib.sampling import sums
from csqlib.sampling.chains import blocks_of, largest_error
from csqlib.sampling.interface import Reduced, Sampling
from csqlib.sampling.whole import at_the_start, imaginary_parts, require_small, space_of
from csqlib.statistics.jackknife import jackknife, linearized
from csqlib.thermal import hartree
from csqlib.thermal.field import Undefined
from csqlib.types import Array, Arrays

if TYPE_CHECKING:
    from csqlib.curved.chain import Chain

_MOST_PASSES = 8  # a mismatch that is left after this many passes is a phase transition
_LEAST_PASS = 1024  # samples on each manifold
_BROKEN = 1e-6  # the phase is broken if Hartree's mean exceeds this share of the field's width
_WITHOUT = "or leave out n_cluster and take a small n_x"


@dataclass(frozen=True)
class Embedded(Sampling):
    side: int

    flag: ClassVar[str] = "embedded"
    pairs: ClassVar[str] = "cluster"
    allowance: ClassVar[float] = 0.03
    continuous: ClassVar[bool] = True
    pilots: ClassVar[int] = 4
    guards: ClassVar[Mapping[str, Guard]] = {
        "bath": Guard(
            0.1,
            "the cluster's C and the lattice's differ by {:.2g} of the peak",
            "the bath is not self-consistent: raise samples, to lengthen the runs that make it",
        ),
        "range": Guard(
            0.07,
            "the doubt about the self-energy beyond the cluster moves C by {:.2g} of its peak",
            "correlations reach too far for this cluster, as near a phase transition: try a larger "
            "n_cluster, a_x or mass (inf means that a variant of the lattice has no solution)",
        ),
    }

    @property
    def space(self) -> Space:
        return space_of(self.problem, self.side)

    @property
    def memory(self) -> float:
        return self.embedding.memory

    @property
    def numbers(self) -> int:
        """It has three estimates of each class's symmetric, complex G."""
        links, classes = self.problem.contour_links, self.embedding.classes
        return super().numbers + 3 * classes.members.size * links * (links + 1)

    @property
    def correlator(self) -> str:
        """On a large lattice, volume·⟨φ⟩² would hide the rest of C."""
        return "two_point" if self.problem.is_even else "connected"

    @property
    def notes(self) -> list[str]:
        d, n_x = self.problem.dimensions, self.problem.n_x
        cluster, lattice = (" × ".join(d * [str(n)]) for n in (self.side, n_x))
        sites = "one site" if self.side == 1 else f"{cluster} sites"
        said = [
            f"this result is embedded: the flow samples {sites} of {lattice}, and the resummed "
            "approximation stands for the rest"
        ]
        if d == 1 and self.problem.interacts and self.problem.in_equilibrium:
            said.append(
                "in 1+1 the embedding is no good at late times, so there are no rows for them, and "
                "the frequency and the damping rate are fits within t_max"
            )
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
        self.embedding.require_in_reach()
        require_small(problem, self.space, "n_cluster")
        if problem.distinct > 1:
            raise ValueError(
                "n_cluster needs O(N) symmetry, since the 1/N expansion stands for the rest of the "
                f"lattice; write every polynomial in phi^2 without naming a component, {_WITHOUT}"
            )

    def require_sound(self) -> None:
        """Refuse a broken phase or kinks, and a lattice without a resummed answer."""
        self._require_one_gaussian()
        with _needing_the_resummed_answer():
            self.embedding.bath()

    def _require_one_gaussian(self) -> None:
        problem = self.problem
        try:
            state = hartree.covering(problem.state, problem.a, problem.beta)
        except Undefined as reason:
            raise ValueError(
                f"n_cluster cannot follow a broken phase or kinks, and {reason}, so that "
                "method: resummed has no answer either; raise the mass or the temperature, "
                f"{_WITHOUT}"
            ) from None
        is_tilted = 1 in problem.state.V.parities
        if not is_tilted and abs(state.mean.item()) > _BROKEN * math.sqrt(state.variance.item()):
            raise ValueError(
                "n_cluster cannot follow a broken phase, and in Hartree's approximation this field "
                f"settles in one well; raise the mass or the temperature, {_WITHOUT}"
            )
        problem.hartrees_motions()  # it may run away

    @cached_property
    def embedding(self) -> Embedding:
        return (Stationary if self.problem.in_equilibrium else Moving)(self.problem, self.side)

    def prepare(self, samples: int, rng: Generator) -> Arrays:
        """A self-consistent bath, from passes that each sample a single site.

        One site gives most of any cluster's correction. The passes' noise hardly reaches the
        lattice, whose correction is measured again in the bath that they give.
        """
        self._require_one_gaussian()
        # C hardly feels the noise of the bath, but an operator has it at first order.
        share = 1 / 2 if self.problem.operators else self.embedding.pass_share
        samples = max(int(share * samples), _LEAST_PASS)
        site, c, choices = replace(self, side=1), None, None
        with _needing_the_resummed_answer():
            bath = site.embedding.bath()
        for _ in range(_MOST_PASSES):
            weight = site.weight_in(bath)
            choices = piloted(weight, samples, rng, like=choices)
            pair, _ = pair_on(weight, choices, samples, rng, site.for_the_lattice)
            measured = site.measured(blocks_of(pair))
            try:
                fit = site.embedding.fit(bath, measured)
                mismatch = site.embedding.mismatch(fit, site.embedding.lattice(fit.c))
                bath, c = site.embedding.bath(fit.c), fit.c
            except Undefined:  # the last bath is still a sound one to sample, and a guard will tell
                break
            noise = largest_error(jackknife(measured.G))
            if mismatch < max(site.embedding.settled, noise):
                break
        return {f"bath/{name}": array for name, array in self.embedding.bath(c)._asdict().items()}

    def for_the_lattice(self, chain: Chain) -> Weighted:
        """The sums that `measured` reads: pairs and means on the whole contour."""
        pairs, local = self._pairs(chain), sums.of_the_potential(self.problem, chain)
        mean = correlator.mean(chain.gaussian, chain.tuning.response)
        return lambda z, u: {"_G": pairs(z, u), "_z": mean(z, u)} | local(z, u)

    def measured(self, blocks: Arrays) -> Measured:
        G, mean = self._as_matrices(blocks["G"]), blocks["z"] * (not self.problem.is_even)
        center = mean.mean(axis=0)
        product = mean[:, :, None] * center
        G[:, 0] -= self.space.places * (product + product.swapaxes(1, 2) - np.outer(center, center))
        return Measured(G, mean, blocks.get("local", np.zeros((len(G), 0))))

    def _pairs(self, chain: Chain) -> Callable[[Array, Array], Array]:
        """A function that sums u·z_i z_j over points (z, u), by way, class and pair i ≤ j."""
        n, space = self.problem.contour_links, self.space
        shares = np.repeat(self.embedding.classes.shares, space.copies, axis=1) / space.copies
        pairs = correlator.pairs(
            chain.gaussian, chain.tuning.response, n - 1, np.arange(space.volume)
        )
        i, j = np.triu_indices(n)
        return lambda z, u: shares @ correlator.symmetrized(pairs(z, u))[..., i, j]

    def _as_matrices(self, pairs: Array) -> Array:
        n = self.problem.contour_links
        G, (i, j) = np.empty((*pairs.shape[:-1], n, n), complex), np.triu_indices(n)
        G[..., i, j] = G[..., j, i] = pairs
        return G

    def _bath(self, modes: Arrays) -> Any:
        bath = self.embedding.of_arrays
        return bath(*(modes[f"bath/{name}"] for name in bath._fields))

    def weight(self, modes: Arrays) -> Weight:
        return self.weight_in(self._bath(modes))

    def weight_in(self, bath: Any) -> Weight:
        g, space, V = self.embedding.g, self.space, self.problem.theory.V
        local, sites = self.embedding.on_links.local, np.arange(g.size * space.volume)
        # Where the contour turns, g is 0, and any V will do.
        terms = {
            power: np.divide(row, g, out=np.full_like(g, V.terms.get(power, 0)), where=g != 0)
            for power, row in enumerate(local)
            if row.any()
        }
        U = replace(V, terms={power: np.real_if_close(row) for power, row in terms.items()})
        blocks = np.repeat(bath.kernel[self.embedding.classes.of_each], space.copies, axis=0)
        source = bath.source * (not self.problem.is_even)
        return Weight(blocks, source, g, U, space, sites, np.zeros(sites.size, complex))

    def sums(self, modes: Arrays, chain: Chain) -> Weighted:
        usual = sums.of_moments(self.problem, chain, every_momentum=True)
        own = self.for_the_lattice(chain)
        return lambda z, u: usual(z, u) | own(z, u)

    def reduce(self, modes: Arrays, blocks: Arrays) -> Reduced:
        """The lattice is solved for the mean, and each block departs from it to first order."""
        problem, embedding, bath = self.problem, self.embedding, self._bath(modes)
        measured = self.measured(blocks)
        try:
            fit = embedding.fit(bath, measured)
            lattice = embedding.lattice(fit.c).resolved()
            box = lattice.in_a_small_box()

            def moments_at(c: Array) -> Arrays:
                return embedding.lattice(c, box).moments | {"cluster": self._in_time(fit, c)}

            departures = linearized(moments_at, fit.blocks)
        except Undefined as reason:
            raise ValueError(
                f"the lattice has no solution with what the cluster has measured, since {reason}; "
                "that happens near a phase transition, or with too few samples"
            ) from None
        here = lattice.moments | {"cluster": self._in_time(fit, fit.c)}
        found = {name: here[name] + departures[name] for name in here}
        fitted = found.pop("cluster")
        if problem.is_even:
            del found["mean"]
        for name in problem.operators:
            by_time = blocks[f"mean_{name}"]
            found[f"mean_{name}"] = by_time[:, 0] if problem.in_equilibrium else by_time
            found[f"cluster_{name}"] = self._by_distance(blocks[f"connected_{name}"])

        def for_the_checks() -> list[Curve]:
            variants = embedding.variants(bath, measured, fit, lattice)
            beyond = embedding.of_the_range(variants, lattice)
            curves = [
                Curve.plain("guard", embedding.mismatch(fit, lattice), state="bath"),
                Curve.plain("guard", self._share(beyond, lattice.moments), state="range"),
            ]
            for state, c in variants.items():
                axes = {"k_class": np.arange(len(c)), "x_coefficient": np.arange(c.shape[1])}
                curves.append(Curve.plain("correction", c, state=state, axes=axes))
            steps = 2 * np.pi / (self.side * problem.a_x) * embedding.classes.steps
            axes = {"k_cluster": steps, "t": problem.times}
            for state, name in ("by_parts", "two_point"), ("plain", "two_point_plain"):
                misfit = jackknife(blocks[name].reshape(fitted.shape) - fitted)
                curves.append(Curve("misfit", misfit, state=state, axes=axes))
            return curves + at_the_start(problem, found) + imaginary_parts(problem, blocks)

        return Reduced(found, for_the_checks)

    def _in_time(self, fit: Fit, c: Array) -> Array:
        """The cluster's whole C[k, t] for this correction."""
        G, mean = fit.cluster(c)
        along_axis = G[self.embedding.classes.steps]
        along_axis[0] += self.space.places * np.outer(mean, mean)
        return self.embedding.in_time(along_axis)

    def _share(self, change: Change, here: Arrays) -> float:
        """The largest change of the connected C, as a share of its peak."""
        if not change:
            return np.inf
        there = {name: here[name] + change[name] for name in change}
        C, moved = (connected_field(self.problem, one) for one in (here, there))
        return float(abs(moved - C).max() / abs(C).max())

    def _by_distance(self, pairs: Array) -> Array:
        """Fourier transform a correlator from [block, k, t] to [block, x along an axis, t]."""
        classes = self.embedding.classes
        by_class = np.tensordot(classes.shares, pairs, (1, 1))
        along_axis = classes.by_distance(by_class)[: classes.steps.size]
        return along_axis.swapaxes(0, 1) / self.problem.theory.cell

    def shifts(self, curves: Curves) -> dict[str, Shift | None]:
        """Each term is how far the lattice moves under one doubt: see docs/lattice.md."""
        variants = {curve.state: curve.value for curve in curves.all("correction")}
        mismatch = curves.number("guard", "bath")
        here, changes = self.embedding.changes(variants, curves.values, mismatch)
        changes["cluster"] = self._at_least_euclidean(changes["cluster"][1], here, curves)
        return {
            term: Shift(source, here, {n: here[n] + by[n] for n in by}, self.problem)
            if by
            else None
            for term, (source, by) in changes.items()
        }

    def _at_least_euclidean(
        self, change: Change, here: Arrays, curves: Curves
    ) -> tuple[str, Change]:
        """Scale the changes of the connected C and the mean up to their Euclidean differences."""
        problem = self.problem
        if not (change and problem.interacts):
            return "range", change

        def connected(by: Arrays) -> Array:
            there = {name: here[name] + by[name] for name in by}
            return connected_field(problem, there) - connected_field(problem, here)

        def factor(row: str, moved: Array) -> float:
            difference = curves.one("euclidean_difference", state_of(problem, row))
            size = abs(moved).max()
            return max(1.0, abs(difference.value - difference.bias).max() / size) if size else 1.0

        of_C, scaled = factor(self.correlator, connected(change)), dict(change)
        if of_C > 1 and not problem.in_equilibrium:
            # The equal-time moments rest on the same propagator, so they get at least C's share.
            least = of_C * self._share(change, here)
            for name in *PAIRS, "square", "energy":
                own = abs(change[name]).max()
                scaled[name] = change[name] * max(1, least * abs(here[name]).max() / (own or 1))
        of_the_mean = 1.0 if problem.is_even else factor("mean", change["mean"])
        if of_the_mean > 1:
            scaled["mean"] = of_the_mean * change["mean"]
        scaled["two_point"] = change["two_point"] + of_C * connected(change) - connected(scaled)
        return "euclidean" if max(of_C, of_the_mean) > 1 else "range", scaled


@contextmanager
def _needing_the_resummed_answer() -> Iterator[None]:
    try:
        yield
    except Undefined as reason:
        raise ValueError(
            f"n_cluster needs the resummed answer, and there is none, since {reason}; take a "
            "smaller a or t_max, or a larger mass"
        ) from None
