"""The keys that `anharmonic` and `thermal_field` share. A key that is added here reaches both."""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pydantic
from numpy.polynomial import Polynomial

from csq.inputs import expressions, values
from csq.inputs.values import NonNegative, Positive, Real, links_in, suggestion
from csq.kinds.interacting import drive, names
from csq.stages.curved.sample import require_even
from csq.stages.keys import PrecisionKeys
from csqlib.actions.action import Action
from csqlib.actions.contours import Contour, thermal_branches
from csqlib.actions.drive import Drive
from csqlib.actions.potential import checked, polynomial
from csqlib.actions.quench import before_quench
from csqlib.curved.space import Space
from csqlib.curved.weight import Weight, require_size
from csqlib.real import hartree
from csqlib.real.field import Field
from csqlib.real.resolution import largest_spacing
from csqlib.types import Array

FEWEST_LINKS = 4  # for a fit
_MOST_OPERATORS = 8
_MARGIN = 1.1  # on an advised spacing, since the state shifts with it
_REACH = 17.5  # ω·t_max for Hartree's ω. The standard test has ω = 2.15, and ends near t = 8
_TIMES_OF_A_DRIVE = 7  # at which its potential is held against the spacing

# Keys that stay out of a run's name while they have these values.
_UNNAMED: dict[str, Any] = {"quench": None, "quench_size": 1, "dimensions": 1, "drive": None}
_UNNAMED |= {"operators": {}, "parameters": {}}

Operators = Annotated[dict[str, values.Polynomial], pydantic.Field(max_length=_MOST_OPERATORS)]
Window = Annotated[tuple[NonNegative, ...], values.Listed]


class InteractingKeys(PrecisionKeys):
    """A thermal contour, the interaction U = coupling·potential, and what is asked of it."""

    has_parameters: ClassVar[bool] = True
    is_field: ClassVar[bool]

    t_max: Positive
    a: Positive
    beta: Positive
    hbar: Positive = 1.0
    coupling: NonNegative = 1.0
    potential: values.Polynomial
    quench: values.Polynomial | None = None
    quench_size: Real = 1.0
    drive: values.Polynomial | None = None
    operators: Operators = pydantic.Field(default_factory=dict)
    parameters: dict[str, Real] = pydantic.Field(default_factory=dict)
    fit_window: Window | None = None

    @property
    def stiffness(self) -> float:
        """In V = ½·stiffness·q² + U."""
        raise NotImplementedError

    @property
    def field(self) -> Field:
        """The Hamiltonian from t = 0 on, without the drive."""
        raise NotImplementedError

    @property
    def path(self) -> Contour:
        raise NotImplementedError

    @property
    def momenta(self) -> Array:
        """The table's k: a single NaN for an oscillator, so that its results have no such axis."""
        raise NotImplementedError

    def action(self, n_t: int) -> Action:
        raise NotImplementedError

    @property
    def n_t(self) -> int:
        return links_in(self.t_max, self.a)

    @property
    def times(self) -> Array:
        return self.a * np.arange(self.n_t + 1)

    def _terms(self, key: str, text: str, factor: float = 1.0) -> dict[int, float]:
        try:
            return {k: factor * c for k, c in expressions.terms(text, self.parameters).items()}
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None

    @property
    def U(self) -> dict[int, float]:
        return checked(self._terms("potential", self.potential, self.coupling))

    @property
    def V(self) -> Polynomial:
        return polynomial(self.U) + polynomial({2: self.stiffness / 2})

    @property
    def Q(self) -> dict[int, float] | None:
        """The quench."""
        return None if self.quench is None else self._terms("quench", self.quench, self.quench_size)

    @property
    def driving(self) -> Drive | None:
        return None if self.drive is None else partial(drive.terms_at, self.drive, self.parameters)

    @cached_property
    def D(self) -> list[Polynomial]:
        """The drive at each of the times, if there is one."""
        driving = self.driving
        return [polynomial(driving(t)) for t in self.times] if driving else []

    @cached_property
    def polynomials(self) -> dict[str, Polynomial]:
        """The operators. Their order is their names', which a run's name does not depend on."""
        return {
            name: polynomial(self._terms(f"operators: {name}", text))
            for name, text in sorted(self.operators.items())
        }

    @property
    def operator_rows(self) -> list[str]:
        return [f"{row}_{name}" for name in self.polynomials for row in ("mean", "connected")]

    @property
    def in_equilibrium(self) -> bool:
        return self.quench is None and self.drive is None

    @property
    def _potentials(self) -> list[Polynomial]:
        """V as it is at any time."""
        return [self.V + added for added in [polynomial({}), polynomial(self.Q or {}), *self.D]]

    @property
    def interacts(self) -> bool:
        return any(V.coef[3:].any() for V in self._potentials)

    @property
    def is_even(self) -> bool:
        return not any(V.coef[1::2].any() for V in self._potentials)

    @property
    def space(self) -> Space:
        return Space(tuple(n for n in self.field.shape if n > 1))

    def weight(self, n_t: int | None = None) -> Weight:
        """With n_t = 0, that of the Euclidean lattice."""
        action = self.action(self.n_t if n_t is None else n_t)
        return Weight.of(action, self.hbar, self.space.shape)

    def links(self, n_t: int) -> int:
        """Those of the whole contour, if it has so many forward."""
        return sum(thermal_branches(n_t, self.a, self.beta, self.hbar, self.path)[1])

    @property
    def window(self) -> slice:
        """The sites that are fitted: those within `fit_window`."""
        first, last = self.fit_window or (0, self.t_max)
        return slice(math.ceil(first / self.a - 1e-9), math.floor(last / self.a + 1e-9) + 1)

    @property
    def fitted_links(self) -> int:
        return self.window.stop - 1 - self.window.start

    @property
    def analysis(self) -> str:
        return f"-fit-{self.window.start}-{self.window.stop - 1}" if self.fit_window else ""

    def with_analysis(self, analysis: str) -> Self:
        window = tuple(self.a * int(site) for site in analysis.split("-")[2:])
        return self.model_copy(update={"fit_window": window or None})

    def require_known_names(self) -> None:
        """Before any polynomial is evaluated."""
        names.require_operators(self.operators)
        texts = {"potential": self.potential, "quench": self.quench, "drive": self.drive}
        texts |= {f"operators: {name}": text for name, text in self.operators.items()}
        used = {key: expressions.free_names(text) for key, text in texts.items() if text}
        every = set().union(*used.values())
        names.require_parameters(self.parameters, every, type(self).model_fields)
        given = set(map(expressions.folded, self.parameters))
        for key, own in used.items():
            for name in sorted(own - given - ({"t"} if key == "drive" else set())):
                remedy = suggestion(name, given) or "give it under parameters, or sweep it"
                if name == "t":
                    remedy = "only a drive depends on the time"
                elif name in type(self).model_fields:
                    remedy = "it is a key, so give the number another name under parameters"
                raise ValueError(f"{key}: {name!r} has no value, and is not q, x or phi; {remedy}")

    def require_runnable(self) -> None:
        require_even(self.chains)
        self.fill(t_max=float(f"{self.n_t * self.a:.12g}"))
        if self.Q is not None:
            before_quench(self.U, self.Q, self.stiffness)
        try:
            require_size(self.links(self.n_t), self.space.volume)
        except ValueError as error:
            smaller = "t_max, n_x or beta" if self.space.shape else "t_max or beta"
            raise ValueError(f"{error}; lower {smaller}, or raise a") from None
        if self.drive is not None:
            drive.require_resolved(self.drive, self.parameters, self.t_max, self.n_t)
            drive.require_bounded(self.drive, self.parameters, self.times, self.U, self.stiffness)
        for name, operator in self.polynomials.items():
            if not operator.degree():
                raise ValueError(f"operators: {name} is a constant; give it a power of the field")
        if self.fit_window is not None and not (
            len(self.fit_window) == 2
            and self.window.stop <= self.n_t + 1
            and self.fitted_links >= FEWEST_LINKS
        ):
            raise ValueError(
                f"fit_window is [first, last], two times up to t_max = {self.t_max:.12g} that are "
                f"at least {FEWEST_LINKS} links apart"
            )

    def finer_spacing(self) -> float | None:
        """An a that would do and divides t_max, if this one is too coarse."""
        quench, largest = polynomial(self.Q or {}), math.inf
        for added in self.D[:: math.ceil(self.n_t / _TIMES_OF_A_DRIVE)] or [polynomial({})]:
            field = replace(self.field, V=hartree.summed(self.V, added))
            largest = min(largest, largest_spacing(field, quench - added, self.a, self.beta))
        return None if self.a <= largest else self.t_max / self._links_for(largest)

    def _links_for(self, largest_spacing: float) -> int:
        return math.ceil(_MARGIN * self.t_max / largest_spacing)

    def spacing_under(self, largest: float) -> str:
        """As a config would give it, so that it divides t_max."""
        return f"a: {self.t_max:.12g}/{self._links_for(largest)}"

    def too_coarse(self, finer: float) -> str:
        return (
            f"a = {self.a:.4g} is too coarse for this potential: the energies that the state "
            f"reaches are unstable on the lattice; a: {self.t_max:.12g}/{self.t_max / finer:.0f} "
            "would do"
        )

    def rehearse(self) -> list[str]:
        doubts = []
        if finer := self.finer_spacing():
            doubts.append(self.too_coarse(finer))
        if self.field.V.degree() > 2:
            mass = hartree.thermal(self.field, self.a, self.beta).mass
            reach = _REACH * math.sqrt(self.field.inertia) / mass
            if self.t_max > reach:
                doubts.append(
                    f"t_max = {self.t_max:.4g} may be out of reach: at strong coupling the sign "
                    f"is lost after about three periods, which here is near t = {reach:.2g}"
                )
        return doubts

    def idle_keys(self) -> dict[str, str]:
        idle = super().idle_keys()
        if self.quench is None:
            idle["quench_size"] = "there is no quench"
        if not self.in_equilibrium:
            idle["fit_window"] = "nothing is fitted out of equilibrium"
        return idle

    def naming(self) -> dict[str, Any]:
        """No chain depends on `fit_window`."""
        return {
            key: value
            for key, value in super().naming().items()
            if key != "fit_window" and (key not in _UNNAMED or value != _UNNAMED[key])
        }
