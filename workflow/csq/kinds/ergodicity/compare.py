"""The modes' moments against those of one trajectory's sinusoids, and of a uniform energy shell."""

import math

import numpy as np

from csq.kinds.ergodicity.sample import (
    ORDERS,
    SHELL_ORDERS,
    SHELL_SIZES,
    WAYS,
    Keys,
    sampler_of,
    small_shell,
)
from csqlib import exact
from csqlib.analysis import verdicts
from csqlib.analysis.verdicts import agreement_of
from csqlib.flat.flow import Flow
from csqlib.records.checks import Check
from csqlib.records.curves import Curves
from csqlib.types import Array, Arrays

_SCATTER = 9  # over √N: about six standard deviations of the rms error of N energies


def compare(keys: Keys, modes: Arrays, curves: Curves) -> list[Check]:
    flow = sampler_of(keys, modes).flow
    checks = [_moments(keys, flow, curves, way, j) for way in WAYS for j in ORDERS]
    checks.append(_frozen(keys, curves))
    return checks + [_approach(keys, flow, curves, j) for j in SHELL_ORDERS]


def _moments(keys: Keys, flow: Flow, curves: Curves, way: str, j: int) -> Check:
    """Check each mode's ⟨x^j⟩, in units of its value in the Feynman weight."""
    expected: Array | float
    if way == "shell":
        expected = exact.shell_factor(j, keys.n_t)
        order = j
    else:  # a mode that keeps an energy 2ħe is a sinusoid: ⟨x^2r⟩ is e^r/r! of Feynman's
        energy = curves.one("mode_energy", way).estimate.value
        expected = energy ** (j // 2) / math.factorial(j // 2)
        order = 2  # a sinusoid has no tails
    curve = curves.one(f"mode_moment_{j}", way)
    curve.exact = 1.0
    curve.bias = expected * (1 + flow.excess) ** (j // 2) - 1
    curves.one(f"error_{j}", way).reference = np.sqrt(np.mean(curve.bias**2))
    return agreement_of(f"{way}_{j}", [curve], keys.samples, 1, of_the_bias=True, order=order)


def _frozen(keys: Keys, curves: Curves) -> Check:
    """Check that a random start leaves the modes' energies exponential, with an rms error of 1."""
    frozen = np.sqrt(np.mean((curves.one("mode_energy", "random").estimate.value - 1) ** 2))
    found = f"from a random start the variances stay {frozen:.0%} off"
    return verdicts.bound("frozen", abs(frozen - 1), _SCATTER / math.sqrt(keys.n_t), found)


def _approach(keys: Keys, flow: Flow, curves: Curves, j: int) -> Check:
    """Check ⟨x^j⟩ on energy shells of few modes, which approaches Feynman's value as they grow."""
    excesses = [small_shell(keys, flow, size).flow.excess for size in SHELL_SIZES]
    raised = [np.mean((1 + excess) ** (j // 2)) for excess in excesses]
    curve = curves.one(f"shell_moment_{j}")
    curve.exact = 1.0
    curve.reference = np.array([exact.shell_factor(j, size) for size in SHELL_SIZES])
    curve.bias = curve.reference * raised - 1
    return agreement_of(f"approach_{j}", [curve], keys.samples, 1, of_the_bias=True, order=4)
