"""What an oscillator has too, and the thermal mass."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from csq.kinds.thermal_field.sample import Keys
from csq.stages.measure import Stored
from csq.stages.thermal import measure as thermal
from csq.stages.thermal.measure import review
from csq.store.curves import Curve
from csqlib.statistics.fits import Fit, fitted
from csqlib.types import Array, Arrays

__all__ = ["mass_fit", "measure", "review"]


def mass_fit(keys: Keys, two_point: Array) -> Fit:
    """On the lattice (2/a)·sin(ωa/2) = √(m² + k̂²)."""
    omega = thermal.frequency_fit(keys, two_point[:1])
    return lambda nearby: 2 / keys.a * np.sin(omega(nearby[:1])[0] * keys.a / 2)


def measure(keys: Keys, modes: Arrays, chains: Sequence[Stored]) -> list[Curve]:
    def thermal_mass(two_point: Array) -> list[Curve]:
        at_rest = two_point[:, :1].mean(axis=0)
        if thermal.unresolved(keys, thermal.frequency_fit(keys, at_rest)(at_rest)):
            return []
        return [Curve("thermal_mass", fitted(two_point, partial(mass_fit, keys)))]

    return thermal.measure(keys, modes, chains, thermal_mass)
