"""Panels across a sweep: single numbers against the swept one, and the approach to a limit."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from csq.stages import plotting
from csq.stages.plotting import Panel
from csq.store.rows import Part, Rows
from csqlib.statistics.jackknife import plus_minus

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

from functools import partial

from csq.report.extrapolation import DIAGNOSTICS
from csq.report.fit import Fit
from csq.studies.study import Limit, label

_MOST_FRAMES = 6
_PARTS: tuple[Part, ...] = "real", "imag"


def _frames(title: str, draws: Sequence[Callable[[Axes], None]]) -> list[Panel]:
    draws = draws[:_MOST_FRAMES]
    columns = 2 if len(draws) in (1, 2, 4) else 3
    lines = math.ceil(len(draws) / columns)

    def draw(panel: SubFigure) -> None:
        for index, one in enumerate(draws, 1):
            one(panel.add_subplot(lines, min(columns, len(draws)), index))

    return [Panel(title, 0.03 + 0.27 * lines, draw)] if draws else []


def _joined(rows: Sequence[Rows]) -> Rows:
    return Rows(
        *(np.concatenate(column) for column in zip(*(vars(r).values() for r in rows), strict=True))
    )


def _parts(rows: Rows) -> list[Part]:
    """Those that are more than noise; the real one if neither is."""
    floor = 1e-9 * abs(rows.value).max()
    clear = [
        p
        for p in _PARTS
        if (abs(getattr(rows.value, p)) > 4 * getattr(rows.uncertainty, p) + floor).any()
    ]
    return clear or ["real"]


def against(key: str, values: Sequence[float], tables: Sequence[Rows]) -> list[Panel]:
    """Each single number that has an error, against the swept one."""
    x = np.repeat(values, [len(table) for table in tables])
    rows = _joined(tables)
    single = np.isnan(rows.t) & np.isnan(rows.x) & ~np.isin(rows.observable, DIAGNOSTICS[2:])
    order = np.argsort(x[single], kind="stable")
    x, rows = x[single][order], rows[single][order]

    def draw(name: str, ax: Axes) -> None:
        named = rows.observable == name
        parts = _parts(rows[named])
        for index, (state, part) in enumerate(
            itertools.product(dict.fromkeys(rows.state[named]), parts)
        ):
            own = named & (rows.state == state)
            words = f"{state} {plotting.PART_NAMES[part] * (parts != ['real'])}".strip()
            plotting.points(ax, x[own], rows[own], part, index, label=plotting.text(words) or None)
            if np.isfinite(exact := getattr(rows[own].exact, part)).any():
                plotting.line(ax, x[own], exact, label=None if index else "exact")
        wide = min(values) > 0 and max(values) >= 20 * min(values)
        ax.set(
            xlabel=plotting.symbol(key),
            ylabel=plotting.text(name),
            xscale="log" if wide else "linear",
        )
        if ax.get_legend_handles_labels()[0]:
            ax.legend()

    names = dict.fromkeys(rows.observable[abs(rows.uncertainty) > 0])
    return _frames("", [partial(draw, name) for name in names])


def approach(limit: Limit, tables: Sequence[Rows], there: Rows) -> list[Panel]:
    """The fits of each single number and of each curve's ends; and the extrapolated curves."""
    x = np.array([float(point.swept[limit.key]) for point in limit.points]) ** limit.power
    series = [
        there.of(*name) for name in dict.fromkeys(zip(there.observable, there.state, strict=True))
    ]
    series.sort(key=lambda rows: len(rows) > 1)

    def draw(end: Rows, part: Part, ax: Axes) -> None:
        def same(rows: Rows) -> Rows:
            near = (
                np.isclose(a, b, 1e-9, 1e-12 * abs(np.nan_to_num(a)).max(), True)
                for a, b in ((rows.t, end.t), (rows.x, end.x))
            )
            return rows[np.logical_and(*near)][:1]

        rows = _joined([same(table.of(end.observable[0], end.state[0])) for table in tables])
        fit = Fit.of(x, getattr(rows.value, part), getattr(rows.uncertainty, part))
        ends = np.array([0, x.max()])
        plotting.line(ax, ends, fit.limit + fit.slope * ends, label="fit")
        plotting.points(ax, x, rows, part, label="runs")
        found = plus_minus(getattr(end.value[0], part), getattr(end.uncertainty[0], part))
        plotting.points(ax, np.zeros(1), end, part, 2, label="limit")
        if np.isfinite(exact := getattr(end.exact[0], part)):
            ax.plot(0, exact, "x", color="0.15", ms=6, mew=0.9, label="continuum")
        at = ", ".join(
            f"{n} = {v:.4g}" for n, v in (("t", end.t[0]), ("x", end.x[0])) if np.isfinite(v)
        )
        name = (
            f"{plotting.PART_NAMES[part]} " * bool(at or part == "imag")
            + f"{end.observable[0]} {end.state[0]}".strip()
        )
        ax.set(
            xlabel=f"{plotting.symbol(limit.key)}$^{{\\,{limit.power:g}}}$",
            ylabel=plotting.text(name) + f" ({at})" * bool(at),
        )
        ax.set_title(f"limit {found}", loc="right", fontsize="small")
        if not ax.figure.legends:
            ax.figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)

    picks = [rows[n : n + 1] for rows in series for n in sorted({0, len(rows) - 1})]
    frames = [partial(draw, end, part) for end in picks for part in _parts(end)]
    panels = _frames(label(limit.swept), frames)
    curves = [rows for rows in series if len(rows) > 1][:2]

    def draw_curves(panel: SubFigure) -> None:
        grid = panel.add_gridspec(1, len(curves))
        for index, rows in enumerate(curves):
            plotting.curve(panel, grid[index], rows, rows.observable[0], "continuum")

    return panels + [Panel("", 0.33, draw_curves)] * bool(curves)
