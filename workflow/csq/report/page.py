"""Panels on one page, and its files."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from csq.stages import symbols
from csq.stages.plotting import Panel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TALLEST = 1.3  # a page's height, as a share of its width
ROOM = TALLEST / 0.9  # for panels, which stay readable when they are a tenth lower
_DOTS_PER_INCH = 200


def height(panels: Sequence[Panel]) -> float:
    return sum(panel.aspect for panel in panels)


def compose(panels: Sequence[Panel]) -> Figure:
    """One under the other, as wide as the style's text."""
    from matplotlib import rcParams
    from matplotlib.figure import Figure

    width = rcParams["figure.figsize"][0]
    size = width, width * min(TALLEST, height(panels))
    figure = Figure(figsize=size, dpi=_DOTS_PER_INCH, layout="constrained")
    grid = figure.add_gridspec(len(panels), height_ratios=[panel.aspect for panel in panels])
    for index, panel in enumerate(panels):
        area = figure.add_subfigure(grid[index])
        if panel.title:
            area.suptitle(symbols.point(panel.title), x=0.005, ha="left")
        panel.draw(area)
    _lay_out(figure)
    return figure


def _lay_out(figure: Figure) -> None:
    """Solve the layout once, and round it: the solver's last bits depend on memory addresses."""
    from matplotlib.layout_engine import ConstrainedLayoutEngine
    from matplotlib.transforms import Bbox

    def rounded(fractions: Any) -> Any:
        return np.rint(np.multiply(fractions, 2**20)) / 2**20 + 0.0  # a PDF tells −0 from 0

    ConstrainedLayoutEngine().execute(figure)
    figure.set_layout_engine(None)
    for area in figure.subfigs:
        area.bbox_relative.set_points(rounded(area.bbox_relative.get_points()))
        for label in area.texts:
            label.set_position(rounded(label.get_position()))
    for ax in figure.axes:
        ax.set_position(Bbox(rounded(ax.get_position(original=True).get_points())))


def save(figure: Figure, path: Path, suffix: str) -> None:
    """Write the same bytes every time."""
    metadata = {"CreationDate": None} if suffix == "pdf" else {}
    figure.savefig(path, format=suffix, metadata=metadata)
