"""Checks of the propagator against its closed forms, allowing for leapfrog's bias."""

from typing import Any

import numpy as np

from csq.kinds.propagator.measure import periodic
from csq.kinds.propagator.sample import Keys, sampler_of
from csq.stages.compare import energy_checks, excess, judge, theory_of
from csqlib import exact
from csqlib.flat.manifold import HartleyManifold
from csqlib.records.checks import Check
from csqlib.records.curves import Curve, Curves
from csqlib.types import Arrays

_FINER = 2**30


def compare(keys: Keys, modes: Arrays, curves: Curves) -> list[Check]:
    flow, theory = sampler_of(keys, modes).flow, theory_of(keys)
    raised = excess(keys, flow)
    two_point = curves.one("two_point")
    if isinstance(flow.manifold, HartleyManifold):
        other = curves.one("two_point_k")
        two_point.exact = theory.periodic(two_point.t, keys.n_t)
        other.exact = theory.periodic_momentum(other.x)
        bias = periodic(keys, flow.manifold, raised)
        two_point.bias = bias["two_point"]
        other.bias = bias["two_point_k"]
    else:
        vacuum = theory.vacuum(two_point.t)
        if keys.boundary == "thermal":
            two_point.exact = theory.thermal(two_point.t, keys.beta)
            two_point.reference = theory.thermal_continuum(two_point.t, keys.beta)
        else:
            two_point.exact = vacuum
        two_point.bias = (raised * modes["vectors"][:, 0]) @ modes["vectors"]
        other = curves.one("commutator")  # the same in any state
        other.exact = 2j * vacuum.imag
        other.bias = 2j * two_point.bias.imag
    for curve in two_point, other:
        curve.continuum = _continuum(keys, curve)
    checks = [judge(keys, curve.observable, [curve]) for curve in (two_point, other)]
    return checks + energy_checks(keys, curves, flow)


def _continuum(keys: Keys, curve: Curve) -> Any:
    """The closed forms on a lattice so fine that a²Ω² is round-off."""
    fine = exact.Oscillator(keys.a / _FINER, keys.mass, keys.omega, keys.hbar)
    if curve.observable == "commutator":
        return 2j * fine.vacuum(curve.t).imag
    if curve.observable == "two_point_k":  # it grows as 1/a
        return np.nan
    if keys.boundary == "periodic":
        return fine.periodic(curve.t, keys.n_t * _FINER)
    return fine.vacuum(curve.t) if keys.boundary == "vacuum" else curve.reference
