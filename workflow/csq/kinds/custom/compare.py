"""The model's exact values, if it has any, and the checks that need none."""

import numpy as np

from csq.kinds.custom.measure import largest_error
from csq.kinds.custom.sample import Keys
from csqlib.analysis.guards import doubted, guard_checks, judged, with_precision
from csqlib.analysis.verdicts import without_exact
from csqlib.records.checks import Check
from csqlib.records.curves import Curves
from csqlib.types import Arrays


def compare(keys: Keys, modes: Arrays, curves: Curves) -> list[Check]:
    for name, values in keys.known("continuum").items():
        curves.one(name).reference = curves.one(name).continuum = values
    checks = _against_exact(keys, curves)
    if not keys.action.potential:
        identity = curves.one("identity")
        identity.exact = 1.0
        checks.append(judged(keys.goal, curves, "schwinger_dyson", [identity]))
    guards = _meaning(modes, curves) + guard_checks(keys.goal, curves)
    error = largest_error(curves.one(name).estimate for name in keys.shapes)
    checks[0] = checks[0].with_notes(*keys.slips())
    return with_precision(keys.goal, doubted(checks, guards), curves, error)


def _against_exact(keys: Keys, curves: Curves) -> list[Check]:
    """Check each observable against the model's `exact`, which may be NaN at some points."""
    exact, checks, unknown = keys.known("exact"), [], []
    for name in keys.shapes:
        curve = curves.one(name)
        curve.exact = exact.get(name, np.nan)
        known = np.isfinite(np.ravel(curve.exact))
        if not known.any():
            unknown.append(curve)
            continue
        peak = abs(np.ravel(curve.exact)[known]).max()
        if peak < 1e-6 * abs(curve.estimate.error).max():
            peak = 0.0  # then no error is too large
        checks.append(judged(keys.goal, curves, name, [curve], where=known, peak=peak))
    if unknown:
        checks.append(without_exact(unknown, keys.samples, keys.chains))
    return checks


def _meaning(modes: Arrays, curves: Curves) -> list[Check]:
    """The guards that the means exist: holomorphic observables, and a convergent integral."""
    wrong = ", ".join(curve.observable for curve in curves if curve.flag)
    return [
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


def _guard(name: str, tripped: bool, fine: str, doubt: str) -> Check:
    if tripped:
        return Check(name, "inconclusive", 1.0, 0.0, doubt)
    return Check(name, "pass", 0.0, 0.0, fine)
