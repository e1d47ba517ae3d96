"""Drawing from tables. matplotlib is only loaded once a figure is made."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from csq.store.rows import Part, Rows
from csqlib.statistics.jackknife import plus_minus
from csqlib.types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure
    from matplotlib.gridspec import SubplotSpec

MOST_PANELS = 24
_SYMBOLS = {"beta": "β", "omega": "Ω", "hbar": "ħ", "dtau": "dτ", "epsilon": "ε", "coupling": "λ"}
PART_NAMES = {"real": "Re", "imag": "Im"}
_MARKERS = "osD^v<>"


def text(words: object) -> str:
    """A user's words, safe from being read as mathtext."""
    return str(words).replace("$", r"\$")


def symbol(key: str) -> str:
    return _SYMBOLS.get(key, text(key))


def title(label: str) -> str:
    """The label of a point of a sweep, for a reader: "β = 0.1667", and "shell sampler"."""
    label = re.sub(r"\d*\.\d{9,}(e[-+]?\d+)?", lambda n: f"{float(n[0]):.4g}", text(label))
    label = re.sub(r"(?<=\d)\.0\b", "", label)
    label = re.sub(r"\b(\w+) = (?!true|false|inf\b)([a-z]{2,})(?=, |$)", r"\2 \1", label)
    return re.sub(r"\b\w+(?= = )", lambda key: symbol(key[0]), label)


def quote(rows: Rows) -> str:
    """The first row's real part, with its error."""
    return plus_minus(rows.value[0].real, rows.uncertainty[0].real)


def marks(index: int, count: int = 0) -> dict[str, Any]:
    """Colour and marker of a series, so that neither is needed alone; smaller when crowded."""
    from matplotlib import rcParams

    size = rcParams["lines.markersize"] * (0.4 if count > 400 else 0.7 if count > 100 else 1)
    return {"color": f"C{index % 7}", "marker": _MARKERS[index % 7], "markersize": size, "ls": ""}


def points(
    ax: Axes, x: Array, rows: Rows, part: Part = "real", index: int = 0, **more: Any
) -> None:
    """Measured values with their error bars."""
    value, error = getattr(rows.value, part), getattr(rows.uncertainty, part)
    style: dict[str, Any] = marks(index, len(rows)) | {"elinewidth": 0.6} | more
    ax.errorbar(x, value, error, **style)


def line(ax: Axes, x: Array, y: Array, **more: Any) -> None:
    """An exact curve, under the points."""
    style: dict[str, Any] = {"color": "0.15", "lw": 0.6, "zorder": 1} | more
    ax.plot(x, y, **style)


def legend(ax: Axes, columns: int = 4) -> None:
    """A legend above the axes, where it covers no data."""
    box = ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=columns, borderaxespad=0.1)
    box.set_in_layout(False)  # a wide one would squeeze the axes: a blank title keeps its room
    ax.set_title(" ")


def compared(
    panel: SubFigure,
    cell: SubplotSpec,
    x: Array,
    rows: Rows,
    parts: Sequence[Part],
    labels: tuple[str, str],
    exact: str = "exact",
) -> Axes:
    """Measured points on the exact curve, if any, over a strip of residuals in errors."""
    if np.isnan(rows.exact).all():
        ax = panel.add_subplot(cell, xlabel=labels[0], ylabel=labels[1])
        for index, part in enumerate(parts):
            points(ax, x, rows, part, index, label="flow" if len(parts) == 1 else PART_NAMES[part])
        return ax
    grid = cell.subgridspec(2, 1, height_ratios=[3.4, 1], hspace=0)
    ax = panel.add_subplot(grid[0])
    strip = panel.add_subplot(grid[1], sharex=ax)
    for index, part in enumerate(parts):
        line(ax, x, getattr(rows.exact, part), label=None if index else exact)
        name = "flow" if len(parts) == 1 else PART_NAMES[part]
        points(ax, x, rows, part, index, label=name)
        strip.plot(x, rows.pulls(part), **marks(index, 4 * len(rows)))
    strip.axhspan(-2, 2, color="0.9", linewidth=0, zorder=0)
    reach = max(4.5, *map(abs, strip.get_ylim()))
    strip.set(xlabel=labels[0], ylabel=r"$\Delta/\sigma$", ylim=(-reach, reach))
    if reach < 7:
        strip.set_yticks([-3, 0, 3])
    ax.set_ylabel(labels[1])
    ax.tick_params(labelbottom=False)
    ax.margins(x=0.01 if len(rows) > 100 else 0.03)
    return ax


def curve(panel: SubFigure, cell: SubplotSpec, rows: Rows, name: str, exact: str = "exact") -> None:
    """Any observable against t, or else x. If both vary, at the first x."""
    in_time = np.unique(rows.t).size > 1
    if in_time and np.unique(rows.x).size > 1:
        rows, name = rows[rows.x == rows.x[0]], f"{name} (x = {rows.x[0]:.4g})"
    x = (rows := rows.thinned()).t if in_time else rows.x
    order = np.argsort(x, kind="stable")
    labels = "$t$" if in_time else "$x$", text(name)
    legend(compared(panel, cell, x[order], rows[order], ["real", "imag"], labels, exact))


def symmetric_log(ax: Axes, values: Array) -> None:
    """A y axis that shows both signs over all the decades of these values."""
    sizes = abs(values[values != 0])
    threshold = 10.0 ** math.floor(math.log10(np.quantile(sizes, 0.02))) if sizes.size else 1.0
    ax.set_yscale("symlog", linthresh=threshold, linscale=0.6)
    decades = math.ceil(math.log10(sizes.max() / threshold)) if sizes.size else 1
    ticks = threshold * 10.0 ** np.arange(1, decades + 1, max(1, math.ceil(decades / 3)))
    limits = 3 * min(values.min(), -threshold), 3 * max(values.max(), threshold)
    ax.set_yticks(np.r_[-ticks[::-1], 0, ticks])
    ax.set_ylim(limits)


@dataclass(frozen=True)
class Panel:
    """One part of a figure: its title, its height as a fraction of its width, and its content."""

    title: str
    aspect: float
    draw: Callable[[SubFigure], None]


def fewer(panels: Sequence[Panel]) -> list[Panel]:
    """No more panels than a page can hold, evenly picked; the first title then says so."""
    if len(panels) <= MOST_PANELS:
        return list(panels)
    first, *others = (panels[round(i)] for i in np.linspace(0, len(panels) - 1, MOST_PANELS))
    note = f"{first.title}  ({MOST_PANELS} of {len(panels)} runs; the table has all)"
    return [replace(first, title=note), *others]


def save(figure: Figure, path: Path, suffix: str) -> None:
    """Write the same bytes every time."""
    metadata = {"CreationDate": None} if suffix == "pdf" else {}
    figure.savefig(path, format=suffix, metadata=metadata)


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


def compose(panels: Sequence[Panel]) -> Figure:
    """Lay panels out at their full size, in columns that keep the shape of the style's page."""
    from matplotlib import rcParams
    from matplotlib.figure import Figure

    width, height = rcParams["figure.figsize"]
    total = sum(panel.aspect for panel in panels)
    tall = sum(2 * panel.aspect > panels[0].aspect for panel in panels)
    columns = min(tall, max(1, round(math.sqrt(total * width / height))))
    starts = range(0, len(panels), columns)
    heights = [width * max(panel.aspect for panel in panels[i : i + columns]) for i in starts]
    size = width * columns, sum(heights)
    figure = Figure(figsize=size, dpi=min(200, 4000 / max(size)), layout="constrained")
    grid = figure.add_gridspec(len(heights), columns, height_ratios=heights)
    for index, panel in enumerate(panels):
        area = figure.add_subfigure(grid[divmod(index, columns)])
        if panel.title:
            area.suptitle(title(panel.title), x=0.005, ha="left", fontweight="bold")
        panel.draw(area)
    _lay_out(figure)
    return figure
