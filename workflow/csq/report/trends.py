"""Panels across a sweep: single numbers against the swept one, and the approach to a limit."""

import itertools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from csq import kinds
from csq.stages import plotting, symbols
from csq.stages.canvas import Axes, SubFigure
from csq.stages.keys import Run
from csq.stages.plotting import Cut, Panel, Swept
from csq.stages.symbols import PART_NAMES, Names
from csq.store.rows import Part, Rows
from csq.studies.study import Limit, Study, label
from csqlib.analysis.matching import places
from csqlib.analysis.straight_lines import Fit
from csqlib.records.budget import IN_SHARES, total_of
from csqlib.records.curves import SOURCES
from csqlib.statistics.jackknife import plus_minus
from csqlib.types import Array

_COLUMNS = 3
_WIDE = 20  # a sweep whose ends differ by this factor gets a log axis

Frame = Callable[[Axes], None]


def _frames(title: str, frames: Sequence[Frame], lines: int) -> list[Panel]:
    """The first frames, in at most so many lines."""
    shown = frames[: _COLUMNS * lines]
    if not shown:
        return []
    lines = math.ceil(len(shown) / _COLUMNS)

    def draw(panel: SubFigure) -> None:
        for index, frame in enumerate(shown, 1):
            frame(panel.add_subplot(lines, math.ceil(len(shown) / lines), index))

    return [Panel(title, (0.06 if title else 0.02) + 0.25 * lines, draw)]


def _single_numbers(table: Rows, at_rest: Sequence[str]) -> Rows:
    """The rows that have no axis, and those at k = 0 of the curves `at_rest` and their rivals."""
    in_k = [start + name for start in ("", *plotting.RIVALS) for name in at_rest]
    is_at_rest = np.isin(table.observable, in_k) & (table.k == 0)
    return table[np.isnan(table.t) & table.is_first & (np.isnan(table.x_or_k) | is_at_rest)]


def _distinct(found: Sequence[Rows]) -> list[Rows]:
    """Without repeats, as the frequency at rest is of the thermal mass on improved links."""

    def repeats(rows: Rows, other: Rows) -> bool:
        tolerance = np.minimum(0.1 * abs(rows.uncertainty), 1e-3 * abs(rows.value))
        return len(rows) == len(other) and bool(np.all(abs(rows.value - other.value) <= tolerance))

    kept: list[Rows] = []
    for rows in found:
        if not any(repeats(rows, other) for other in kept):
            kept.append(rows)
    return kept


def _source(rows: Rows) -> str:
    """What has computed these rows, which may be from a sweep of the method."""
    sources = {SOURCES.get(flag, "flow") for flag in rows.flag if not flag or flag in SOURCES}
    return rows.source if len(sources) < 2 else "each method's own"


def _trend(ax: Axes, x: Array, rows: Rows, draw_exact: Callable[..., None]) -> None:
    parts = rows.clear_parts()
    series = itertools.product(dict.fromkeys(rows.state), parts)
    for index, (state, part) in enumerate(series):
        own = rows.state == state
        words = state if parts == ["real"] else f"{state} {PART_NAMES[part]}".strip()
        label = symbols.text(words) or _source(rows)
        plotting.points(ax, x[own], rows[own], part, label=label, **plotting.neutral(index))
        if np.isfinite(rows[own].exact).any():
            exact = getattr(rows[own].exact, part)
            draw_exact(ax, x[own], exact, label=None if index else "exact")


def _total_error(ax: Axes, x: float, own: Rows, table: Rows) -> None:
    """Behind a single number, or one at k = 0, a bar for all its errors in quadrature."""
    name, terms = own.observable[0], table.of(f"systematic_{own.observable[0]}")[:1]
    sizes = terms.value.real
    if not terms and (f"budget_{name}" not in IN_SHARES or len(table.of(name)) == 1):
        terms = table.of(f"budget_{name}")
        terms = terms[terms.state != "statistics"]
        sizes = terms.value.real * (abs(own.value[0]) if f"budget_{name}" in IN_SHARES else 1)
    if not (rest := total_of(zip(sizes, terms.flag, strict=True))):
        return
    total = math.hypot(own.uncertainty[0].real, rest.size)
    style: dict[str, Any] = {"color": "0.75", "lw": 3.5, "label": "total error"}
    plotting.note(
        ax, "A wide grey bar is the total error, statistical and systematic in quadrature."
    )
    if rest.is_bound:
        style |= {"ls": (0, (0.4, 0.15)), "label": "total error, at least"}
        plotting.note(ax, "A striped one is a lower bound, since a term is not fully known.")
    ends = own.value[0].real + np.array([-total, total])
    plotting.line(ax, np.full(2, x), ends, solid_capstyle="butt", zorder=0.5, **style)


def across(
    study: Study, runs: Sequence[Swept[Run]], names: Names, is_shown: Callable[[str], bool]
) -> list[Panel]:
    """Each single number with an error against the swept one, or else run by run."""
    kind, key = kinds.of(study.kind), study.swept_number
    if not key:
        runs = plotting.some(runs, plotting.MOST_SERIES)
    values = [float(point.swept[key]) for point in study.points] if key else range(len(runs))
    tables = [_single_numbers(runs[n].table, kind.at_rest) for n in np.argsort(values)]
    x, table = np.repeat(np.sort(values), list(map(len, tables))), Rows.joined(tables)
    is_fitted = not all(run.table.of("sum_rule") for run in runs)  # or else read from a line of ρ

    def draw(rows: Rows, ax: Axes) -> None:
        name = rows.observable[0]
        _trend(ax, x[table.observable == name], rows, plotting.smooth if key else plotting.crosses)
        for value, run in zip(values, runs, strict=True):
            if number := _single_numbers(run.table.of(name), kind.at_rest):
                _total_error(ax, value, number, run.table)
        if kind.has_rivals(name):
            if np.isfinite(hartree := rows.reference.real).any():
                own = table.observable == name
                plotting.line(ax, x[own], hartree, marker="_", **plotting.HARTREE)
            for start, style in plotting.RIVALS.items():
                own = table.observable == start + name
                plotting.rival(ax, x[own], table[own], marker="_", **style)
            if is_fitted and table.of(f"classical_{name}"):
                plotting.note(ax, plotting.CLASSICAL_FIT)
        ax.set(xlabel=symbols.key(key) if key else "", ylabel=names.label(name), label=name)
        if not key:
            labels = [re.sub(r", (?![^\[]*\])", "\n", symbols.point(run.label)) for run in runs]
            ax.set_xticks(values, labels, fontsize="x-small")
            ax.set_xlim(-0.5, len(runs) - 0.5)
        elif min(values) > 0 and max(values) >= _WIDE * min(values):
            ax.set_xscale("log")
        elif all(float(value).is_integer() for value in values):
            ax.locator_params("x", integer=True)

    # A solver's number counts even if it has no error.
    is_an_estimate = (abs(table.uncertainty) > 0) | np.isin(table.flag, list(SOURCES))
    shown = filter(is_shown, dict.fromkeys(table.observable[is_an_estimate]))
    frames = [partial(draw, rows) for rows in _distinct([table.of(name) for name in shown])]
    if not key:  # the runs' labels need room
        frames = frames[: 3 if len(runs) <= 2 else 2 if len(runs) <= 4 else 1]
    return _frames("", frames, 2)


def approach(limit: Limit, rows: Mapping[str, Rows], names: Names) -> list[Panel]:
    """The fits of the single numbers and of the curves' ends; and the extrapolated curves."""
    x = np.array([float(point.swept[limit.key]) for point in limit.points]) ** limit.power
    tables = [rows[label(point.swept)] for point in limit.points]
    there = rows[label(limit.swept)]
    run = limit.points[0].run
    there = there[np.array([run.has_limit(name) for name in there.observable], bool)]
    unreached = (there.k > 0) & (there.flag == "poor fit")
    there = there[~unreached]
    found = [there.of(*n) for n in dict.fromkeys(zip(there.observable, there.state, strict=True))]
    found.sort(key=lambda own: not np.isfinite(own.exact).any())  # those with a continuum first
    numbers = _distinct([own for own in found if len(own) == 1])
    curves = [own for own in found if len(own) > 1]

    def draw(own: Rows, index: int, part: Part, ax: Axes) -> None:
        runs = Rows.joined([_same_point(own, index, table) for table in tables])
        _extrapolation(ax, x, runs, own[index : index + 1], part, names)
        ax.set(xlabel=symbols.key(limit.key, limit.power), label=own.observable[0])
        if index == 0 and part == "real":
            _total_error(ax, 0, own, rows[label(limit.swept)])

    # A curve's far end is where the lattice matters most.
    picks = [(own, 0) for own in numbers]
    picks += [(own, index) for own in curves for index in (len(own) - 1, 0)]
    frames = [
        partial(draw, own, index, part)
        for own, index in picks
        for part in own[index : index + 1].clear_parts()
        if len(own) == 1 or not own.is_fixed(index)
    ]
    others = label({key: value for key, value in limit.swept.items() if key != limit.key})
    title = f"{limit.key} → {'0' if limit.power > 0 else '∞'}" + (f", {others}" if others else "")
    title += "; momenta with a poor fit are left out" if unreached.any() else ""
    panels = _frames(title, frames, 2 if len(numbers) > _COLUMNS else 1)
    if curves:
        panels.append(Panel("", 0.3, partial(_curves, curves[:2], tables[x.argmin()], names)))
    return panels


def _same_point(limit: Rows, index: int, table: Rows) -> Rows:
    """The row of a run that went into this one of the limit."""
    rows = table.of(limit.observable[0], limit.state[0])
    found = places(rows.t, rows.x_or_k).index(places(limit.t, limit.x_or_k)[index])
    return rows[found : found + 1]


def _extrapolation(ax: Axes, x: Array, runs: Rows, limit: Rows, part: Part, names: Names) -> None:
    fit = Fit.of(x, getattr(runs.value, part), getattr(runs.uncertainty, part))
    ends = np.array([0, x.max()])
    plotting.line(ax, ends, fit.limit + fit.slope * ends, ls="--", label="fit")
    plotting.points(ax, x, runs, part, **plotting.neutral(0))
    plotting.points(ax, np.zeros(1), limit, part, label="limit", **plotting.neutral(2))
    if np.isfinite(limit.exact[0]):
        plotting.crosses(ax, np.zeros(1), getattr(limit.exact, part), label="continuum")

    at = {"t": limit.t[0], "x": limit.x_or_k[0]}
    at = {column: place for column, place in at.items() if np.isfinite(place)}
    name = names.label(limit.observable[0], part if runs.value.imag.any() else "", **at)
    ax.set_ylabel(f"{name} {symbols.text(limit.state[0])}".strip())
    value = plus_minus(getattr(limit.value[0], part), getattr(limit.uncertainty[0], part))
    words = f"limit {value.replace('-', '−')}" + (f", {limit.flag[0]}" if limit.flag[0] else "")
    ax.set_title(words, loc="right", fontsize="small")


def _curves(curves: Sequence[Rows], finest: Rows, names: Names, panel: SubFigure) -> None:
    grid = panel.add_gridspec(1, len(curves))
    for index, rows in enumerate(curves):
        cut = Cut.of(rows)
        parts = cut.rows.clear_parts()
        x_label, y_label = cut.labels(names, "imag" if parts == ["imag"] else "")
        labels = x_label, f"{y_label} {symbols.text(rows.state[0])}".strip()
        ax = plotting.compared(
            panel, grid[index], cut.x, cut.rows, parts, labels, None, in_ink=True
        )
        ax.set_title("the limit", loc="right", fontsize="small")
        if np.isfinite(cut.rows.exact).any():
            x, continuum = _continuum(cut, Cut.of(finest.of(rows.observable[0], rows.state[0])))
            for part in parts:
                plotting.smooth(ax, x, getattr(continuum, part), **plotting.CONTINUUM)


def _continuum(limit: Cut, finest: Cut) -> tuple[Array, Array]:
    """At all points of the finest run if that has it as its reference, or else at the limit's."""
    shared = np.isclose(finest.x[:, None], limit.x, atol=0).any(axis=1)
    reference = finest.rows.reference[shared]
    if len(reference) == len(limit.x) and np.allclose(reference, limit.rows.exact, atol=0):
        return finest.x, finest.rows.reference
    return limit.x, limit.rows.exact
