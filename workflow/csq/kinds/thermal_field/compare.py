"""What an oscillator has too, the free field, and the thermal mass."""

from dataclasses import replace

from csq.kinds.thermal_field.measure import mass_fit
from csq.kinds.thermal_field.sample import Keys
from csq.stages.thermal import compare as thermal
from csq.store.checks import Check
from csq.store.curves import Curves
from csqlib.actions.potential import polynomial
from csqlib.types import Array, Arrays


def compare(keys: Keys, modes: Arrays, curves: Curves) -> list[Check]:
    def mass_checks(exact: Array) -> list[Check]:
        checks = []
        for mass in curves.all("thermal_mass"):
            mass.exact = mass_fit(keys, exact)(exact)
            checks.append(thermal.fit_check(keys, curves, mass))
        return checks

    if keys.Q is None and keys.mass:
        free = replace(thermal.theory_of(keys), V=polynomial({2: keys.mass**2 / 2}))
        found = free.free(keys.n_t, keys.a, keys.beta, keys.path)
        curves.one("two_point").reference = found.two_point.ravel()
    for mass in curves.all("thermal_mass"):
        hartree = curves.one("best_gaussian").estimate.value.reshape(keys.momenta.size, -1)
        mass.reference = mass_fit(keys, hartree)(hartree)
    return thermal.compare(keys, curves, mass_checks)
