"""The frames of a run's figure, each beside the exact answer and the cheaper approximations."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from csq.kinds.interacting.keys import InteractingKeys
from csq.kinds.interacting.observables import resolution
from csq.stages import plotting
from csq.stages.plotting import CLASSICAL, HARTREE
from csq.store.rows import Part, Rows
from csqlib.actions.contours import momentum_squared
from csqlib.types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure
    from matplotlib.gridspec import SubplotSpec

_CONTINUUM: dict[str, Any] = {"ls": "--", "color": "0.5", "label": "continuum"}
_MOST_CUTS = 3
_TAIL = 0.02  # of the peak of ρ(ω): higher frequencies are not drawn


def at(rows: Rows, k: float) -> Rows:
    return rows if np.isnan(k) else rows[np.isclose(rows.x, k)]


def in_time(
    panel: SubFigure, cell: SubplotSpec, rows: Rows, part: Part, label: str, hartree: Array
) -> Axes:
    ax = plotting.compared(panel, cell, rows.t, rows, [part], ("$t$", label))
    ax.margins(y=0.15)
    ax.set_ylim(ax.get_ylim())  # an approximation may be far off, and would hide the rest
    if np.isfinite(hartree).all():
        plotting.line(ax, rows.t, getattr(hartree, part), **HARTREE)
    return ax


def correlator(
    keys: InteractingKeys, panel: SubFigure, cell: SubplotSpec, table: Rows, k: float
) -> tuple[Axes, Axes]:
    """Re C and ρ at one momentum."""
    cells = cell.subgridspec(1, 2)
    arguments = "(t)" if np.isnan(k) else rf"(t,\ k={k:.3g})"
    two_point, hartree = at(table.of("two_point"), k), at(table.of("best_gaussian"), k)
    spectral, classical = at(table.of("spectral"), k), at(table.of("classical"), k)
    left = in_time(panel, cells[0], two_point, "real", rf"Re$\,C{arguments}$", hartree.value)
    right = in_time(panel, cells[1], spectral, "real", rf"$\rho{arguments}$", spectral.reference)
    if classical:
        plotting.line(right, classical.t, classical.value.real, **CLASSICAL)
    if continuum := table.of("continuum"):
        plotting.line(left, continuum.t, continuum.value.real, **_CONTINUUM)
        plotting.line(right, continuum.t, -2 / keys.hbar * continuum.value.imag, **_CONTINUUM)
    return left, right


def _highest_shown(rows: Rows) -> float:
    return rows.omega[abs(rows.value) > _TAIL * abs(rows.value).max()].max()


def spectrum(keys: InteractingKeys, ax: Axes, table: Rows) -> None:
    """ρ(ω) at some momenta, with the width that the window gives to a sharp line."""
    everywhere = table.of("spectral_omega")
    everywhere = everywhere[everywhere.omega <= _highest_shown(everywhere)]
    for index, k in enumerate(plotting.some(list(keys.momenta), _MOST_CUTS)):
        rows = at(everywhere, k)
        value, error = rows.value.real, rows.uncertainty.real
        colour = plotting.colour(index + 2 * bool(index))  # not one of the approximations'
        label = f"$k={k:.3g}$" if keys.is_field else None
        ax.fill_between(rows.omega, value - error, value + error, alpha=0.4, color=colour, lw=0)
        ax.plot(rows.omega, value, color=colour, lw=1.2, label=label)
        plotting.line(ax, rows.omega, rows.exact.real)
        if not index:
            plotting.line(ax, rows.omega, rows.reference.real, **HARTREE | {"label": None})
            classical = at(table.of("classical_omega"), k)[: len(rows)]
            plotting.line(ax, classical.omega, classical.value.real, **CLASSICAL | {"label": None})
    width, top = resolution(keys), ax.get_ylim()[1]
    middle = at(everywhere, keys.momenta[0]).omega[at(everywhere, keys.momenta[0]).value.argmax()]
    ax.errorbar(middle, 1.04 * top, xerr=width / 2, color="0.3", capsize=2, elinewidth=0.8)
    ax.set(xlabel=r"$\omega$", ylabel=r"$\rho(\omega, k)$" if keys.is_field else r"$\rho(\omega)$")
    ax.set(xlim=(0, everywhere.omega.max()), ylim=(None, 1.12 * top))
    ax.set_title(
        rf"Bar: Hann window, width {width:.2g}; not $\gamma$", loc="left", fontsize="small"
    )
    if keys.is_field:
        ax.legend(loc="upper right", fontsize="x-small", handlelength=1)


def _map(panel: SubFigure, ax: Axes, x: Array, y: Array, z: Array, label: str) -> None:
    most = abs(z).max()
    options: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -most, "vmax": most, "rasterized": True}
    panel.colorbar(ax.pcolormesh(x, y, z.T, shading="nearest", **options), ax=ax, pad=0.02)
    ax.set_title(label, loc="left", fontsize="small")


def spectral_map(keys: InteractingKeys, panel: SubFigure, ax: Axes, table: Rows) -> None:
    rows = table.of("spectral_omega")
    rows = rows[rows.omega <= _highest_shown(rows)]
    rho = rows.value.real.reshape(keys.momenta.size, -1)
    _map(panel, ax, keys.momenta, np.unique(rows.omega), rho, r"$\rho(\omega, k)$")
    ax.set(xlabel="$k$", ylabel=r"$\omega$")


def light_cone(keys: InteractingKeys, panel: SubFigure, ax: Axes, table: Rows) -> None:
    """Im C(t,x) is half the commutator, which in the continuum vanishes where |x| > t."""
    rows = table.of("two_point_x")
    x, values = np.unique(rows.x), rows.value.imag.reshape(keys.momenta.size, -1)
    x, values = np.r_[-x[:0:-1], x], np.r_[values[:0:-1], values]
    _map(panel, ax, x, keys.times, values, r"Im$\,C(t, x)$ and $|x| = t$")
    edge = min(x[-1] + keys.field.a_x / 2, keys.t_max)
    ax.plot([-edge, 0, edge], [edge, 0, edge], color="0.15", lw=0.8, scalex=False, scaley=False)
    ax.set(xlabel="$x$", ylabel="$t$")


def dispersion(keys: InteractingKeys, ax: Axes, table: Rows) -> None:
    rows, a_x = table.of("frequency"), keys.field.a_x
    k = np.linspace(0, np.pi / a_x, 100)

    def omega(mass: float) -> Array:
        energy = np.sqrt(mass**2 + momentum_squared(k * a_x, a_x))
        return 2 / keys.a * np.arcsin(np.minimum(1, keys.a * energy / 2))

    bare = keys.stiffness**0.5
    plotting.line(ax, k, omega(bare), ls="--", color="0.5", label=f"$m = {bare:g}$")
    if mass := table.of("thermal_mass"):
        hartree = mass.reference[0].real
        plotting.line(ax, k, omega(hartree), **HARTREE | {"label": f"Hartree {hartree:.4g}"})
        plotting.line(ax, k, omega(mass.value[0].real), label=f"thermal {plotting.quote(mass)}")
    plotting.points(ax, rows.x, rows)
    ax.set(xlabel="$k$", ylabel=r"$\omega(k)$")
    ax.legend(loc="lower right", fontsize="small")


def damping(keys: InteractingKeys, ax: Axes, table: Rows) -> None:
    rows, classical = table.of("damping"), table.of("classical_damping")
    ax.axhline(0, **HARTREE)
    plotting.line(ax, classical.x, classical.value.real, **CLASSICAL, marker="_")
    if np.isfinite(rows.exact).all():
        ax.plot(rows.x, rows.exact.real, "_", color="0.15", markersize=12)
    plotting.points(ax, rows.x, rows)
    ends = np.pi / keys.field.a_x * np.array([-0.05, 1.05])
    ax.set(xlabel="$k$", ylabel=r"$\gamma(k)$", xlim=ends)
