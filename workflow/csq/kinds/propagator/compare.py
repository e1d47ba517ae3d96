"""The closed forms, and leapfrog's bias."""

from typing import Any

import numpy as np

from csq.kinds.propagator.measure import periodic
from csq.kinds.propagator.sample import Keys, sampler_of
from csq.stages.compare import energy_checks, excess, judge, theory_of
from csq.store.checks import Check
from csq.store.curves import Curve, Curves
from csqlib import exact
from csqlib.flat.manifold import HartleyManifold
from csqlib.types import Arrays


def compare(keys: Keys, modes: Arrays, curves: Curves) -> list[Check]:
    flow, theory = sampler_of(keys, modes).flow, theory_of(keys)
    manifold, (first, second) = flow.manifold, curves[:2]
    if isinstance(manifold, HartleyManifold):
        first.exact = theory.periodic(first.t, keys.n_t)
        second.exact = theory.periodic_momentum(second.x)
        bias = periodic(keys, manifold, excess(keys, flow))
        first.bias, second.bias = bias.values()
    else:
        first.exact = theory.vacuum(first.t)
        if keys.boundary == "thermal":
            first.exact = theory.thermal(first.t, keys.beta)
            first.reference = theory.thermal_continuum(first.t, keys.beta)
        first.bias = (excess(keys, flow) * modes["vectors"][:, 0]) @ modes["vectors"]
        second.exact, second.bias = 2j * theory.vacuum(first.t).imag, 2j * first.bias.imag
    for curve in first, second:
        curve.continuum = _continuum(keys, curve)
    checks = [judge(keys, curve.observable, [curve]) for curve in (first, second)]
    return checks + energy_checks(keys, curves, flow)


def _continuum(keys: Keys, curve: Curve) -> Any:
    """The closed forms on a lattice so fine that a²Ω² is round-off."""
    fine = exact.Oscillator(keys.a / 2**30, keys.mass, keys.omega, keys.hbar)
    if curve.observable == "commutator":
        return 2j * fine.vacuum(curve.t).imag
    if curve.observable == "two_point_k":  # it grows as 1/a
        return np.nan
    if keys.boundary == "periodic":
        return fine.periodic(curve.t, keys.n_t * 2**30)
    return fine.vacuum(curve.t) if keys.boundary == "vacuum" else curve.reference
