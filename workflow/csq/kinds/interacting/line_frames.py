"""The frames of a large lattice, which has ρ(ω) without a window, its lines, and C at all times."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from csq.kinds.interacting.frames import at, note_momenta
from csq.kinds.interacting.keys import InteractingKeys
from csq.stages import plotting
from csq.stages.plotting import CLASSICAL, HARTREE, RESUMMED, Swept
from csq.stages.symbols import in_pi
from csq.store.rows import Rows
from csqlib.records.budget import LOWER_BOUND
from csqlib.types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure
    from matplotlib.gridspec import SubplotSpec

_RIVALS = {"classical": CLASSICAL, "resummed": RESUMMED}
_FAINTEST = 1e-5  # of the peak of ρ(ω): the foot of a logarithmic axis
_CONTRAST = 4  # times higher is the foot of the map, so that its colours tell the continuum apart
_ABOVE_NOISE = 2  # σ, under which a rival's ρ(ω) is not drawn
_GONE, _MOST_PERIODS = 0.02, 16  # late C is drawn down to this share of its peak, or for so long
_LATE_LABEL = r"Re$\,C(t,\ k=0)$"


def _is_unresolved(rows: Rows) -> Array:
    return rows.flag == "unresolved"


def _range_of(rho: Rows) -> tuple[float, float]:
    """The faintest ρ that is drawn, and the highest ω at which there is as much."""
    value, error = rho.value.real, rho.uncertainty.real
    floor = _FAINTEST * min(value.max(), 100 * np.quantile(value, 0.95))  # a sharp line is cut off
    return floor, rho.omega[value > np.maximum(floor, 2 * _ABOVE_NOISE * error)].max()


def _band(ax: Axes, x: Array, rows: Rows, index: int, **more: Any) -> None:
    """A curve in the band of its statistical error. It is dotted if it is unresolved."""
    value, error, colour = rows.value.real, rows.uncertainty.real, plotting.colour(index)
    ax.fill_between(x, value - error, value + error, alpha=0.3, color=colour, lw=0)
    if unresolved := _is_unresolved(rows).any():
        plotting.note(ax, r"A dotted $\rho(\omega)$ in colour has an unresolved line.")
    ax.plot(x, value, color=colour, lw=1.2, ls=":" if unresolved else "-", **more)


def spectra(keys: InteractingKeys, panel: SubFigure, line: SubplotSpec, table: Rows) -> None:
    """ρ(ω,k) as a map, and along ω at the lowest and the highest momentum."""
    cells = line.subgridspec(1, 2)
    _map(keys, panel.add_subplot(cells[0]), table)
    _cuts(keys, panel.add_subplot(cells[1]), table)


def _map(keys: InteractingKeys, ax: Axes, table: Rows) -> None:
    from matplotlib.colors import LogNorm

    rows, k, lines = table.of("spectral_omega"), keys.problem.momenta, table.of("frequency")
    floor, highest = _range_of(rows)
    floor *= _CONTRAST
    rho = np.maximum(rows.value.real, floor).reshape(k.size, -1)
    options: dict[str, Any] = {"cmap": "magma", "norm": LogNorm(floor), "rasterized": True}
    mesh = ax.pcolormesh(k, at(rows, 0).omega, rho.T, shading="nearest", **options)
    plotting.colour_bar(ax, mesh)
    ax.set_title(r"$\rho(\omega, k)$", loc="left")

    quanta = 3 if keys.problem.is_even else 2
    threshold = quanta * np.interp(k / quanta, lines.k, lines.value.real)
    if threshold[0] < highest:
        ax.plot(k, threshold, color="w", lw=0.7, ls=(0, (4, 3)))
        formula = rf"${quanta}\,\omega(k/{quanta})$"
        plotting.note(ax, f"The white dashes are the threshold of {quanta} quanta, {formula}.")
    for one in np.unique(rows.k[_is_unresolved(rows)]):
        half = np.pi / (keys.problem.n_x * keys.problem.a_x)
        ax.axvspan(one - half, one + half, fill=False, hatch="///", edgecolor="0.7", lw=0)
        plotting.note(ax, "Hatched momenta have an unresolved line.")
    ax.set(xlabel="$k$", ylabel=r"$\omega$", xlim=(0, k[-1] or None), ylim=(0, highest))
    ax.tick_params(direction="out", top=False, right=False)
    plotting.ticks_in_pi(ax.xaxis)


def _on_a_log_axis(ax: Axes, rho: Rows, label: str) -> None:
    floor, highest = _range_of(rho)
    ax.set(yscale="log", xlim=(0, highest), ylim=(floor, 2 * rho.value.real.max()))
    ax.set(xlabel=r"$\omega$", ylabel=label)


def _cuts(keys: InteractingKeys, ax: Axes, table: Rows) -> None:
    rho = table.of("spectral_omega")
    for index, k in enumerate(plotting.some(list(keys.problem.momenta), 2)):
        _band(ax, at(rho, k).omega, at(rho, k), index, label=f"$k={in_pi(k)}$")
    for name, style in _RIVALS.items():
        if rival := at(table.of(f"{name}_omega"), 0):
            is_clear = rival.value.real > _ABOVE_NOISE * rival.uncertainty.real
            shown = np.where(is_clear, rival.value.real, np.nan)
            plotting.line(ax, rival.omega, shown, **style | {"label": None})
            plotting.note(ax, r"The rivals' $\rho(\omega)$ is at $k=0$.")
    _on_a_log_axis(ax, rho, r"$\rho(\omega, k)$")
    ax.legend(loc="upper right", fontsize="small", handlelength=1.2)


def _last_shown(ax: Axes, table: Rows, keys: InteractingKeys) -> float:
    """Where the axis of late C ends: at `t_late`, or else where there is no more to see."""
    C = at(table.of("two_point_late"), 0)
    if keys.problem.t_late:
        return C.t[-1]
    periods = _MOST_PERIODS * 2 * np.pi / table.of("frequency").value[0].real
    alive = C.t[abs(C.value) > _GONE * abs(C.value).max()][-1]
    last = max(min(alive, periods), keys.t_max)
    if last < C.t[-1]:
        plotting.note(ax, "The table has $C$ at still later times.")
    return last


def _smoothly(rows: Rows, last: float) -> Rows:
    """The rows of a curve in t up to this time, with a spline's points between them."""
    t = np.linspace(0, last, 800)
    spline = scipy.interpolate.CubicSpline
    value, error = (spline(rows.t, y.real)(t) for y in (rows.value, rows.uncertainty))
    return replace(rows[np.zeros(t.size, int)], t=t, value=value, uncertainty=abs(error))


def late(keys: InteractingKeys, panel: SubFigure, line: SubplotSpec, table: Rows) -> None:
    """Re C at k = 0 over many periods, beside the resummed answer."""
    ax = panel.add_subplot(line.subgridspec(1, 1)[0], xlabel="$t$", ylabel=_LATE_LABEL)
    last = _last_shown(ax, table, keys)
    C = _smoothly(at(table.of("two_point_late"), 0), last)
    ax.axhline(0, color="0.8", lw=0.5, zorder=0.5)
    _band(ax, C.t, C, 0)
    if rival := at(table.of("resummed_late"), 0):
        plotting.line(ax, C.t, _smoothly(rival, last).value, **RESUMMED)
    if keys.method == "flow":
        ax.axvspan(0, keys.t_max, color="0.9", lw=0, zorder=0, label="sampled times")
        plotting.note(ax, "Past the sampled times, $C$ follows from the measured self-energy.")
    ax.set_xlim(0, last)
    note_momenta(keys, ax)


def lines(keys: InteractingKeys, panel: SubFigure, line: SubplotSpec, table: Rows) -> None:
    """The position and the half width of ρ's main line, against k."""
    cells = line.subgridspec(1, 2)
    left = panel.add_subplot(cells[0], xlabel="$k$", ylabel=r"position $\omega(k)$")
    right = panel.add_subplot(cells[1], xlabel="$k$", ylabel=r"half width $\gamma(k)$")
    _against_k(left, table, "frequency")
    _against_k(right, table, "damping")
    right.set_ylim(0, 1.05 * right.get_ylim()[1])
    mass = plotting.quote(table.of("thermal_mass"))
    left.set_title(rf"$m_\mathrm{{th}} = {mass}$", loc="right", fontsize="small")


def _against_k(ax: Axes, table: Rows, name: str) -> None:
    rows, unresolved = table.of(name), _is_unresolved(table.of(name))
    if systematic := table.of(f"systematic_{name}"):
        value, total = rows.value.real, np.hypot(rows.uncertainty.real, systematic.value.real)
        label = "total error" + (", at least" if LOWER_BOUND in systematic.flag else "")
        style: dict[str, Any] = {"color": plotting.colour(0), "alpha": 0.2, "lw": 0}
        ax.fill_between(rows.k, value - total, value + total, label=label, **style)
    if np.isfinite(rows.reference).all():
        plotting.line(ax, rows.k, rows.reference.real, **HARTREE)
    for method, style in _RIVALS.items():
        if rival := table.of(f"{method}_{name}"):
            shown = np.where(_is_unresolved(rival), np.nan, rival.value.real)
            plotting.line(ax, rival.k, shown, **style)
            if _is_unresolved(rival).any():
                plotting.note(ax, "A rival's unresolved widths are left out.")
    if not unresolved.all():
        plotting.points(ax, rows.k[~unresolved], rows[~unresolved], label=rows.source)
    if unresolved.any():
        plotting.points(ax, rows.k[unresolved], rows[unresolved], mfc="w", label="unresolved")
    plotting.ticks_in_pi(ax.xaxis)


def overlaid(panel: SubFigure, line: SubplotSpec, runs: Sequence[Swept[InteractingKeys]]) -> None:
    """Each run's ρ(ω) at k = 0, and its late C unless it is classical."""
    with_C = [(n, run) for n, run in enumerate(runs) if run.table.of("two_point_late")]
    cells = line.subgridspec(1, 2 if with_C else 1)
    ax = panel.add_subplot(cells[0])
    spectra = [at(run.table.of("spectral_omega"), 0) for run in runs]
    for index, rho in enumerate(spectra):
        _band(ax, rho.omega, rho, index)
    _on_a_log_axis(ax, Rows.joined(spectra), r"$\rho(\omega,\ k=0)$")
    if with_C:
        ax = panel.add_subplot(cells[1], xlabel="$t$", ylabel=_LATE_LABEL)
        last = min(_last_shown(ax, run.table, run.keys) for _, run in with_C)
        for index, run in with_C:
            C = _smoothly(at(run.table.of("two_point_late"), 0), last)
            _band(ax, C.t, C, index)
        ax.set_xlim(0, last)
