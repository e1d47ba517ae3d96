"""From the arguments of `Problem.oscillator` and `Problem.field` to a validated problem."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from csqlib.arguments import require_positive, whole
from csqlib.model import resolution, smoothness
from csqlib.model.contours import MAX_CONTOUR, choose_contour, links_in
from csqlib.model.potentials import Potentials
from csqlib.model.texts import Texts, require_operator_names, spelt
from csqlib.polynomials.terms import count_components
from csqlib.thermal.counterterms import Counterterms
from csqlib.thermal.field import require_links

if TYPE_CHECKING:
    from csqlib.model.problem import Problem

FEWEST_LINKS = 4  # the fewest links that a fit needs
OF_THE_ANALYSIS = "fit_window", "t_late"  # keys on which no chain depends

_MOST_LATE = 8192  # links
_POSITIVE = "t_max", "a", "beta", "hbar", "a_x"
_NOT_NEGATIVE = "omega", "mass", "coupling"
_POLYNOMIALS = "potential", "quench", "drive"


def _real(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a real, finite number, not {value!r}")
    return float(value) + 0  # −0.0 becomes 0.0


def require_dimensions(dimensions: int) -> None:
    if dimensions not in (1, 2, 3):
        raise ValueError(f"dimensions counts those of space, and is 1, 2 or 3, not {dimensions!r}")


def counterterms(mass: float, a_x: float, dimensions: int, hbar: float, links: str) -> Counterterms:
    if links != "improved":
        raise ValueError(
            "renormalized needs links: improved, since its counterterms are those of continuous "
            "time, and plain links change the tadpole by a term in a²/a_x³"
        )
    return Counterterms(mass, a_x, dimensions, hbar)


@dataclass(frozen=True)
class Keys:
    """The arguments in one spelling, so that equal problems have equal keys."""

    values: dict[str, Any]

    @classmethod
    def of(cls, kind: str, given: Mapping[str, Any]) -> Keys:
        keys = {"kind": kind, **given}
        for name in keys.keys() & {*_POSITIVE, *_NOT_NEGATIVE, "quench_size"}:
            keys[name] = _real(name, keys[name])
            if name in _POSITIVE:
                require_positive(**{name: keys[name]})
            if name in _NOT_NEGATIVE and keys[name] < 0:
                raise ValueError(f"{name} must not be negative, and is {keys[name]:g}")
        require_links(keys["links"])
        keys["components"] = count_components(keys["components"], *map(keys.get, _POLYNOMIALS))
        for name in _POLYNOMIALS:
            keys[name] = None if keys[name] is None else spelt(name, keys[name])
        operators, parameters = keys["operators"] or {}, keys["parameters"] or {}
        require_operator_names(operators)
        keys["operators"] = {name: spelt(f"operators: {name}", O) for name, O in operators.items()}  # noqa: E741
        keys["parameters"] = {name: _real(name, value) for name, value in parameters.items()}
        if keys["fit_window"] is not None:
            keys["fit_window"] = tuple(_real("fit_window", t) for t in keys["fit_window"])
        keys["t_max"] = float(f"{links_in(keys['t_max'], keys['a']) * keys['a']:.12g}")
        if kind == "anharmonic":
            require_positive(mass=keys["mass"])
            keys["contour"] = choose_contour(keys["contour"], keys["quench"], keys["drive"])
        else:
            require_dimensions(keys["dimensions"])
            keys |= {name: whole(name, keys[name], 1) for name in ("n_x", "dimensions")}
            keys["renormalized"] = bool(keys["renormalized"])
            if keys["t_late"] is not None:
                keys["t_late"] = _real("t_late", keys["t_late"])
        return cls(keys)

    @property
    def _texts(self) -> Texts:
        keys = self.values
        texts = {name: keys[name] for name in _POLYNOMIALS if keys[name] is not None}
        texts |= {f"operators: {name}": text for name, text in keys["operators"].items()}
        return Texts(texts, keys["parameters"], keys["components"])

    def _potentials(self, texts: Texts) -> Potentials:
        keys, factors = self.values, (self.values["coupling"], self.values["quench_size"])
        if keys["kind"] == "anharmonic":
            found = texts.potentials(keys["mass"] * keys["omega"] ** 2, *factors)
            found.require_confining("omega")
            # The stored pilots of improved links count all of V as potential.
            return found if keys["links"] == "plain" else replace(found, stiffness=0.0, U=found.V)
        found = texts.potentials(keys["mass"] ** 2, *factors)
        if keys["renormalized"]:
            names = "mass", "a_x", "dimensions", "hbar", "links"
            found = found.bare(counterterms(*map(keys.__getitem__, names)))
        found.require_confining("mass")
        return found

    def problem(self, build: type[Problem]) -> Problem:
        keys, texts, is_field = self.values, self._texts, self.values["kind"] == "thermal_field"
        texts.require_known_names(keys)
        potentials = self._potentials(texts)
        operators = {
            name: potentials.like(texts.terms(f"operators: {name}"))
            for name in sorted(keys["operators"])  # their order does not make another problem
        }
        for name, operator in operators.items():
            if not operator.degree():
                raise ValueError(f"operators: {name} is a constant; give it a power of the field")
        shared = "a", "beta", "links", "hbar", "n_x", "a_x", "dimensions", *OF_THE_ANALYSIS
        problem = build(
            potentials,
            n_t=links_in(keys["t_max"], keys["a"]),
            contour=choose_contour(keys.get("contour"), keys["quench"], keys["drive"]),
            inertia=1.0 if is_field else keys["mass"],
            is_field=is_field,
            operators=operators,
            keys=keys,
            **{name: keys[name] for name in shared if name in keys},
        )
        _require_window(problem)
        _require_late(problem)
        resolution.require_free_modes(problem, keys["mass" if is_field else "omega"])
        if "drive" in texts.by_key:
            _require_drive(problem, texts)
        return problem


def _require_window(problem: Problem) -> None:
    if problem.fit_window is not None and not (
        len(problem.fit_window) == 2
        and 0 <= problem.window.start < problem.window.stop <= problem.n_t + 1
        and problem.fitted_links >= FEWEST_LINKS
    ):
        raise ValueError(
            f"fit_window is [first, last], two times up to t_max = {problem.t_max:.12g} that are "
            f"at least {FEWEST_LINKS} links apart"
        )


def _require_late(problem: Problem) -> None:
    if problem.t_late is None:
        return
    if not problem.has_lines:
        raise ValueError("t_late needs an interacting field in equilibrium, in 2+1 or 3+1")
    if not problem.t_max <= problem.t_late <= _MOST_LATE * problem.a:
        raise ValueError(
            f"t_late has to lie between t_max and {_MOST_LATE}·a = {_MOST_LATE * problem.a:g}, "
            f"and is {problem.t_late:g}"
        )


def _require_drive(problem: Problem, texts: Texts) -> None:
    def is_in_reach(n_t: int) -> bool:
        return replace(problem, n_t=n_t, a=problem.t_max / n_t).contour_links <= MAX_CONTOUR

    smoothness.require_few_links(problem.n_t)
    for t in problem.times:  # so that a pole at a site is named
        texts.terms("drive", t=t)
    smoothness.require_resolved(texts.drive_over, problem.t_max, problem.n_t, is_in_reach)
    smoothness.require_bounded(problem.potentials, problem.times)
