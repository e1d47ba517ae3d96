"""What a field has too, with the continuum."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from csq.kinds.anharmonic.sample import Keys
from csq.stages import plotting
from csq.stages.thermal import figure as thermal
from csq.store.rows import Rows

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

CAPTION = f"The anharmonic oscillator. {thermal.CAPTION} The continuum is dashed."
overlay = partial(thermal.overlay, symbol="q")


def aspect(keys: Keys) -> float:
    return 0.36 if keys.Q is None else thermal.QUENCH_ASPECT


def draw(keys: Keys, panel: SubFigure, table: Rows) -> None:
    if keys.Q is not None:
        thermal.quench(keys, panel, table, "q")
        return
    grid, continuum = panel.add_gridspec(1, 2), table.of("continuum")
    left, right = thermal.correlator(keys, panel, (grid[0], grid[1]), table, np.nan)
    if continuum:
        style = {"ls": "--", "color": "0.5", "label": "continuum"}
        plotting.line(left, continuum.t, continuum.value.real, **style)
        plotting.line(right, continuum.t, -2 / keys.hbar * continuum.value.imag, **style)
    title = thermal.signs(table)
    if gap := table.of("gap"):
        title += f",  gap {plotting.quote(gap)}"
    left.set_title(title, loc="left", fontsize="small")
    plotting.legend(right, columns=5)
