"""A frame for each of the model's curves, and a line for each of its single numbers."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from csq.kinds.custom.sample import Keys
from csq.stages import plotting
from csq.store.rows import Rows
from csqlib.statistics.jackknife import Estimate

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

CAPTION = (
    "The observables of a model of one's own (points), on its exact values where it gives them "
    "(lines). The strips give each residual in units of its error."
)
_MOST_FRAMES = 8


def _sorted(keys: Keys) -> tuple[list[str], list[str]]:
    """The curves that are drawn, and the single numbers."""
    curves = [name for name, shape in keys.shapes.items() if shape]
    return curves[:_MOST_FRAMES], [name for name in keys.shapes if name not in curves][:24]


def aspect(keys: Keys) -> float:
    curves, numbers = _sorted(keys)
    return 0.04 + 0.3 * math.ceil(len(curves) / 2) + 0.026 * len(numbers)


def draw(keys: Keys, panel: SubFigure, table: Rows) -> None:
    curves, numbers = _sorted(keys)
    if curves:
        grid = panel.add_gridspec(math.ceil(len(curves) / 2), min(2, len(curves)))
    for index, name in enumerate(curves):
        plotting.curve(panel, grid[index], table.of(name), name)
    if numbers:
        panel.supxlabel("\n".join(_sentence(table.of(name)) for name in numbers), x=0.08, ha="left")


def _sentence(rows: Rows) -> str:
    words = str(Estimate(rows.value[0], rows.uncertainty[0], 0, 0.0))
    words += f",   exact {rows.exact[0]:.5g}" if np.isfinite(rows.exact[0]) else ""
    return f"{plotting.text(rows.observable[0])} = {words.replace('j', 'i')}"
