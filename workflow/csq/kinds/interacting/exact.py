"""The exact moments where there are any, and the verdicts that they give."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from csq.kinds.interacting import fits
from csq.kinds.interacting.approximations import connected
from csq.kinds.interacting.keys import InteractingKeys
from csq.kinds.interacting.measure import flat
from csq.kinds.interacting.observables import derived
from csq.stages.curved.compare import judged
from csq.store.checks import Check
from csq.store.curves import Curve, Curves
from csqlib.exact.thermal import Answer, Theory
from csqlib.exact.transfer import Ring
from csqlib.polynomials.convert import polynomial
from csqlib.statistics.jackknife import Estimate
from csqlib.types import Arrays

_SETTLED_GRID = 1e-4  # an exact answer that its grid moves by less of the peak is always usable
_GRID_SHARE = 0.3  # it is also usable if it moves by less than this share of the median error
_UNSETTLED_GRID = 1e-2  # one that moves by more of the peak is never usable
_SMOOTH = 200  # times at which the continuum is drawn


class Exact(NamedTuple):
    """The exact answers for the field, and for those operators whose grid has converged."""

    field: Answer
    operators: dict[str, Answer]

    def moments(self, keys: InteractingKeys) -> Arrays:
        found = {name: getattr(self.field, name) for name in ("two_point", "mean", "square")}
        for name, (mean, _, pairs, _) in self.operators.items():
            found[f"mean_{name}"] = mean
            found[f"connected_{name}"] = connected(keys, pairs, mean * np.ravel(mean)[0])
        return found


def theory_of(keys: InteractingKeys) -> Theory:
    field = keys.field
    lattice = field.n_x, field.a_x, field.dimensions
    return Theory(
        field.V, *lattice, field.inertia, field.hbar, keys.link_masses, components=keys.components
    )


def _answer(keys: InteractingKeys, operator: Any = None) -> Answer | None:
    lattice = keys.n_t, keys.a, keys.beta
    if keys.in_equilibrium:
        return theory_of(keys).equilibrium(*lattice, keys.path, operator)
    return theory_of(keys).quench(polynomial(keys.Q or {}), *lattice, keys.D, operator)


def _allowed_change(found: Estimate) -> float:
    """The share of its peak by which an exact answer may depend on its grid, for this estimate."""
    relative = np.median(abs(found.error)) / abs(found.value).max()
    return float(np.clip(_GRID_SHARE * relative, _SETTLED_GRID, _UNSETTLED_GRID))


def sound_answer(keys: InteractingKeys, curves: Curves) -> tuple[Exact | None, list[Check]]:
    """The exact answer if it is accurate enough to judge these estimates, and its grid's check."""
    field, grid = _answer(keys), []
    if field is None:
        return None, []
    if field.change:
        limit = _allowed_change(curves.one("two_point").estimate)
        moved = f"the exact answer changes by {field.change:.1g} of its peak with its grid in q"
        if field.change > limit:
            if finer := keys.finer_spacing():
                detail = f"{moved}, since {keys.too_coarse(finer)}"
                return None, [Check("grid", "inconclusive", field.change, limit, detail)]
            return None, []  # too many states are excited for any grid that fits
        grid.append(Check("grid", "pass", field.change, limit, moved))
    operators = {}
    for name, operator in keys.polynomials.items():
        own = _answer(keys, operator)
        if own and own.change <= _allowed_change(curves.one(f"connected_{name}").estimate):
            operators[name] = own
    return Exact(field, operators), grid


def checks(keys: InteractingKeys, curves: Curves, exact: Exact) -> list[Check]:
    """Fill in the exact column, and judge the moments and the fits."""
    moments, found = exact.moments(keys), []

    def judge(row: str, answer: Answer, order: int, precision: float = math.inf) -> None:
        """Check one row against the exact answer. Only correlators are held to a precision."""
        name = row.removesuffix("_plain")
        size = abs(answer.two_point if name.startswith(("two", "con")) else answer.square).max()
        size = size**0.5 if name.startswith("mean") else size
        peak = abs(moments[name]).max() if name.startswith("connected") else size
        options = {"peak": peak, "floor": answer.change * size, "precision": precision}
        for curve in curves.all(row):
            curve.exact = flat(moments[name])
            found.append(judged(keys, curves, row, [curve], order=max(2, order), **options))

    judge("two_point", exact.field, 2, precision=0.05)
    for row in "two_point_plain", "mean", "square":
        judge(row, exact.field, 2)
    for name, answer in exact.operators.items():
        degree = keys.polynomials[name].degree()
        judge(f"connected_{name}", answer, 2 * degree, precision=0.05)
        judge(f"connected_{name}_plain", answer, 2 * degree)
        judge(f"mean_{name}", answer, degree)
    for observable in derived(keys):
        with suppress(KeyError):  # it needs an operator that has no exact answer
            curves.one(observable.name).exact = flat(observable.value(keys, moments))
    return found + _fits(keys, curves, moments)


def _fits(keys: InteractingKeys, curves: Curves, moments: Arrays) -> list[Check]:
    """Check each fit against the same fit to the exact C, and the gap against the exact levels.

    Those levels are the transfer matrix's own.
    """
    if not curves.all("frequency"):
        return []
    C, found = fits.fitted_part(keys, moments), []
    for name, fit_to in fits.fits_of(keys, curves.one("frequency").estimate.value).items():
        curve = curves.one(name)
        curve.exact = fit_to(C)(C)
        floor = 1e-6 / keys.t_max  # the tolerance of the fit's iteration
        check = judged(keys, curves, name, [curve], floor=floor, precision=math.inf)
        says_nothing = name == "damping" and all(curve.flag) and check.verdict != "fail"
        found += [] if says_nothing else [check]
    for gap in curves.all("gap"):
        ring = theory_of(keys).ring
        assert ring is not None
        gap.exact = ring.lattice_gap(keys.a).value[0]
        gap.reference = gap.continuum = ring.gap().value[0]
        found.append(judged(keys, curves, "gap", [gap], floor=1e-6 * gap.exact))
    return found


def add_references(keys: InteractingKeys, curves: Curves) -> None:
    """Fill in the reference of C in equilibrium: an oscillator's continuum, or the free field.

    A run with distinct components has neither.
    """
    two_point = curves.one("two_point")
    if keys.distinct > 1:
        return
    if not keys.is_field:
        fine = np.linspace(0, keys.t_max, _SMOOTH + 1)
        ring = Ring(keys.field.V, keys.field.inertia, keys.hbar, components=keys.components)
        found = ring.continuum(np.r_[keys.times, fine], keys.beta)
        if np.isfinite(found.change):
            two_point.reference = two_point.continuum = found.value[: keys.n_t + 1]
            curves.append(Curve.plain("continuum", found.value[keys.n_t + 1 :], t=fine))
    elif keys.stiffness:
        free = replace(theory_of(keys), V=polynomial({2: keys.stiffness / 2}))
        two_point.reference = free.free(keys.n_t, keys.a, keys.beta, keys.path).two_point.ravel()
