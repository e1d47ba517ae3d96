"""What an oscillator has too, the free field, and the thermal mass."""

from dataclasses import replace

from csq.kinds.thermal_field.measure import mass_fit
from csq.kinds.thermal_field.sample import Keys
from csq.stages.curved.sample import gaussian_of
from csq.stages.thermal import compare as thermal
from csq.stages.thermal.measure import hartrees_connected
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
        hartree = hartrees_connected(keys, gaussian_of(keys.weight(), modes))
        mass.reference = mass_fit(keys, hartree)(hartree)
    notes = []
    if curves.all("frequency") and not curves.all("thermal_mass"):
        reason = "V has several wells, and C(t, k = 0) does not oscillate within t_max"
        notes.append(f"no thermal mass is reported, since {reason}")
    return thermal.compare(keys, curves, mass_checks, notes)
