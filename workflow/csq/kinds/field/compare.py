"""Checks of the correlators against the free propagator, and of the masses against the input."""

from typing import cast

import numpy as np

from csq.kinds.field.measure import correlators
from csq.kinds.field.sample import Keys, action_of, sampler_of
from csq.stages.compare import energy_checks, excess, judge
from csqlib import exact
from csqlib.flat.manifold import HartleyManifold
from csqlib.records.checks import Check
from csqlib.records.curves import Curve, Curves
from csqlib.types import Arrays

_SIGNAL = 20.0  # σ that the correlator needs at one link, or the fit describes the noise
_MASS_MISS = 0.01  # the largest relative deviation of the mass for a pass
_PRECISION = 0.003  # at this relative error, a mass that agrees is within about `_MASS_MISS`


def compare(keys: Keys, modes: Arrays, curves: Curves) -> list[Check]:
    flow, kernel = sampler_of(keys, modes).flow, action_of(keys).kernel
    manifold = cast(HartleyManifold, flow.manifold)
    momentum = exact.field_propagator(
        keys.n_t, keys.n_x, keys.a, keys.mass, keys.epsilon, keys.hbar
    )
    raised = manifold.propagator(excess(keys, flow))
    ideal = correlators(keys, kernel, momentum)
    biased = correlators(keys, kernel, momentum + raised)
    checks = []
    for name, value in ideal.items():
        curve = curves.one(name)
        curve.exact = value
        curve.bias = biased[name] - value
        if name.startswith("contact"):
            curve.exact = np.zeros(value.size, complex)
            curve.exact[0] = 1j * keys.hbar
        if name.startswith("mass"):
            curve.exact = curve.reference = curve.continuum = keys.mass
            checks.append(_mass(keys, curve, curves.one(name.replace("mass", "summed"))))
        else:
            checks.append(judge(keys, name, [curve]))
    return checks + energy_checks(keys, curves, flow)


def _mass(keys: Keys, mass: Curve, summed: Curve) -> Check:
    signal = abs(summed.estimate.value[1]) / abs(summed.estimate.error[1])
    if signal < _SIGNAL:
        mass.flag = "unresolved"
        unseen = Check(mass.observable, "inconclusive", signal, _SIGNAL, "")
        reason = f"the correlator stands only {signal:.2g}σ above the noise at one link"
        return unseen.unless(((_SIGNAL + 1) / signal) ** 2, keys.samples, reason)
    check = judge(keys, mass.observable, [mass], precision=_PRECISION)
    miss = abs(float(mass.estimate.value) / keys.mass - 1)
    reason = f"the mass is {miss:.2%} from the input"
    return check.noting(reason).unless((miss / _MASS_MISS) ** 2, keys.samples, reason)
