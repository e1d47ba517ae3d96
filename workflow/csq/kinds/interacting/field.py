"""A scalar field with V = ½·mass²·φ² + coupling·potential(φ), in real time."""

import math
from collections.abc import Sequence
from typing import Annotated, ClassVar, Self

import numpy as np
import pydantic

from csq.inputs import expressions
from csq.inputs.values import Dimensions, NonNegative, Polynomial, Positive, Samples, Side
from csq.kinds.interacting.keys import InteractingKeys
from csqlib.actions.action import Action
from csqlib.actions.contours import Contour, momentum_squared
from csqlib.actions.fields import thermal_field
from csqlib.actions.potential import require_confining
from csqlib.actions.quench import choose_contour
from csqlib.real.field import Field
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

    @property
    def kind(self) -> str:
        return "thermal_field"

    def settle(self) -> None:
        self.require_known_names()
        require_confining(self.U, self.stiffness, "mass")
        self.require_runnable()
        along_axis = momentum_squared(self.momenta[-1] * self.a_x, self.a_x)
        fastest = math.sqrt(self.mass**2 + self.dimensions * along_axis)
        if self.a * fastest >= 2:
            raise ValueError(
                f"a·ω = {self.a * fastest:.3g} for the fastest mode is not below 2, so it has no "
                f"real frequency; take {self.spacing_under(2 / fastest)}, or a larger a_x"
            )

    def why_no_limit(self, coarser: Sequence[Self]) -> str:
        if all(other.a_x <= self.a_x for other in coarser):
            return ""
        if not all(math.isclose(one.n_x * one.a_x, self.n_x * self.a_x) for one in coarser):
            return (
                "there is no limit a_x → 0 here, since the box n_x·a_x changes with it; sweep n_x "
                "together with a_x, so that the box stays"
            )
        if self.interacts:
            growth = ["ln(1/a_x)", "1/a_x", "1/a_x²"][self.dimensions - 1]
            return (
                "an interacting field has no limit a_x → 0 at a fixed bare mass, since the "
                f"interaction adds a term to m² that grows as {growth}"
            )
        return ""

    @property
    def stiffness(self) -> float:
        return self.mass**2

    @property
    def field(self) -> Field:
        return Field(self.V, self.n_x, self.a_x, self.dimensions, hbar=self.hbar)

    @property
    def path(self) -> Contour:
        return choose_contour(None, self.quench, self.drive)

    @property
    def momenta(self) -> Array:
        return 2 * np.pi * np.fft.rfftfreq(self.n_x, self.a_x)

    def action(self, n_t: int) -> Action:
        lattice = n_t, self.n_x, self.a, self.a_x
        theory = self.mass, self.beta, self.U, self.hbar
        return thermal_field(*lattice, *theory, self.path, self.Q, self.dimensions, self.driving)
