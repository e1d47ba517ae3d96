"""The limit of a sweep: value = limit + slope·key^power, at the points that its runs share.

The runs are independent. Real and imaginary parts are fitted apart, each weighted by its errors.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from csqlib.analysis import limit_budget, usable
from csqlib.analysis.matching import Shared, Unmatched
from csqlib.analysis.straight_lines import Fit, propagated
from csqlib.analysis.verdicts import ROUND_OFF, agreement
from csqlib.records.checks import Check
from csqlib.records.curves import Curve, Curves, source_of
from csqlib.statistics.blocks import BLOCKS
from csqlib.statistics.jackknife import Estimate
from csqlib.types import Array

Judged = Sequence[tuple[str, Sequence[Check]]]  # each run's name and checks

_POOR = 1e-3  # a fit is poor if its p-value, corrected for the number of points, is under this
_STRAIGHT = 3e-4  # of the peak: what stands for the error of a solver's value, in judging a fit


@dataclass(frozen=True)
class _Sweep:
    """The runs of a limit, the finest first."""

    x: Array  # key^power, as a share of the largest
    names: list[str]  # such as "a = 0.25"
    samples: int  # the fewest of any run
    chains: int

    def distinct(self, runs: int | None = None) -> int:
        """How many different values the key has, among so many of the finest runs."""
        return len({f"{x:.9g}" for x in self.x[:runs]})


def extrapolate(
    runs: Sequence[tuple[Curves, Sequence[Check]]],
    key: str,
    values: Sequence[float],
    power: float,
    *,
    observables: Collection[str],
    samples: int,
    chains: int,
    indexed: Collection[str] = (),
    is_continuum: bool = False,
    errors_left: Mapping[str, float] | None = None,
) -> tuple[Curves, list[Check]]:
    """The curves at key^power = 0, with their budget, and their checks.

    Args:
        runs: the curves and the checks of each run. Their curves are lists of points.
        key: the name of what differs between the runs, such as "a".
        values: its value in each run.
        power: the power of the key in which the runs approach their limit.
        observables: the names of those that have a limit.
        samples: the fewest that a chain of any run has, for a check's advice.
        chains: the fewest that any run has, likewise.
        indexed: the observables whose x is only an index.
        is_continuum: whether the limit is to be held against each curve's `continuum`.
        errors_left: the share of each term of the finest run's budget that the limit keeps.
    """
    x = np.array(values, float) ** power
    order = np.argsort(x)
    sweep = _Sweep(x[order] / x.max(), [f"{key} = {values[n]:.4g}" for n in order], samples, chains)
    results = [runs[n][0] for n in order]
    judged = [(name, list(runs[n][1])) for name, n in zip(sweep.names, order, strict=True)]

    curves, steeper, checks = Curves(), Curves(), []
    sampled = [(c.observable, c.state) for c in results[0] if c.estimate.blocks]
    for observable, state in dict.fromkeys(sampled):
        if observable not in observables:
            continue
        name = f"{observable} {state}".strip()
        own = [found.all(observable, state) for found in results]
        try:
            shared = Shared.of(own, observable in indexed)
        except Unmatched as error:
            checks.append(replace(untold(f"fit_{name}", str(error)), observables=[observable]))
            continue
        if not shared:
            continue
        quality = _quality(f"fit_{name}", sweep, shared)
        poor = quality.verdict != "pass" and sweep.distinct() > 2
        curve = _limit(sweep, shared)
        curves.append(curve)
        steeper.append(_limit(replace(sweep, x=sweep.x**2), shared))
        new = [_flagged(curve, quality, sweep, shared) if poor else quality]
        continuum = shared.column("continuum")[0]
        if is_continuum and np.isfinite(continuum).any() and _has_noise(shared):
            curve.exact = curve.reference = shared.like_a_run(continuum)
            new.append(_against_continuum(f"continuum_{name}", sweep, shared, poor))
        checks += [replace(check, observables=[observable]) for check in new]
    if not checks:
        remedy = "take spacings that have points in common, or extrapolate a single number"
        return curves, [untold("extrapolation", f"the runs share no point (t, x); {remedy}")]

    checks = _with_their_momenta(curves, checks)
    for curve in curves:  # a limit rests on what its runs rest on
        curve.flag_the_rest(source_of(results[0].all(curve.observable, curve.state)))
    budget = limit_budget.rows(results[0], curves, steeper, errors_left or {})
    checks[0] = checks[0].with_notes(*limit_budget.words(budget))
    return Curves(curves + budget), [_doubted(c, judged) for c in checks] + _inherited(judged)


def untold(name: str, why: str, limit: float = math.nan) -> Check:
    """A check that could not be made."""
    return Check(name, "inconclusive", math.nan, limit, why)


def _inherited(judged: Judged) -> list[Check]:
    """A tripped guard for the limit, if any of its runs is unusable."""
    faults = [f"{fault} at {name}" for name, checks in judged for fault in usable.faults(checks)]
    if not faults:
        return []
    why = f"a limit is unusable if any of its runs is: {', '.join(faults)}"
    return [replace(untold("runs", why), guard=True)]


def _doubted(check: Check, judged: Judged) -> Check:
    """Make a check inconclusive if its observable is in doubt in some runs.

    A fail stays, with those runs as its likely cause.
    """
    runs = [
        name
        for name, checks in judged
        if any(own.verdict != "pass" for own in usable.bearing_on(check.observables, checks))
    ]
    if not runs:
        return check
    doubt = f"not every run is a pass ({', '.join(runs)})"
    if check.verdict == "fail":
        return check.noting(f"the likely cause: {doubt}")
    return replace(check, verdict="inconclusive").noting(doubt)


def _joined(parts: Array) -> Array:
    return parts[..., 0] + 1j * parts[..., 1]


def _blocks(shared: Shared) -> int:
    return min(curves[0].estimate.blocks for curves in shared.runs)


def _has_noise(shared: Shared) -> bool:
    """Whether the values were sampled. A solver without noise gives a single block."""
    return _blocks(shared) > 1


def _limit(sweep: _Sweep, shared: Shared) -> Curve:
    fit = Fit.of(sweep.x, shared.parts("value"), shared.parts("error"))
    bias = np.sum(fit.factors * shared.parts("bias"), axis=0)
    value, error, bias = (shared.like_a_run(_joined(z)) for z in (fit.limit, fit.error, bias))
    estimate = Estimate(np.asarray(value), np.asarray(error), _blocks(shared), 0.0)
    axes = "t", "x", "k", "omega", "component"
    at: dict[str, Any] = {name: shared.like_a_run(shared.column(name)[0]) for name in axes}
    first = shared.runs[0][0]
    flags = _flaws(shared)
    flag = flags[0] if len(set(flags)) == 1 else flags
    return Curve(first.observable, estimate, state=first.state, bias=bias, flag=flag, **at)


def _flaws(shared: Shared) -> list[str]:
    """For each point, the flag of the finest run in which it is unusable."""
    name = shared.runs[0][0].observable
    by_point = zip(*shared.column("flag"), strict=True)
    return [next((str(f) for f in flags if usable.flaw(name, f)), "") for flags in by_point]


def _flagged(curve: Curve, poor: Check, sweep: _Sweep, shared: Shared) -> Check:
    """Flag a poor fit. Low momenta may reach their limit on lattices where high ones do not."""
    k = shared.column("k")[0]
    momenta = np.unique(k[np.isfinite(k)])
    sound = [one for one in momenta if _quality("", sweep, shared.at(k == one)).verdict == "pass"]
    if len(sound) in (0, len(momenta)):
        curve.flag = "poor fit"
        return poor
    curve.flag = np.where(np.isin(k, sound), curve.flag, "poor fit").tolist()
    return poor.noting(f"the fit holds at k = {', '.join(f'{one:.3g}' for one in sound)}")


def _with_their_momenta(curves: Curves, checks: Sequence[Check]) -> list[Check]:
    """Flag all curves at the momenta where C extrapolates poorly, and doubt their checks.

    What is fitted to C has no limit there either, however straight its own extrapolation is.
    """
    points = [point for C in curves.all("two_point") for point in np.broadcast(C.k, C.flag)]
    poor = [k for k, flag in points if flag == "poor fit"]
    doubted = set()
    for curve in curves:
        if (own := np.isin(curve.k, poor)).any():
            curve.flag = np.where(own, "poor fit", curve.flag).tolist()
            doubted.add(f"fit_{curve.observable} {curve.state}".strip())
    why = "C has a poor fit at some of these momenta, which are flagged"
    return [
        replace(check, verdict="inconclusive").noting(why)
        if check.check in doubted and check.verdict == "pass"
        else check
        for check in checks
    ]


def _quality(name: str, sweep: _Sweep, shared: Shared) -> Check:
    x, values, errors = sweep.x, shared.parts("value"), shared.parts("error")
    if sweep.distinct() < 3:
        why = "runs at only two values cannot tell whether the fit holds; add a third"
        return untold(name, why, _POOR)
    blocks = _blocks(shared)
    if not _has_noise(shared):
        errors, blocks = np.full(values.shape, _STRAIGHT * abs(values).max()), BLOCKS
    # A point without noise can show that the fit is poor, but cannot do so by chance.
    noisy = (errors > ROUND_OFF * abs(values).max()).any(axis=0)
    trials = max(1, noisy.sum())

    def chance_of(runs: int) -> float:
        fit = Fit.of(x[:runs], values[:runs], errors[:runs])
        return float(np.minimum(1, trials * fit.chance(blocks).min()))

    chi2 = Fit.of(x, values, errors).chi2.sum() / trials / (len(x) - 2)
    found = chance_of(len(x))
    words = f"χ²/dof = {chi2:.3g} over {len(values[0])} points, the worst with p = {found:.2g}"
    if not _has_noise(shared):
        words += f", if each value may miss the line by {_STRAIGHT:.2%} of the peak"
    if found >= _POOR:
        return Check(name, "pass", found, _POOR, words)
    coarsest = f"the coarsest run, {sweep.names[-1]}"
    if sweep.distinct(len(x) - 1) < 3 or chance_of(len(x) - 1) >= _POOR:
        advice = f"{coarsest}, does not belong: drop it, and add a finer one"
    else:
        advice = f"no better without {coarsest}: take finer ones, or another power"
    return Check(name, "inconclusive", found, _POOR, f"{words}; {advice}")


def _against_continuum(name: str, sweep: _Sweep, shared: Shared, poor: bool) -> Check:
    """Check an extrapolated value against the known continuum.

    It passes within the statistical errors, and fails only if higher powers cannot explain it.
    """
    continuum = shared.column("continuum")[0]
    known = np.isfinite(continuum)
    values, errors = shared.parts("value") - shared.parts("bias"), shared.parts("error")
    correlation = float(np.mean([curves[0].estimate.correlation for curves in shared.runs]))

    def judged(limit: Array, error: Array) -> Check:
        found = Estimate(_joined(limit)[known], _joined(error)[known], _blocks(shared), correlation)
        peak = max(abs(continuum[known]).max(), abs(values[:, known]).max())
        target, samples, chains = continuum[known], sweep.samples, sweep.chains
        return agreement(name, found, target, peak=float(peak), samples=samples, chains=chains)

    fit = Fit.of(sweep.x, values, errors)
    plain = judged(fit.limit, fit.error)
    if plain.verdict != "fail":
        return plain
    limit, error = _with_higher_powers(fit, values, errors, shared.parts("exact"), poor)
    wide = judged(limit, error)
    moved, before, after = (z[known].max() for z in (abs(limit - fit.limit), fit.error, error))
    allowance = (
        f"allowing for higher powers moves the limit by up to {moved:.2g} and widens its error "
        f"from {before:.2g} to {after:.2g}, which leaves a pull of {wide.statistic:.3g}"
    )
    if wide.verdict == "fail":
        return plain.noting(allowance)
    return replace(plain, verdict="inconclusive").noting(f"{allowance}: take finer runs")


def _with_higher_powers(
    fit: Fit, values: Array, errors: Array, exact: Array, poor: bool
) -> tuple[Array, Array]:
    """The limit and its error if the fit has the next power too. The continuum is not used.

    The shift by that power also estimates the effect of those after it. Its largest value along the
    curve is taken, since at a single point it may vanish by accident.
    """
    if np.unique(fit.x).size < 3:  # the next power may equal the first at the coarsest run
        return fit.limit, np.hypot(fit.error, abs(fit.slope * fit.x[0]).max())
    factors = fit.factors_with_next_power()
    has_exact = np.isfinite(exact).all(axis=(0, 2), keepdims=True).reshape(-1, 1)
    # The lattices' exact values give the shift without noise.
    shift = np.sum((factors - fit.factors) * np.where(has_exact, exact, values), axis=0)
    error = np.where(has_exact, fit.error, propagated(factors, errors))
    seen = np.max(abs(shift), where=has_exact | poor, initial=0)
    return fit.limit + shift, np.hypot(error, seen)
