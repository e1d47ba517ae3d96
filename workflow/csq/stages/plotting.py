"""Drawing from tables. matplotlib is only loaded once a figure is made."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
import scipy

from csq.stages.canvas import Axes, SubFigure, SubplotSpec
from csq.stages.symbols import PART_NAMES, Names, in_pi
from csq.store.rows import Part, Rows
from csqlib.statistics.jackknife import plus_minus
from csqlib.types import Array

Item = TypeVar("Item")

_MARKERS = "osD^v<>"
MOST_SERIES = len(_MARKERS)  # the style has as many colours
INK = "0.15"  # of what is exact
# The approximations have colours that no run has, so that a colour means one thing in a figure.
HARTREE: dict[str, Any] = {"ls": ":", "lw": 1.1, "color": "0.3", "label": "Hartree"}
CLASSICAL: dict[str, Any] = {"ls": "-.", "lw": 0.9, "color": "#8C510A", "label": "classical"}
RESUMMED: dict[str, Any] = {"ls": (0, (4, 1.5)), "lw": 0.9, "color": "#5D3A9B", "label": "resummed"}
CONTINUUM: dict[str, Any] = {"lw": 1.8, "color": "0.78", "zorder": 0.5, "label": "continuum"}
RIVALS = {"classical_": CLASSICAL, "resummed_": RESUMMED}  # by how their rows' names start
CLASSICAL_FIT = r"The classical values are fits to $\rho$, and all others to $C$."
NOTE, STRIP = "note", "strip"  # mark the artists that the page treats specially
_STRIP_NOTE = (
    r"Strips: $\Delta$ is the measured value less the exact one and any computed bias, $\sigma$ is "
    r"its statistical error, and the band is $\pm2\sigma$."
)
_ROUND_OFF = 1e-9  # of a value: a smaller error is no noise
_CROWDED, _PACKED = 100, 400  # points in a frame
_SPLINE_MISS = 0.1  # of the peak, through half of the points; through all it is 16 times less


@dataclass(frozen=True)
class Panel:
    """One part of a figure: its title, its height as a fraction of its width, and its content."""

    title: str
    aspect: float
    draw: Callable[[SubFigure], None]


@dataclass(frozen=True)
class Swept(Generic[Item]):
    """One run of a sweep: its label for a legend, its keys, and its rows of the table."""

    label: str
    keys: Item
    table: Rows


class Series(NamedTuple):
    """Measured points of one colour."""

    label: str
    x: Array
    rows: Rows
    part: Part = "real"

    @property
    def exact(self) -> Array:
        return getattr(self.rows.exact, self.part)


def some(items: Sequence[Item], most: int) -> list[Item]:
    """At most so many, evenly picked from the first to the last."""
    picks = np.linspace(0, len(items) - 1, min(most, len(items)))
    return [items[round(pick)] for pick in picks]


def note(owner: SubFigure | Axes, words: str, at_the_end: bool = False) -> None:
    """Add a sentence to the small print under the figure. That of a frame goes with the frame."""
    owner.text(0, 0, words, gid=NOTE, visible=False, zorder=int(at_the_end))


def omitted(owner: SubFigure | Axes, shown: int, total: int, what: str) -> None:
    """Say so if the page has no room for all."""
    if shown < total:
        note(owner, f"The figure has {shown} of {total} {what}, and the table has all.")


def ticks_in_pi(axis: Any) -> None:
    """Mark an axis of momenta in fractions of π."""
    from matplotlib.ticker import MultipleLocator

    span = np.ptp(axis.get_view_interval()) / np.pi
    axis.set_major_locator(MultipleLocator(np.pi * 2.0 ** math.floor(math.log2(span / 2))))
    axis.set_major_formatter(lambda k, _: f"${in_pi(k)}$")


def colour_bar(ax: Axes, mesh: Any, label: str = "") -> None:
    """Add a colour bar that belongs to its frame, and so moves with it."""
    ax.figure.colorbar(mesh, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=label)


def look(handle: Any) -> tuple[str, ...]:
    """What tells an entry of a legend from the others."""
    line = handle.lines[0] if hasattr(handle, "lines") else handle
    if not hasattr(line, "get_marker"):
        return (str(line.get_facecolor()),)
    aspects = line.get_color(), line.get_marker(), line.get_linestyle(), line.get_markerfacecolor()
    return tuple(map(str, aspects))


def quote(rows: Rows) -> str:
    """The first row's real part, with its error unless that is round-off."""
    value, error = rows.value[0].real, rows.uncertainty[0].real
    if error < _ROUND_OFF * abs(value):
        return f"{value:.6g}"
    return plus_minus(value, error)


def colour(index: int) -> str:
    return f"C{index % MOST_SERIES}"


def marks(index: int, count: int = 0, **more: Any) -> dict[str, Any]:
    """Colour and marker of a series, so that neither is needed alone; smaller when crowded."""
    from matplotlib import rcParams

    size = rcParams["lines.markersize"]
    if count > _PACKED:
        size *= 0.4
    elif count > _CROWDED:
        size *= 0.7
    marker = _MARKERS[index % MOST_SERIES]
    return {"color": colour(index), "marker": marker, "markersize": size, "ls": ""} | more


def neutral(index: int) -> dict[str, Any]:
    """The look of a series that is of no one run, in a figure where the colours are the runs'."""
    return {"color": INK, "marker": _MARKERS[index % MOST_SERIES], "mfc": "w" if index else INK}


def points(
    ax: Axes, x: Array, rows: Rows, part: Part = "real", index: int = 0, **more: Any
) -> None:
    """Measured values with their error bars."""
    value, error = getattr(rows.value, part), getattr(rows.uncertainty, part)
    style: dict[str, Any] = marks(index, len(rows)) | {"elinewidth": 0.6} | more
    ax.errorbar(x, value, error, **style)


def line(ax: Axes, x: Array, y: Array, **more: Any) -> None:
    """An exact curve, under the points."""
    style: dict[str, Any] = {"color": INK, "lw": 0.6, "zorder": 1} | more
    ax.plot(x, y, **style)


def rival(ax: Axes, x: Array, rows: Rows, **more: Any) -> None:
    """An approximation's line, with gaps where it is unresolved."""
    unresolved = rows.flag == "unresolved"
    if unresolved.any():
        note(ax, "A rival's unresolved values are left out.")
    if not unresolved.all():
        line(ax, x, np.where(unresolved, np.nan, rows.value.real), **more)


def crosses(ax: Axes, x: Array, y: Array, **more: Any) -> None:
    """Exact values with nothing between them."""
    label = more.get("label") and f"{more['label']} value"
    ax.plot(x, y, "x", ms=5, mew=0.7, color=INK, zorder=3, label=label)


def _is_resolved(x: Array, y: Array) -> bool:
    """Whether a spline through every other point finds the rest."""
    if len(x) < 7 or not (np.isfinite(y).all() and (np.diff(x) > 0).all()):
        return False
    between = scipy.interpolate.CubicSpline(x[::2], y[::2])(x[1:-1:2])
    return bool(abs(between - y[1:-1:2]).max() <= _SPLINE_MISS * abs(y).max())


def smooth(ax: Axes, x: Array, y: Array, **more: Any) -> None:
    """A continuum that is known at these points: a spline, or crosses if they are too few."""
    if _is_resolved(x, y):
        dense = np.linspace(x[0], x[-1], max(400, len(x)))
        line(ax, dense, scipy.interpolate.CubicSpline(x, y)(dense), **more)
    else:
        crosses(ax, x, y, **more)


def over_a_strip(cell: Any) -> tuple[SubplotSpec, SubplotSpec]:
    grid = cell.subgridspec(2, 1, height_ratios=[3.4, 1], hspace=0)
    return grid[0], grid[1]


def add_strip(ax: Axes, series: Sequence[Series], in_ink: bool = False) -> None:
    """Put a strip of the residuals in errors under a frame, if there is anything exact."""
    if all(np.isnan(one.rows.exact).all() for one in series):
        return
    upper, lower = over_a_strip(ax.get_subplotspec())
    ax.set_subplotspec(upper)
    ax.tick_params(labelbottom=False)
    ax.margins(x=0.01 if len(series[0].rows) > _CROWDED else 0.03)
    strip = ax.figure.add_subplot(lower, sharex=ax, gid=STRIP)
    note(strip, _STRIP_NOTE)
    crowd = 4 * max(len(one.rows) for one in series)  # the strip is a quarter as high
    for index, one in enumerate(series):
        style = marks(index, crowd) | (neutral(index) if in_ink else {})
        strip.plot(one.x, one.rows.pulls(one.part), **style)
    strip.axhspan(-2, 2, color="0.9", linewidth=0, zorder=0)
    reach = max(4.5, *map(abs, strip.get_ylim()))
    strip.set(xlabel=ax.get_xlabel(), ylabel=r"$\Delta/\sigma$", ylim=(-reach, reach))
    ax.set_xlabel("")
    if reach < 7:
        strip.set_yticks([-3, 0, 3])


def compared(
    panel: SubFigure,
    cell: SubplotSpec,
    x: Array,
    rows: Rows,
    parts: Sequence[Part],
    labels: tuple[str, str],
    exact: str | None = "exact",
    in_ink: bool = False,
) -> Axes:
    """Measured points on the exact curve, if any, over a strip of residuals in errors.

    `exact` is that curve's name in the legend; with None it is left for the caller to draw. Points
    that are `in_ink` leave the colours to the runs of a sweep.
    """
    series = [Series(PART_NAMES[p] if len(parts) > 1 else rows.source, x, rows, p) for p in parts]
    ax = panel.add_subplot(cell, xlabel=labels[0], ylabel=labels[1], label=rows.observable[0])
    add_strip(ax, series, in_ink)
    for index, one in enumerate(series):
        if exact and np.isfinite(rows.exact).any():
            line(ax, x, one.exact, label=None if index else exact)
        points(ax, x, rows, one.part, index, label=one.label, **neutral(index) if in_ink else {})
    return ax


def coincide(series: Sequence[Series]) -> bool:
    """Whether several runs should all give one exact curve."""
    first, *others = series
    round_off = _ROUND_OFF * abs(first.exact).max()
    return bool(others) and all(
        np.array_equal(one.x, first.x) and (abs(one.exact - first.exact) <= round_off).all()
        for one in others
    )


def overlaid(
    panel: SubFigure, cell: SubplotSpec, series: Sequence[Series], labels: tuple[str, str]
) -> Axes:
    """As `compared`, with a colour for each run. Runs that coincide take turns, or nest."""
    same, shown, name = coincide(series), list(series), series[0].rows.observable[0]
    take_turns = same and len(series[0].rows) > _CROWDED / 3
    if take_turns:
        turn = math.ceil(len(series[0].rows) / (0.6 * _CROWDED))
        picks = [slice(index * turn, None, turn * len(series)) for index in range(len(series))]
        pairs = zip(series, picks, strict=True)
        shown = [one._replace(x=one.x[pick], rows=one.rows[pick]) for one, pick in pairs]
    ax = panel.add_subplot(cell, xlabel=labels[0], ylabel=labels[1], label=name)
    add_strip(ax, shown)
    if take_turns:
        note(ax, "Where the runs would hide each other, they take turns among the points.")
    if any(np.isfinite(one.rows.exact).any() for one in series):
        line(ax, np.empty(0), np.empty(0), label="exact")
    for index, (whole, one) in enumerate(zip(series, shown, strict=True)):
        if np.isfinite(whole.rows.exact).any() and not (same and index):
            line(ax, whole.x, whole.exact, color=INK if same else colour(index))
        style = marks(index, len(one.rows) if same else sum(len(s.rows) for s in series))
        if same and index and not take_turns:
            style |= {"mfc": "none", "markersize": style["markersize"] * (1.2 + 0.4 * index)}
        points(ax, one.x, one.rows, one.part, index, label=one.label, **style)
    return ax


class Cut(NamedTuple):
    """An observable along one column of the table."""

    rows: Rows
    column: str  # "t", or "x", which also stands for k
    at: dict[str, float | None]  # the arguments in its label

    @classmethod
    def of(cls, rows: Rows) -> "Cut":
        """Along t, or else x. If both vary, at the first x."""
        column = "t" if np.unique(rows.t).size > 1 else "x"
        at: dict[str, float | None] = {column: None}
        if column == "t" and np.unique(rows.x_or_k).size > 1:
            at["x"] = rows.x_or_k[0]
            rows = rows[rows.x_or_k == at["x"]]
        rows = rows.thinned()
        x = cls(rows, column, at).x
        if np.unique(x).size == x.size:  # a contour that turns back is drawn in its own order
            rows = rows[np.argsort(x)]
        return cls(rows, column, at)

    @property
    def x(self) -> Array:
        return self.rows.t if self.column == "t" else self.rows.x_or_k

    def note_the_rest(self, ax: Axes) -> None:
        if "x" in self.at and self.column == "t":
            note(ax, "Curves in $t$ are drawn at the first $x$ alone, and the table has all.")

    def labels(self, names: Names, part: str = "") -> tuple[str, str]:
        name = self.rows.observable[0]
        return f"${names.letter(name, self.column)}$", names.label(name, part, **self.at)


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
