"""C(t) with residuals; close-ups, C(k) and the commutator where they help."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from csq.kinds.propagator.sample import Keys
from csq.stages import plotting
from csq.stages.plotting import Panel, Series, Swept
from csq.store.rows import MOST_POINTS, PARTS, Part, Rows

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

CAPTION = (
    "The two-point function from the constrained flow (points) on the exact lattice result "
    "(line). The strips give each residual, after the computed bias, in units of its error."
)
_IN_TIME = r"$\langle q(t)\,q(0)\rangle$"
_IN_MOMENTUM = r"Im $\langle\tilde q(k_0)\,\tilde q(-k_0)\rangle$"
_MOST_LINKS, _MOST_PERIODS = 256, 16  # in a frame where single points can be seen
_AROUND_THE_POLE = 8  # momenta on either side

Runs = Sequence[Swept[Keys]]


def _period(keys: Keys) -> float:
    """In links."""
    return 2 * math.pi / (keys.omega * keys.a)


def _has_close_ups(keys: Keys) -> bool:
    return keys.n_t > min(_MOST_LINKS, _MOST_PERIODS * _period(keys))


def _close_up(keys: Keys) -> int:
    """The points of two periods."""
    return max(8, round(2 * _period(keys)))


def aspect(keys: Keys) -> float:
    return 0.6 if _has_close_ups(keys) else 0.33


def draw(keys: Keys, panel: SubFigure, table: Rows) -> None:
    if keys.boundary == "periodic":
        _periodic([Swept("flow", keys, table)], panel)
        return
    two_point, labels = table.of("two_point"), ("$t$", _IN_TIME)
    grid = panel.add_gridspec(2 if _has_close_ups(keys) else 1, 2)
    rows = two_point[:MOST_POINTS]
    ax = plotting.compared(panel, grid[0, :], rows.t, rows, PARTS, labels)
    if keys.boundary == "thermal":
        plotting.smooth(ax, rows.t, rows.reference.real, ls="--", color="0.5", label="continuum")
        plotting.smooth(ax, rows.t, rows.reference.imag, ls="--", color="0.5")
    plotting.legend(ax)
    if _has_close_ups(keys):
        shown = _close_up(keys)
        for column, end in enumerate((two_point[:shown], two_point[-shown:])):
            plotting.compared(panel, grid[1, column], end.t, end, PARTS, labels)


def overlay(runs: Runs) -> Panel | None:
    periodic = {run.keys.boundary == "periodic" for run in runs}
    if periodic == {True}:
        legend = 0.01 * len(runs)
        return Panel("", legend + max(aspect(run.keys) for run in runs), partial(_periodic, runs))
    return Panel("", 0.58, partial(_open, runs)) if periodic == {False} else None


def _in_time(runs: Runs, name: str, part: Part, end: float = math.inf) -> list[Series]:
    series = []
    for run in runs:
        rows = run.table.of(name)[:MOST_POINTS]
        rows = rows[rows.t <= end]
        series.append(Series(run.label, rows.t, rows, part))
    return series


def _readable(runs: Runs, name: str, part: Part) -> list[Series]:
    """Curves that differ are cut short, where they would be too dense to tell apart."""
    whole = _in_time(runs, name, part)
    if len(runs) == 1 or plotting.coincide(whole):
        return whole
    fastest = max(run.keys.omega for run in runs)
    return _in_time(runs, name, part, _MOST_PERIODS / 2 * 2 * math.pi / fastest)


def _in_momentum(runs: Runs, pick: Callable[[Rows], Rows]) -> list[Series]:
    picked = [(run.label, pick(run.table.of("two_point_k"))) for run in runs]
    return [Series(label, rows.x, rows, "imag") for label, rows in picked]


def _near_the_pole(rows: Rows) -> Rows:
    pole = int(np.argmax(abs(rows.value)))
    return rows[max(0, pole - _AROUND_THE_POLE) : pole + _AROUND_THE_POLE + 1]


def _periodic(runs: Runs, panel: SubFigure) -> None:
    """C is imaginary here."""
    close_ups = any(_has_close_ups(run.keys) for run in runs)
    grid = panel.add_gridspec(2 if close_ups else 1, 3)
    whole, momentum = (grid[0, :], grid[1, 1]) if close_ups else (grid[0, :2], grid[0, 2])
    labels = "$t$", f"Im {_IN_TIME}"
    ax = plotting.overlaid(panel, whole, _readable(runs, "two_point", "imag"), labels)
    plotting.shared_legend(panel, ax)

    series = _in_momentum(runs, Rows.thinned)
    ax = plotting.overlaid(panel, momentum, series, ("$k_0$", _IN_MOMENTUM))
    plotting.symmetric_log(ax, np.concatenate([one.rows.value.imag for one in series]))
    if close_ups:
        end = min(run.keys.a * _close_up(run.keys) for run in runs)
        plotting.overlaid(panel, grid[1, 0], _in_time(runs, "two_point", "imag", end), labels)
        series = _in_momentum(runs, _near_the_pole)
        plotting.overlaid(panel, grid[1, 2], series, ("$k_0$, near the pole", _IN_MOMENTUM))


def _open(runs: Runs, panel: SubFigure) -> None:
    """The state shows in Re C. The commutator, 2i Im C, is the same in any state."""
    grid = panel.add_gridspec(2)
    series = _readable(runs, "two_point", "real")
    ax = plotting.overlaid(panel, grid[0], series, ("$t$", f"Re {_IN_TIME}"))
    plotting.shared_legend(panel, ax)
    series = _in_time(runs, "commutator", "imag", max(one.x[-1] for one in series))
    plotting.overlaid(panel, grid[1], series, ("$t$", r"Im $\langle[q(t), q(0)]\rangle$"))
