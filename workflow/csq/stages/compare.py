"""Comparing: verdicts on curves, and on the flow that made them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from csq.stages import verdicts
from csq.stages.keys import FlatKeys, OscillatorKeys, ShellKeys
from csq.stages.measure import SHORTEST_BLOCK
from csq.store.checks import Check
from csq.store.curves import Curve, Curves
from csqlib import exact
from csqlib.flat.flow import Flow
from csqlib.statistics.jackknife import Estimate, chance
from csqlib.types import Array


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
    check = verdicts.agreement(name, joined, target, samples=samples, chains=chains, **options)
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


def judge(keys: ShellKeys, name: str, curves: Sequence[Curve], **options: Any) -> Check:
    return advised(keys, agreement_of(name, curves, keys.samples, keys.chains, **options))


def advised(keys: ShellKeys, check: Check) -> Check:
    if check.verdict == "pass" or keys.sampler == "shell":
        return check
    return check.noting("one trajectory may not be ergodic here: try sampler: shell")


def flow_checks(keys: ShellKeys, curves: Curves, drift_limit: float) -> list[Check]:
    drift, move = curves.number("energy_drift"), curves.number("settling")
    # In equilibrium, the kinetic part moves by about 0.6σ between the history's last two quarters.
    drifting = f"the kinetic energy still drifts by {move:.2g}σ"
    settled = Check("thermalization", "pass", move, 4.0, f"{drifting}, limit 4σ", guard=True)
    if move > settled.limit:
        advice = f"{drifting}; take thermalization = {4 * keys.thermalization}"
        settled = replace(settled, verdict="inconclusive", detail=advice)
    detail = f"H drifts by {drift:.2g}, limit {drift_limit:.2g}"
    detail += "; take a smaller dtau" if drift > drift_limit else ""
    return [verdicts.bound("energy", drift, drift_limit, detail), settled]


def excess(keys: FlatKeys, flow: Flow) -> Array:
    """What the integrator adds to each ⟨x_n²⟩."""
    return keys.hbar / flow.manifold.sigma * flow.excess


def shell_modes(keys: FlatKeys, flow: Flow) -> int | None:
    """The number of modes on the energy shell, which sets its bias; None for one trajectory."""
    return flow.frequencies.size if keys.sampler == "shell" else None


def energy_checks(keys: FlatKeys, curves: Curves, flow: Flow) -> list[Check]:
    """The checks of thermalisation and of energy conservation on the flat manifold.

    Leapfrog conserves Σ(p² + γ²σx²), so H drifts by at most the largest excess, plus round-off.
    """
    round_off = 1e-10 + 2e-15 * (keys.samples + keys.thermalization)
    return flow_checks(keys, curves, flow.excess.max() + round_off)


def theory_of(keys: OscillatorKeys) -> exact.Oscillator:
    return exact.Oscillator(keys.a, keys.mass, keys.omega, keys.hbar)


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
