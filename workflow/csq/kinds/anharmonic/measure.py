"""What a field has too, and at a low temperature the gap."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from csq.kinds.anharmonic.sample import Keys
from csq.stages.measure import Stored
from csq.stages.thermal import measure as thermal
from csq.stages.thermal.measure import review
from csq.store.curves import Curve
from csqlib.real.field import wells
from csqlib.statistics.fits import Fit, fitted, misfit
from csqlib.statistics.jackknife import jackknife
from csqlib.types import Array, Arrays

__all__ = ["gap_fit", "measure", "other_lines", "review", "why_no_gap"]

_COLD = 4.0  # βħω, past which all but 2% of the weight is in the ground state
_TURN = 3.0  # radians for a share of 1, as the shortest windows have it


def gap_fit(keys: Keys, two_point: Array) -> Fit:
    """E₁ − E₀ = ħω."""
    omega = thermal.frequency_fit(keys, two_point)
    return lambda nearby: keys.hbar * omega(nearby)[0]


def why_no_gap(keys: Keys, omega: float) -> str:
    """Why a line of this frequency need not be that from the ground state to the next."""
    energy, V = keys.hbar * omega, keys.field.V
    deepest, *others = wells(V)
    for other in others:
        barrier = V(np.linspace(deepest, other)).max() - V(deepest)
        if barrier > energy / 2 and V(other) - V(deepest) < 2 * energy:
            return "the first excited state may lie in another well, and C need not show it"
    if keys.beta * energy < _COLD:
        return f"βħω = {keys.beta * energy:.2g} is under {_COLD:g}, so higher levels shift the line"
    if omega * keys.t_max < thermal.LEAST_PHASE:
        return f"ω·t_max = {omega * keys.t_max:.2g} is under {thermal.LEAST_PHASE:g}"
    return ""


def other_lines(keys: Keys, two_point: Array, noise: float, gap: float) -> float:
    """How far they may move the fit of one line to this C(t), whose rms error is `noise`.

    That from the first to the second level has 2e^{−βħω} of the weight, and lies up to ω/2 away.
    Lines further away show in what the fit leaves, and turn its phase in proportion.
    """
    left = misfit(two_point, keys.a, gap / keys.hbar)
    share = math.sqrt(max(0, left**2 - noise**2) / np.mean(abs(two_point) ** 2))
    return gap * math.exp(-keys.beta * gap) + _TURN * keys.hbar * share / keys.t_max


def measure(keys: Keys, modes: Arrays, chains: Sequence[Stored]) -> list[Curve]:
    def gap(blocks: Array) -> list[Curve]:
        found, two_point = fitted(blocks, partial(gap_fit, keys)), jackknife(blocks[:, 0])
        if why_no_gap(keys, float(found.value) / keys.hbar):
            return []
        noise = math.sqrt(np.mean(abs(two_point.error) ** 2))
        shift = other_lines(keys, two_point.value, noise, float(found.value))
        return [Curve("gap", replace(found, error=np.hypot(found.error, shift)))]

    return thermal.measure(keys, modes, chains, gap)
