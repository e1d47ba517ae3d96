"""The error budget of a limit, if its runs have one."""

from collections.abc import Mapping

import numpy as np

from csqlib.records.budget import IN_SHARES, observable_of, peak_of, qualified
from csqlib.records.curves import Curve, Curves

_REMOVED = 1e-6  # the share of a term that round-off may leave


def rows(finest: Curves, limits: Curves, steeper: Curves, left: Mapping[str, float]) -> Curves:
    """The budget of a limit: what is `left` of the finest run's terms, and one for the power.

    `steeper` has the `limits` of a fit with twice the power. Fitted quantities count at k = 0.
    """
    found = Curves()
    for name in dict.fromkeys(c.observable for c in finest if c.observable.startswith("budget")):
        observable = observable_of(name)
        if not limits.all(observable):
            continue
        limit = limits.one(observable)
        value, error = limit.estimate.value, limit.estimate.error
        shift = abs(steeper.one(observable).estimate.value - value)
        if name in IN_SHARES:
            peak, holds = peak_of(observable, value), _where_the_fit_holds(limit)
            own = {"statistics": abs(error[holds]).max() / peak, "power": shift[holds].max() / peak}
        else:
            own = {"power": np.ravel(shift)[0]}
        found += [Curve.plain(name, size, state=term, flag="flow") for term, size in own.items()]
        for term in finest.all(name):
            share = left.get(term.state, 1.0)
            if term.state not in own and share > _REMOVED:
                size = share * term.estimate.value
                found.append(Curve.plain(name, size, state=term.state, flag=term.flag))
    return found


def _where_the_fit_holds(limit: Curve) -> slice | list[int]:
    """The points of a limit that are not flagged as a poor fit, or all points if every one is."""
    flags = np.broadcast_to(limit.flag, limit.estimate.value.shape)
    return list(np.flatnonzero(flags != "poor fit")) or slice(None)


def words(budget: Curves) -> list[str]:
    said = []
    for name in dict.fromkeys(row.observable for row in budget):
        form = ".1%" if name in IN_SHARES else ".2g"
        terms = [
            f"{row.state} {qualified(format(float(row.estimate.value), form), row.flag)}"
            for row in budget.all(name)
        ]
        subject = f"the limit of the {name.removeprefix('budget_')} has the systematic errors"
        if name in IN_SHARES:
            subject = f"the error budget of the limit of {IN_SHARES[name]}, in shares of its peak"
        said.append(f"{subject}: {', '.join(terms)}".replace("_", " "))
    return said
