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

_COLUMNS, _MOST_LEVELS = 3, 6
_NEAR = 0.1  # how far |r| may be from 1, at a time that counts as a whole period


def aspect(keys: Keys) -> float:
    return 0.03 + 0.58 * math.ceil(len(keys.levels[:_MOST_LEVELS]) / _COLUMNS)


def draw(keys: Keys, panel: SubFigure, table: Rows) -> None:
    key = r"solid: predicted;  $r$: the classical stretch;  TV: the distance from $|\psi_n|^2$"
    panel.supxlabel(key, fontsize="small")
    stretch = table.of("stretch")
    near = abs(abs(stretch.value) - 1) < _NEAR
    groups = [group for group in (stretch[near], stretch[~near]) if group]
    levels = plotting.some(keys.levels, _MOST_LEVELS)
    lines = math.ceil(len(levels) / _COLUMNS)
    grid = panel.add_gridspec(lines * len(groups), min(_COLUMNS, len(levels)))
    for place, level in enumerate(levels):
        line, column = divmod(place, _COLUMNS)
        for row, group in enumerate(groups):
            ax = panel.add_subplot(grid[line * len(groups) + row, column])
            _histograms(ax, table, level, group)
            ax.set(xlabel="$q$", ylabel="" if column else "$P(q,t)$")
            ax.set_title("" if row else f"$n = {level}$")
    plotting.omitted(panel, len(levels), len(keys.levels), "levels")


def _histograms(ax: Axes, table: Rows, level: int, cuts: Rows) -> None:
    densities, distances = table.of("density", level), table.of("distance", level)
    for index, (t, stretch) in enumerate(zip(cuts.t, cuts.value.real, strict=True)):
        rows = densities[densities.t == t]
        distance = distances[distances.t == t].value[0].real
        label = f"$t={t:g}$, $r={stretch:.2f}$, TV ${distance:.2f}$"
        plotting.line(ax, rows.x, rows.exact.real, color=plotting.colour(index))
        plotting.points(ax, rows.x, rows, index=index, label=label, markersize=1.8)
    rows = table.of("initial_density", level)
    plotting.line(ax, rows.x, rows.exact.real, ls="--", lw=0.9, zorder=3, label=r"$|\psi_n|^2$")
    ax.set_ylim(bottom=0)
    if len(cuts) <= plotting.MOST_SERIES:
        ax.set_ylim(top=ax.get_ylim()[1] * 1.18 ** (1 + len(cuts)))  # room for each line of it
        ax.legend(loc="upper left", fontsize="small")
