"""V = ½·mass·omega²·q² + coupling·potential(q), from a thermal state and in real time."""

from typing import Annotated, ClassVar

import numpy as np

from csq.inputs.values import NonNegative, Polynomial, Positive, Samples, Word
from csq.kinds.interacting.keys import InteractingKeys
from csqlib.actions.action import Action
from csqlib.actions.contours import Contour
from csqlib.actions.oscillator import Oscillator
from csqlib.actions.potential import added, require_confining
from csqlib.actions.quench import choose_contour
from csqlib.thermal.field import Field
from csqlib.types import Array


class OscillatorKeys(InteractingKeys):
    is_field: ClassVar[bool] = False

    t_max: Positive = 4.0
    a: Positive = 0.2
    beta: Positive = 1.0
    omega: NonNegative = 1.0
    mass: Positive = 1.0
    potential: Polynomial = "q^4"
    contour: Annotated[Contour | None, Word] = None
    samples: Samples = 20_000

    @property
    def kind(self) -> str:
        return "anharmonic"

    def settle(self) -> None:
        self.require_known_names()
        self.fill(contour=self.path)
        require_confining(self.U, self.stiffness, "omega")
        self.oscillator()
        self.require_runnable()
        self.require_resolved(self.omega)

    @property
    def stiffness(self) -> float:
        return self.mass * self.omega**2

    @property
    def field(self) -> Field:
        return Field(
            self.V, inertia=self.mass, hbar=self.hbar, links=self.links, components=self.components
        )

    @property
    def path(self) -> Contour:
        return choose_contour(self.contour, self.quench, self.drive)

    @property
    def momenta(self) -> Array:
        return np.array([np.nan])

    def oscillator(self) -> Oscillator:
        if self.links == "plain":
            return Oscillator(self.a, self.mass, self.omega, self.hbar, self.U)
        # An Oscillator refuses a·omega ≥ 2, which improved links allow. So all of V is potential.
        return Oscillator(self.a, self.mass, 0, self.hbar, added(self.U, {2: self.stiffness / 2}))

    def action(self, n_t: int) -> Action:
        changes = self.Q, self.driving
        return self.oscillator().thermal(
            n_t, self.beta, self.path, *changes, self.links, self.components
        )
