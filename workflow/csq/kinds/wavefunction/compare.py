"""Exact lattice evolution, and the infidelity."""

from dataclasses import replace
from typing import Any

import numpy as np

from csq.kinds.wavefunction.measure import waves_of
from csq.kinds.wavefunction.sample import Keys, sampler_of
from csq.stages.compare import energy_checks, excess, judge, shell_modes, theory_of
from csqlib import exact
from csqlib.records.checks import Check
from csqlib.records.curves import Curve, Curves
from csqlib.types import Array, Arrays

_INFIDELITY = 1e-3  # the largest infidelity for a pass
_MARGIN = 3  # a factor on the advised samples, since an infidelity scatters as much as its mean


def compare(keys: Keys, modes: Arrays, curves: Curves) -> list[Check]:
    flow, theory = sampler_of(keys, modes).flow, theory_of(keys)
    _, waves = waves_of(keys)

    def waves_for(variance: Array, shell: int | None) -> Any:
        moments = [exact.gaussian_moment(k, 0.0, variance, shell) for k in keys.powers]
        return waves(np.array(moments))

    squares = modes["vectors"] ** 2
    variance = keys.hbar / modes["sigma"] @ squares
    raised = variance + excess(keys, flow) @ squares
    ideal = waves_for(variance, None)
    biased = waves_for(raised, shell_modes(keys, flow))
    checks = []
    for name, state in keys.states.items():
        psis = curves.all("psi", name)
        for psi in psis:
            psi.exact = theory.wavefunction(psi.x, float(psi.t), **dict(state))
            psi.bias = biased[name, float(psi.t)] - ideal[name, float(psi.t)]
        # Round-off in the phase S_cl/ħ grows with the state's action.
        length = keys.oscillator.length
        quanta = (state.center / length) ** 2 + (state.momentum * length / keys.hbar) ** 2
        floor = 1e-12 * quanta * max(abs(psi.exact).max() for psi in psis)
        order = len(state.amplitudes) - 1
        agrees = judge(keys, f"psi_{name}", psis, order=order, floor=floor)
        checks.append(_infidelity(keys, agrees, psis, curves))
    return checks + energy_checks(keys, curves, flow)


def _infidelity(keys: Keys, check: Check, psis: list[Curve], curves: Curves) -> Check:
    """Add the infidelities to the table, and ask of a pass that they are all small enough."""
    found = np.array([_overlap(psi.estimate.value, psi.exact) for psi in psis])
    bias = np.array([_overlap(psi.exact + psi.bias, psi.exact) for psi in psis])
    noise = np.array([np.sum(abs(p.estimate.error) ** 2) / np.sum(abs(p.exact) ** 2) for p in psis])
    estimate = replace(psis[0].estimate, value=found, error=noise)
    times = np.array(keys.times)
    curves.append(Curve("infidelity", estimate, times, state=psis[0].state, exact=0.0, bias=bias))
    worst = f"the infidelity reaches {found.max():.2g}"
    check = check.noting(worst)
    if bias.max() > _INFIDELITY / 2 and found.max() >= _INFIDELITY and check.verdict != "fail":
        advice = (
            f"{worst}, {bias.max():.2g} of it the sampler's bias; add a late time or lower dtau"
        )
        check = replace(check, verdict="inconclusive", detail=advice)
    if max(found.max(), noise.max()) < _INFIDELITY:
        return check
    curable = noise.max()  # the part that more samples would remove
    if bias.max() < _INFIDELITY / 2:
        curable = max(curable, (found - bias).max())
    reason = f"{worst}, and noise alone gives {noise.max():.2g}; the target is {_INFIDELITY:g}"
    return check.unless(_MARGIN * curable / _INFIDELITY, keys.samples, reason)


def _overlap(psi: Array, other: Array) -> float:
    """The infidelity 1 − |⟨ψ|other⟩|² of two states on one grid, each normalised there."""
    psi, other = psi / np.linalg.norm(psi), other / np.linalg.norm(other)
    return float(np.sum(abs(psi - np.vdot(other, psi) * other) ** 2))
