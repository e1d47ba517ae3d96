"""What a field has too, and the Hamiltonian's own levels for the continuum."""

import numpy as np

from csq.kinds.anharmonic.measure import why_no_gap
from csq.kinds.anharmonic.sample import Keys
from csq.stages.curved.compare import judged
from csq.stages.thermal import compare as thermal
from csq.store.checks import Check
from csq.store.curves import Curve, Curves
from csqlib.exact.transfer import Ring
from csqlib.types import Array, Arrays

_SMOOTH = 200  # times at which the continuum is drawn


def compare(keys: Keys, modes: Arrays, curves: Curves) -> list[Check]:
    ring = Ring(keys.field.V, keys.mass, keys.hbar)

    def gap_checks(exact: Array) -> list[Check]:
        checks = []
        for gap in curves.all("gap"):
            gap.exact = ring.lattice_gap(keys.a).value[0]
            gap.reference = gap.continuum = ring.gap().value[0]
            checks.append(judged(keys, curves, "gap", [gap], floor=1e-6 * gap.exact))
        return checks

    if keys.Q is None:
        _add_continuum(keys, curves, ring)
    notes = [
        f"no gap is reported, since {why_no_gap(keys, frequency.estimate.value[0])}"
        for frequency in curves.all("frequency")
        if not curves.all("gap")
    ]
    return thermal.compare(keys, curves, gap_checks, notes)


def _add_continuum(keys: Keys, curves: Curves, ring: Ring) -> None:
    fine = np.linspace(0, keys.t_max, _SMOOTH + 1)
    found = ring.continuum(np.r_[keys.times, fine], keys.beta)
    if np.isfinite(found.change):
        two_point = curves.one("two_point")
        two_point.reference = two_point.continuum = found.value[: keys.n_t + 1]
        curves.append(Curve.plain("continuum", found.value[keys.n_t + 1 :], t=fine))
