"""What a sinusoid and a shell predict."""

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
from csq.stages import verdicts
from csq.stages.compare import agreement_of
from csq.store.checks import Check
from csq.store.curves import Curves
from csqlib import exact
from csqlib.types import Arrays


def compare(keys: Keys, modes: Arrays, curves: Curves) -> list[Check]:
    flow, checks = sampler_of(keys, modes).flow, []
    for way in WAYS:
        energy = curves.one("mode_energy", way).estimate.value
        for j in ORDERS:
            # A mode that keeps an energy 2ħe is a sinusoid: ⟨x^2r⟩ is e^r/r! of Feynman's.
            kept = energy ** (j // 2) / math.factorial(j // 2)
            expected = exact.shell_factor(j, keys.n_t) if way == "shell" else kept
            curve = curves.one(f"mode_moment_{j}", way)
            curve.exact, curve.bias = 1.0, expected * (1 + flow.excess) ** (j // 2) - 1
            curves.one(f"error_{j}", way).reference = np.sqrt(np.mean(curve.bias**2))
            order = j if way == "shell" else 2  # a sinusoid has no tails
            checks.append(agreement_of(f"{way}_{j}", [curve], keys.samples, 1, order=order))

    # On a random point of the shell the energies are exponential: their rms error is 1.
    frozen = np.sqrt(np.mean((curves.one("mode_energy", "random").estimate.value - 1) ** 2))
    found = f"from a random start the variances stay {frozen:.0%} off"
    checks.append(verdicts.bound("frozen", abs(frozen - 1), 9 / math.sqrt(keys.n_t), found))

    excesses = [small_shell(keys, flow, size).flow.excess for size in SHELL_SIZES]
    for j in SHELL_ORDERS:
        curve = curves.one(f"shell_moment_{j}")
        curve.reference = np.array([exact.shell_factor(j, size) for size in SHELL_SIZES])
        raised = [np.mean((1 + excess) ** (j // 2)) for excess in excesses]
        curve.exact, curve.bias = 1.0, curve.reference * raised - 1
        checks.append(agreement_of(f"approach_{j}", [curve], keys.samples, 1, order=4))
    return checks
