"""A chain on one curved manifold, as a sampler for `thermalize` and `blocks`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from csqlib.curved import step
from csqlib.curved.frame import Frame, frame_of
from csqlib.curved.gaussian import Gaussian
from csqlib.curved.lanes import LANES
from csqlib.curved.linear import Blocks, Tiling
from csqlib.curved.manifold import Manifold, Shape, deform
from csqlib.statistics.blocks import Readings
from csqlib.types import Array, Arrays, State

_NEAR_WALL = 0.93
_NOISE_NUMBERS = 2**19  # drawn at once


class Tuning(NamedTuple):
    """All that the pilot sets."""

    shape: Shape
    eps: float  # the longest step in τ
    stride: int  # steps between readings
    fixed: Array  # the blocks of a fixed L⁻¹; empty if each point has its own
    start: Array  # an x to start from


@dataclass(frozen=True)
class Chain:
    """It samples e^{−Re W} on the manifold's own volume, so ⟨O⟩ = ⟨uO⟩/⟨u⟩ for the weight

        u = det Q·e^{−i Im W},   |u| ≤ 1.

    A state's p holds the momentum's real parts, its imaginary parts, and the level of acceptance.
    """

    gaussian: Gaussian
    tuning: Tuning

    @cached_property
    def manifold(self) -> Manifold:
        return deform(self.gaussian, self.tuning.shape)

    @cached_property
    def _fixed(self) -> Blocks:
        if not self.tuning.fixed.size:
            return self.manifold.A  # any blocks: they are not read
        weight = self.gaussian.weight
        return Tiling(weight.n_x, self.gaussian.mean.size).blocks(self.tuning.fixed, weight.waves)

    @cached_property
    def _parts(self) -> Array:
        return np.r_[self.manifold.slots, self.manifold.slots + LANES]

    def start(self, rng: Generator) -> State:
        return State(self.tuning.start, np.zeros(2 * self.tuning.start.size + 1))

    def frame(self, x: Array, own: bool = False) -> Frame:
        if np.shape(x) != self.manifold.slots.shape:  # the kernels do not check their bounds
            raise ValueError(f"x needs {self.manifold.slots.size} entries, one for a free site")
        return frame_of(self.manifold, np.array(x, float), own)

    def walk(
        self, state: State, count: int, rng: Generator, weigh: bool = True
    ) -> tuple[State, step.Steps, Array]:
        """The state after `count` readings, what happened on the way, and the steps' lengths."""
        m, stride, p = self.manifold, self.tuning.stride, np.zeros(self.manifold.center.size)
        p[self._parts] = state.p[:-1]
        walker = step.Walker(self.frame(state.x, not self.tuning.fixed.size), p, float(state.p[-1]))
        # The short steps are for where the manifold bends most.
        lengths = self.tuning.eps * rng.uniform(0.15, 1, (count, stride))
        parts, rows = [], max(1, _NOISE_NUMBERS // (stride * p.size))
        for some in np.split(lengths, range(rows, count, rows)):
            noise = rng.standard_normal((*some.shape, p.size))
            walker, steps = step.advance(m, self._fixed, walker, some, noise, weigh)
            parts.append(steps)
        x, p = walker.frame.point.x[: m.slots.size], np.r_[walker.p[self._parts], walker.level]
        return State(x, p), step.Steps(*map(np.concatenate, zip(*parts, strict=True))), lengths

    def advance(self, state: State, count: int, rng: Generator) -> Readings:
        """A reading is a record of z, u, and the shares of its steps that `guards` look at."""
        state, steps, lengths = self.walk(state, count, rng)
        fields = {
            "z": steps.z,
            "u": steps.determinant * np.exp(-1j * steps.W.imag),
            "acceptance": (steps.outcome == step.ACCEPTED).mean(axis=1),
            "unsolved": (steps.outcome > step.REJECTED).mean(axis=1),
            "near_wall": (steps.reach > _NEAR_WALL).mean(axis=1),
        }
        readings = np.empty(count, [(name, v.dtype, v.shape[1:]) for name, v in fields.items()])
        for name, values in fields.items():
            readings[name] = values
        return Readings(state, readings, lengths.sum(axis=1))

    def energies(self, state: State) -> tuple[float, float]:
        """½|p|² and Re W."""
        return float(state.p[:-1] @ state.p[:-1]) / 2, self.frame(state.x).W.real

    def observer(self, weighted: Callable[[Array, Array], Arrays]) -> Callable[[Array], Arrays]:
        """Sums for `blocks`: those of `weighted(z, u)`, and with a _, those of `guards`."""
        n_x, passes = self.gaussian.weight.n_x, self.gaussian.weight.passes
        center, width = np.tile(self.gaussian.mean, n_x), np.tile(self.gaussian.width, n_x)

        def observe(readings: Array) -> Arrays:
            z, u = readings["z"], readings["u"]
            size = np.mean(abs((z - center) / width) ** 2, axis=1)  # the slowest thing to change
            sums = {
                f"_{name}": readings[name].sum() for name in ("acceptance", "unsolved", "near_wall")
            }
            sums |= {"_weight": u.sum(), "_modulus": abs(u).sum()}
            if passes.size:
                sums["_beyond"] = np.sum(z.real.mean(axis=1)[:, None] > passes, axis=0)
            return sums | {"_size": np.array([size.sum(), size @ size])} | weighted(z, u)

        return observe
