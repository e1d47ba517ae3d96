"""Verdicts: does an estimate agree with its prediction, and is it sharp enough to tell?"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from csqlib.records.checks import Check, Verdict
from csqlib.records.curves import Curve
from csqlib.statistics.blocks import BLOCKS, SHORTEST_BLOCK
from csqlib.statistics.jackknife import Estimate, chance
from csqlib.types import Array

FALSE_ALARM = 1e-4
ROUND_OFF = 1e-9  # as a share of the curve's peak
_FEWEST_BLOCKS = 16  # with fewer, the error estimate is unreliable


def bound(name: str, statistic: float, limit: float, detail: str) -> Check:
    """A check without statistical error."""
    verdict: Verdict = "pass" if statistic <= limit else "fail"
    return Check(name, verdict, float(statistic), float(limit), detail)


def _skewness(order: int) -> float:
    """The skewness of z^j for a Gaussian z, where j is the largest even number ≤ order."""
    j = order - order % 2
    if not j:
        return 0.0
    m1, m2, m3 = (float(math.prod(range(k * j - 1, 0, -2))) for k in (1, 2, 3))
    return (m3 - 3 * m1 * m2 + 2 * m1**3) / (m2 - m1**2) ** 1.5


def agreement(
    name: str,
    estimate: Estimate,
    expected: ArrayLike,
    *,
    samples: int,
    chains: int = 1,
    order: int = 2,
    precision: float = 0.05,
    peak: float | None = None,
    floor: ArrayLike = 0.0,
    hidden: float = 1.0,
    merged: bool = False,
) -> Check:
    """Judge every point, real and imaginary part apart, by its pull |value − expected|/error.

    A pass also needs the median error under `precision`·`peak`. `order` is the observable's degree
    in the field, `floor` a least error, and `hidden` a factor by which the variance is known to be
    too small. `merged` says that more chains make the blocks longer.
    """
    expected = np.asarray(expected)
    peak = float(abs(expected).max()) if peak is None else peak
    round_off = max(ROUND_OFF * peak, np.finfo(float).tiny ** 0.5)
    error = np.atleast_1d(estimate.error)
    errors = np.maximum([error.real, error.imag], floor)
    noisy = errors > round_off
    pull = _largest_pull(np.atleast_1d(estimate.value - expected), errors, round_off)

    # The skewness of the mean, for measurements correlated over up to four trajectory segments.
    skew = _skewness(order) * math.sqrt(4 / (samples * chains))
    rare = 4 * skew**2  # past 1, the events that make up the mean have hardly been seen
    short = _shortness(estimate, samples * chains)
    widening = max(short, hidden, _hidden_by_neighbours(estimate)) ** 0.5
    limit = _quantile(estimate.blocks, noisy.sum(), skew) * widening * max(rare, 1)

    detail = f"largest pull {pull:.3g}σ among {error.size} points, limit {limit:.3g}σ"
    if short > 1 or hidden > 1:
        detail += f", which is {widening:.2g} times wider for short blocks"
    relative = _median_error(error, noisy) / peak if peak else math.nan
    check = replace(bound(name, pull, limit, detail), relative_error=relative)
    if not noisy.any() and limit < math.inf:
        return check

    more_chains = chains if merged or chains > 1 else 0
    if peak:
        reason = _too_large(relative, precision, error.size)
        check = check.unless((relative / precision) ** 2, samples, reason, more_chains)
    reason = f"the large values that dominate a moment of order {order} are too rare"
    check = check.unless(rare, samples, reason, more_chains)
    if short > 1 and not merged:
        short = max(short, SHORTEST_BLOCK * BLOCKS / samples)
    return check.unless(short, samples, "the blocks are too short", chains if merged else 0)


def _largest_pull(miss: Array, errors: Array, round_off: float) -> float:
    excess = np.maximum(abs(np.array([miss.real, miss.imag])) - round_off, 0)
    return float(np.max(excess / np.maximum(errors, 1e-3 * round_off)))


def _quantile(blocks: int, points: int, skew: float) -> float:
    """The limit on the pulls: Student's t quantile for one false alarm in 10⁴ over all points.

    It holds however the points are correlated, and is widened for the skewness of the mean, after
    Cornish and Fisher.
    """
    if blocks < _FEWEST_BLOCKS:
        return math.inf
    quantile = -scipy.special.stdtrit(blocks - 1, FALSE_ALARM / (2 * max(points, 1)))
    return quantile + skew * (2 * quantile**2 + 1) / 6


def _hidden_by_neighbours(estimate: Estimate) -> float:
    """The factor by which autocorrelation of the blocks understates the variance.

    The measured correlation is used even if chance could explain it.
    """
    rho = min(max(estimate.correlation, 0), 0.99)
    return (1 + rho) / (1 - rho)


def _shortness(estimate: Estimate, samples: int) -> float:
    """The factor by which the blocks are too short, given the total number of samples."""
    short = SHORTEST_BLOCK * estimate.blocks / samples
    return short if estimate.reliable else max(short, 4 * _hidden_by_neighbours(estimate))


def _median_error(error: Array, noisy: Array) -> float:
    varied = noisy.any(axis=0)
    return float(np.median(abs(error)[varied])) if varied.any() else 0.0


def _too_large(relative: float, precision: float, points: int) -> str:
    if points > 1:
        return f"the median error is {relative:.2%} of the peak, not under {precision:.2%}"
    return f"the error is {relative:.2%}, not under {precision:.2%}"


def agreement_of(
    name: str,
    curves: Sequence[Curve],
    samples: int,
    chains: int,
    where: Any = ...,
    of_the_bias: bool = False,
    **options: Any,
) -> Check:
    """One verdict on the points `where` of these curves, against exact + bias.

    A bias as large as the value makes a pass inconclusive, unless `of_the_bias` says that the check
    tests the bias itself.
    """
    estimates = [curve.estimate for curve in curves]
    expected = [np.broadcast_to(c.exact + c.bias, c.estimate.value.shape) for c in curves]
    value, error, target = (
        np.concatenate([np.ravel(part) for part in parts])[where]
        for parts in ([e.value for e in estimates], [e.error for e in estimates], expected)
    )
    correlation = float(np.mean([estimate.correlation for estimate in estimates]))
    joined = Estimate(value, error, estimates[0].blocks, correlation)
    check = agreement(name, joined, target, samples=samples, chains=chains, **options)
    check = replace(check, observables=list(dict.fromkeys(c.observable for c in curves)))
    bias, peak = (
        max(np.nanmax(np.abs(getattr(c, part))) for c in curves) for part in ("bias", "exact")
    )
    if not bias > 0.05 * peak > 0:
        return check
    check = check.noting(f"the sampler's computed bias is {bias / peak:.0%} of the peak")
    swamped = bias >= min(peak, abs(value).max())
    if check.verdict == "pass" and swamped and not of_the_bias:
        remedy = "that is as large as the value, so the agreement says nothing"
        return replace(check, verdict="inconclusive").noting(remedy)
    return check


def without_exact(
    curves: Sequence[Curve], samples: int, chains: int, precision: float = math.inf
) -> Check:
    """The check of curves with no exact value: their errors have to be reliable, and small.

    It assumes merged blocks, which more chains make longer.
    """
    first, names = curves[0].estimate, ", ".join(curve.observable for curve in curves)
    rho = max(curve.estimate.correlation for curve in curves)
    relative = float(np.median(abs(first.error)) / (abs(first.value).max() or np.nan))
    detail = f"no exact answer for {names} on the lattice: only consistency was checked"
    check = Check("errors", "pass", rho, chance(first.blocks), detail, relative, note=detail)
    check = replace(check, observables=[curve.observable for curve in curves])

    reason = f"{detail}; the median error is {relative:.1%} of the peak, not under {precision:.0%}"
    check = check.unless(np.nan_to_num(relative / precision) ** 2, samples, reason, chains)
    short = SHORTEST_BLOCK * first.blocks / (samples * chains)
    if not all(curve.estimate.reliable for curve in curves):
        short = max(short, 4)
    return check.unless(short, samples, f"{detail}; the blocks are too short", chains)
