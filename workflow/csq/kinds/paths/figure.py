"""The draws, the fan and the cut, side by side."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from csq.kinds.paths.sample import Keys
from csq.stages import plotting
from csq.store.rows import Rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

QUOTED = ("stretch",)
CAPTION = (
    "The fixed+free set-up, from sampled paths: the draws of the initial position, a fan of "
    "the paths that the flow gives for them, and the histogram at a cut."
)


def aspect(keys: Keys) -> float:
    return 0.04 + 0.33 * len(keys.levels)


def draw(keys: Keys, panel: SubFigure, table: Rows) -> None:
    axes = panel.subplots(len(keys.levels), 3, sharey="row", width_ratios=[1, 4, 1], squeeze=False)
    end = max(1.25 * keys.times[-1], 2 * np.pi / keys.omega)
    for level, (first, fan, cut) in zip(keys.levels, axes, strict=True):
        paths = table.of("path", level)
        for draw in np.unique(paths.x):
            path = paths[(paths.x == draw) & (paths.t <= end)]
            fan.plot(path.t, path.value.real, color="C0", lw=0.6, alpha=0.8)
            fan.plot(0, draw, **plotting.marks(0), clip_on=False)
        rows = table.of("initial_density", level)
        _sideways(first, rows, 0)
        densities = table.of("density", level)
        for index, t in enumerate(np.unique(densities.t), 1):
            fan.axvline(t, color=f"C{index % 7}", lw=0.9)
            crossing = paths[np.isclose(paths.t, t, atol=0)]
            fan.plot(crossing.t, crossing.value.real, **plotting.marks(index))
            _sideways(cut, densities[densities.t == t], index)
        plotting.line(cut, rows.exact.real, rows.x, ls="--", label=r"$|\psi_n|^2$")
        cut.legend(loc="upper right", fontsize="small")
        first.set(xlabel=f"$P_{{{level}}}(q_0)$", ylabel="$q$", xlim=(first.get_xlim()[1], 0))
        fan.set(xlabel="$t$", xmargin=0)
        fan.set_title(rf"Re$\,q(t)$, {keys.reading} over $\tau$".replace("snapshot over", "at one"))
        cut.set(xlabel=r"$P(q, t_\mathrm{cut})$", xlim=(0, None))


def _sideways(ax: Axes, rows: Rows, index: int) -> None:
    plotting.line(ax, rows.exact.real, rows.x, color=f"C{index % 7}")
    ax.errorbar(rows.value.real, rows.x, xerr=rows.uncertainty.real, **plotting.marks(index, 200))
