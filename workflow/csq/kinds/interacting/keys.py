"""The keys of `anharmonic` and `thermal_field`: those of a `Problem`, and how to compute it."""

import keyword
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import pydantic

from csq.inputs import values
from csq.inputs.values import Dimensions, NonNegative, Positive, Real, Samples, Side, Whole, Word
from csq.stages.keys import Extrapolation, PrecisionKeys
from csqlib import expressions
from csqlib.model import limits
from csqlib.model.contours import Contour
from csqlib.model.problem import Problem
from csqlib.model.texts import MAX_OPERATORS, UnusedParameter
from csqlib.polynomials.terms import MAX_COMPONENTS
from csqlib.sampling.simulation import Simulation
from csqlib.solvers import SOLVERS
from csqlib.thermal.field import Links


def _known_method(word: str) -> str:
    methods = ["flow", *(name for name in SOLVERS if name != "euclidean")]  # that has no real time
    if word not in methods:
        raise ValueError(values.unknown("value", word, methods))
    return word


Method = Annotated[str, Word, pydantic.AfterValidator(_known_method)]
Operators = Annotated[dict[str, values.Polynomial], pydantic.Field(max_length=MAX_OPERATORS)]
Window = Annotated[tuple[NonNegative, ...], values.Listed]

_OF_NO_PROBLEM = {"method", "n_cluster", *PrecisionKeys.model_fields}
_COLUMNS = "observable", "state", "flag", "k", "value", "uncertainty", "exact", "bias", "reference"
_STUDY_KEYS = "kind", "sweep", "together", "beside", "extrapolate"


class InteractingKeys(PrecisionKeys):
    has_parameters: ClassVar[bool] = True

    method: Method = "flow"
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

    @cached_property
    def problem(self) -> Problem:
        build = Problem.field if self.kind == "thermal_field" else Problem.oscillator
        try:
            return build(**self.model_dump(exclude=_OF_NO_PROBLEM))
        except UnusedParameter as error:  # a swept name that is no key arrives here too
            known = [*type(self).model_fields, *error.used]
            remedy = values.suggestion(error.name, known) or "leave it out, or use it in one"
            raise ValueError(
                f"unknown key {error.name!r}, and no polynomial has such a parameter; {remedy}"
            ) from None

    @cached_property
    def simulation(self) -> Simulation:
        side = getattr(self, "n_cluster", None)
        return Simulation(self.problem, self.goal, side, self.seed, self.thermalization)

    def settle(self) -> None:
        for name in self.parameters:
            word = name.lower()
            if word in type(self).model_fields or word in _STUDY_KEYS:
                raise ValueError(f"parameters: {name!r} is a key; take another name")
            word = word.removeprefix("re_").removeprefix("im_")
            if word in _COLUMNS or (keyword.iskeyword(word) and word != "lambda"):
                raise ValueError(f"parameters: {name!r} is a column or a reserved word; rename it")
        filled = {"t_max", "contour"} & self.problem.keys.keys()
        self.fill(**{name: self.problem.keys[name] for name in filled})
        if self.method != "flow":
            self.fill(precision=None, max_samples=None)
        elif self.simulation.n_cluster != getattr(self, "n_cluster", None):
            self.fill(n_cluster=None)  # it is as large as the lattice

    @property
    def chain_count(self) -> int:
        return self.chains if self.method == "flow" else 0

    def naming(self) -> dict[str, Any]:
        if self.method == "flow":
            return self.simulation.naming
        noise = (
            {} if SOLVERS[self.method].is_cheap else {"samples": self.samples, "seed": self.seed}
        )
        return {**self.problem.keys, "fit_window": None, "method": self.method, **noise}

    @property
    def analysis(self) -> str:
        window = self.problem.window
        return f"-fit-{window.start}-{window.stop - 1}" if self.fit_window else ""

    def with_analysis(self, analysis: str) -> Self:
        if analysis == self.analysis:
            return self
        window = [self.a * int(site) for site in analysis.split("-")[2:]]
        return self.changed(fit_window=window or None)

    def rehearse(self) -> list[str]:
        if self.method != "flow":
            return []
        self.simulation.sampling.require_sound()
        return self.simulation.doubts()

    def idle_keys(self) -> dict[str, str]:
        idle = super().idle_keys()
        if self.quench is None:
            idle["quench_size"] = "there is no quench"
        if not self.problem.in_equilibrium:
            idle["fit_window"] = "nothing is fitted out of equilibrium"
        return idle

    def errors_left(self, coarser: Sequence[Self], limit_of: Extrapolation) -> dict[str, float]:
        return limits.errors_left([run.problem for run in (self, *coarser)], limit_of)

    def why_no_limit(self, coarser: Sequence[Self]) -> str:
        return limits.why_none(self.problem, [run.problem for run in coarser])

    def diverges(self, observable: str, coarser: Sequence[Self]) -> bool:
        return observable in limits.diverging(self.problem, [run.problem for run in coarser])


class OscillatorKeys(InteractingKeys):
    t_max: Positive = 4.0
    a: Positive = 0.2
    beta: Positive = 1.0
    omega: NonNegative = 1.0
    mass: Positive = 1.0
    potential: values.Polynomial = "q^4"
    contour: Annotated[Contour | None, Word] = None
    samples: Samples = 20_000

    @property
    def kind(self) -> str:
        return "anharmonic"


class FieldKeys(InteractingKeys):
    n_x: Annotated[Side, pydantic.Field(ge=1)] = 8
    a_x: Positive = 0.2
    dimensions: Annotated[Dimensions, pydantic.Field(ge=1, le=3)] = 1
    t_max: Positive = 3.2
    a: Positive = 0.1
    beta: Positive = 0.4
    mass: NonNegative = 1.0
    potential: values.Polynomial = expressions.written({4: 1 / 24})
    samples: Samples = 2048
    renormalized: bool = False
    n_cluster: Annotated[Whole, pydantic.Field(ge=1)] | None = None

    @property
    def kind(self) -> str:
        return "thermal_field"
