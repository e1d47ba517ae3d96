"""A field from a thermal state, by whichever exact method reaches it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from csqlib.exact.grid import MOST_SITES
from csqlib.exact.quench import before_quench, free_quench, parabola
from csqlib.exact.transfer import Ring, harmonic
from csqlib.types import Array


class Answer(NamedTuple):
    """The moments at a site are by time after a quench, and else over the forward branch."""

    mean: Array
    square: Array
    two_point: Array  # C(t,k) as [k, t], for the k ≥ 0 along an axis
    change: float  # from the grid before, as a share of the peak; 0 for a closed form


@dataclass(frozen=True)
class Theory:
    """H = a_x^d Σ [π²/2m + ½(∇φ)² + V(φ)], where m is the `inertia`.

    A free one has a closed form, and one of up to three sites a transfer matrix. Others give None.
    """

    V: Polynomial
    n_x: int = 1
    a_x: float = 1.0
    dimensions: int = 1
    inertia: float = 1.0
    hbar: float = 1.0

    @property
    def cell(self) -> float:
        return math.pow(self.a_x, self.dimensions)

    @property
    def ring(self) -> Ring | None:
        sites, cell = self.n_x**self.dimensions, self.cell
        if sites > MOST_SITES:
            return None
        return Ring(cell * self.V, cell * self.inertia, self.hbar, sites, cell / self.a_x**2)

    def equilibrium(
        self, n_t: int, a: float, beta: float, contour: str, operator: Polynomial | None = None
    ) -> Answer | None:
        """That of φ, or of a polynomial `operator` of it, which has no closed form here."""
        if self.V.trim().degree() <= 2 and operator is None:
            return self.free(n_t, a, beta, contour)
        if self.ring is None:
            return None
        mean, square, two_point, change = self.ring.equilibrium(n_t, a, beta, contour, operator)
        return Answer(mean, square, self.cell * two_point, change)

    def quench(
        self,
        quench: Polynomial,
        n_t: int,
        a: float,
        beta: float,
        drive: Sequence[Polynomial] = (),
        operator: Polynomial | None = None,
    ) -> Answer | None:
        """The same after a quench, and under the `drive` at each time."""
        potentials = self.V, before_quench(self.V, quench), *drive
        if max(V.trim().degree() for V in potentials) <= 2 and operator is None:
            theory = dict(vars(self))
            return Answer(*free_quench(theory.pop("V"), quench, n_t, a, beta, drive, **theory))
        if self.ring is None:
            return None
        in_cells = [self.cell * D for D in drive]
        found = self.ring.quench(self.cell * quench, n_t, a, beta, in_cells, operator)
        return Answer(found.mean, found.square, self.cell * found.two_point, found.change)

    def free(self, n_t: int, a: float, beta: float, contour: str) -> Answer:
        """The equilibrium of a free theory."""
        stiffness, rest = parabola(self.V)
        along_axis = (2 / self.a_x * np.sin(np.pi * np.arange(self.n_x) / self.n_x)) ** 2
        gradients = np.sum(np.meshgrid(*self.dimensions * [along_axis], indexing="ij"), axis=0)
        distinct, index = np.unique(gradients.ravel(), return_inverse=True)
        frequencies = np.sqrt((stiffness + distinct) / self.inertia)
        modes = [harmonic(n_t, a, beta, self.inertia, w, self.hbar, contour) for w in frequencies]
        two_point, volume = np.array(modes)[index], self.cell * index.size
        two_point[0] += volume * rest**2
        square = two_point[:, 0].sum() / volume
        return Answer(np.array(rest), np.array(square), two_point[: self.n_x // 2 + 1], 0.0)
