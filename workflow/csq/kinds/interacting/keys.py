"""The keys that `anharmonic` and `thermal_field` share. A key that is added here reaches both."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self, cast

import numpy as np
import pydantic

from csq.inputs import expressions, syntax, values
from csq.inputs.values import NonNegative, Positive, Real, Whole, Word, links_in, suggestion
from csq.kinds.interacting import drive, names
from csq.stages.curved.sample import require_even
from csq.stages.keys import Extrapolation, PrecisionKeys
from csqlib.actions.action import Action
from csqlib.actions.contours import Contour, thermal_branches
from csqlib.actions.drive import Drive
from csqlib.actions.potential import MAX_COMPONENTS, Power, checked, in_components
from csqlib.actions.quench import before_quench
from csqlib.curved.space import Space
from csqlib.curved.weight import MAX_CONTOUR, MAX_SITES, Weight, require_size
from csqlib.polynomials.convert import AnyPolynomial, parities, polynomial
from csqlib.thermal import hartree
from csqlib.thermal.field import Field, Links, normal_axes
from csqlib.thermal.links import Link
from csqlib.thermal.resolution import largest_spacing
from csqlib.thermal.wick import Motion
from csqlib.types import Array

FEWEST_LINKS = 4  # the fewest links that a fit needs
_MOST_OPERATORS = 8
_MARGIN = 1.1  # a safety factor on an advised spacing, since the state shifts with it
# The largest ω·t_max, for Hartree's ω. The standard test has ω = 2.15, and ends near t = 8.
_REACH = 17.5
# Sites in space that are sampled together. At strong coupling 6 × 6 has a signal, and 8 × 8 none.
_SURE_PLACES, _MOST_PLACES = 36, 64
_TIMES_OF_A_DRIVE = 7  # times at which a driven potential is checked against the spacing

# Keys that stay out of a run's name while they have these values.
_UNNAMED: dict[str, Any] = {"quench": None, "quench_size": 1, "dimensions": 1, "drive": None}
_UNNAMED |= {"operators": {}, "parameters": {}, "links": "plain", "renormalized": False}
_UNNAMED |= {"n_cluster": None, "components": 1}

Operators = Annotated[dict[str, values.Polynomial], pydantic.Field(max_length=_MOST_OPERATORS)]
Window = Annotated[tuple[NonNegative, ...], values.Listed]


class InteractingKeys(PrecisionKeys):
    """A thermal contour, the interaction U = coupling·potential, and what is asked of it."""

    has_parameters: ClassVar[bool] = True
    is_field: ClassVar[bool]

    t_max: Positive
    a: Positive
    beta: Positive
    links: Annotated[Links, Word] = "plain"
    hbar: Positive = 1.0
    coupling: NonNegative = 1.0
    potential: values.Polynomial
    quench: values.Polynomial | None = None
    quench_size: Real = 1.0
    drive: values.Polynomial | None = None
    operators: Operators = pydantic.Field(default_factory=dict)
    parameters: dict[str, Real] = pydantic.Field(default_factory=dict)
    fit_window: Window | None = None
    components: Annotated[Whole, pydantic.Field(ge=1, le=MAX_COMPONENTS)] = 1

    @property
    def stiffness(self) -> float:
        """The coefficient of the harmonic term, in V = ½·stiffness·q² + U."""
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

    @property
    def cluster(self) -> int | None:
        """The side of the sampled cluster, in sites; None if the whole lattice is sampled."""
        return None

    @property
    def embedding(self) -> str:
        """The cluster and the lattice, in words."""
        sides = (self.field.dimensions * [str(n)] for n in (self.cluster, self.field.n_x))
        cluster, lattice = map(" × ".join, sides)
        return f"{'one site' if self.cluster == 1 else f'{cluster} sites'} of {lattice}"

    def action(self, n_t: int) -> Action:
        raise NotImplementedError

    def changed(self, **keys: Any) -> Self:
        """The same theory on another lattice, which need not be one that could be sampled."""
        own = {name: getattr(self, name) for name in type(self).model_fields}
        return cast(Self, self.model_construct(**own | keys))

    @cached_property
    def link_masses(self) -> hartree.LinkMasses | None:
        """The Hartree masses for which improved links are exact; None for plain links."""
        if self.links == "plain":
            return None
        return hartree.link_masses(self.field, polynomial(self.Q or {}), self.beta)

    def hartrees_motions(self) -> list[Motion]:
        """Hartree's evolution on this lattice, with any quench and drive. It may be a `Runaway`."""
        quench = polynomial(self.Q or {})
        return hartree.motions(self.field, quench, self.n_t, self.a, self.beta, self.D)

    @property
    def n_t(self) -> int:
        return links_in(self.t_max, self.a)

    @property
    def times(self) -> Array:
        return self.a * np.arange(self.n_t + 1)

    @property
    def _texts(self) -> dict[str, str]:
        """Every polynomial as it was written, by the key that an error names."""
        texts = {"potential": self.potential, "quench": self.quench, "drive": self.drive}
        texts |= {f"operators: {name}": text for name, text in self.operators.items()}
        return {key: text for key, text in texts.items() if text}

    @cached_property
    def distinct(self) -> int:
        """The number of components that no symmetry relates.

        It is `components` if any polynomial names one of them, and else 1, by O(N) symmetry.
        """
        free = set().union(*map(expressions.free_names, self._texts.values()))
        free -= set(map(syntax.folded, self.parameters))
        return self.components if any(map(syntax.component_of, free)) else 1

    def _terms(self, key: str, factor: float = 1.0, **values: float) -> dict[Power, float]:
        """The terms of this key's polynomial, times `factor`, as {power: coefficient}.

        If the components are distinct, a power is a tuple with an entry for each.
        """
        try:
            terms = expressions.terms(self._texts[key], self.parameters | values, self.components)
            terms = in_components(terms, self.distinct) if self.distinct > 1 else terms
        except expressions.NotReal as error:
            if key == "drive":
                raise drive.not_real(values["t"], error) from None
            raise ValueError(f"{key}: {error}") from None
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None
        return {power: factor * c for power, c in terms.items()}

    @property
    def U(self) -> dict[Power, float]:
        return checked(self._terms("potential", self.coupling))

    @property
    def V(self) -> Any:
        """The whole potential: a `Multinomial` for distinct components, or else a `Polynomial`."""
        harmonic: dict[Power, float] = {2: self.stiffness / 2}
        harmonic = in_components(harmonic, self.distinct) if self.distinct > 1 else harmonic
        return polynomial(self.U) + polynomial(harmonic)

    @property
    def Q(self) -> dict[Power, float] | None:
        """The terms that the quench adds to V before t = 0, or None without a quench."""
        return None if self.quench is None else self._terms("quench", self.quench_size)

    def _drive_at(self, t: float) -> dict[Power, float]:
        return self._terms("drive", t=t)

    def _drive_over(self, times: Any) -> list[Any]:
        assert self.drive
        return expressions.coefficients(self.drive, self.parameters | {"t": times}, self.components)

    def _is_in_reach(self, n_t: int) -> bool:
        links = self.changed(a=self.t_max / n_t).contour_links(n_t)
        return links <= MAX_CONTOUR and links * self.space.places * self.components <= MAX_SITES

    @property
    def driving(self) -> Drive | None:
        return None if self.drive is None else self._drive_at

    @cached_property
    def D(self) -> list[Any]:
        """The drive at each of the times, if there is one."""
        driving = self.driving
        return [polynomial(driving(t)) for t in self.times] if driving else []

    @cached_property
    def polynomials(self) -> dict[str, Any]:
        """The operators as polynomials, sorted by name, since a run's name ignores their order."""
        return {
            name: polynomial(self._terms(f"operators: {name}")) for name in sorted(self.operators)
        }

    @property
    def operator_rows(self) -> list[str]:
        return [row for name in self.polynomials for row in self.rows_of(name)]

    def rows_of(self, operator: str) -> tuple[str, str]:
        """The names of the rows of an operator's mean and of its correlator.

        The correlator is by momentum, or by distance within a cluster.
        """
        return f"mean_{operator}", f"{'cluster' if self.cluster else 'connected'}_{operator}"

    @property
    def in_equilibrium(self) -> bool:
        return self.quench is None and self.drive is None

    @property
    def _potentials(self) -> list[AnyPolynomial]:
        """Every potential that the run has: V, V with the quench, and V with each time's drive."""
        return [self.V + added for added in [polynomial({}), polynomial(self.Q or {}), *self.D]]

    @property
    def interacts(self) -> bool:
        return any(V.trim().degree() > 2 for V in self._potentials)

    @property
    def is_even(self) -> bool:
        return not any(1 in parities(V) for V in self._potentials)

    @property
    def moving_moments(self) -> list[str]:
        """The moments at a site that change in time, and so have a budget of their own."""
        return [] if self.in_equilibrium else ["mean"] * (not self.is_even) + ["square"]

    @property
    def space(self) -> Space:
        """The spatial lattice that is sampled: the cluster, or else the whole lattice."""
        side = self.cluster or self.field.n_x
        return Space(self.field.dimensions * (side,) if side > 1 else (), self.field.copies)

    @property
    def has_mean(self) -> bool:
        """Whether the field's mean is measured. Under O(N) it is zero by symmetry, and is not."""
        return self.components == self.distinct

    def weight(self, n_t: int | None = None) -> Weight:
        """The path integral's weight with n_t forward links. n_t = 0 is the Euclidean lattice."""
        action = self.action(self.n_t if n_t is None else n_t)
        return Weight.of(action, self.hbar, self.space.shape, self.distinct > 1)

    def contour_links(self, n_t: int) -> int:
        """The number of links on the whole contour, if n_t of them go forward in real time."""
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
        """Refuse unknown or clashing names. This runs before any polynomial is evaluated."""
        names.require_operators(self.operators)
        used = {key: expressions.free_names(text) for key, text in self._texts.items()}
        syntax.require_one_case(set().union(*map(expressions.names, self._texts.values())))
        given = set(map(syntax.folded, self.parameters))
        names.require_no_component_among(given, self.components)
        for key, own in used.items():
            for name in sorted(own - given - ({"t"} if key == "drive" else set())):
                if syntax.component_of(name) is not None:
                    names.require_component(key, name, self.components)
                    continue
                remedy = suggestion(name, given) or "give it under parameters, or sweep it"
                if name in ("y", "z") and self.components > 1:
                    remedy = "the components are q1, q2 and so on"
                elif name == "t":
                    remedy = "only a drive depends on the time"
                elif name == "T":
                    remedy = "the time is t, and a number T goes under parameters"
                elif name in type(self).model_fields:
                    remedy = "it is a key, so give the number another name under parameters"
                elif factors := names.factors_of(name, given):
                    remedy = f"a product needs a sign, as in {'*'.join(factors)}"
                raise ValueError(f"{key}: {name!r} has no value, and is not q, x or phi; {remedy}")
        every = set().union(*used.values())
        names.require_parameters(self.parameters, every, type(self).model_fields)
        for key in "potential", "quench", "drive":
            text = self._texts.get(key, "0")
            if text != "0" and not expressions.has_the_field(text, self.parameters):
                raise ValueError(
                    f"{key} has no effect, since it only adds a number to V; multiply it by a "
                    "power of the field, such as q for a force"
                )

    def require_runnable(self) -> None:
        require_even(self.chains)
        self.fill(t_max=float(f"{self.n_t * self.a:.12g}"))
        if self.Q is not None:
            before_quench(self.U, self.Q, self.stiffness)
        try:
            require_size(self.contour_links(self.n_t), self.space.places, self.components)
        except ValueError as error:
            side = "n_cluster" if self.cluster else "n_x"
            smaller = f"t_max, {side} or beta" if self.space.shape else "t_max or beta"
            remedy = f"lower {'components, ' * (self.components > 1)}{smaller}, or raise a"
            if self.space.shape and not self.cluster:
                remedy += "; with n_cluster: 1 a large lattice is in reach, in an approximation"
            raise ValueError(f"{error}; {remedy}") from None
        if driving := self.driving:
            for t in self.times:  # so that a pole at a site is named
                driving(t)
            drive.require_resolved(self._drive_over, self.t_max, self.n_t, self._is_in_reach)
            drive.require_bounded(driving, self.times, self.U, self.stiffness)
        if self.interacts and self.space.places > _MOST_PLACES:
            remedy = "lower n_cluster" if self.cluster else "lower n_x, or take n_cluster: 1"
            raise ValueError(
                f"{self.space.places} sites in space are past the limit of {_MOST_PLACES} that are "
                f"sampled together, since the sign is lost there; {remedy}"
            )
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

    def require_resolved(self, fastest: float, remedy: str = "") -> None:
        """Refuse a free mode of this frequency if the links cannot follow it."""
        limit, words = (2, "2") if self.links == "plain" else (math.pi, "π")
        if self.a * fastest >= limit:
            raise ValueError(
                f"a·ω = {self.a * fastest:.3g} for the fastest mode is not below {words}, so it "
                f"has no real frequency; take {self.spacing_under(limit / fastest)}{remedy}"
            )

    def finer_spacing(self) -> float | None:
        """A fine enough spacing a that divides t_max, or None if the present one will do."""
        quench, largest = polynomial(self.Q or {}), math.inf
        for added in self.D[:: math.ceil(self.n_t / _TIMES_OF_A_DRIVE)] or [polynomial({})]:
            field = self.field.plus(added)
            largest = min(largest, largest_spacing(field, quench - added, self.a, self.beta))
        return None if self.a <= largest else self.t_max / self._links_for(largest)

    def _links_for(self, largest_spacing: float) -> int:
        return math.ceil(_MARGIN * self.t_max / largest_spacing)

    def spacing_under(self, largest: float) -> str:
        """The config text for a spacing under `largest` that divides t_max, such as `a: 4/30`."""
        return f"a: {self.t_max:.12g}/{self._links_for(largest)}"

    def too_coarse(self, finer: float) -> str:
        return (
            f"a = {self.a:.4g} is too coarse for this potential: the energies that the state "
            f"reaches are unstable on the lattice; a: {self.t_max:.12g}/{self.t_max / finer:.0f} "
            "would do"
        )

    def rehearse(self) -> list[str]:
        doubts = []
        if self.link_masses:
            Link.of(self.field, self.a, self.link_masses.motion)  # it refuses a·ω ≥ π
        if finer := self.finer_spacing():
            doubts.append(self.too_coarse(finer))
        if self.interacts and self.space.places > _SURE_PLACES:
            doubts.append(
                f"{self.space.places} sites in space may be out of reach: at strong coupling "
                "8 × 8 has no signal; n_cluster: 1 samples one of them, in an approximation"
            )
        if self.field.V.degree() > 2:
            mass = normal_axes(hartree.thermal(self.field, self.a, self.beta).mass)[0].mean()
            reach = _REACH * math.sqrt(self.field.inertia) / mass
            if self.t_max > reach:
                doubts.append(
                    f"t_max = {self.t_max:.4g} may be out of reach: at strong coupling the sign "
                    f"is lost after about three periods, which here is near t = {reach:.2g}"
                )
        return doubts

    def errors_left(self, coarser: Sequence[Self], limit_of: Extrapolation) -> dict[str, float]:
        """The share of a term of the budget that an extrapolation with these runs leaves.

        The time step's term goes as (h/a_x)², for the links h that shrink worst. Those in imaginary
        time need not follow a, and at fixed a/a_x the fastest modes keep their error.
        """

        def squares(run: Self) -> Array:
            lengths = thermal_branches(run.n_t, run.a, run.beta, run.hbar, run.path)[0]
            return np.square([lengths[0], lengths[-1]]) / run.field.a_x**2

        by_run = np.array([squares(run) for run in (self, *coarser)])
        left = {"time_step": float(abs(limit_of(by_run) / by_run[0]).max())}
        side = self.field.n_x * self.field.a_x
        if all(other.field.n_x * other.field.a_x < (1 - 1e-9) * side for other in coarser):
            left["volume"] = 0.0
        return left

    def idle_keys(self) -> dict[str, str]:
        idle = super().idle_keys()
        if self.quench is None:
            idle["quench_size"] = "there is no quench"
        if not self.in_equilibrium:
            idle["fit_window"] = "nothing is fitted out of equilibrium"
        return idle

    def naming(self) -> dict[str, Any]:
        """The keys of the run's name, without `fit_window` and the defaults in `_UNNAMED`.

        No chain depends on `fit_window`.
        """
        return {
            key: value
            for key, value in super().naming().items()
            if key != "fit_window" and (key not in _UNNAMED or value != _UNNAMED[key])
        }
