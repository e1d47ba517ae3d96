"""C(t), the best Gaussian's, and at a low temperature the gap."""

from collections.abc import Callable, Sequence

import numpy as np

from csq.kinds.anharmonic.sample import Keys, weight_of
from csq.stages.curved.measure import by_manifold, health
from csq.stages.curved.sample import gaussian_of
from csq.stages.measure import Stored
from csq.store.curves import Curve
from csqlib.curved import guards
from csqlib.curved.correlator import gaussian_two_point
from csqlib.statistics import fits
from csqlib.statistics.jackknife import jackknife
from csqlib.types import Array, Arrays

_COLD = 4.0  # βħω, past which all but 2% of the weight is in the ground state


def gap_fit(keys: Keys, two_point: Array) -> Callable[[Array], float]:
    """E₁ − E₀ = ħω. Odd terms in the potential add the constant ⟨q⟩² to C(t)."""
    omega = fits.oscillation(two_point, keys.a, any(power % 2 for power in keys.U))
    return lambda nearby: keys.hbar * omega(nearby)


def measure(keys: Keys, modes: Arrays, chains: Sequence[Stored]) -> list[Curve]:
    pair, t = by_manifold(chains), keys.a * np.arange(keys.n_t + 1)
    blocks = guards.combined(pair)
    curves = [Curve(name, jackknife(rows), t=t) for name, rows in blocks.items()]
    gaussian = gaussian_two_point(gaussian_of(weight_of(keys), modes), keys.n_t)
    curves.append(Curve.plain("best_gaussian", gaussian[0], t=t))
    if keys.n_t >= 4:
        gap = jackknife(blocks["two_point"], gap_fit(keys, curves[0].estimate.value))
        if gap.value * keys.beta >= _COLD and gap.value * keys.t_max >= 2 * keys.hbar:
            curves.append(Curve("gap", gap))
    return curves + health(keys, pair, weight_of(keys).damped)
