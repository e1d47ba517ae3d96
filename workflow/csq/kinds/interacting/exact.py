"""The exact moments where there are any, and the verdicts that they give."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from csq.kinds.interacting import fits
from csq.kinds.interacting.beside import connected
from csq.kinds.interacting.keys import InteractingKeys
from csq.kinds.interacting.measure import flat
from csq.kinds.interacting.observables import derived
from csq.stages.curved.compare import judged
from csq.store.checks import Check
from csq.store.curves import Curve, Curves
from csqlib.actions.potential import polynomial
from csqlib.exact.thermal import Answer, Theory
from csqlib.exact.transfer import Ring
from csqlib.statistics.jackknife import Estimate
from csqlib.types import Arrays

_SETTLED_GRID = 1e-4  # of the peak: an exact answer that moves by less is sound at any error
_GRID_SHARE = 0.3  # of the median error, under which it is sound too
_UNSETTLED_GRID = 1e-2  # of the peak: one that moves by more is sound at no error
_SMOOTH = 200  # times at which the continuum is drawn


class Exact(NamedTuple):
    """That of the field, and those of the operators that have a sound one."""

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
    return Theory(field.V, field.n_x, field.a_x, field.dimensions, field.inertia, field.hbar)


def _answer(keys: InteractingKeys, operator: Polynomial | None = None) -> Answer | None:
    lattice = keys.n_t, keys.a, keys.beta
    if keys.in_equilibrium:
        return theory_of(keys).equilibrium(*lattice, keys.path, operator)
    return theory_of(keys).quench(polynomial(keys.Q or {}), *lattice, keys.D, operator)


def _allowed_change(found: Estimate) -> float:
    """By how much of its peak an exact answer may move with its grid, to judge this estimate."""
    relative = np.median(abs(found.error)) / abs(found.value).max()
    return float(np.clip(_GRID_SHARE * relative, _SETTLED_GRID, _UNSETTLED_GRID))


def sound_answer(keys: InteractingKeys, curves: Curves) -> tuple[Exact | None, list[Check]]:
    """The exact answer if it can judge these estimates; and the check of any grid."""
    field, grid = _answer(keys), []
    if field is None:
        return None, []
    if field.change:
        limit = _allowed_change(curves.one("two_point").estimate)
        moved = f"the exact answer moves by {field.change:.1g} of its peak with its grid"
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
        """A mean's precision is not asked for: it is that of the correlator."""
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
    """The same fits to the exact curve, and for the gap the transfer matrix's own levels."""
    if not curves.all("frequency"):
        return []
    C, found = fits.fitted_part(keys, moments), []
    for name, fit_to in fits.fits_of(keys, curves.one("frequency").estimate.value).items():
        curve = curves.one(name)
        curve.exact = fit_to(C)(C)
        floor = 1e-6 / keys.t_max  # that of the fit's iteration
        check = judged(keys, curves, name, [curve], floor=floor, precision=math.inf)
        says_nothing = name == "damping" and all(curve.flag) and check.verdict != "fail"
        found += [] if says_nothing else [check]
    for gap in curves.all("gap"):
        ring = Ring(keys.field.V, keys.field.inertia, keys.hbar)
        gap.exact = ring.lattice_gap(keys.a).value[0]
        gap.reference = gap.continuum = ring.gap().value[0]
        found.append(judged(keys, curves, "gap", [gap], floor=1e-6 * gap.exact))
    return found


def add_references(keys: InteractingKeys, curves: Curves) -> None:
    """In equilibrium, C stands beside an oscillator's continuum, or beside the free field."""
    two_point = curves.one("two_point")
    if not keys.is_field:
        fine = np.linspace(0, keys.t_max, _SMOOTH + 1)
        ring = Ring(keys.field.V, keys.field.inertia, keys.hbar)
        found = ring.continuum(np.r_[keys.times, fine], keys.beta)
        if np.isfinite(found.change):
            two_point.reference = two_point.continuum = found.value[: keys.n_t + 1]
            curves.append(Curve.plain("continuum", found.value[keys.n_t + 1 :], t=fine))
    elif keys.stiffness:
        free = replace(theory_of(keys), V=polynomial({2: keys.stiffness / 2}))
        two_point.reference = free.free(keys.n_t, keys.a, keys.beta, keys.path).two_point.ravel()
