"""A study's results: those of its runs, and of its limits."""

from collections.abc import Sequence
from typing import NamedTuple

from csq.report import clusters
from csq.report.extrapolation import extrapolate
from csq.stages.keys import Run
from csq.store import sampled
from csq.store.estimates import read_curves
from csq.store.layout import Layout
from csq.studies import growth
from csq.studies.study import Study, Swept
from csqlib.records.checks import Check
from csqlib.records.curves import Curve


class Result(NamedTuple):
    run: str  # the name of the run's folder; empty for a limit
    keys: Run  # for a limit, those of one of its runs
    swept: Swept
    curves: Sequence[Curve]
    checks: Sequence[Check]


def results_of(study: Study, layout: Layout, folders: Sequence[str]) -> list[Result]:
    results, found = [], {}
    for point, name in zip(study.points, folders, strict=True):
        comparison = layout.comparison(name, growth.goal_of(point.run))
        sampled.require_own(comparison)
        curves, rows = read_curves(comparison)
        found[id(point)] = curves, [Check(**row) for row in rows]
        results.append(Result(name, point.run, point.swept, *found[id(point)]))
    clusters.add_next_size([(point, *found[id(point)]) for point in study.points])
    for limit in study.limits:
        runs = [found[id(point)] for point in limit.points]
        results.append(Result("", limit.points[0].run, limit.swept, *extrapolate(limit, runs)))
    return results
