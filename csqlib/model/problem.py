"""A problem: a theory, its thermal state, what happens to it in time, and what is asked of it."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from csqlib.model import thermal_action
from csqlib.model.action import Action
from csqlib.model.contours import Contour, site_times, thermal_branches, thermal_links
from csqlib.model.drive import driven
from csqlib.model.keys import Keys
from csqlib.model.potentials import Potentials
from csqlib.model.quench import quenched
from csqlib.model.texts import Text
from csqlib.polynomials.site import SitePolynomial
from csqlib.thermal import hartree
from csqlib.thermal.field import Field, Links
from csqlib.thermal.wick import Motion
from csqlib.types import Array


@dataclass(frozen=True, repr=False)
class Problem:
    """An oscillator or a field in a thermal state, on n_t links of length a in real time.

    Make one with `Problem.oscillator` or `Problem.field`, which validate it, and give it to
    `simulate` or `solve`. `keys` has the arguments that it was made from, with their defaults.
    """

    potentials: Potentials
    n_t: int
    a: float
    beta: float
    contour: Contour
    links: Links
    hbar: float = 1.0
    inertia: float = 1.0
    n_x: int = 1
    a_x: float = 1.0
    dimensions: int = 1
    is_field: bool = False  # an oscillator's results have no axis k, even as a field of one site's
    operators: Mapping[str, SitePolynomial] = dataclasses.field(default_factory=dict)
    fit_window: tuple[float, float] | None = None
    t_late: float | None = None
    keys: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    @classmethod
    def oscillator(
        cls,
        *,
        t_max: float = 4.0,
        a: float = 0.2,
        beta: float = 1.0,
        omega: float = 1.0,
        mass: float = 1.0,
        potential: Text = "q^4",
        coupling: float = 1.0,
        hbar: float = 1.0,
        links: Links = "improved",
        contour: Contour | None = None,
        components: int = 1,
        quench: Text | None = None,
        quench_size: float = 1.0,
        drive: Text | None = None,
        operators: Mapping[str, Text] | None = None,
        parameters: Mapping[str, float] | None = None,
        fit_window: Sequence[float] | None = None,
    ) -> Problem:
        """The oscillator H = p²/2·mass + ½·mass·omega²·q² + coupling·potential(q).

        Args:
            t_max, a: the real time, and its spacing, of which it is a multiple.
            beta, hbar: the inverse temperature, and ħ.
            omega, mass, potential, coupling: as above. A polynomial is text such as
                "q^4/4 - q^2", or a mapping from powers to coefficients.
            links: "improved", which are exact for Hartree's oscillators, or "plain".
            contour: "triangle" or "keldysh". A quench or a drive needs the latter, and gets it.
            components: their number N. A polynomial in q alone is O(N) symmetric, and one in q1,
                q2 and so on is general.
            quench, quench_size: a polynomial, and a factor on it, that is part of V in the thermal
                state and is switched off at t = 0.
            drive: a polynomial with functions of t for coefficients, added to V from t = 0 on.
            operators: polynomials by name, whose means and correlators are measured too.
            parameters: numbers by name, which any of the polynomials may use.
            fit_window: the first and the last time that the fits take.

        Returns:
            A validated `Problem`, whose results lie along t and have no axis k.

        Raises:
            ValueError: if V is not bounded below, or the lattice cannot resolve it or the drive.
        """
        given = {name: value for name, value in locals().items() if name != "cls"}
        return Keys.of("anharmonic", given).problem(cls)

    @classmethod
    def field(
        cls,
        *,
        t_max: float = 3.2,
        a: float = 0.1,
        beta: float = 0.4,
        mass: float = 1.0,
        potential: Text = "phi^4/24",
        coupling: float = 1.0,
        hbar: float = 1.0,
        links: Links = "improved",
        dimensions: int = 1,
        n_x: int = 8,
        a_x: float = 0.2,
        renormalized: bool = False,
        components: int = 1,
        quench: Text | None = None,
        quench_size: float = 1.0,
        drive: Text | None = None,
        operators: Mapping[str, Text] | None = None,
        parameters: Mapping[str, float] | None = None,
        fit_window: Sequence[float] | None = None,
        t_late: float | None = None,
    ) -> Problem:
        """The field H = a_x^d Σ [½π² + ½(∇φ)² + ½·mass²·φ² + coupling·potential(φ)].

        Args:
            mass, potential, coupling: as above; the mass may be 0. A polynomial is text such as
                "2*phi^4 - 2*phi^2", or a mapping from powers to coefficients.
            dimensions, n_x, a_x: space has d = 1, 2 or 3 periodic axes of n_x sites, a_x apart.
            renormalized: whether `mass` is renormalised, so that V gains its counterterms.
            t_late: how far a large lattice's `two_point_late` goes; by default until C is gone.

        The other arguments are those of `Problem.oscillator`. The contour is "triangle", or with a
        quench or a drive "keldysh".

        Returns:
            A validated `Problem`, whose results lie along its `momenta` k and its `times` t.
        """
        given = {name: value for name, value in locals().items() if name != "cls"}
        return Keys.of("thermal_field", given).problem(cls)

    def __repr__(self) -> str:
        build: Any = self.field if self.is_field else self.oscillator
        usual = build.__kwdefaults__ | {"kind": self.keys.get("kind"), "contour": "triangle"}
        own = {key: x for key, x in self.keys.items() if x != usual[key] and x != {}}
        return f"Problem.{build.__name__}({', '.join(f'{k}={x!r}' for k, x in own.items())})"

    def action(self) -> Action:
        """The action on the closed contour.

        Site (t, x) is t·n_x^d + x, with x in C order, and the first n_t links go forward.
        """
        field, h, parts = self.theory, self.steps, self.potentials
        U, stiffness = parts.U.trim().terms, parts.stiffness
        if self.links == "plain":
            kernel, w = thermal_action.on_plain_links(field, stiffness, h)
        else:
            kernel, w = thermal_action.on_improved_links(field, stiffness, h, self.link_masses)
        action = Action(
            field.cell * kernel,
            cell=self.a * field.cell,
            potential=U,
            weights=field.cell * np.repeat(w, field.places),
            hbar=self.hbar,
            times=np.repeat(site_times(h, closed=True), field.places),
            components=field.components,
        )
        if parts.quench is not None:
            action = quenched(action, U, parts.quench.terms, stiffness)
        if parts.drive is not None:
            action = driven(action, U, [D.terms for D in self.drives], stiffness, self.a)
        action.thermal = True
        return action

    def finer(self, parts: int) -> Problem:
        """The same problem on improved links, each cut into this many parts."""
        return self._changed(n_t=parts * self.n_t, a=self.a / parts, links="improved")

    def in_a_box(self, n_x: int) -> Problem:
        """The same field with n_x sites along each axis."""
        return self._changed(n_x=n_x)

    def _changed(self, **changes: Any) -> Problem:
        keys = {name: changes.get(name, value) for name, value in self.keys.items()}
        return replace(self, **changes, keys=keys)

    @property
    def at_the_start(self) -> Problem:
        """The thermal state alone, on the Euclidean lattice."""
        U = self.potentials.U.added(self.quench)
        return replace(self, potentials=Potentials(self.potentials.stiffness, U), n_t=0)

    @cached_property
    def theory(self) -> Field:
        """The Hamiltonian from t = 0 on, without the drive."""
        space = self.n_x, self.a_x, self.dimensions
        return Field(self.potentials.V, *space, self.inertia, self.hbar, self.links)

    @property
    def state(self) -> Field:
        """The Hamiltonian of the thermal state."""
        return self.theory.plus(self.quench)

    @property
    def quench(self) -> SitePolynomial:
        """What V has in addition before t = 0, which may be nothing."""
        return self.potentials.quench or self.potentials.like({})

    @cached_property
    def drives(self) -> list[SitePolynomial]:
        """The drive at each of the times, if there is one."""
        drive = self.potentials.drive
        return [drive(t) for t in self.times] if drive else []

    @property
    def in_equilibrium(self) -> bool:
        return self.potentials.quench is None and self.potentials.drive is None

    @cached_property
    def _every_potential(self) -> list[SitePolynomial]:
        return [self.theory.V, *map(self.theory.V.added, [self.quench, *self.drives])]

    @property
    def interacts(self) -> bool:
        return any(V.degree() > 2 for V in self._every_potential)

    @property
    def has_lines(self) -> bool:
        """Whether its modes have true widths on a large lattice, which an embedding can find.

        In 1+1 the self-energy lasts too long and reaches too far for that.
        """
        return self.dimensions > 1 and self.in_equilibrium and self.interacts

    @property
    def is_even(self) -> bool:
        return not any(1 in V.parities for V in self._every_potential)

    @property
    def distinct(self) -> int:
        """The number of components that no symmetry relates."""
        return self.potentials.U.distinct

    @property
    def t_max(self) -> float:
        return float(f"{self.n_t * self.a:.12g}")

    @property
    def times(self) -> Array:
        """The real times 0, a, …, t_max, which are a result's axis t."""
        return self.a * np.arange(self.n_t + 1)

    @property
    def momenta(self) -> Array:
        """The k ≥ 0 along an axis. An oscillator has a single NaN."""
        if not self.is_field:
            return np.array([np.nan])
        return 2 * np.pi * np.fft.rfftfreq(self.n_x, self.a_x)

    @property
    def branches(self) -> tuple[list[complex], list[int]]:
        """The straight parts of the contour: the length of their links, and how many they have."""
        return thermal_branches(self.n_t, self.a, self.beta, self.hbar, self.contour)

    @property
    def contour_links(self) -> int:
        return sum(self.branches[1])

    @property
    def steps(self) -> Array:
        """The complex length of each link of the contour."""
        return thermal_links(self.n_t, self.a, self.beta, self.hbar, self.contour)

    @property
    def window(self) -> slice:
        """The sites that are fitted: those within `fit_window`."""
        first, last = self.fit_window or (0, self.t_max)
        return slice(math.ceil(first / self.a - 1e-9), math.floor(last / self.a + 1e-9) + 1)

    @property
    def fitted_links(self) -> int:
        return self.window.stop - 1 - self.window.start

    @cached_property
    def link_masses(self) -> hartree.LinkMasses:
        """Hartree's masses in continuous time, for which improved links are exact."""
        return hartree.link_masses(self.theory, self.quench, self.beta)

    def hartrees_motions(self) -> list[Motion]:
        """Hartree's evolution on these links. It may be a `Runaway`."""
        return hartree.motions(self.theory, self.quench, self.n_t, self.a, self.beta, self.drives)
