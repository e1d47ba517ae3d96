"""What the next size of a cluster adds to an embedded run's budget."""

from dataclasses import replace

import numpy as np

from csqlib.analysis.late import has_lines
from csqlib.analysis.matching import Shared
from csqlib.records.budget import IN_SHARES, observable_of, peak_of
from csqlib.records.curves import Curve, Curves

# The budget that holds each line's terms at k = 0.
_LINES = {"frequency": "budget_thermal_mass", "damping": "budget_damping"}


def cover_next_size(ours: Curves, theirs: Curves) -> str:
    """Raise each `cluster` term of our budgets to the distance from a larger cluster's answer.

    It changes `ours` in place, and returns a note on how far C has moved.
    """
    said = _raise_terms(ours, theirs)
    if has_lines(ours) and has_lines(theirs):
        _raise_totals(ours, theirs)
    return said


def _raise_totals(ours: Curves, theirs: Curves) -> None:
    """Make each line's systematic error cover the next size, and hold its terms at k = 0."""
    for name, terms in _LINES.items():
        total = ours.one(f"systematic_{name}")
        size = np.maximum(total.value, abs(ours.one(name).value - theirs.one(name).value))
        size[0] = np.sqrt(np.nansum([term.value**2 for term in ours.all(terms)]))
        total.estimate = replace(total.estimate, value=size)


def _raise_terms(ours: Curves, theirs: Curves) -> str:
    said = ""
    for index, term in enumerate(ours):
        if not (term.observable.startswith("budget") and term.state == "cluster"):
            continue
        name = observable_of(term.observable)
        if not theirs.all(name) or np.ravel(theirs.one(name).k)[0] > 0:
            continue
        if term.observable not in IN_SHARES and has_lines(ours) != has_lines(theirs):
            continue  # a fit within t_max says nothing of a line
        here, there = ours.one(name).estimate, theirs.one(name).estimate
        if name == "two_point_late":  # each run has chosen its own times
            shared = Shared.of([ours.all(name), theirs.all(name)], indexed=False)
            assert shared
            size = abs(np.diff(shared.column("value"), axis=0)).max() / abs(here.value).max()
        elif term.observable in IN_SHARES:
            distances = abs(here.value - there.value)
            peak = peak_of(name, here.value)
            size = distances.max() / peak
            if name == "two_point":
                noise = np.hypot(abs(here.error), abs(there.error)).flat[distances.argmax()] / peak
                said = (
                    f"the next larger cluster moves C by up to {size:.1%} of its peak, where the "
                    f"statistical error is {noise:.1%}; the budget's term cluster covers it"
                )
        else:
            size = abs(np.ravel(here.value)[0] - np.ravel(there.value)[0])
        if size > term.estimate.value:
            ours[index] = Curve.plain(term.observable, size, state="cluster", flag="next size")
    return said
