"""The frames of a run's figure, each beside the exact answer and the cheaper approximations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from csq.kinds.interacting.keys import InteractingKeys
from csq.stages import plotting
from csq.stages.plotting import CLASSICAL, CONTINUUM, HARTREE, RESUMMED, Swept
from csq.stages.symbols import PART_NAMES, in_pi
from csq.store.rows import Part, Rows
from csqlib.analysis.observables import resolution
from csqlib.model.contours import momentum_squared
from csqlib.records.budget import IN_SHARES, LOWER_BOUND, UNKNOWN, qualified
from csqlib.types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure
    from matplotlib.gridspec import SubplotSpec

_BUDGETS = {
    "budget": "$C$, as shares of its peak",
    "budget_two_point_late": "late $C$",
    "budget_mean": "the mean",
    "budget_square": "the square",
    "budget_thermal_mass": r"$m_\mathrm{th}$",
    "budget_frequency": r"$\omega$",
    "budget_gap": "the gap",
    "budget_damping": r"$\gamma$",
}
_NEGLIGIBLE = 1e-3  # of a budget's largest term. Smaller ones are written as 0
_MOST_CUTS = 3
_TAIL = 0.02  # of the peak of ρ(ω): higher frequencies are not drawn


def at(rows: Rows, k: float) -> Rows:
    return rows if np.isnan(k) else rows[np.isclose(rows.x_or_k, k)]


def _pair(keys: InteractingKeys) -> str:
    """The subscript that says which of distinct components a frame shows."""
    return "_{11}" if keys.problem.distinct > 1 else ""


def approximation(ax: Axes, t: Array, y: Array, style: dict[str, Any]) -> None:
    """Draw it, and widen the axis for it unless it is so far off that it would hide the rest."""
    low, high = ax.get_ylim()
    plotting.line(ax, t, y, **style)
    room = (high - low) / 3
    if low - room < y.min() and y.max() < high + room:
        low, high = min(low, y.min() - room / 20), max(high, y.max() + room / 20)
    ax.set_ylim(low, high)


def in_time(
    panel: SubFigure,
    cell: SubplotSpec,
    rows: Rows,
    part: Part,
    label: str,
    hartree: Array | None = None,
) -> Axes:
    ax = plotting.compared(panel, cell, rows.t, rows, [part], ("$t$", label))
    ax.margins(y=0.15)
    if hartree is not None and np.isfinite(hartree).all():
        approximation(ax, rows.t, getattr(hartree, part), HARTREE)
    return ax


def _arguments(keys: InteractingKeys) -> str:
    return _pair(keys) + (r"(t,\ k=0)" if keys.problem.is_field else "(t)")


def _rivals(keys: InteractingKeys, table: Rows) -> list[tuple[Array, Array | None, dict[str, Any]]]:
    """At the lowest momentum: ρ(t), any Re C(t), and the style of each cheaper answer."""
    found: list[tuple[Array, Array | None, dict[str, Any]]] = []
    for name, style in ("best_gaussian", HARTREE), ("resummed", RESUMMED):
        if rows := at(table.of(name), keys.problem.momenta[0]):
            found.append((-2 / keys.hbar * rows.value.imag, rows.value.real, style))
    if rows := at(table.of("classical"), keys.problem.momenta[0]):
        found.append((rows.value.real, None, CLASSICAL))
    return found


def correlator(keys: InteractingKeys, panel: SubFigure, cell: SubplotSpec, table: Rows) -> None:
    """Re C and ρ at the lowest momentum."""
    cells, k = cell.subgridspec(1, 2), keys.problem.momenta[0]
    rho = at(table.of("spectral"), k)
    if not table.of("two_point"):  # the classical answer
        note_momenta(keys, in_time(panel, cell, rho, "real", rf"$\rho{_arguments(keys)}$"))
        return
    label = rf"Re$\,C{_arguments(keys)}$"
    left = in_time(panel, cells[0], at(table.of("two_point"), k), "real", label)
    right = in_time(panel, cells[1], rho, "real", rf"$\rho{_arguments(keys)}$")
    for its_rho, C, style in _rivals(keys, table):
        approximation(right, keys.problem.times, its_rho, style)
        if C is not None:
            approximation(left, keys.problem.times, C, style)
    if continuum := table.of("continuum"):
        plotting.line(left, continuum.t, continuum.value.real, **CONTINUUM)
        plotting.line(right, continuum.t, -2 / keys.hbar * continuum.value.imag, **CONTINUUM)
    note_momenta(keys, left)
    note_momenta(keys, right)


def note_momenta(keys: InteractingKeys, ax: Axes) -> None:
    if keys.problem.momenta.size > 1:
        count = keys.problem.momenta.size
        words = f"Curves in $t$ are drawn at $k=0$ alone; the table has {count} momenta."
        plotting.note(ax, words)


def less(rows: Rows, approximation: Array) -> Rows:
    return replace(rows, value=rows.value - approximation, exact=rows.exact - approximation)


def difference(ax: Axes, rows: Rows, label: str) -> None:
    """Draw rows from which Hartree's answer has been subtracted, and that answer as their zero."""
    ax.axhline(0, zorder=1, **HARTREE)
    if np.isfinite(rows.exact).any():
        plotting.line(ax, rows.t, rows.exact.real, label="exact")
    plotting.points(ax, rows.t, rows, label="flow")
    ax.set(xlabel="$t$", ylabel=f"{label} − Hartree")


def beyond_hartree(keys: InteractingKeys, panel: SubFigure, cell: SubplotSpec, table: Rows) -> None:
    """Re C and ρ less Hartree's, which is where the flow and the cheaper answers differ."""
    (rho_0, C_0, _), *others = _rivals(keys, table)
    assert C_0 is not None
    left, right = (panel.add_subplot(one) for one in cell.subgridspec(1, 2))  # type: ignore[attr-defined]
    for ax, name, zero, symbol in (
        (left, "two_point", C_0, r"Re$\,C"),
        (right, "spectral", rho_0, r"$\rho"),
    ):
        difference(
            ax, less(at(table.of(name), keys.problem.momenta[0]), zero), f"{symbol}{_pair(keys)}$"
        )
    for rho, C, style in others:
        if C is None:  # its own lattice has another Hartree answer, which the bias holds
            rho = rho - at(table.of("classical"), keys.problem.momenta[0]).bias.real
        else:
            plotting.line(left, keys.problem.times, C - C_0, **style)
        plotting.line(right, keys.problem.times, rho - rho_0, **style)


def beyond_the_resummed(ax: Axes, runs: Sequence[Swept[InteractingKeys]], part: Part) -> None:
    """One part of each run's C at the lowest momentum, less the resummed answer."""
    ax.axhline(0, zorder=1, **RESUMMED)
    for index, (label, keys, table) in enumerate((run.label, run.keys, run.table) for run in runs):
        ours, theirs = (
            at(table.of(name), keys.problem.momenta[0]) for name in ("two_point", "resummed")
        )
        rows = less(ours, theirs.value)
        plotting.line(ax, rows.t, getattr(rows.exact, part), color=plotting.colour(index))
        plotting.points(ax, rows.t, rows, part, index, label=label)
    ax.set(xlabel="$t$", ylabel=f"{PART_NAMES[part]} $C$ − resummed")


def further_pairs(keys: InteractingKeys, panel: SubFigure, cell: SubplotSpec, table: Rows) -> None:
    """Re C of the second component, and between the first two, at the lowest momentum."""
    cells, k = cell.subgridspec(1, 2), keys.problem.momenta[0]
    for index, pair in enumerate([22, 12]):
        rows, gaussian = (
            at(table[(table.observable == name) & (table.component == pair)], k)
            for name in ("two_point", "best_gaussian")
        )
        label = rf"Re$\,C_{{{pair}}}" + ("(t)$" if np.isnan(k) else r"(t,\ k=0)$")
        in_time(
            panel, cells[index], rows, "real", label, gaussian.value if gaussian else rows.reference
        )


def _highest_shown(rows: Rows) -> float:
    return rows.omega[abs(rows.value) > _TAIL * abs(rows.value).max()].max()


def spectrum(keys: InteractingKeys, ax: Axes, table: Rows) -> None:
    """ρ(ω) at some momenta, with the width that the window gives to a sharp line."""
    everywhere = table.of("spectral_omega")
    everywhere = everywhere[everywhere.omega <= _highest_shown(everywhere)]
    for index, k in enumerate(plotting.some(list(keys.problem.momenta), _MOST_CUTS)):
        rows = at(everywhere, k)
        value, error = rows.value.real, rows.uncertainty.real
        colour, label = plotting.colour(index), f"$k={in_pi(k)}$" if keys.problem.is_field else None
        ax.fill_between(rows.omega, value - error, value + error, alpha=0.4, color=colour, lw=0)
        ax.plot(rows.omega, value, color=colour, lw=1.2, label=label)
        plotting.line(ax, rows.omega, rows.exact.real)
        if not index:
            plotting.line(ax, rows.omega, rows.reference.real, **HARTREE | {"label": None})
            for name, style in ("classical_omega", CLASSICAL), ("resummed_omega", RESUMMED):
                rival = at(table.of(name), k)[: len(rows)]
                plotting.line(ax, rival.omega, rival.value.real, **style | {"label": None})
    width, top = resolution(keys.problem), ax.get_ylim()[1]
    middle = at(everywhere, keys.problem.momenta[0]).omega[
        at(everywhere, keys.problem.momenta[0]).value.argmax()
    ]
    ax.errorbar(middle, 1.04 * top, xerr=width / 2, color="0.3", capsize=2, elinewidth=0.8)
    ax.set(
        xlabel=r"$\omega$", ylabel=rf"$\rho{_pair(keys)}(\omega{', k' * keys.problem.is_field})$"
    )
    ax.set(xlim=(0, everywhere.omega.max()), ylim=(None, 1.12 * top))
    plotting.note(
        ax,
        rf"The bar over $\rho(\omega)$ is the resolution of the Hann window ({width:.2g} at half "
        "height), and not a damping rate.",
    )
    if keys.problem.is_field:
        ax.legend(loc="upper right", fontsize="x-small", handlelength=1)
        plotting.omitted(
            ax,
            min(_MOST_CUTS, keys.problem.momenta.size),
            keys.problem.momenta.size,
            r"momenta of $\rho(\omega)$",
        )


def _map(ax: Axes, x: Array, y: Array, z: Array, label: str) -> None:
    most = abs(z).max()
    options: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -most, "vmax": most, "rasterized": True}
    plotting.colour_bar(ax, ax.pcolormesh(x, y, z.T, shading="nearest", **options))
    ax.set_title(label, loc="left")


def spectral_map(keys: InteractingKeys, ax: Axes, table: Rows) -> None:
    rows = table.of("spectral_omega")
    rows = rows[rows.omega <= _highest_shown(rows)]
    rho = rows.value.real.reshape(keys.problem.momenta.size, -1)
    _map(ax, keys.problem.momenta, np.unique(rows.omega), rho, r"$\rho(\omega, k)$")
    ax.set(xlabel="$k$", ylabel=r"$\omega$")
    plotting.ticks_in_pi(ax.xaxis)


def light_cone(keys: InteractingKeys, ax: Axes, table: Rows) -> None:
    """Im C(t,x) is half the commutator, which in the continuum vanishes where |x| > t."""
    rows = table.of("two_point_x")
    x, values = np.unique(rows.x), rows.value.imag.reshape(keys.problem.momenta.size, -1)
    x, values = np.r_[-x[:0:-1], x], np.r_[values[:0:-1], values]
    _map(ax, x, keys.problem.times, values, r"Im$\,C(t, x)$, and the light cone")
    edge = min(x[-1] + keys.problem.a_x / 2, keys.t_max)
    ax.plot([-edge, 0, edge], [edge, 0, edge], color="0.15", lw=0.8, scalex=False, scaley=False)
    ax.set(xlabel="$x$", ylabel="$t$")
    if x[-1] > (reach := 2 * keys.t_max + keys.problem.a_x):  # further out there is nothing to see
        ax.set_xlim(-reach, reach)


def dispersion(keys: InteractingKeys, ax: Axes, table: Rows) -> None:
    rows, a_x = table.of("frequency"), keys.problem.a_x
    k = np.linspace(0, np.pi / a_x, 100)

    def omega(mass: float) -> Array:
        energy = np.sqrt(mass**2 + momentum_squared(k * a_x, a_x))
        if keys.links == "improved":
            return energy
        return 2 / keys.a * np.arcsin(np.minimum(1, keys.a * energy / 2))

    if mass := table.of("thermal_mass"):
        if np.isfinite(mass.reference[0]):
            plotting.line(ax, k, omega(mass.reference[0].real), **HARTREE)
        plotting.line(ax, k, omega(mass.value[0].real), color=plotting.colour(0))
        ax.set_title(rf"$m_\mathrm{{th}} = {plotting.quote(mass)}$", loc="right", fontsize="small")
        words = r"The curve through $\omega(k)$ is the lattice's dispersion for the thermal mass."
        plotting.note(ax, words)
    plotting.points(ax, rows.k, rows)
    ax.set(xlabel="$k$", ylabel=r"$\omega(k)$")
    plotting.ticks_in_pi(ax.xaxis)


def damping(keys: InteractingKeys, ax: Axes, table: Rows) -> None:
    rows = table.of("damping")
    # One point makes no line, so it is drawn as a dash.
    dash: dict[str, Any] = {"marker": "_", "ms": 12, "mew": 1} if len(rows.k) == 1 else {}
    if np.isfinite(rows.reference).all():
        plotting.line(ax, rows.k, rows.reference.real, **HARTREE, **dash)
    for name, style in ("classical_damping", CLASSICAL), ("resummed_damping", RESUMMED):
        if rival := table.of(name):
            plotting.line(ax, rival.k, rival.value.real, **style, **dash)
    plotting.line(ax, rows.k, rows.exact.real, **dash)
    plotting.points(ax, rows.k, rows)
    if table.of("classical_damping"):
        plotting.note(ax, plotting.CLASSICAL_FIT)
    ends = np.pi / keys.problem.a_x * np.array([-0.05, 1.05])
    ax.set(xlabel="$k$", ylabel=r"$\gamma(k)$", xlim=ends)
    plotting.ticks_in_pi(ax.xaxis)
    if len(rows) < keys.problem.momenta.size:
        plotting.note(ax, r"$\gamma$ is fitted only at momenta whose period fits into the window.")


def _largest(rows: Rows, term: str, form: str) -> str:
    """A term of the budget over these runs. If only some know it, that is a lower bound."""
    sizes, flags = rows.value[rows.state == term].real, set(rows.flag[rows.state == term])
    flag = UNKNOWN if flags == {UNKNOWN} else LOWER_BOUND if flags & {UNKNOWN, LOWER_BOUND} else ""
    size = np.fmax.reduce(sizes)
    size = 0 if size < _NEGLIGIBLE * np.fmax.reduce(rows.value.real) else size
    return f"{term.replace('_', ' ')} {qualified(format(size, form), flag)}"


def budget(panel: SubFigure, tables: Sequence[Rows]) -> None:
    """Put the error budget into the small print. For several runs it has each term's largest."""
    rows = Rows.joined(tables)
    if rows.uncertainty.any():
        plotting.note(panel, "Error bars are statistical.")
    for name, symbol in _BUDGETS.items():
        own, form = rows.of(name), ".1%" if name in IN_SHARES else ".2g"
        if terms := [_largest(own, term, form) for term in dict.fromkeys(own.state)]:
            start = "Error budget" if name in IN_SHARES else "Systematic errors"
            start = f"Largest {start.lower()}" if len(tables) > 1 else start
            plotting.note(panel, f"{start} of {symbol}: {', '.join(terms)}.")
