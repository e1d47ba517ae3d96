"""The guards as checks, what they do to the other verdicts, and whether `precision` was met."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from csq.stages.compare import agreement_of
from csq.stages.keys import BlockKeys, PrecisionKeys
from csq.store.checks import MARGIN, MOST_CHAINS, Check, Verdict
from csq.store.curves import Curve, Curves
from csqlib.curved.estimate import MANIFOLDS
from csqlib.curved.guards import GUARDS, SLOW, Guard, hidden_variance


def _figures(curves: Curves) -> dict[str, float]:
    return {curve.state: float(curve.estimate.value) for curve in curves.all("guard")}


def guard_check(name: str, guard: Guard, figure: float) -> Check:
    verdict: Verdict = "inconclusive" if guard.trips(figure) else "pass"
    return Check(name, verdict, figure, guard.limit, guard.words(figure))


def guard_checks(keys: BlockKeys, curves: Curves) -> list[Check]:
    checks = []
    for name, figure in _figures(curves).items():
        if guard := GUARDS.get(name):
            check = guard_check(name, guard, figure)
            if name in (*SLOW, "visits"):
                shortfall = (figure / guard.limit) ** (1 if name in SLOW else 2)
                check = check.unless(shortfall, keys.samples, check.detail, keys.chains)
            elif guard.curable and guard.trips(figure):
                check = check.noting(
                    "with a precision and a large enough max_samples, later chains take finer steps"
                )
            checks.append(check)
    return checks


def judged(
    keys: BlockKeys, curves: Curves, name: str, own: Sequence[Curve], **options: Any
) -> Check:
    """The verdict on some of a run's curves, with a limit that allows for what its guards show."""
    hidden = hidden_variance(_figures(curves))
    return agreement_of(name, own, keys.samples, keys.chains, hidden=hidden, merged=True, **options)


def doubted(checks: Sequence[Check], guards: Sequence[Check]) -> list[Check]:
    """The checks followed by the guards, where a tripped guard makes each pass inconclusive.

    A `fail` stays, with the guard as its likely cause.
    """
    guards = [replace(check, guard=True) for check in guards]
    tripped = ", ".join(guard.check for guard in guards if guard.verdict != "pass")
    if not tripped:
        return [*checks, *guards]
    judged_again = []
    for check in checks:
        if check.verdict == "fail":
            judged_again.append(
                check.noting(f"the likely cause is that these guards tripped: {tripped}")
            )
        else:
            check = replace(check, verdict="inconclusive")
            judged_again.append(check.noting(f"in doubt, since these guards tripped: {tripped}"))
    return [*judged_again, *guards]


def with_precision(
    keys: PrecisionKeys, checks: Sequence[Check], curves: Curves, error: float
) -> list[Check]:
    """Add the check of `precision`, if the run has one. `error` is a share of the peak."""
    if not (keys.precision and keys.max_samples):
        return list(checks)
    total = keys.samples * keys.chains
    detail = f"the largest error is {error:.2%} of the peak after {keys.chains} chains"
    if math.isinf(error):
        detail = f"no observable can be told from 0 after {total:.3g} samples; raise max_samples"
    elif error > keys.precision:
        needed = MARGIN * total * (error / keys.precision) ** 2
        detail += f", not {keys.precision:.2%}; {_room_for(keys, needed)} would do"
    verdict: Verdict = "pass" if error <= keys.precision else "inconclusive"
    note = _retuning(_figures(curves))
    reached = Check("precision", verdict, error, keys.precision, detail, note=note)

    def allowed(check: Check) -> Check:
        """Add the `max_samples` that a check's advice needs, if the present one is too low."""
        needed = check.samples_needed * keys.chains
        if needed + 2 * keys.samples > (keys.max_samples or 0):
            return check.noting(f"that needs {_room_for(keys, needed)}")
        return check

    return [*map(allowed, checks), reached]


def _room_for(keys: BlockKeys, needed: float) -> str:
    """The config text that allows `needed` samples in all, in whole pairs of chains."""
    chains = 2 * math.ceil(needed / (2 * keys.samples))
    if chains <= MOST_CHAINS:
        return f"max_samples: {chains * keys.samples}"
    samples = math.ceil(needed / MOST_CHAINS)
    return f"samples: {samples}, max_samples: {MOST_CHAINS * samples}"


def _retuning(figures: Mapping[str, float]) -> str:
    notes = []
    for manifold in MANIFOLDS:
        if retunes := figures.get(f"{manifold}_retunes"):
            note = f"the {manifold} manifold had {retunes:g} retune(s)"
            if count := figures[f"{manifold}_left_out"]:
                note += f", and {count:g} earlier chain(s) with an unsound tuning are left out"
            notes.append(note)
    return "; ".join(notes)
