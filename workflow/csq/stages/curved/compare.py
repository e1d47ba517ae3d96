"""The guards as checks, and what they do to the other verdicts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from csq.stages.compare import agreement_of
from csq.stages.keys import BlockKeys
from csq.store.checks import Check, Verdict
from csq.store.curves import Curves
from csqlib.curved.guards import GUARDS
from csqlib.exact.transfer import Converged


def guard_checks(keys: BlockKeys, curves: Curves) -> list[Check]:
    checks = []
    for curve in curves.all("guard"):
        name, guard, figure = curve.state, GUARDS[curve.state], float(curve.estimate.value)
        verdict: Verdict = "inconclusive" if guard.trips(figure) else "pass"
        check = Check(name, verdict, figure, guard.limit, guard.words(figure))
        if name == "memory" and guard.trips(figure):
            check = check.unless(figure / guard.limit, keys.samples, "the blocks are too short")
        checks.append(check)
    return checks


def doubted(checks: Sequence[Check], guards: Sequence[Check]) -> list[Check]:
    """Under a guard that has tripped, neither agreement nor disagreement means anything."""
    if tripped := ", ".join(guard.check for guard in guards if guard.verdict != "pass"):
        checks = [
            replace(c, verdict="inconclusive").noting(f"in doubt by {tripped}") for c in checks
        ]
    return [*checks, *guards]


def against_exact(
    keys: BlockKeys, curves: Curves, exact: Converged
) -> tuple[list[Check], list[Check]]:
    """The checks of both estimates of C; and that of the grid, which guards them."""
    best, plain = curves.one("two_point"), curves.one("two_point_plain")
    best.exact = plain.exact = exact.value.ravel() if exact.value.ndim else np.nan
    limit = max(1e-4, 0.3 * np.median(abs(best.estimate.error)) / abs(best.estimate.value).max())
    moved = f"the exact answer moves by {exact.change:.1g} of its peak with its grid"
    if not exact.change <= limit:
        remedy = f"{moved}: high energies are unstable on this lattice; take a smaller a"
        if exact.change == np.inf:
            remedy = "too many states are excited for the exact answer's grid; take a larger beta"
        return [], [Check("grid", "inconclusive", exact.change, limit, remedy)]
    floor = exact.change * abs(exact.value).max()
    checks = [
        agreement_of(c.observable, [c], keys.samples, keys.chains, floor=floor, precision=precision)
        for c, precision in ((best, 0.05), (plain, np.inf))
    ]
    return checks, [Check("grid", "pass", exact.change, limit, moved)] if exact.change else []
