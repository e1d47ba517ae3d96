"""A result's error budget: its systematic errors, beside its statistical one."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from csqlib.analysis import fits, late, observables, systematics
from csqlib.model import resolution
from csqlib.model.keys import FEWEST_LINKS
from csqlib.model.problem import Problem
from csqlib.records.budget import IN_SHARES, LOWER_BOUND, UNKNOWN, Shift, peak_of, qualified
from csqlib.records.curves import Curve, Curves
from csqlib.sampling.chains import largest_error
from csqlib.solvers import SOLVERS
from csqlib.solvers.answer import Answer, Effort
from csqlib.statistics.jackknife import plus_minus
from csqlib.thermal.field import Undefined
from csqlib.types import Array, Arrays

_SOURCES = {"euclidean": "the Euclidean check", "range": "the self-energy beyond it"}
_SOURCES |= {"bath": "its mismatch", "embedded": "this answer", "knots": "a coarser fit of Σ"}
_SOURCES |= {"ladder": "a ladder of collisions", "pass": "the last pass"}
_WHY_UNKNOWN = {
    "time_step": "no approximation can estimate it, so sweep a",
    "method": "only the flow or an exact answer can tell how good this approximation is",
}
_SHORTER = 2 / 3  # the length of two trial windows, as a share of the fit's window
_ROUND_OFF = 1e-9  # of a fit's frequency


class Budget(NamedTuple):
    """The systematic errors by name. A term that is unknown is None."""

    problem: Problem
    terms: Mapping[str, Shift | None]

    @classmethod
    def of(cls, problem: Problem, answers: Mapping[str, Answer]) -> "Budget":
        """The errors from the time step and, for a field, from the volume.

        In equilibrium Hartree's answer is exact on improved links, and so can say nothing of them.
        """
        for method, answer in answers.items():
            if answer.in_another_box:  # it is in continuous time
                return cls(
                    problem,
                    {"volume": Shift(method, answer.moments, answer.in_another_box(), problem)},
                )
        known = {method: one.moments for method, one in answers.items() if SOLVERS[method].is_cheap}
        if (box := systematics.in_a_small_box(problem)) is not problem:
            methods, known = list(known), {}
            for method in methods:
                with suppress(Undefined):
                    known = {**known, method: systematics.roughly(box, method)}
        blind = "hartree" if problem.in_equilibrium and problem.links == "improved" else ""
        seeing = {method: found for method, found in known.items() if method != blind}
        terms = {"time_step": systematics.time_step(box, seeing)}
        if problem.is_field:
            terms["volume"] = systematics.volume(box, known)
        return cls(problem, terms)

    def plus(self, terms: dict[str, Shift | None]) -> "Budget":
        return self._replace(terms={**self.terms, **terms})

    @property
    def _further(self) -> list[str]:
        """The observables besides C that have a budget in shares of their peak."""
        found = [] if self.problem.is_even else ["mean", "connected"]
        moving = ["square", "equal_time", "equal_time_pi", "occupation", "energy"]
        return found if self.problem.in_equilibrium else found + moving

    def _shares(self, name: str) -> dict[str, float]:
        def share(shift: Shift) -> float:
            def of(moments: Arrays) -> Arrays:  # they may be those of a smaller box
                return moments if name in moments else observables.values(shift.problem, moments)

            return shift._replace(here=of(shift.here), there=of(shift.there)).share(name)

        return {term: share(shift) if shift else math.nan for term, shift in self.terms.items()}

    def _flag(self, name: str) -> str:
        """A term's flag in the table: its source, or that it is unknown or a lower bound.

        Hartree's answer gives only a lower bound on the error of improved links, since it has no
        collisions, which are most of that error.
        """
        if (shift := self.terms[name]) is None:
            return UNKNOWN
        bounded = (name, shift.source, self.problem.links) == ("time_step", "hartree", "improved")
        return LOWER_BOUND if bounded else shift.source

    def words(self, precision: float | None = None, statistics: float = 0.0) -> list[str]:
        """The budget of C in one sentence, those of other moments, and any advice."""
        parts = [f"statistics {_percent(statistics)}"] if statistics else []
        parts += map(self._term, self.terms)
        said = [f"the error budget of C, in shares of its peak: {', '.join(parts)}"]
        for moment in self._further:
            terms = [
                f"{term.replace('_', ' ')} {qualified(_percent(share), self._flag(term))}"
                for term, share in self._shares(moment).items()
            ]
            said.append(f"that of {IN_SHARES[f'budget_{moment}']}: {', '.join(terms)}")
        return said + self._advice(precision)

    def _term(self, name: str) -> str:
        shift, words = self.terms[name], name.replace("_", " ")
        if shift is None:
            return f"{words} unknown ({_WHY_UNKNOWN.get(name, 'no approximation can estimate it')})"
        how = f"from {_SOURCES.get(shift.source) or SOLVERS[shift.source].title}"
        if name == "volume" and "memory" in shift.here:
            how += ", in another box"
        elif name == "volume":
            box = systematics.in_a_small_box(self.problem)
            how += "" if box is self.problem else f", for the smaller n_x = {box.n_x}"
            how += f", against a box {systematics.box_factor(box)} times as long"
        return f"{words} {qualified(_percent(shift.share()), self._flag(name))} ({how})"

    def _advice(self, precision: float | None) -> list[str]:
        problem, shift = self.problem, self.terms.get("time_step")
        if not (precision and shift and shift.share() > precision):
            return []
        finer = resolution.spacing_under(problem, problem.a * math.sqrt(precision / shift.share()))
        other = ", and links: improved would need fewer links" if problem.links == "plain" else ""
        return [
            f"the time step's error is larger than the precision of {_percent(precision)} "
            f"that is asked for, for which {finer} would do{other}"
        ]

    def add_to(self, curves: Curves, precision: float | None = None) -> list[str]:
        """Add the budget's rows to the curves, and return them as notes."""
        C = curves.one("two_point").estimate
        if C.blocks > 1:
            curves.append(Curve.plain("budget", largest_error(C), state="statistics", flag="flow"))
        further = [name for name in self._further if curves.all(name)]
        for name in further if C.blocks > 1 else ():
            own = curves.one(name)
            share = abs(own.error).max() / peak_of(name, own.value)
            curves.append(Curve.plain(f"budget_{name}", share, state="statistics", flag="flow"))
        rows = {"budget": "two_point"} | {f"budget_{name}": name for name in further}
        for row, moment in rows.items():
            for term, share in self._shares(moment).items():
                curves.append(Curve.plain(row, share, state=term, flag=self._flag(term)))
        said = self.words(precision, largest_error(C))
        if late.has_lines(curves):
            return said + self._add_lines(curves)
        line = (
            "thermal_mass" if self.problem.is_field else "gap" if curves.all("gap") else "frequency"
        )
        for name in line, "damping":
            said += [self._add_fit(curves, fit) for fit in curves.all(name) if _is_at_rest(fit)]
        return said

    def _add_fit(self, curves: Curves, fit: Curve) -> str:
        problem, name, terms = self.problem, fit.observable, []
        for term, shift in self.terms.items():
            if shift and not (name == "damping" and shift.source == "hartree"):
                here = fits.at_rest(problem, name, fits.fitted_part(problem, shift.here))
                there = fits.at_rest(shift.problem, name, fits.fitted_part(problem, shift.there))
                terms.append((term, abs(there - here), self._flag(term)))
            else:
                terms.append((term, math.nan, UNKNOWN))
        C = fits.fitted_part(problem, curves.values)
        if (size := by_the_line(problem, name)) is not None:
            terms.append(("window", size, "resummed"))
        elif (size := by_the_window(problem, name, C)) is not None:
            terms.append(
                ("window", size, LOWER_BOUND if problem.is_field and problem.interacts else "flow")
            )
        return self._stated(curves, fit, terms)

    def _add_lines(self, curves: Curves) -> list[str]:
        """Add the terms at k = 0 and those of late C, and each line's whole systematic error."""
        problem, C = self.problem, curves.one("two_point_late")
        moved: dict[str, Arrays] = {}
        for term, shift in self.terms.items():
            share = math.nan
            if shift:
                here, there = (late.values(problem, one, C.axes["t_late"]) for one in shift[1:3])
                moved[term] = {name: abs(there[name] - here[name]) for name in here}
                share = moved[term]["two_point_late"].max() / abs(C.value).max()
            curves.append(
                Curve.plain("budget_two_point_late", share, state=term, flag=self._flag(term))
            )
        if ladder := moved.get("diffusion"):  # it may push a line out of the band, and so narrow it
            ladder["damping"] = np.maximum(ladder["damping"], ladder["frequency"] / 2)
        if "volume" in moved:
            late.flag_what_the_box_moves(curves, moved["volume"]["damping"])
        bound = "" if all(self.terms.values()) else LOWER_BOUND
        for name in "frequency", "damping":
            total = np.sqrt(
                sum((by_name[name] ** 2 for by_name in moved.values()), 0 * curves.one(name).value)
            )
            curves.append(
                Curve.plain(f"systematic_{name}", total, flag=bound, axes=curves.one(name).axes)
            )
        said = []
        for name in "thermal_mass", "damping":
            sizes = {term: by_name[name].flat[0] for term, by_name in moved.items()}
            terms = [(term, sizes.get(term, math.nan), self._flag(term)) for term in self.terms]
            said.append(self._stated(curves, curves.one(name), terms))
        return said

    def _stated(self, curves: Curves, fit: Curve, terms: list[tuple[str, float, str]]) -> str:
        """Add these terms of a number at k = 0, each with its size and flag, and give a note."""
        problem, name = self.problem, fit.observable
        least = _ROUND_OFF * curves.one("frequency").value[0, 0]
        terms = [(term, 0.0 if size < least else size, flag) for term, size, flag in terms]
        curves += [Curve.plain(f"budget_{name}", v, state=s, flag=f) for s, v, f in terms]
        value, error = (float(np.ravel(x)[0]) for x in (fit.value, fit.error))
        parts = ", ".join(f"{s.replace('_', ' ')} {qualified(f'{v:.2g}', f)}" for s, v, f in terms)
        whose = "the first component's" if problem.distinct > 1 else "the"
        subject = f"{whose} {name.replace('_', ' ')} {plus_minus(value, error * (error > least))}"
        return f"{subject} has the systematic errors: {parts}" if abs(value) > least else ""


def by_the_line(problem: Problem, name: str) -> float | None:
    """How far the resummed answer's fit is from its own line, for a field that has that answer."""
    if not (problem.is_field and problem.interacts):
        return None
    continuous = problem.finer(1)
    try:
        found = SOLVERS["resummed"].solve(continuous, Effort(continuous=True)).moments
    except Undefined:
        return None
    fitted = fits.at_rest(continuous, name, fits.fitted_part(continuous, found))
    return abs(fitted - late.modes(problem, found).lines[int(name == "damping"), 0])


def by_the_window(problem: Problem, name: str, C: Array) -> float | None:
    """The most that a fit moves if it takes only the first or the last two thirds of its window."""
    links = round(_SHORTER * problem.fitted_links)
    if links < FEWEST_LINKS:
        return None
    first, last = problem.window.start, problem.window.stop - 1
    windows = problem.a * np.array([[first, first + links], [last - links, last]])
    moved = [fits.at_rest(replace(problem, fit_window=tuple(one)), name, C) for one in windows]
    return float(abs(np.array(moved) - fits.at_rest(problem, name, C)).max())


def _is_at_rest(fit: Curve) -> bool:
    return not ("k" in fit.axes and fit.axes["k"][0] > 0)


def _percent(share: float) -> str:
    if share < 1e-4:
        return "under 0.01%"
    return f"{100 * share:.2g}%" if share < 0.1 else f"{share:.0%}"
