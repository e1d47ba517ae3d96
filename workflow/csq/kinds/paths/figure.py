"""The draws, the fan and the cut, side by side."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from csq.kinds.paths.sample import Keys
from csq.stages import plotting
from csq.store.rows import Rows
from csqlib.types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

QUOTED = ("stretch",)
CAPTION = (
    "The fixed+free set-up, from sampled paths: the draws of the initial position, a fan of "
    "the paths that the flow gives for them, and the histogram at a cut."
)

_MOST_LEVELS = 3


def aspect(keys: Keys) -> float:
    return 0.04 + 0.33 * len(keys.levels[:_MOST_LEVELS])


def draw(keys: Keys, panel: SubFigure, table: Rows) -> None:
    levels = plotting.some(keys.levels, _MOST_LEVELS)
    axes = panel.subplots(len(levels), 3, sharey="row", width_ratios=[1, 4, 1], squeeze=False)
    for level, (first, fan, cut) in zip(levels, axes, strict=True):
        initial, densities = table.of("initial_density", level), table.of("density", level)
        _sideways(first, initial, 0)
        first.set(xlabel=f"$P_{{{level}}}(q_0)$", ylabel="$q$", xlim=(first.get_xlim()[1], 0))

        times = np.unique(densities.t)
        _fan(keys, fan, table.of("path", level), times)

        for index, t in enumerate(times, 1):
            _sideways(cut, densities[densities.t == t], index)
        plotting.line(cut, initial.exact.real, initial.x, ls="--", label=r"$|\psi_n|^2$")
        cut.legend(loc="upper right", fontsize="small")
        cut.set(xlabel=r"$P(q, t_\mathrm{cut})$", xlim=(0, None))
    plotting.omitted(panel, len(levels), len(keys.levels), "levels")


def _fan(keys: Keys, ax: Axes, paths: Rows, cuts: Array) -> None:
    end = max(1.25 * keys.times[-1], 2 * np.pi / keys.omega)
    for start in np.unique(paths.x):
        path = paths[(paths.x == start) & (paths.t <= end)]
        ax.plot(path.t, path.value.real, color="C0", lw=0.6, alpha=0.8)
        ax.plot(0, start, **plotting.marks(0), clip_on=False)
    for index, t in enumerate(cuts, 1):
        ax.axvline(t, color=plotting.colour(index), lw=0.9)
        crossing = paths[np.isclose(paths.t, t, atol=0)]
        ax.plot(crossing.t, crossing.value.real, **plotting.marks(index))
    reading = "mean over" if keys.reading == "mean" else "at one"
    ax.set(xlabel="$t$", xmargin=0, title=rf"Re$\,q(t)$, {reading} $\tau$")


def _sideways(ax: Axes, rows: Rows, index: int) -> None:
    plotting.line(ax, rows.exact.real, rows.x, color=plotting.colour(index))
    ax.errorbar(
        rows.value.real, rows.x, xerr=rows.uncertainty.real, **plotting.marks(index, count=200)
    )
