"""The limit of a sweep: value = limit + slope·key^power, at the points that its runs share.

The runs are independent. Real and imaginary parts are fitted apart, each weighted by its errors.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from csq.stages.verdicts import ROUND_OFF, agreement
from csq.store.checks import Check
from csq.store.curves import Curve, Curves
from csq.studies.study import Limit
from csqlib.statistics.jackknife import Estimate
from csqlib.types import Array

_POOR = 1e-3  # the chance of a worse fit at any point, under which it is a poor one
DIAGNOSTICS = "sign", "acceptance", "unsolved", "identity"


class Fit(NamedTuple):
    """Straight lines through [run, …]."""

    factors: Array  # the limit is the sum of these times the values
    limit: Array
    error: Array
    slope: Array
    chi2: Array

    @classmethod
    def of(cls, x: Array, values: Array, errors: Array) -> "Fit":
        floor = ROUND_OFF * abs(values).max() + 1e-150
        sigma, x = np.maximum(errors, floor), x.reshape(-1, *[1] * (values.ndim - 1))
        weights = (sigma.min(axis=0) / sigma) ** 2
        weights /= weights.sum(axis=0)
        offset = x - (middle := np.sum(weights * x, axis=0))
        tilt = weights * offset / np.sum(weights * offset**2, axis=0)
        factors = weights - middle * tilt
        limit, slope = np.sum(factors * values, axis=0), np.sum(tilt * values, axis=0)
        chi2 = np.sum(((values - limit - slope * x) / sigma) ** 2, axis=0)
        return cls(factors, limit, np.sqrt(np.sum((factors * errors) ** 2, axis=0)), slope, chi2)

    def chance(self, blocks: int) -> Array:
        """Of a larger χ², where the errors come from so many blocks."""
        freedom = len(self.factors) - 2
        return scipy.special.fdtrc(freedom, blocks - 1, self.chi2 / freedom)


def _places(curves: Sequence[Curve]) -> dict[tuple[str, ...], tuple[Curve, int]]:
    """Each point by its t and x, to ten digits: never by its index."""
    places: dict[tuple[str, ...], tuple[Curve, int]] = {}
    for curve in curves:
        t, x = (
            np.broadcast_to(at, curve.estimate.value.shape).ravel() for at in (curve.t, curve.x)
        )
        t, x = (np.where(abs(at) < 1e-12 * abs(at).max(), 0, at) for at in (t, x))
        places |= {(f"{t[n]:.10g}", f"{x[n]:.10g}"): (curve, n) for n in range(t.size)}
    return places


def extrapolate(
    limit: Limit, runs: Sequence[tuple[Curves, Sequence[Check]]]
) -> tuple[list[Curve], list[Check]]:
    """From the curves and checks of the limit's points."""
    x = np.array([float(point.swept[limit.key]) for point in limit.points]) ** limit.power
    order = np.argsort(x)
    x, runs = x[order] / x.max(), [runs[n] for n in order]
    coarsest = f"{limit.key} = {float(limit.points[order[-1]].swept[limit.key]):.4g}"
    run = limit.points[0].run
    known = run.reaches_continuum(limit.key)
    curves, checks = [], []
    for name, state in dict.fromkeys(
        (c.observable, c.state) for c in runs[0][0] if c.estimate.blocks
    ):
        places = [_places(found.all(name, state)) for found, _ in runs]
        shared = [at for at in places[0] if all(at in others for others in places)]
        if run.is_indexed(name) and len(set(map(len, places))) > 1:
            words = (
                f"{name} has only an index, and its length differs between the runs; give it axes"
            )
            checks.append(Check(f"fit_{name}", "inconclusive", math.nan, math.nan, words))
        elif shared and name not in DIAGNOSTICS and run.has_limit(name):
            sources = [[own[at] for at in shared] for own in places]
            curve, judged = _limit(x, sources, coarsest, known)
            curves.append(curve)
            checks += judged
    if not checks:
        words = (
            "the runs share no point (t, x); take values whose lattices meet, or a single number"
        )
        return [], [Check("extrapolation", "inconclusive", math.nan, math.nan, words)]
    if any(check.verdict != "pass" for _, judged in runs for check in judged):
        doubt = "not every run is a pass"
        checks = [replace(c, verdict="inconclusive").noting(doubt) for c in checks]
    return curves, checks


def _limit(
    x: Array, sources: list[list[tuple[Curve, int]]], coarsest: str, known: bool
) -> tuple[Curve, list[Check]]:
    """One observable's, from [run][point], with the finest run first."""

    def entry(curve: Curve, name: str, n: int) -> complex:
        column = np.asarray(getattr(curve.estimate if name in ("value", "error") else curve, name))
        return column.flat[n if column.size > 1 else 0]

    def parts(name: str) -> Array:
        """[run, point, real or imaginary]."""
        z = [[entry(curve, name, n) for curve, n in own] for own in sources]
        return np.array(z, complex)[..., None].view(float)

    first = sources[0][0][0]
    single, real = (
        not first.estimate.value.ndim and len(sources[0]) == 1,
        np.isrealobj(first.estimate.value),
    )

    def joined(pairs: Array) -> Array:
        z = pairs[..., 0] if real else pairs[..., 0] + 1j * pairs[..., 1]
        return z[0] if single else z

    values, errors, blocks = (
        parts("value"),
        parts("error"),
        min(own[0][0].estimate.blocks for own in sources),
    )
    fit, name = Fit.of(x, values, errors), f"{first.observable} {first.state}".strip()
    estimate = Estimate(np.asarray(joined(fit.limit)), np.asarray(joined(fit.error)), blocks, 0.0)
    t, at = (parts(axis)[0, 0, 0] if single else parts(axis)[0, :, 0] for axis in "tx")
    curve = Curve(first.observable, estimate, t, at, first.state)
    curve.bias = joined(np.sum(fit.factors * parts("bias"), axis=0))
    quality = _quality(f"fit_{name}", x, values, errors, blocks, coarsest)
    curve.flag = "" if quality.verdict == "pass" or len(x) == 2 else "poor fit"
    continuum = joined(parts("continuum")[0])
    if not (known and np.isfinite(continuum).all()):
        return curve, [quality]

    curve.exact = curve.reference = continuum
    check = agreement(f"continuum_{name}", estimate, continuum + curve.bias, samples=10**9)
    if check.verdict == "inconclusive":
        check = replace(
            check,
            detail=check.detail.partition(";")[0] + "; take more samples",
            samples_needed=math.nan,
        )
    # The same fit to the lattices' exact values shows what the higher powers leave.
    left = abs(np.sum(fit.factors * parts("exact"), axis=0) - parts("continuum")[0])
    higher = np.isfinite(left).all() and np.any(
        left > np.maximum(fit.error, ROUND_OFF * abs(values).max())
    )
    if higher or (check.verdict == "fail" and quality.verdict != "pass"):
        remark = "higher powers move the limit by more than its error: take finer runs"
        check = replace(check, verdict="inconclusive").noting(remark)
    return curve, [quality, check]


def _quality(
    name: str, x: Array, values: Array, errors: Array, blocks: int, coarsest: str
) -> Check:
    if len(x) == 2:
        words = "two runs cannot tell whether the fit holds; add a third"
        return Check(name, "inconclusive", math.nan, _POOR, words)
    noisy = (errors > ROUND_OFF * abs(values).max()).any(axis=0)
    count = max(1, noisy.sum())

    def chance_of(runs: int) -> float:
        fit = Fit.of(x[:runs], values[:runs], errors[:runs])
        return float(min(1, count * np.min(fit.chance(blocks), where=noisy, initial=1)))

    chi2 = np.sum(Fit.of(x, values, errors).chi2, where=noisy) / count / (len(x) - 2)
    found = chance_of(len(x))
    words = f"χ²/dof = {chi2:.2f} over {len(values[0])} points, the worst with p = {found:.2g}"
    if found >= _POOR:
        return Check(name, "pass", found, _POOR, words)
    if len(x) == 3 or chance_of(len(x) - 1) >= _POOR:
        words += f"; the coarsest run, {coarsest}, does not belong: drop it, and add a finer one"
    else:
        words += (
            f"; no better without the coarsest run, {coarsest}: take finer ones, or another power"
        )
    return Check(name, "inconclusive", found, _POOR, words)
