"""Exact moments and lines, and which lines can be seen."""

from typing import cast

import numpy as np

from csq.kinds.spectrum.measure import fit_lines, noise_of
from csq.kinds.spectrum.sample import Keys, sampler_of
from csq.stages.compare import energy_checks, excess, judge, shell_modes, theory_of
from csq.store.checks import Check
from csq.store.curves import Curves
from csqlib import exact
from csqlib.flat.manifold import SineManifold
from csqlib.statistics import fits
from csqlib.types import Arrays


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

    ideal, bias = np.array([c.exact for c in moments]), np.array([c.bias for c in moments])
    read = fit_lines(keys, ideal, noise_of(moments), theory.kappa)
    unbiased = read(ideal)
    for name, biased in read(ideal + bias).items():
        curves.one(name).bias = biased - unbiased[name]

    checks, clearest = [], 0.0
    for j, moment in zip(keys.powers, moments, strict=True):
        curves.one(f"spectrum_{j}").exact = unbiased[f"spectrum_{j}"]
        curves.one(f"amplitude_{j}").exact = theory.lines(j, *ends)
        peak = max(abs(moment.exact).max(), abs(variance).max() ** (j / 2))
        checks.append(judge(keys, f"moment_{j}", [moment], order=j, peak=peak))
        lines, significance = _lines(keys, j, curves, peak)
        checks, clearest = checks + lines, max(clearest, significance)

    gap = curves.one("gap")
    gap.exact, gap.reference = theory.kappa, keys.omega
    gap.continuum = keys.omega
    if clearest >= 5:
        checks.append(judge(keys, "gap", [gap], order=min(keys.powers), precision=1e-3))
    else:
        checks.append(_unseen(keys, "gap", clearest))
    return checks + energy_checks(keys, curves, flow)


def _unseen(keys: Keys, name: str, significance: float) -> Check:
    advice = "no line is resolved; take a longer lattice, a smaller a, or an odd power"
    check = Check(name, "inconclusive", significance, 5.0, advice)
    reason = f"no line stands 5σ above the noise, the best at {significance:.2g}σ"
    return check.unless((6 / significance) ** 2, keys.samples, reason) if significance else check


def _lines(keys: Keys, j: int, curves: Curves, peak: float) -> tuple[list[Check], float]:
    """The checks of one power's lines, and the significance of the clearest with r > 0."""
    kappa = theory_of(keys).kappa
    line, amplitude = curves.one(f"line_{j}"), curves.one(f"amplitude_{j}")
    r, allowed = np.arange(j + 1), np.s_[j % 2 :: 2]
    line.exact, line.reference = kappa * r[allowed], keys.omega * r[allowed]
    line.continuum = line.reference

    distances = abs(fits.alias(kappa * (r[:, None] - np.arange(-j, j + 1)), keys.a))
    resolved = np.sum(distances < 2 * np.pi / (keys.n_t * keys.a), axis=1) == 1
    if not any(power % 2 for power in keys.powers) and 2 * kappa * keys.a > np.pi:
        resolved[:] = False  # even lines alone cannot tell κ from π/a − κ
    flags = np.where(r * kappa * keys.a > np.pi, "aliased", "").astype(object)
    flags[~resolved] = [f"{flag} unresolved".strip() for flag in flags[~resolved]]
    amplitude.flag, line.flag = flags, flags[allowed]

    if abs(amplitude.exact).max() < 1e-12 * peak:  # an odd power between ends at zero
        return [], 0.0
    sigmas = np.where(resolved, abs(amplitude.estimate.value) / abs(amplitude.estimate.error), 0)
    clearest = float(sigmas[2 - j % 2 :: 2].max())
    if clearest < 5:
        return [_unseen(keys, f"lines_{j}", clearest)], clearest

    seen, weakest = sigmas[allowed] >= 5, sigmas[allowed][resolved[allowed]].min()
    found = judge(keys, f"lines_{j}", [line], where=seen, order=j)
    found = found.noting(f"the weakest line stands {weakest:.3g}σ above the noise")
    reason = f"the weakest line stands only {weakest:.2g}σ above the noise"
    checks = [found.unless((6 / weakest) ** 2 if weakest < 5 else 0, keys.samples, reason)]
    top = abs(amplitude.exact).max()
    for name, parity in ("amplitudes", j % 2), ("forbidden", 1 - j % 2):
        if (where := resolved & (r % 2 == parity)).any():
            options = {"where": where, "order": j, "peak": top}
            checks.append(judge(keys, f"{name}_{j}", [amplitude], **options))
    return checks, clearest
