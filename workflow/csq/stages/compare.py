"""Comparing: verdicts on curves, and on the flow that made them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from csq.stages.keys import FlatKeys, OscillatorKeys, ShellKeys
from csqlib import exact
from csqlib.analysis import verdicts
from csqlib.analysis.verdicts import agreement_of
from csqlib.flat.flow import Flow
from csqlib.records.checks import Check
from csqlib.records.curves import Curve, Curves
from csqlib.types import Array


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
