"""Verdicts: does an estimate agree with its prediction, and is it sharp enough to tell?"""

import math
from dataclasses import replace

import numpy as np
import scipy
from numpy.typing import ArrayLike

from csq.store.checks import Check, Verdict
from csqlib.statistics.jackknife import Estimate

FALSE_ALARM = 1e-4
ROUND_OFF = 1e-9  # of the curve's peak
_SHORTEST_BLOCK = 16  # readings; a mode keeps at most 0.61 of its energy through one stretch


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
) -> Check:
    """Judge every point, real and imaginary part apart, by its pull |value − expected|/error.

    The limit is Student's quantile for a false-alarm rate of 10⁻⁴ over all points together, which
    holds however they are correlated. It is widened for the skewness of an observable of degree
    `order` in the field (Cornish–Fisher), and where the blocks are too short to trust. A pass also
    needs the median error under `precision`·`peak`. `floor` is a least error, for rare counts.
    """
    expected = np.asarray(expected)
    peak = float(abs(expected).max()) if peak is None else peak
    miss = np.atleast_1d(estimate.value - expected)
    error = np.atleast_1d(estimate.error)
    errors = np.maximum([error.real, error.imag], floor)
    round_off = max(ROUND_OFF * peak, np.finfo(float).tiny ** 0.5)
    excess = np.maximum(abs(np.array([miss.real, miss.imag])) - round_off, 0)
    pull = float(np.max(excess / np.maximum(errors, 1e-3 * round_off)))
    noisy = errors > round_off

    quantile = -scipy.special.stdtrit(estimate.blocks - 1, FALSE_ALARM / (2 * max(noisy.sum(), 1)))
    # The skewness of the mean, for readings that are correlated over up to four stretches.
    skew = _skewness(order) * math.sqrt(4 / (samples * chains))
    rare = 4 * skew**2  # past 1, the events that make up the mean have hardly been seen
    # Correlated blocks hide this factor of the variance, whether or not chance could explain it.
    rho = min(max(estimate.correlation, 0), 0.99)
    hidden = (1 + rho) / (1 - rho)
    short = max(
        _SHORTEST_BLOCK * estimate.blocks / (samples * chains),
        0 if estimate.reliable else 4 * hidden,
    )
    limit = (quantile + skew * (2 * quantile**2 + 1) / 6) * max(short, hidden) ** 0.5 * max(rare, 1)
    if estimate.blocks < 16:  # no error worth the name
        limit = math.inf

    varied = noisy.any(axis=0)
    median = float(np.median(abs(error)[varied])) if varied.any() else 0.0
    relative = median / peak if peak else math.nan
    detail = f"largest pull {pull:.3g} of {miss.size} points, limit {limit:.3g}"
    check = replace(bound(name, pull, limit, detail), relative_error=relative)
    if not varied.any() and limit < math.inf:
        return check
    if peak:
        error_is = (
            "the median error is {:.2%} of the peak" if miss.size > 1 else "the error is {:.2%}"
        )
        reason = f"{error_is.format(relative)}, not under {precision:.2%}"
        check = check.unless((relative / precision) ** 2, samples, reason)
    check = check.unless(rare, samples, f"the tails of a moment of order {order} are too rare")
    short = max(short, _SHORTEST_BLOCK * 64 / samples) if short > 1 else short
    return check.unless(short, samples, "the blocks are too short")
