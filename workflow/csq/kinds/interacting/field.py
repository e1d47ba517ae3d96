"""A scalar field with V = ½·mass²·φ² + coupling·potential(φ), in real time."""

import math
from collections.abc import Sequence
from typing import Annotated, ClassVar, Self

import numpy as np
import pydantic

from csq.inputs import expressions
from csq.inputs.values import Dimensions, NonNegative, Polynomial, Positive, Samples, Side, Whole
from csq.kinds.interacting.embedded import limits
from csq.kinds.interacting.keys import InteractingKeys
from csqlib.actions.action import Action
from csqlib.actions.contours import Contour, momentum_squared
from csqlib.actions.drive import Drive
from csqlib.actions.fields import thermal_field
from csqlib.actions.potential import Power, require_confining
from csqlib.actions.quench import choose_contour
from csqlib.actions.renormalized import bare, bare_change, bare_drive, require_improved
from csqlib.thermal.counterterms import Counterterms
from csqlib.thermal.field import Field
from csqlib.types import Array


class FieldKeys(InteractingKeys):
    is_field: ClassVar[bool] = True

    n_x: Annotated[Side, pydantic.Field(ge=1)] = 8
    a_x: Positive = 0.2
    dimensions: Annotated[Dimensions, pydantic.Field(ge=1, le=3)] = 1
    t_max: Positive = 3.2
    a: Positive = 0.1
    beta: Positive = 0.4
    mass: NonNegative = 1.0
    potential: Polynomial = expressions.written({4: 1 / 24})
    samples: Samples = 2048
    renormalized: bool = False
    n_cluster: Annotated[Whole, pydantic.Field(ge=1)] | None = None

    @property
    def kind(self) -> str:
        return "thermal_field"

    def settle(self) -> None:
        self.require_known_names()
        if self.renormalized:
            require_improved(self.links)
        require_confining(self.U, self.stiffness, "mass")
        if self.n_cluster == self.n_x:
            self.fill(n_cluster=None)
        if self.n_cluster:
            limits.require_size(self)
        self.require_runnable()
        along_axis = momentum_squared(self.momenta[-1] * self.a_x, self.a_x)
        fastest = math.sqrt(self.mass**2 + self.dimensions * along_axis)
        self.require_resolved(fastest, ", or a larger a_x")
        if self.n_cluster:
            limits.require_symmetric_equilibrium(self)

    def rehearse(self) -> list[str]:
        if self.n_cluster:
            limits.require_one_gaussian(self)
        return super().rehearse()

    @property
    def cluster(self) -> int | None:
        return self.n_cluster

    def why_no_limit(self, coarser: Sequence[Self]) -> str:
        if all(other.a_x <= self.a_x for other in coarser):
            return ""
        if not all(math.isclose(one.n_x * one.a_x, self.n_x * self.a_x) for one in coarser):
            return (
                "there is no limit a_x → 0 here, since the box n_x·a_x changes with it; sweep n_x "
                "together with a_x, so that the box stays"
            )
        if self.interacts and not self.renormalized:
            growth = ["ln(1/a_x)", "1/a_x", "1/a_x²"][self.dimensions - 1]
            remedy = "; take renormalized: true" if self.dimensions < 3 else ""
            return (
                "an interacting field has no limit a_x → 0 at a fixed bare mass, since the "
                f"interaction adds a term to m² that grows as {growth}{remedy}"
            )
        if self.interacts and self.dimensions == 3:
            return "there is no limit a_x → 0 in 3+1, where the coupling stays bare"
        ratio = self.a / self.a_x
        if self.interacts and not all(math.isclose(one.a / one.a_x, ratio) for one in coarser):
            return (
                "the limit a_x → 0 needs a in step; sweep a together with a_x, so that a/a_x stays"
            )
        return ""

    def diverges(self, observable: str, coarser: Sequence[Self]) -> bool:
        """Whether this is a product of fields at one point, in a renormalised limit a_x → 0.

        Such a product grows with the cutoff, and has no counterterm here.
        """
        composite = [name for name, terms in self.polynomials.items() if terms.degree() > 1]
        rows = [row for name in composite for row in self.rows_of(name)]
        return (
            self.renormalized
            and any(other.a_x > self.a_x for other in coarser)
            and observable in ("square", "two_point_x", *rows)
        )

    @property
    def counterterms(self) -> Counterterms | None:
        if not self.renormalized:
            return None
        return Counterterms(self.mass, self.a_x, self.dimensions, self.hbar, self.components)

    @property
    def U(self) -> dict[Power, float]:
        """The bare interaction, with any counterterms. The quench and the drive are bare too."""
        return bare(self.counterterms, super().U) if self.counterterms else super().U

    @property
    def Q(self) -> dict[Power, float] | None:
        given = super().Q
        return (
            bare_change(self.counterterms, super().U, given)
            if self.counterterms and given
            else given
        )

    @property
    def driving(self) -> Drive | None:
        given = super().driving
        return (
            bare_drive(self.counterterms, super().U, given)
            if self.counterterms and given
            else given
        )

    @property
    def stiffness(self) -> float:
        return self.mass**2

    @property
    def field(self) -> Field:
        return Field(
            self.V,
            self.n_x,
            self.a_x,
            self.dimensions,
            hbar=self.hbar,
            links=self.links,
            components=self.components,
        )

    @property
    def path(self) -> Contour:
        return choose_contour(None, self.quench, self.drive)

    @property
    def momenta(self) -> Array:
        return 2 * np.pi * np.fft.rfftfreq(self.n_x, self.a_x)

    def action(self, n_t: int) -> Action:
        lattice = n_t, self.n_x, self.a, self.a_x
        theory = self.mass, self.beta, self.U, self.hbar
        changes = self.Q, self.dimensions, self.driving
        return thermal_field(
            *lattice, *theory, self.path, *changes, self.links, components=self.components
        )
