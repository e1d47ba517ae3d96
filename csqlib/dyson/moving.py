"""The embedding after a quench or under a drive, with the lattice solved on Keldysh's contour.

The correction is taken as it is measured, with no fit. It is what the cluster adds to the resummed
Σ, to the resummed force on the mean, and to the resummed potential energy and power:

    ΔΣ = G_c⁻¹ − kernel − Σ_r[G_c],      ΔΣ·z_c + push = source − kernel·z_c − force_r[G_c].

For an even quartic V they derive from one functional, so that a self-consistent lattice conserves
its energy. Otherwise it keeps the nonlocal part of the resummed equations' drift.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from csqlib.dyson import resummed
from csqlib.dyson.embedding import Change, Embedding, Fit, Measured
from csqlib.dyson.resummed import Equations, Solution
from csqlib.model.motion import PhaseSpace
from csqlib.model.problem import Problem
from csqlib.thermal.field import Undefined
from csqlib.types import Array, Arrays

_SMALL_BOX = 32, 8, 6  # the side of the box that gives small changes, in 1, 2 and 3 dimensions
# The share of the last pass's move that is taken to be left. A next pass keeps a tenth or a fifth.
_LEFT = 0.25
_NUDGE = 1e-3  # of a block's distance from the mean, for its slope


class Bath(NamedTuple):
    kernel: Array
    source: Array
    c: Array  # the correction of the lattice that it is from


class Correction(NamedTuple):
    sigma: Array  # [class, i, j]
    push: Array  # [i]
    local: Array  # [2, t]

    def packed(self) -> Array:
        shared = np.r_[self.push.view(float), self.local.ravel()]
        return np.array([np.r_[own.ravel().view(float), shared] for own in self.sigma])

    @classmethod
    def of(cls, c: Array, sites: int) -> Correction:
        parts = np.split(c, 2 * sites * np.array([sites, sites + 1]), 1)
        sigma, push, local = (part.copy(order="C") for part in parts)
        by_class = sigma.view(complex).reshape(-1, sites, sites)
        return cls(by_class, push[0].view(complex), local[0].reshape(2, -1))


class Causal:
    """The average over the entries of a propagator that an exact one has equal or conjugate.

    An entry depends on two times and on their order along the contour, but not on their branches.
    Without that average, noise at late times would act back on the thermal state.
    """

    def __init__(self, problem: Problem) -> None:
        n_t, depth = problem.n_t, problem.contour_links - 2 * problem.n_t
        self.times = np.r_[0:n_t, n_t:0:-1, np.zeros(depth, int)]
        self._has_a_mean = (self.times > 0) | (1 in problem.state.V.parities)
        tau, sites = np.r_[np.zeros(2 * n_t, int), 0:depth], np.arange(self.times.size)
        later, earlier = np.maximum.outer(sites, sites), np.minimum.outer(sites, sites)
        t, s, apart = self.times[later], self.times[earlier], tau[later] - tau[earlier]
        places = np.minimum(t, s), np.maximum(t, s), np.minimum(apart, depth - apart)
        flat = np.ravel_multi_index(places, (n_t + 1, n_t + 1, depth)).ravel()
        self._kinds = np.unique(flat, return_inverse=True)[1]
        self._signs = np.sign(np.where(apart, s * (depth - 2 * apart), t - s)).ravel()

    def pairs(self, G: Array) -> Array:
        rows = [
            _averaged(row.real, self._kinds)
            + 1j * self._signs * _averaged(self._signs * row.imag, self._kinds)
            for row in G.reshape(len(G), -1)
        ]
        return np.reshape(rows, G.shape)

    def mean(self, z: Array) -> Array:
        """An even thermal state has no mean, and a soft mode would magnify its noise."""
        return _averaged(z.real, self.times) * self._has_a_mean


def _averaged(values: Array, kinds: Array) -> Array:
    return (np.bincount(kinds, values) / np.bincount(kinds))[kinds]


@dataclass(frozen=True)
class Lattice:
    embedding: Moving
    equations: Equations
    found: Solution
    c: Array

    @cached_property
    def moments(self) -> Arrays:
        """In a smaller box, that box's Σ is given to the problem's own momenta."""
        embedding, (G, sigma, mean) = self.embedding, self.found
        whole, added = embedding.equations, embedding.correction(self.c)
        if self.equations.field.n_x != whole.field.n_x:
            sigma = whole.classes.interpolated(self.equations.classes, sigma)
            sigma += whole.classes.interpolated(embedding.classes, added.sigma)
            G = np.linalg.inv(whole.M + sigma)
        local = self.equations.means(embedding.space.polynomials, self.found.G, mean)
        return whole.moving_moments(embedding.space, G, mean, local + added.local)

    def resolved(self) -> Lattice:
        return self

    def in_a_small_box(self) -> Lattice:
        field = self.equations.field
        n_x = max(_SMALL_BOX[field.dimensions - 1], 2 * self.embedding.side)
        if n_x >= field.n_x:
            return self
        small = replace(self.equations, field=replace(field, n_x=n_x))
        sigma = small.classes.averaged(self.equations.classes, self.found.sigma)
        near = replace(self, equations=small, found=self.found._replace(sigma=sigma))
        return self.embedding.lattice(self.c, near)


@dataclass(frozen=True)
class Moving(Embedding):
    """The bubble is screened midway between one channel and three, which needs least correction."""

    of_arrays = Bath
    settled, pass_share = 0.01, 1 / 4

    @property
    def chains(self) -> float:
        return self.problem.theory.components + 5 * self.screening

    @cached_property
    def equations(self) -> Equations:
        return replace(self.on_links, chains=self.chains)

    @cached_property
    def space(self) -> PhaseSpace:
        return PhaseSpace(self.problem)

    @cached_property
    def _causal(self) -> Causal:
        return Causal(self.problem)

    @property
    def memory(self) -> float:
        return resummed.memory_for(resummed.entries(self.problem))

    def require_in_reach(self) -> None:
        resummed.require_size(self.problem)

    def correction(self, c: Array) -> Correction:
        rows = np.broadcast_to(c, (self.classes.members.size, c.shape[1]))
        return Correction.of(rows, self.g.size)

    def lattice(self, c: Array, near: Lattice | None = None) -> Lattice:
        equations = replace(near.equations, chains=self.chains) if near else self.equations
        if near and near.equations.chains == self.chains:  # it has its kernel already
            equations = near.equations
        sigma, push, _ = self.correction(c)
        found = equations.solve((self.classes, sigma), near.found if near else None, push)
        return Lattice(self, equations, found, c)

    def coarse(self, lattice: Lattice) -> tuple[Array, Array]:
        G, _, mean = lattice.found
        return self.classes.averaged(lattice.equations.classes, G), mean

    def bath(self, c: Array | None = None) -> Bath:
        if c is None:
            sites, times = self.g.size, self.problem.n_t + 1
            c = np.zeros((1, 2 * (sites * (sites + 1) + times)))
        (G, mean), added = self.coarse(self.lattice(c)), self.correction(c)
        sigma, force = self.equations.self_energy(G, mean, self.classes)
        kernel = np.linalg.inv(G) - sigma - added.sigma
        kernel = (kernel + kernel.swapaxes(1, 2)) / 2
        return Bath(kernel, (kernel + added.sigma)[0] @ mean + force + added.push, c)

    def packed_correction(self, bath: Bath, G: Array, mean: Array, local: Array) -> Array:
        G, mean = self._causal.pairs(G), self._causal.mean(mean)
        sigma, force = self.equations.self_energy(G, mean, self.classes)
        added = np.linalg.inv(G) - bath.kernel - sigma
        return Correction(
            added,
            bath.source - (bath.kernel + added)[0] @ mean - force,
            local - self.equations.means(self.space.polynomials, G, mean, self.classes),
        ).packed()

    def fit(self, bath: Bath, measured: Measured) -> Fit:
        center = [part.mean(axis=0) for part in measured]
        c, blocks = self.packed_correction(bath, *center), []
        for block in zip(*measured, strict=True):
            near = (x + _NUDGE * (own - x) for x, own in zip(center, block, strict=True))
            blocks.append(c + (self.packed_correction(bath, *near) - c) / _NUDGE)
        cluster = self._causal.pairs(center[0]), self._causal.mean(center[1])
        return Fit(c, np.array(blocks), lambda _: cluster)

    def in_time(self, pairs: Array) -> Array:
        return self.problem.theory.cell * pairs[..., : self.problem.n_t + 1, 0]

    def variants(self, bath: Bath, measured: Measured, fit: Fit, lattice: Lattice) -> Arrays:
        """The changes of the moments themselves, which are fewer numbers than a correction."""
        box = lattice.in_a_small_box()
        center, found = [part.mean(axis=0) for part in measured], {}

        def screened(screening: float) -> Arrays:
            other = replace(self, screening=screening)
            return other.lattice(other.packed_correction(bath, *center), box).moments

        def note(term: str, here: Arrays, there: Arrays, share: float) -> None:
            for name, value in here.items():
                found[f"{term} {name}"] = share * (there[name] - value).reshape(-1, value.shape[-1])

        with suppress(Undefined):
            note("range", screened(8 / 5), screened(2 / 5), 0.5)
        with suppress(Undefined):
            note("bath", self.lattice(bath.c, box).moments, box.moments, _LEFT)
        return found

    def of_the_range(self, variants: Arrays, lattice: Lattice) -> Change:
        return _change(variants, "range", lattice.moments)

    def changes(
        self, variants: Arrays, here: Arrays, mismatch: float
    ) -> tuple[Arrays, dict[str, tuple[str, Change]]]:
        changes = {
            "cluster": ("range", _change(variants, "range", here)),
            "bath": ("pass", _change(variants, "bath", here)),
        }
        return here, changes


def _change(variants: Arrays, term: str, here: Arrays) -> Change:
    own = {name: variants.get(f"{term} {name}") for name in here}
    found = {name: x.reshape(here[name].shape) for name, x in own.items() if x is not None}
    return found or None
