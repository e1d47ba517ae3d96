"""A run beside the exact answer and the cheaper approximations."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from csq.stages import plotting
from csq.stages.plotting import Panel, Series, Swept
from csq.stages.thermal.keys import ThermalKeys
from csq.store.rows import Part, Rows
from csqlib.types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure
    from matplotlib.gridspec import SubplotSpec

CAPTION = (
    "In equilibrium: the real part of the two-point function C and the spectral function "
    "ρ = −2 Im C/ħ from the curved flow (points), on the lattice's exact answer where it is known "
    "(solid), beside Hartree's (dotted) and the classical-statistical one (dash-dotted). After a "
    "quench: the mean, the square and C, beside time-dependent Hartree. The strips give each "
    "residual in units of its error."
)
QUENCH_ASPECT = 0.68


def hartree_line(ax: Axes, t: Array, values: Array) -> None:
    plotting.line(ax, t, values, ls=":", lw=1.1, color="C1", label="Hartree")


def _keep_range(ax: Axes) -> None:
    """An approximation may be far off, and would hide the rest."""
    ax.margins(y=0.15)
    ax.set_ylim(ax.get_ylim())


def _at(rows: Rows, k: float) -> Rows:
    return rows if np.isnan(k) else rows[np.isclose(rows.x, k)]


def _arguments(k: float) -> str:
    return "(t)" if np.isnan(k) else rf"(t,\ k={k:.3g})"


def _moments(symbol: str) -> dict[str, str]:
    return {"mean": rf"$\langle {symbol}(t)\rangle$", "square": rf"$\langle {symbol}(t)^2\rangle$"}


def correlator(
    keys: ThermalKeys,
    panel: SubFigure,
    cells: tuple[SubplotSpec, SubplotSpec],
    table: Rows,
    k: float,
) -> tuple[Axes, Axes]:
    """Re C and ρ at one momentum."""
    two_point, hartree = _at(table.of("two_point"), k), _at(table.of("best_gaussian"), k)
    spectral, classical = _at(table.of("spectral"), k), _at(table.of("classical"), k)
    t = two_point.t
    left = plotting.compared(
        panel, cells[0], t, two_point, ["real"], ("$t$", rf"Re$\,C{_arguments(k)}$")
    )
    right = plotting.compared(
        panel, cells[1], t, spectral, ["real"], ("$t$", rf"$\rho{_arguments(k)}$")
    )
    _keep_range(left)
    _keep_range(right)
    hartree_line(left, t, hartree.value.real)
    hartree_line(right, t, -2 / keys.hbar * hartree.value.imag)
    if classical:
        style = {"ls": "-.", "lw": 0.9, "color": "C2", "label": "classical"}
        plotting.line(right, t, classical.value.real, **style)
    return left, right


def signs(table: Rows) -> str:
    return "sign " + " and ".join(f"{sign.real:.2f}" for sign in table.of("sign").value)


def quench(keys: ThermalKeys, panel: SubFigure, table: Rows, symbol: str) -> None:
    """The mean, the square, and C at the lowest momentum, of the field with this symbol."""
    k = keys.momenta[0]
    frames: list[tuple[Rows, Part, str]] = [
        (table.of("mean"), "real", _moments(symbol)["mean"]),
        (table.of("square"), "real", _moments(symbol)["square"]),
        (_at(table.of("two_point"), k), "real", rf"Re$\,C{_arguments(k)}$"),
        (_at(table.of("two_point"), k), "imag", rf"Im$\,C{_arguments(k)}$"),
    ]
    grid, axes = panel.add_gridspec(2, 2), []
    for index, (rows, part, name) in enumerate(frames):
        ax = plotting.compared(panel, grid[index], rows.t, rows, [part], ("$t$", name))
        _keep_range(ax)
        hartree_line(ax, rows.t, getattr(rows.reference, part))
        axes.append(ax)
    axes[0].set_title(signs(table), loc="right", fontsize="small")
    plotting.legend(axes[1])


def overlay(runs: Sequence[Swept[ThermalKeys]], symbol: str) -> Panel | None:
    """A sweep at its lowest momentum, unless only some of its runs have a quench."""
    quenched = {run.keys.Q is not None for run in runs}
    if len(quenched) > 1:
        return None
    at = _arguments(runs[0].keys.momenta[0])
    frames = {"two_point": rf"Re$\,C{at}$", "spectral": rf"$\rho{at}$"}
    if quenched == {True}:
        frames = _moments(symbol)

    def series(run: Swept[ThermalKeys], name: str) -> Series:
        rows = run.table.of(name)
        rows = _at(rows, rows.x[0])
        return Series(run.label, rows.t, rows, "real")

    def draw(panel: SubFigure) -> None:
        grid = panel.add_gridspec(1, len(frames))
        for column, (name, label) in enumerate(frames.items()):
            own = [series(run, name) for run in runs]
            ax = plotting.overlaid(panel, grid[column], own, ("$t$", label))
        plotting.shared_legend(panel, ax)

    return Panel("", 0.4, draw)
