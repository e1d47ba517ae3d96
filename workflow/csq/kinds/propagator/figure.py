"""C(t) with residuals; close-ups, C(k) and the commutator where they help."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from csq.kinds.propagator.sample import Keys
from csq.stages import plotting
from csq.stages.plotting import Panel
from csq.store.rows import MOST_POINTS, Part, Rows

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure
    from matplotlib.gridspec import GridSpec

CAPTION = (
    "The two-point function from the constrained flow (points) on the exact lattice result "
    "(line). The strips give each residual, after the computed bias, in units of its error."
)


def _has_close_ups(keys: Keys) -> bool:
    """Whether there are too many periods to see single points without a close-up."""
    return keys.n_t > 256 or keys.omega * keys.a * keys.n_t > 32 * math.pi


def aspect(keys: Keys) -> float:
    return 0.6 if _has_close_ups(keys) else 0.31


def draw(keys: Keys, panel: SubFigure, table: Rows) -> None:
    periodic, rows = keys.boundary == "periodic", table.of("two_point")[:MOST_POINTS]
    parts: list[Part] = ["imag"] if periodic else ["real", "imag"]
    in_time = "$t$", (r"Im$\,$" if periodic else "") + r"$\langle q(t)\,q(0)\rangle$"
    grid = panel.add_gridspec(1 + _has_close_ups(keys), 2 + periodic)

    whole = grid[0, :] if _has_close_ups(keys) else grid[0, :2]
    ax = plotting.compared(panel, whole, rows.t, rows, parts, in_time)
    if keys.boundary == "thermal":
        plotting.line(ax, rows.t, rows.reference.real, ls="--", color="0.5", label="continuum")
        plotting.line(ax, rows.t, rows.reference.imag, ls="--", color="0.5")
    plotting.legend(ax)

    if _has_close_ups(keys):
        shown = max(8, round(4 * math.pi / (keys.omega * keys.a)))  # two periods
        ends = [rows[:shown]] if periodic else [rows[:shown], table.of("two_point")[-shown:]]
        for column, end in enumerate(ends):
            plotting.compared(panel, grid[1, column], end.t, end, parts, in_time)
    if periodic:
        _momentum(keys, panel, grid, table.of("two_point_k"))


def _momentum(keys: Keys, panel: SubFigure, grid: GridSpec, momenta: Rows) -> None:
    labels = "$k_0$", r"Im$\,\langle\tilde q(k_0)\,\tilde q(-k_0)\rangle$"
    rows, cell = momenta.thinned(), grid[1, 1] if _has_close_ups(keys) else grid[0, 2]
    ax = plotting.compared(panel, cell, rows.x, rows, ["imag"], labels)
    plotting.symmetric_log(ax, rows.value.imag)
    if _has_close_ups(keys):
        pole = np.argmax(abs(momenta.value))
        rows = momenta[max(0, pole - 8) : pole + 9]
        plotting.compared(panel, grid[1, 2], rows.x, rows, ["imag"], ("$k_0$", "near the pole"))


def across(runs: Sequence[tuple[str, Rows]], beside: Rows | None) -> list[Panel]:
    commutators = [(label, table.of("commutator")) for label, table in runs]
    commutators = [(label, rows[:MOST_POINTS]) for label, rows in commutators if rows]

    def draw(panel: SubFigure) -> None:
        ax = panel.subplots()
        for index, (label, rows) in enumerate(commutators):
            plotting.line(ax, rows.t, rows.exact.imag, label=None if index else "exact")
            shown = rows[index % 3 :: 3]  # interleaved, so that no run hides another
            plotting.points(ax, shown.t, shown, "imag", index, label=plotting.title(label))
        ax.set(xlabel="$t$", ylabel=r"Im$\,\langle[q(t), q(0)]\rangle$", xmargin=0.01)
        plotting.legend(ax, 5)

    return [Panel("commutator", 0.27, draw)] if 1 < len(commutators) <= 7 else []
