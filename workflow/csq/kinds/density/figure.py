"""Histograms near whole periods, and in between."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from csq.kinds.density.sample import Keys
from csq.stages import plotting
from csq.store.rows import Rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

CAPTION = (
    "Histograms of q(t) by the fixed+free recipe (points), with the recipe's own prediction "
    "(solid) and the stationary density (dashed). They coincide only where the classical "
    "stretch r(t) is near 1 in size. TV is the total-variation distance from the latter."
)


QUOTED = ("stretch",)


def aspect(keys: Keys) -> float:
    return 0.03 + 0.62 * math.ceil(len(keys.levels) / 3)


def draw(keys: Keys, panel: SubFigure, table: Rows) -> None:
    key = r"solid: predicted;  $r$: the classical stretch;  TV: the distance from $|\psi_n|^2$"
    panel.supxlabel(key, fontsize="small")
    stretch = table.of("stretch")
    near = abs(abs(stretch.value) - 1) < 0.1
    groups = [group for group in (stretch[near], stretch[~near]) if group]
    columns = min(3, len(keys.levels))
    grid = panel.add_gridspec(len(groups) * math.ceil(len(keys.levels) / 3), columns)
    for place, level in enumerate(keys.levels):
        for row, group in enumerate(groups):
            ax = panel.add_subplot(grid[place // 3 * len(groups) + row, place % 3])
            _histograms(keys, ax, table, level, group)
            ax.set(xlabel="$q$", ylabel="" if place % 3 else "$P(q,t)$")
            ax.set_title("" if row else f"$n = {level}$")


def _histograms(keys: Keys, ax: Axes, table: Rows, level: int, cuts: Rows) -> None:
    densities, distances = table.of("density", level), table.of("distance", level)
    for index, (t, stretch) in enumerate(zip(cuts.t, cuts.value.real, strict=True)):
        rows, distance = densities[densities.t == t], distances[distances.t == t].value[0].real
        label = f"$t={t:g}$, $r={stretch:.2f}$, TV ${distance:.2f}$"
        plotting.line(ax, rows.x, rows.exact.real, color=f"C{index % 7}")
        plotting.points(ax, rows.x, rows, index=index, label=label, markersize=1.8)
    rows = table.of("initial_density", level)
    plotting.line(ax, rows.x, rows.exact.real, ls="--", lw=0.9, zorder=3, label=r"$|\psi_n|^2$")
    ax.set_ylim(0, ax.get_ylim()[1] * (1.18 ** (1 + min(len(cuts), 7))))
    if len(cuts) <= 7:
        ax.legend(loc="upper left", fontsize="small")
