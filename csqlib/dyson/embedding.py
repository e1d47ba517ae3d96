"""The dynamical cluster approximation, on top of the resummed answer.

The lattice's self-energy is the resummed one, Σ_r[G], plus a *correction* that reaches no further
than the cluster. With Ḡ for the mean of G over the patch around each of the cluster's momenta,

    G⁻¹ = M + Σ_r[G] + correction,      bath = Ḡ⁻¹ − Σ_r[Ḡ] − correction.

The cluster has the weight W = ½ zᵀ·bath·z + Σ g V(z), with all of the potential, and the
propagator G_c. Its self-energy is G_c⁻¹ − bath, and so

    correction = G_c⁻¹ − bath − Σ_r[G_c].

These equations are self-consistent where G_c = Ḡ. The field's mean is zero throughout.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from csqlib.curved.correlator import over_all_pairs
from csqlib.curved.space import Space
from csqlib.curved.weight import Weight
from csqlib.dyson.classes import Classes
from csqlib.dyson.resummed import Equations, Solution, require_no_growth
from csqlib.dyson.stationary import Stationary
from csqlib.thermal.field import Undefined
from csqlib.types import Array

_QUANTA = 6  # the correction's frequencies go up to this multiple of the fastest mode's
_SAME_BOX = 0.002  # a smaller box whose Ḡ is this close, relatively, has the same feedback
_STEPS = 8  # the steps in which a correction is switched on, each starting from the last solution
_NUDGE = 3e-3  # the finite difference in a coefficient. Its square is under the errors' own error


class Bath(NamedTuple):
    """The cluster's bath. Each array has a block for each class of the cluster's momenta."""

    kernel: Array
    correction: Array  # the correction to Σ of the lattice from which the bath was made
    coarse: Array  # that lattice's Ḡ
    shapes: Array  # see `stationary`

    @property
    def stationary(self) -> Stationary:
        return Stationary(self.coarse, self.shapes)


class Embedded(NamedTuple):
    """The lattice's solution, with the correction from a cluster that was sampled in a bath."""

    c: Array  # the coefficients of the bath's shapes
    cluster: Array  # G_c
    correction: Array
    lattice: Solution


@dataclass(frozen=True)
class Embedding:
    """A cluster embedded in a lattice in equilibrium. The contour's first n_t links go forward."""

    equations: Equations  # of the whole lattice
    n_t: int
    n_cluster: int

    @cached_property
    def classes(self) -> Classes:
        """The symmetry classes of the cluster's momenta."""
        return Classes(self.n_cluster, self.equations.field.dimensions)

    def _resummed(self, G: Array) -> Array:
        """The resummed self-energy Σ_r[G] on the cluster."""
        return self.equations.self_energy(G, np.zeros(G.shape[-1]), self.classes)[0]

    def coarse(self, G: Array) -> Array:
        """The coarse-grained Ḡ: the mean of G over the patch around each cluster momentum."""
        return self.classes.averaged(self.equations.classes, G)

    def in_time(self, G: Array) -> Array:
        """C(t) for each of these blocks."""
        return self.equations.field.cell * over_all_pairs(G[..., : self.n_t + 1, : self.n_t + 1])

    def lattice(self, correction: Array) -> Solution:
        """The lattice's self-consistent solution, with this correction added to Σ.

        At a small mass the whole correction at once may lead to a spurious solution. It is then
        switched on by steps.
        """
        with suppress(Undefined):
            return self._solved(correction)
        found = self._solved(0 * correction)
        for share in np.linspace(0, 1, _STEPS + 1)[1:]:
            found = self._solved(share * correction, found)
        return found

    def _solved(self, correction: Array, near: Solution | None = None) -> Solution:
        found = self.equations.solve((self.classes, correction), near)
        require_no_growth(self.in_time(found.G[: self.equations.field.momenta]))
        return found

    def bath(self, correction: Array | None = None) -> Bath:
        """The bath of the resummed lattice with this correction, which all classes may share."""
        equations, field = self.equations, self.equations.field
        shape = self.classes.members.size, equations.h.size, equations.h.size
        correction = np.zeros(shape, complex) + (0 if correction is None else correction)
        coarse = self.coarse(self.lattice(correction).G)
        kernel = np.linalg.inv(coarse) - self._resummed(coarse) - correction
        fastest = np.sqrt((equations.masses[0].item() ** 2 + field.k_squared.max()) / field.inertia)
        highest = min(_QUANTA * fastest, np.pi / abs(equations.h).max())
        shapes = Stationary.of(coarse, equations.h, equations.g, highest).shapes
        return Bath((kernel + kernel.swapaxes(1, 2)) / 2, correction, coarse, shapes)

    def weight(self, bath: Bath) -> Weight:
        g, field = self.equations.g, self.equations.field
        shape = field.dimensions * (self.n_cluster,) if self.n_cluster > 1 else ()
        space = Space(shape, field.copies)
        U = field.V.scaled(np.ones(g.size))
        sites = np.arange(g.size * space.volume)
        blocks = np.repeat(bath.kernel[self.classes.of_each], field.copies, axis=0)
        return Weight(blocks, np.zeros_like(g), g, U, space, sites, np.zeros(sites.size, complex))

    def _correction(self, bath: Bath, cluster: Array) -> Array:
        return np.linalg.inv(cluster) - bath.kernel - self._resummed(cluster)

    def embedded(self, bath: Bath, moments: Array) -> Embedded:
        """Fit G_c to the moments measured in this bath, and solve the corrected lattice."""
        stationary = bath.stationary
        c = stationary.fit(moments)
        cluster = stationary.propagator(c)
        correction = self._correction(bath, cluster)
        return Embedded(c, cluster, correction, self.lattice(correction))

    def mismatch(self, found: Embedded) -> float:
        """How far the cluster's C(t) is from the lattice's mean over a patch, over its peak."""
        cluster = self.in_time(found.cluster)
        lattice = self.in_time(self.coarse(found.lattice.G))
        return float(abs(cluster - lattice).max() / abs(cluster).max())

    def truncated(self, found: Embedded) -> Array:
        """C(t,k) without the part of Σ_r that reaches past the cluster, which has no correction."""
        classes, (G, sigma, _) = self.equations.classes, found.lattice
        further = sigma - classes.interpolated(self.classes, self._resummed(self.coarse(G)))
        along_axis = slice(self.equations.field.momenta)
        return self.in_time(np.linalg.inv(np.linalg.inv(G[along_axis]) - further[along_axis]))

    def slopes(self, bath: Bath, found: Embedded) -> tuple[Array, Array]:
        """∂C/∂moment of the lattice and of the cluster, as [class, moment, k along an axis, t].

        The lattice's Σ_r responds to a change of the correction. That is computed in a small box.
        """
        stationary, (box, there) = bath.stationary, self._small_box(found)
        legs = found.lattice.G[: self.equations.field.momenta]
        of_lattice, of_cluster = [], []
        for nudge in _NUDGE * np.eye(found.c.size).reshape(-1, *found.c.shape):
            cluster = stationary.propagator(found.c + nudge)
            correction = self._correction(bath, cluster)
            sigma = box.solve((self.classes, correction), there).sigma - there.sigma
            sigma += box.classes.interpolated(self.classes, correction - found.correction)
            sigma = self.equations.classes.interpolated(box.classes, sigma)[: len(legs)]
            of_lattice.append(self.in_time(-legs @ sigma @ legs) / _NUDGE)
            change = (cluster - found.cluster)[: self.classes.steps.size]
            of_cluster.append(self.in_time(change) / _NUDGE)
        by_moment = np.linalg.inv(stationary.slopes(found.c))

        def chained(by_c: list[Array]) -> Array:
            shaped = np.reshape(by_c, (*found.c.shape, -1, self.n_t + 1))
            return np.einsum("cnm,cnkt->cmkt", by_moment, shaped)

        return chained(of_lattice), chained(of_cluster)

    def _small_box(self, found: Embedded) -> tuple[Equations, Solution]:
        """The equations and solution of the smallest box that has nearly the lattice's Ḡ."""
        box, there, coarse = self.equations, found.lattice, self.coarse(found.lattice.G)
        while half := box.in_half_the_box((self.classes, found.correction)):
            own = self.classes.averaged(half[0].classes, half[1].G)
            if abs(own - coarse).max() > _SAME_BOX * abs(coarse).max():
                break
            box, there = half
        return box, there
