"""Exact moments and lines, and which lines can be seen."""

from typing import cast

import numpy as np

from csq.kinds.spectrum.measure import fit_lines, noise_of
from csq.kinds.spectrum.sample import Keys, sampler_of
from csq.stages.compare import energy_checks, excess, judge, shell_modes, theory_of
from csqlib import exact
from csqlib.flat.manifold import SineManifold
from csqlib.records.checks import Check
from csqlib.records.curves import Curves
from csqlib.statistics import fits
from csqlib.types import Array, Arrays

_SEEN = 5.0  # σ by which a line has to stand above the noise
_AIM = 6  # σ that the advised number of samples aims for
_GAP_PRECISION = 1e-3


def compare(keys: Keys, modes: Arrays, curves: Curves) -> list[Check]:
    flow, theory = sampler_of(keys, modes).flow, theory_of(keys)
    manifold = cast(SineManifold, flow.manifold)
    ends = keys.n_t, keys.q_initial, keys.q_final
    moments = [curves.one(f"moment_{j}") for j in keys.powers]
    mean, variance = theory.fixed(moments[0].t, *ends)
    raised = variance + manifold.variance(excess(keys, flow))
    for j, curve in zip(keys.powers, moments, strict=True):
        curve.exact = exact.gaussian_moment(j, mean, variance)
        biased = exact.gaussian_moment(j, mean, raised, shell_modes(keys, flow))
        curve.bias = biased - curve.exact

    ideal = np.array([curve.exact for curve in moments])
    bias = np.array([curve.bias for curve in moments])
    read = fit_lines(keys, ideal, noise_of(moments), theory.kappa)
    unbiased = read(ideal)
    for name, biased in read(ideal + bias).items():
        curves.one(name).bias = biased - unbiased[name]

    checks = []
    clearest = 0.0
    for j, moment in zip(keys.powers, moments, strict=True):
        curves.one(f"spectrum_{j}").exact = unbiased[f"spectrum_{j}"]
        curves.one(f"amplitude_{j}").exact = theory.lines(j, *ends)
        peak = max(abs(moment.exact).max(), abs(variance).max() ** (j / 2))
        checks.append(judge(keys, f"moment_{j}", [moment], order=j, peak=peak))
        lines, significance = _lines(keys, j, curves, peak)
        checks += lines
        clearest = max(clearest, significance)

    gap = curves.one("gap")
    gap.exact = theory.kappa
    gap.reference = gap.continuum = keys.omega
    if clearest >= _SEEN:
        checks.append(judge(keys, "gap", [gap], order=min(keys.powers), precision=_GAP_PRECISION))
    else:
        gap.flag = "unresolved"
        checks.append(_unseen(keys, "gap", clearest))
    return checks + energy_checks(keys, curves, flow)


def _unseen(keys: Keys, name: str, significance: float) -> Check:
    advice = "no line is resolved; take a longer lattice, a smaller a, or an odd power"
    check = Check(name, "inconclusive", significance, _SEEN, advice)
    if not significance:
        return check
    reason = f"no line stands {_SEEN:g}σ above the noise, the best at {significance:.2g}σ"
    return check.unless((_AIM / significance) ** 2, keys.samples, reason)


def _resolved(keys: Keys, j: int) -> Array:
    """For each harmonic r = 0…j, whether the lattice tells it from all the others."""
    kappa = theory_of(keys).kappa
    if not any(power % 2 for power in keys.powers) and 2 * kappa * keys.a > np.pi:
        return np.zeros(j + 1, bool)  # even lines alone cannot tell κ from π/a − κ
    steps = np.arange(j + 1)[:, None] - np.arange(-j, j + 1)
    distances = abs(fits.alias(kappa * steps, keys.a))
    return np.sum(distances < 2 * np.pi / (keys.n_t * keys.a), axis=1) == 1


def _lines(keys: Keys, j: int, curves: Curves, peak: float) -> tuple[list[Check], float]:
    """The checks of one power's lines, and the significance of the clearest with r > 0."""
    kappa = theory_of(keys).kappa
    line, amplitude = curves.one(f"line_{j}"), curves.one(f"amplitude_{j}")
    r = np.arange(j + 1)
    allowed = r % 2 == j % 2
    line.exact = kappa * r[allowed]
    line.reference = line.continuum = keys.omega * r[allowed]

    resolved = _resolved(keys, j)
    flags = np.where(r * kappa * keys.a > np.pi, "aliased", "").astype(object)
    flags[~resolved] = [f"{flag} unresolved".strip() for flag in flags[~resolved]]
    amplitude.flag = flags
    line.flag = flags[allowed]

    top = abs(amplitude.exact).max()
    if top < 1e-12 * peak:  # an odd power between ends at zero
        return [], 0.0
    sigmas = np.where(resolved, abs(amplitude.estimate.value) / abs(amplitude.estimate.error), 0)
    clearest = float(sigmas[allowed & (r > 0)].max())
    if clearest < _SEEN:
        return [_unseen(keys, f"lines_{j}", clearest)], clearest

    weakest = sigmas[allowed & resolved].min()
    found = judge(keys, f"lines_{j}", [line], where=sigmas[allowed] >= _SEEN, order=j)
    found = found.noting(f"the weakest line stands {weakest:.3g}σ above the noise")
    if weakest < _SEEN:
        reason = f"the weakest line stands only {weakest:.2g}σ above the noise"
        found = found.unless((_AIM / weakest) ** 2, keys.samples, reason)
    checks = [found]
    for name, where in ("amplitudes", resolved & allowed), ("forbidden", resolved & ~allowed):
        if where.any():
            checks.append(judge(keys, f"{name}_{j}", [amplitude], where=where, order=j, peak=top))
    return checks, clearest
