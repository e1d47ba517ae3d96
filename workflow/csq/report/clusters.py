"""What the next size of a cluster in a sweep adds to an embedded run's budget."""

import math
from collections.abc import Sequence

import numpy as np

from csq.studies.study import Point
from csqlib.records.budget import observable_of
from csqlib.records.checks import Check
from csqlib.records.curves import Curve, Curves

_EFFORT = "n_cluster", "seed", "samples", "chains", "thermalization", "precision", "max_samples"

Found = tuple[Point, Curves, list[Check]]


def _side(point: Point) -> float:
    """The side of a run's cluster; infinite for a whole lattice, which is larger than any."""
    return getattr(point.run, "n_cluster", None) or math.inf


def add_next_size(runs: Sequence[Found]) -> None:
    """Raise each budget's `cluster` term to the difference from the next larger cluster's run."""
    for point, curves, checks in runs:
        if _side(point) == math.inf:
            continue
        theory = point.run.model_dump(exclude=set(_EFFORT))
        larger = [
            found
            for found in runs
            if _side(found[0]) > _side(point)
            and found[0].run.model_dump(exclude=set(_EFFORT)) == theory
            and all(check.verdict != "fail" for check in found[2])
        ]
        if larger:
            _, theirs, _ = min(larger, key=lambda found: _side(found[0]))
            checks[0] = checks[0].with_notes(_raise_terms(curves, theirs))


def _raise_terms(ours: Curves, theirs: Curves) -> str:
    said = ""
    for index, term in enumerate(ours):
        if not (term.observable.startswith("budget") and term.state == "cluster"):
            continue
        name = observable_of(term.observable)
        if not theirs.all(name) or np.ravel(theirs.one(name).k)[0] > 0:
            continue
        here, there = ours.one(name).estimate, theirs.one(name).estimate
        if name == "two_point":
            distances, peak = abs(here.value - there.value), abs(here.value).max()
            size = distances.max() / peak
            noise = np.hypot(abs(here.error), abs(there.error))[distances.argmax()] / peak
            said = (
                f"the next larger cluster moves C by up to {size:.1%} of its peak, where the "
                f"statistical error is {noise:.1%}; the budget's term cluster covers it"
            )
        else:
            size = abs(np.ravel(here.value)[0] - np.ravel(there.value)[0])
        if size > term.estimate.value:
            ours[index] = Curve.plain(term.observable, size, state="cluster", flag="next size")
    return said
