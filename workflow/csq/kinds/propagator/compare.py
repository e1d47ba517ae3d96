"""The closed forms, and leapfrog's bias."""

from csq.kinds.propagator.measure import periodic
from csq.kinds.propagator.sample import Keys, sampler_of
from csq.report.verdicts import Check
from csq.shared.compare import energy_checks, excess, judge, theory_of
from csq.shared.curves import Curves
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
    checks = [judge(keys, curve.observable, [curve]) for curve in (first, second)]
    return checks + energy_checks(keys, curves, flow)
