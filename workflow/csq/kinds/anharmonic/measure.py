"""What a field has too, and at a low temperature the gap."""

from collections.abc import Sequence
from functools import partial

from csq.kinds.anharmonic.sample import Keys
from csq.stages.measure import Stored
from csq.stages.thermal import measure as thermal
from csq.stages.thermal.measure import review
from csq.store.curves import Curve
from csqlib.statistics.fits import Fit, fitted
from csqlib.types import Array, Arrays

__all__ = ["gap_fit", "measure", "review"]

_COLD = 4.0  # βħω, past which all but 2% of the weight is in the ground state


def gap_fit(keys: Keys, two_point: Array) -> Fit:
    """E₁ − E₀ = ħω."""
    omega = thermal.frequency_fit(keys, two_point)
    return lambda nearby: keys.hbar * omega(nearby)[0]


def measure(keys: Keys, modes: Arrays, chains: Sequence[Stored]) -> list[Curve]:
    def gap(two_point: Array) -> list[Curve]:
        if keys.n_t < thermal.FEWEST_LINKS:
            return []
        found = fitted(two_point, partial(gap_fit, keys))
        if found.value * keys.beta < _COLD or found.value * keys.t_max < 2 * keys.hbar:
            return []
        return [Curve("gap", found)]

    return thermal.measure(keys, modes, chains, gap)
