"""V = ½·mass·omega²·q² + coupling·potential(q), from a thermal state and in real time."""

from typing import Annotated, ClassVar

import numpy as np

from csq.inputs.values import NonNegative, Polynomial, Positive, Samples, Word
from csq.kinds.interacting.keys import InteractingKeys
from csqlib.actions.action import Action
from csqlib.actions.contours import Contour
from csqlib.actions.oscillator import Oscillator
from csqlib.actions.potential import require_confining
from csqlib.actions.quench import choose_contour
from csqlib.real.field import Field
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
        Oscillator(self.a, self.mass, self.omega, self.hbar, self.U)
        self.require_runnable()

    @property
    def stiffness(self) -> float:
        return self.mass * self.omega**2

    @property
    def field(self) -> Field:
        return Field(self.V, inertia=self.mass, hbar=self.hbar)

    @property
    def path(self) -> Contour:
        return choose_contour(self.contour, self.quench, self.drive)

    @property
    def momenta(self) -> Array:
        return np.array([np.nan])

    def action(self, n_t: int) -> Action:
        oscillator = Oscillator(self.a, self.mass, self.omega, self.hbar, self.U)
        return oscillator.thermal(n_t, self.beta, self.path, self.Q, self.driving)
