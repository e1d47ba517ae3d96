"""A chain on one curved manifold, as a sampler for `thermalize` and `blocks`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from csqlib.curved import guards, step
from csqlib.curved.frame import Metric, examine
from csqlib.curved.gaussian import Gaussian
from csqlib.curved.manifold import Manifold, deform, fast_tiling
from csqlib.curved.phase import NO_GUESS
from csqlib.curved.space import Space
from csqlib.curved.tiles.layout import Tiling
from csqlib.curved.tuning import Tuning
from csqlib.curved.wells import Wells, domains
from csqlib.statistics.blocks import Readings
from csqlib.types import Array, Arrays, State

CHECK_WAY_BACK = True  # the calibration turns this reversibility check off, to see if that shows
SHORTEST_STEP = 0.3  # as a share of the longest. Short steps are for where the manifold bends most
NEAR_WALL = 0.87  # the reach that counts as near the wall: for a quartic potential, within 7% in z
_NOISE_NUMBERS = 2**19  # random numbers that are drawn at once


class Examined(NamedTuple):
    W: complex
    reach: float  # how near the point is to the wall, which is at 1
    force: Array
    tangents: Array  # J times each row of the fixed L⁻¹, as complex vectors; empty unless asked for


class Walk(NamedTuple):
    end: State
    steps: step.Steps  # with x, z and the curvature by site, and in the action's units
    lengths: Array
    weighed: Array  # whether det Q was computed, for each measurement


@dataclass(frozen=True)
class Chain:
    """A Markov chain that samples e^{−Re W} with the manifold's own volume element.

    So ⟨O⟩ = ⟨uO⟩/⟨u⟩ for the reweighting factor u = det Q·e^{−i Im W}, which has |u| ≤ 1. With a
    fixed frame, `phase`'s estimate stands in for det Q, and can be larger. A state's p holds the
    momentum's real parts, its imaginary parts, and the level of acceptance (see `step`).
    """

    gaussian: Gaussian
    tuning: Tuning

    @cached_property
    def manifold(self) -> Manifold:
        return deform(self.gaussian, self.tuning.shape)

    @cached_property
    def _fast(self) -> Tiling:
        return fast_tiling(self.gaussian)

    @cached_property
    def _exact(self) -> Tiling:
        return replace(self._fast, dtype=np.float64)

    @cached_property
    def metric(self) -> Metric:
        weight = self.gaussian.weight
        inverse: Array = (self.tuning.whitening / self.manifold.unit).astype(self._fast.dtype)
        directions = self._fast.vector(weight.space.matrix(inverse[weight.classes]))
        return Metric(
            self._fast.blocks(inverse, weight.classes), directions, self.tuning.own_frames
        )

    @cached_property
    def wells(self) -> Wells:
        return Wells.of(self.gaussian.weight)

    @cached_property
    def _mirrors(self) -> tuple[Array, Array]:
        """The jumps' planes of reflection: a point of each, tiled for one place, and its normal."""
        paths = np.repeat(self.wells.mirrors, self._exact.n_t, axis=1)
        return self._exact.vector(paths / self.manifold.unit), self.wells.normals

    @cached_property
    def _at_rest(self) -> "Chain":
        """A copy of this chain that measures without moving, and so without noise."""
        return self.changed(stride=0, jumps=0.0, guess=NO_GUESS._replace(share=0.0))

    def start(self, rng: Generator) -> State:
        return State(self.tuning.start, np.zeros(2 * self.tuning.start.size + 1))

    def _tiled(self, x: Array) -> Array:
        if np.shape(x) != self.manifold.slots.shape:  # the kernels do not check their bounds
            raise ValueError(f"x needs {self.manifold.slots.size} entries, one for a free site")
        return self._exact.vector(np.asarray(x, float) / self.manifold.unit)

    def point(self, x: Array, with_tangents: bool = False) -> Examined:
        directions = self.metric.directions
        force = np.empty_like(directions[0])
        rows = np.empty_like(directions if with_tangents else directions[:0])
        W, reach = examine(self.manifold, self.metric, self._tiled(x), force, rows)
        return Examined(W, reach, self._fast.sites(force), self._fast.sites(rows))

    def _draws(self, count: int, rng: Generator) -> step.Draws:
        tuning = self.tuning
        space, tries = self.gaussian.weight.space, (count, max(1, math.ceil(tuning.jumps)))
        mirror = rng.integers(max(1, len(self._mirrors[0])), size=tries)
        domain = np.ones((*tries, space.places), bool)
        if tuning.jumps and space.shape:
            domain = domains(space, tries, rng)
        return step.Draws(
            lengths=tuning.eps * rng.uniform(SHORTEST_STEP, 1, (count, tuning.stride)),
            noise=rng.standard_normal((count, 2, self._fast.size), self._fast.dtype),
            mirror=np.where(rng.random(tries) < tuning.jumps / tries[1], mirror, -1),
            domain=domain,
            threshold=-rng.standard_exponential(tries),
            weigh=rng.random(count) < tuning.guess.share,
        )

    def walk(self, state: State, count: int, rng: Generator) -> Walk:
        """Advance the chain by `count` measurements, and return all that happened on the way."""
        m, fast = self.manifold, self._fast
        real, imaginary = np.split(state.p[:-1], 2)
        x, p, level = self._tiled(state.x), fast.vector(real + 1j * imaginary), float(state.p[-1])
        batch = max(1, _NOISE_NUMBERS // (2 * fast.size))
        parts, lengths, weighed = [], [], []
        for done in range(0, count, batch):
            draws = self._draws(min(batch, count - done), rng)
            steps, start = step.room_for(m, draws), (x, p, level)
            level = step.advance(m, self.metric, start, draws, self._mirrors, CHECK_WAY_BACK, steps)
            x = steps.x[-1]
            parts.append(steps)
            lengths.append(draws.lengths)
            weighed.append(draws.weigh)

        steps = step.Steps(*map(np.concatenate, zip(*parts, strict=True)))
        curvature = replace(self._exact, space=Space()).sites(steps.curvature)
        steps = steps._replace(
            x=m.unit * steps.x[:, m.slots],
            z=m.unit * fast.sites(steps.z),
            curvature=curvature / (fast.space.volume * m.unit**2),
        )
        momentum = fast.sites(p)
        end = State(steps.x[-1], np.r_[momentum.real, momentum.imag, level].astype(float))
        return Walk(end, steps, np.concatenate(lengths), np.concatenate(weighed))

    def advance(self, state: State, count: int, rng: Generator) -> Readings:
        """Take `count` samples, with a record of each measurement for `guards.watcher`."""
        end, steps, lengths, weighed = self.walk(state, count * self.tuning.measurements, rng)
        guess = self.tuning.guess
        determinant, modulus = guess.corrected(steps.curvature, steps.determinant, weighed)
        fields = {
            "z": self._rotated_at_random(steps.z),
            "u": determinant * np.exp(-1j * steps.W.imag),
            "modulus": modulus,
            "acceptance": (steps.outcome == step.ACCEPTED).mean(axis=1),
            "unsolved": (steps.outcome >= step.UNSOLVED).mean(axis=1),
            # The time spent near the wall measures its weight. Refusals would depend on ε.
            "near_wall": (steps.reach > NEAR_WALL).mean(axis=1),
        }
        records = np.empty(len(modulus), [(n, v.dtype, v.shape[1:]) for n, v in fields.items()])
        for name, values in fields.items():
            records[name] = values
        return Readings(end, records, lengths.reshape(count, -1).sum(axis=1))

    def _rotated_at_random(self, z: Array) -> Array:
        """Under O(N), turn each point by a rotation of its own, which leaves its weight as it is.

        So any observable sees all of a ring of minima, however slowly the flow goes round it.
        """
        weight, N = self.gaussian.weight, self.gaussian.weight.space.copies
        if N == 1:
            return z
        # It is seeded by the bits of the first point, so the chain's own stream is left alone.
        rng = np.random.default_rng(z[0].real.copy().view(np.uint64))
        Q, R = np.linalg.qr(rng.standard_normal((len(z), 1, N, N)))
        uniform = Q * np.sign(np.diagonal(R, axis1=2, axis2=3))[:, :, None]
        return (uniform @ z.reshape(len(z), -1, N, weight.n_t)).reshape(z.shape)

    def energies(self, state: State) -> tuple[float, float]:
        """The kinetic energy ½|p|² of the tangent part of p, and the potential Re W."""
        steps = self._at_rest.walk(state, 1, np.random.default_rng(0)).steps
        return float(steps.kinetic[0]), float(steps.W[0].real)

    def observer(self, weighted: Callable[[Array, Array], Arrays]) -> Callable[[Array], Arrays]:
        """A function that sums records for `blocks`: the observables and the guards' inputs.

        The observables are those of `weighted(z, u)`. The guards' names start with an underscore.
        """
        watch = guards.watcher(self.gaussian)

        def observe(records: Array) -> Arrays:
            sums = watch(records) | weighted(records["z"], records["u"])
            sums["_retunes"] = np.array(len(records) * self.tuning.retunes)
            return {name: total / self.tuning.measurements for name, total in sums.items()}

        return observe

    def changed(self, **changes: Any) -> "Chain":
        """A copy with these changes to its tuning, which reuses whatever they do not affect."""
        chain = Chain(self.gaussian, self.tuning._replace(**changes))
        kept = {"manifold", "metric", "wells", "_fast", "_exact", "_mirrors"}
        if "shape" in changes:
            kept.remove("manifold")
        if changes.keys() & {"whitening", "own_frames"}:
            kept.remove("metric")
        vars(chain).update({name: built for name, built in vars(self).items() if name in kept})
        return chain
