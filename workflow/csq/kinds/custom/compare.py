"""The model's exact values, if it has any, and the checks that need none."""

import numpy as np

from csq.kinds.custom.sample import Keys
from csq.stages.compare import agreement_of, without_exact
from csq.stages.curved.compare import doubted, guard_checks
from csq.store.checks import Check
from csq.store.curves import Curves
from csqlib.types import Arrays


def _guard(name: str, tripped: bool, fine: str, doubt: str) -> Check:
    return Check(
        name, "inconclusive" if tripped else "pass", float(tripped), 0.0, doubt if tripped else fine
    )


def compare(keys: Keys, modes: Arrays, curves: Curves) -> list[Check]:
    exact, counts, checks = keys.known("exact"), (keys.samples, keys.chains), []
    for name, values in keys.known("continuum").items():
        curves.one(name).reference = curves.one(name).continuum = values
    for name, values in exact.items():
        curve = curves.one(name)
        curve.exact = values
        # A model may know some of an observable's points alone, and give NaN for the rest.
        if (known := np.isfinite(np.ravel(values))).any():
            peak = abs(np.ravel(values)[known]).max()
            zero = peak < 1e-6 * abs(curve.estimate.error).max()  # then no error is too large
            checks.append(agreement_of(name, [curve], *counts, where=known, peak=peak * (not zero)))
    if unknown := [
        curves.one(n) for n in keys.shapes if not np.isfinite(exact.get(n, np.nan)).any()
    ]:
        checks.append(without_exact(unknown, *counts))

    wrong = ", ".join(curve.observable for curve in curves if curve.flag)
    guards = [
        _guard(
            "holomorphic",
            bool(wrong),
            "the observables obey Cauchy and Riemann",
            f"{wrong}: not holomorphic, so its mean means nothing; write it without abs, conj, "
            "real, imag or comparisons",
        ),
        _guard(
            "convergence",
            bool(modes["diverges"]),
            "no real direction makes |e^{iS/ħ}| grow",
            "the integral diverges: check the sign of Im K, and of Im w",
        ),
    ]
    if keys.action.potential:
        return doubted(checks, guards + guard_checks(keys, curves))
    curves.one("identity").exact = 1.0
    checks.append(agreement_of("schwinger_dyson", [curves.one("identity")], *counts))
    return doubted(checks, guards)
