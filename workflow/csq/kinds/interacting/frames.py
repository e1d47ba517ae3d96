"""The frames of a run's figure, each beside the exact answer and the cheaper approximations."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from csq.kinds.interacting.keys import InteractingKeys
from csq.stages import plotting
from csq.stages.canvas import Axes, SubFigure
from csq.stages.plotting import CLASSICAL, CONTINUUM, HARTREE, RESUMMED, Series, Swept
from csq.stages.symbols import PART_NAMES, Names, in_pi
from csq.store.rows import Part, Rows
from csqlib.analysis.observables import DERIVED, dispersion, resolution
from csqlib.analysis.quoting import two_errors
from csqlib.records.budget import (
    IN_SHARES,
    LOWER_BOUND,
    UNKNOWN,
    observable_of,
    qualified,
    total_of,
)
from csqlib.sampling.whole import MOST_PLACES
from csqlib.types import Array

Run = Swept[InteractingKeys]

_BUDGETS = {
    "budget": "$C$, as shares of its peak",
    "budget_two_point_late": "late $C$",
    "budget_connected": r"$C_\mathrm{c}$",
    "budget_equal_time": r"$\langle @@\rangle$",
    "budget_thermal_mass": r"$m_\mathrm{th}$",
    "budget_frequency": r"$\omega$",
    "budget_gap": "the gap",
    "budget_damping": r"$\gamma$",
}
_ALSO_IN = {  # the frames that a budget bears on, besides those of its own observable
    "budget": ("spectral", "spectral_omega", "connected"),
    "budget_two_point_late": ("spectral_omega",),
    "budget_thermal_mass": ("frequency",),
}
_BALANCE: dict[str, Any] = {"lw": 2.4, "color": "#F0DFA8", "zorder": 0.5}
_MOST_TIMES = 4  # at which a number is drawn against k
_NEGLIGIBLE = 1e-3  # of a budget's largest term. Smaller ones are written as 0
_TAIL = 0.02  # of the peak of ρ(ω): higher frequencies are not drawn
ABOVE_NOISE = 2  # σ, under which a rival's ρ(ω) is not drawn on a logarithmic axis


def correlator_of(keys: InteractingKeys, operator: str) -> str:
    return f"{keys.simulation.sampling.pairs if keys.method == 'flow' else 'connected'}_{operator}"


def main_correlator(keys: InteractingKeys) -> str:
    """C, or its connected part on a large lattice, where the volume times ⟨φ⟩² would hide that."""
    is_large = keys.problem.n_x**keys.problem.dimensions > MOST_PLACES
    is_large |= keys.method == "flow" and keys.simulation.n_cluster is not None
    return "connected" if is_large and not keys.problem.is_even else "two_point"


def names(keys: InteractingKeys, pair: int = 11) -> Names:
    symbols = {observable.name: observable.symbol for observable in DERIVED}
    for name in keys.problem.operators:
        word = r"\mathrm{" + name.replace("_", r"\ ") + "}"
        symbols[f"mean_{name}"] = rf"\langle {word}()\rangle"
        symbols[correlator_of(keys, name)] = f"C_{{{word}}}"
    letter = r"\phi" if keys.problem.is_field else "q"
    if keys.problem.distinct > 1:  # a frame shows the first component, unless it says otherwise
        symbols |= {"two_point": f"C_{{{pair}}}", "spectral": r"\rho_{11}"}
    return Names(letter + "_1" * (keys.problem.distinct > 1), own=symbols)


def at(rows: Rows, k: float) -> Rows:
    return rows if np.isnan(k) else rows[np.isclose(rows.x_or_k, k)]


def lowest(run: Run, name: str) -> Rows:
    """An observable's rows at the lowest momentum. There may be none."""
    rows = run.table.of(name)
    return at(rows, rows.x_or_k[0]) if rows else rows


def label(run: Run, name: str, part: Part, pair: int = 11) -> str:
    rows = lowest(run, name)
    where = {"t": None} | ({"x": rows.x_or_k[0]} if math.isfinite(rows.x_or_k[0]) else {})
    return names(run.keys, pair).label(name, part if rows.value.imag.any() else "", **where)


def note_momenta(ax: Axes, run: Run) -> None:
    if (count := run.keys.problem.momenta.size) > 1:
        words = f"Curves in $t$ are drawn at $k=0$ alone; the table has {count} momenta."
        plotting.note(ax, words)


def _last(run: Run, name: str) -> Rows:
    """An observable's rows at the last time. There may be none."""
    rows = run.table.of(name)
    return rows[rows.t == rows.t.max(initial=0)]


def _rivals(
    run: Run, name: str, cut: Callable[[Run, str], Rows] = lowest
) -> list[tuple[Rows, dict[str, Any]]]:
    """The other answers along a cut, with their styles. Hartree's is the first."""
    own = cut(run, name)
    found = [(replace(own, value=own.reference), HARTREE)]
    found += [(cut(run, start + name), style) for start, style in plotting.RIVALS.items()]
    if name == "two_point":
        if run.keys.problem.in_equilibrium:  # there its reference is no approximation of it
            found = [(lowest(run, "best_gaussian"), HARTREE)]
        else:
            found.append((lowest(run, "classical"), CLASSICAL))
        found += [(lowest(run, "resummed"), RESUMMED), (lowest(run, "continuum"), CONTINUUM)]
    if name == "spectral":
        factor, of_C = -2 / run.keys.hbar, _rivals(run, "two_point")
        found = [(replace(C, value=factor * C.value.imag), style) for C, style in of_C]
        found.append((lowest(run, "classical"), CLASSICAL))
    return [(rows, style) for rows, style in found if rows and np.isfinite(rows.value).all()]


def _on_the_exact(ax: Axes, rows: Rows, part: Part) -> None:
    if np.isfinite(rows.exact).any():
        plotting.line(ax, rows.t, getattr(rows.exact, part), label="exact")
    plotting.points(ax, rows.t, rows, part, label=rows.source)


def _approximation(ax: Axes, t: Array, y: Array, style: dict[str, Any]) -> None:
    """Draw it, and widen the axis for it unless it is so far off that it would hide the rest."""
    low, high = ax.get_ylim()
    plotting.line(ax, t, y, **style)
    room = (high - low) / 3
    if low - room < y.min() and y.max() < high + room:
        low, high = min(low, y.min() - room / 20), max(high, y.max() + room / 20)
    ax.set_ylim(low, high)


def in_time(ax: Axes, run: Run, name: str, part: Part = "real", pair: int = 11) -> None:
    """A curve at the lowest momentum, with its exact answer, its residuals and its rivals."""
    if pair != 11:  # `Rows.of` gives the first pair, so let this one stand in its place
        table = run.table[run.table.component == pair]
        run = replace(run, table=replace(table, component=np.full(len(table), 11)))
    rows = lowest(run, name)
    ax.set(xlabel="$t$", ylabel=label(run, name, part, pair), ymargin=0.15)
    plotting.add_strip(ax, [Series("", rows.t, rows, part)])
    _on_the_exact(ax, rows, part)
    for rival, style in _rivals(run, name):
        _approximation(ax, rival.t, getattr(rival.value, part), style)
    note_momenta(ax, run)


def energy(ax: Axes, run: Run) -> None:
    """The energy, on what it should be: its first value, plus any drive's work."""
    rows, work = run.table.of("energy"), run.table.of("work")
    balance = rows.value[0].real + (work.value.real if work else 0 * rows.t)
    plotting.line(ax, rows.t, balance, label="$E(0)$" + " + work" * bool(work), **_BALANCE)
    in_time(ax, run, "energy")


def by_momentum(ax: Axes, run: Run, name: str) -> None:
    """A number of each mode at some times, with the rivals at the last."""
    table, handles = run.table.of(name), []
    times = plotting.some(list(np.unique(table.t))[::-1], _MOST_TIMES)
    for index, t in enumerate(times):
        rows = table[table.t == t]
        plotting.line(ax, rows.k, rows.exact.real, color=plotting.colour(index))
        plotting.points(ax, rows.k, rows, index=index, zorder=3 - index / _MOST_TIMES)
        handles.append(ax.containers[-1])
    for rival, style in _rivals(run, name, _last):
        _approximation(ax, rival.k, rival.value.real, style)
        plotting.note(ax, "Against $k$, the rivals are at the last time.")
    labels = [f"$t={t:.4g}$" for t in times]
    boxed: dict[str, Any] = {"loc": "upper right", "frameon": True, "edgecolor": "none"}
    ax.legend(handles[::-1], labels[::-1], fontsize="x-small", handlelength=1, ncols=2, **boxed)
    ax.set(xlabel="$k$", ylabel=names(run.keys).label(name, x=None))
    plotting.ticks_in_pi(ax.xaxis)


def _less(rows: Rows, zero: Rows) -> Rows:
    return replace(rows, value=rows.value - zero.value, exact=rows.exact - zero.value)


def beyond_hartree(ax: Axes, run: Run, name: str) -> None:
    """A curve less Hartree's, which is where the flow and the cheaper answers differ."""
    if not (rivals := _rivals(run, name)):  # as beside a solver's answer
        ax.remove()
        return
    (hartree, _), *others = rivals
    ax.axhline(0, zorder=1, **HARTREE)
    _on_the_exact(ax, _less(lowest(run, name), hartree), "real")
    for rival, style in others:
        if style is not CONTINUUM:  # the bias holds how Hartree's differs on a rival's own lattice
            plotting.line(ax, rival.t, (rival.value - rival.bias - hartree.value).real, **style)
    symbol = names(run.keys).label(name, "real" if name in ("two_point", "connected") else "")
    ax.set(xlabel="$t$", ylabel=f"{symbol} − Hartree")


def beyond_the_resummed(ax: Axes, runs: Sequence[Run], part: Part) -> None:
    """One part of each run's C at the lowest momentum, less the resummed answer."""
    ax.axhline(0, zorder=1, **RESUMMED)
    for index, run in enumerate(runs):
        rows = _less(lowest(run, "two_point"), lowest(run, "resummed"))
        plotting.line(ax, rows.t, getattr(rows.exact, part), color=plotting.colour(index))
        plotting.points(ax, rows.t, rows, part, index, label=run.label)
    ax.set(xlabel="$t$", ylabel=f"{PART_NAMES[part]} $C$ − resummed")


def band(ax: Axes, x: Array, rows: Rows, index: int, **more: Any) -> None:
    """A curve in the band of its statistical error. It is dotted if it is unresolved."""
    value, error, colour = rows.value.real, rows.uncertainty.real, plotting.colour(index)
    ax.fill_between(x, value - error, value + error, alpha=0.3, color=colour, lw=0)
    if unresolved := "unresolved" in rows.flag:
        plotting.note(ax, r"A dotted $\rho(\omega)$ in colour has an unresolved line.")
    ax.plot(x, value, color=colour, lw=1.2, ls=":" if unresolved else "-", **more)


def cuts(ax: Axes, run: Run, rho: Rows, most: int) -> None:
    """ρ(ω) at so many momenta, with the rivals at the lowest."""
    problem = run.keys.problem
    for index, k in enumerate(plotting.some(list(problem.momenta), most)):
        rows = at(rho, k)
        band(ax, rows.omega, rows, index, label=f"$k={in_pi(k)}$" if problem.is_field else None)
        plotting.line(ax, rows.omega, rows.exact.real)
    rows = at(rho, problem.momenta[0])
    plotting.line(ax, rows.omega, rows.reference.real, **HARTREE | {"label": None})
    for start, style in plotting.RIVALS.items():
        if rival := lowest(run, f"{start}omega")[: len(rows)]:
            if run.keys.has_lines:
                is_clear = rival.value.real > ABOVE_NOISE * rival.uncertainty.real
                rival = replace(rival, value=np.where(is_clear, rival.value, np.nan))
            plotting.rival(ax, rival.omega, rival, **style | {"label": None})
            if problem.is_field:
                plotting.note(ax, r"The rivals' $\rho(\omega)$ is at $k=0$.")
    symbol = r"\rho_{11}" if problem.distinct > 1 else r"\rho"
    ax.set(xlabel=r"$\omega$", ylabel=rf"${symbol}(\omega{', k' * problem.is_field})$")
    if problem.is_field:
        ax.legend(loc="upper right", fontsize="x-small", handlelength=1)
        plotting.omitted(ax, most, problem.momenta.size, r"momenta of $\rho(\omega)$")


def _without_tail(run: Run) -> Rows:
    rho = run.table.of("spectral_omega")
    return rho[rho.omega <= rho.omega[abs(rho.value) > _TAIL * abs(rho.value).max()].max()]


def spectrum(ax: Axes, run: Run) -> None:
    """ρ(ω) at some momenta, with the width that the window gives to a sharp line."""
    rho, at_rest = _without_tail(run), lowest(run, "spectral_omega")
    cuts(ax, run, rho, most=3)
    width, top = resolution(run.keys.problem), ax.get_ylim()[1]
    middle = at_rest.omega[at_rest.value.argmax()]
    ax.errorbar(middle, 1.04 * top, xerr=width / 2, color="0.3", capsize=2, elinewidth=0.8)
    ax.set(xlim=(0, rho.omega.max()), ylim=(None, 1.12 * top))
    plotting.note(
        ax,
        rf"The bar over $\rho(\omega)$ is the resolution of the Hann window ({width:.2g} at half "
        "height), and not a damping rate.",
    )


def colour_map(ax: Axes, x: Array, y: Array, z: Array, title: str, **colours: Any) -> None:
    """Map z[x, y]. Without other `colours`, 0 is white."""
    colours = colours or {"cmap": "RdBu_r", "vmin": -abs(z).max(), "vmax": abs(z).max()}
    plotting.colour_bar(ax, ax.pcolormesh(x, y, z.T, shading="nearest", rasterized=True, **colours))
    ax.set_title(title, loc="left")


def spectral_map(ax: Axes, run: Run, rho: Rows | None = None, **colours: Any) -> None:
    rho, k = rho or _without_tail(run), run.keys.problem.momenta
    values = rho.value.real.reshape(k.size, -1)
    colour_map(ax, k, np.unique(rho.omega), values, r"$\rho(\omega, k)$", **colours)
    ax.set(xlabel="$k$", ylabel=r"$\omega$")
    plotting.ticks_in_pi(ax.xaxis)


def light_cone(ax: Axes, run: Run) -> None:
    """Im C(t,x) is half the commutator, which in the continuum vanishes where |x| > t."""
    rows, problem = run.table.of("two_point_x"), run.keys.problem
    x, values = np.unique(rows.x), rows.value.imag.reshape(problem.momenta.size, -1)
    x, values = np.r_[-x[:0:-1], x], np.r_[values[:0:-1], values]
    colour_map(ax, x, problem.times, values, r"Im$\,C(t, x)$, and the light cone")
    edge = min(x[-1] + problem.a_x / 2, problem.t_max)
    ax.plot([-edge, 0, edge], [edge, 0, edge], color="0.15", lw=0.8, scalex=False, scaley=False)
    ax.set(xlabel="$x$", ylabel="$t$")
    if x[-1] > (reach := 2 * problem.t_max + problem.a_x):  # further out there is nothing to see
        ax.set_xlim(-reach, reach)


def _against_k(ax: Axes, run: Run, name: str, y_label: str, has_rivals: bool = True) -> None:
    """A number at each momentum, in the band of its total error if that is known."""
    rows, unresolved = run.table.of(name), run.table.of(name).flag == "unresolved"
    if systematic := run.table.of(f"systematic_{name}"):
        value, total = rows.value.real, np.hypot(rows.uncertainty.real, systematic.value.real)
        words = "total error" + (", at least" if LOWER_BOUND in systematic.flag else "")
        shade: dict[str, Any] = {"color": plotting.colour(0), "alpha": 0.2, "lw": 0}
        ax.fill_between(rows.k, value - total, value + total, label=words, **shade)
    if has_rivals:
        # One point makes no line, so it is drawn as a dash.
        dash: dict[str, Any] = {"marker": "_", "ms": 12, "mew": 1} if len(rows) == 1 else {}
        if np.isfinite(rows.reference).all():
            plotting.line(ax, rows.k, rows.reference.real, **HARTREE, **dash)
        for start, style in plotting.RIVALS.items():
            rival = run.table.of(start + name)
            plotting.rival(ax, rival.k, rival, **style, **dash)
        plotting.line(ax, rows.k, rows.exact.real, **dash)
    if not unresolved.all():
        plotting.points(ax, rows.k[~unresolved], rows[~unresolved], label=rows.source)
    if unresolved.any():
        plotting.points(ax, rows.k[unresolved], rows[unresolved], mfc="w", label="unresolved")
    ends = np.pi / run.keys.problem.a_x * np.array([-0.05, 1.05])
    ax.set(xlabel="$k$", ylabel=y_label, xlim=ends)
    plotting.ticks_in_pi(ax.xaxis)


def with_both_errors(table: Rows, name: str) -> str:
    """A single number as value(statistical)(systematic), if it has a budget."""
    rows, terms = table.of(name), table.of(f"budget_{name}")
    if not (total := total_of(zip(terms.value.real, terms.flag, strict=True))):
        return plotting.quote(rows)
    return two_errors(total.size, rows.value[0].real, rows.uncertainty[0].real, digits=6)


def frequency(ax: Axes, run: Run) -> None:
    """The position of ρ's line; or else the fitted frequency, on the thermal mass's dispersion."""
    keys, mass = run.keys, run.table.of("thermal_mass")
    _against_k(ax, run, "frequency", "position " * keys.has_lines + r"$\omega(k)$", keys.has_lines)
    if mass:
        words = with_both_errors(run.table, "thermal_mass")
        ax.set_title(rf"$m_\mathrm{{th}} = {words}$", loc="right", fontsize="small")
    if mass and not keys.has_lines:
        k = np.linspace(0, np.pi / keys.problem.a_x, 100)
        if np.isfinite(mass.reference[0]):
            plotting.line(ax, k, dispersion(keys.problem, mass.reference[0].real, k), **HARTREE)
        omega = dispersion(keys.problem, mass.value[0].real, k)
        plotting.line(ax, k, omega, color=plotting.colour(0))
        words = r"The curve through $\omega(k)$ is the lattice's dispersion for the thermal mass."
        plotting.note(ax, words)


def damping(ax: Axes, run: Run) -> None:
    """The half width of ρ's line, or else the fitted damping rate."""
    _against_k(ax, run, "damping", "half width " * run.keys.has_lines + r"$\gamma(k)$")
    if run.keys.has_lines:
        ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
    elif run.table.of("classical_damping"):
        plotting.note(ax, plotting.CLASSICAL_FIT)
    if len(run.table.of("damping")) < run.keys.problem.momenta.size:
        plotting.note(ax, r"$\gamma$ is fitted only at momenta whose period fits into the window.")


def _largest(rows: Rows, term: str, form: str) -> str:
    """A term of the budget over these runs. If only some know it, that is a lower bound."""
    sizes, flags = rows.value[rows.state == term].real, set(rows.flag[rows.state == term])
    flag = UNKNOWN if flags == {UNKNOWN} else LOWER_BOUND if flags & {UNKNOWN, LOWER_BOUND} else ""
    size = np.fmax.reduce(sizes)
    size = 0 if size < _NEGLIGIBLE * np.fmax.reduce(rows.value.real) else size
    return f"{term.replace('_', ' ')} {qualified(format(size, form), flag)}"


def budget(panel: SubFigure, runs: Sequence[Run]) -> None:
    """Put the error budgets into the small print. For several runs they have each term's largest.

    A budget goes with the frames that show its observable, if there are any.
    """
    rows = Rows.joined([run.table for run in runs])
    if rows.uncertainty.any():
        plotting.note(panel, "Thin error bars are statistical.")
    for name, symbol in _BUDGETS.items():
        if name == "budget_connected" and main_correlator(runs[0].keys) != "connected":
            continue
        own, form = rows.of(name), ".1%" if name in IN_SHARES else ".2g"
        if terms := [_largest(own, term, form) for term in dict.fromkeys(own.state)]:
            start = "Error budget" if name in IN_SHARES else "Systematic errors"
            start = f"Largest {start.lower()}" if len(runs) > 1 else start
            symbol = symbol.replace("@", f"{{{names(runs[0].keys).field}}}")
            shown_in = observable_of(name), *_ALSO_IN.get(name, ())
            frames: list[Axes | SubFigure] = [ax for ax in panel.axes if ax.get_label() in shown_in]
            for owner in frames or [panel]:
                plotting.note(owner, f"{start} of {symbol}: {', '.join(terms)}.", at_the_end=True)
