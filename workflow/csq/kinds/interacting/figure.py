"""A run's figure as lines of frames, and that of a sweep."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from csq.kinds.interacting import frames, line_frames
from csq.kinds.interacting.keys import InteractingKeys
from csq.kinds.interacting.measure import vanishes
from csq.stages import plotting
from csq.stages.plotting import Panel, Series, Swept
from csq.stages.symbols import Names
from csq.store.rows import PARTS, Part, Rows
from csqlib.analysis.fits import FITTED
from csqlib.analysis.observables import DERIVED, derived
from csqlib.solvers import SOLVERS

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure
    from matplotlib.gridspec import SubplotSpec

CAPTION = (
    "An interacting theory on the curved flow (points), on the lattice's exact answer where it is "
    "known (solid), beside Hartree's (dotted), the resummed (dashed) and the classical-statistical "
    "one (dash-dotted). In equilibrium: the real part of the two-point function C, and the "
    "spectral function ρ = −2 Im C/ħ, their differences from Hartree's answer, and ρ in frequency."
    " A field also has its fitted frequencies and damping rates, and Im C in "
    "position space. A large lattice has ρ without a window, C at late times, and the position and "
    "half width of ρ's main line. Out of equilibrium: the mean, the square and C. Operators "
    "follow. The strips "
    "give each residual in units of its error. The error bars are statistical, and the whole "
    "budget stands below. If the key method names a solver, the points are its answer instead."
)
QUOTED = "frequency", "damp", "systematic_", "mean_", "connected_", "cluster_"
_LINE = 0.3  # the height of a line of frames, as a share of the page's width
_TALL = 1.5  # the height of the map of ρ's lines, in lines of frames
_MOST_LINES = 5
_FEWEST_MAPPED = 3  # momenta, for a map over k or x to show anything
_MOST_FURTHER = 4  # frames, for operators and further observables

Frame = tuple[str, Part]  # a curve in t, at the lowest momentum
Line = Callable[[InteractingKeys, "SubFigure", "SubplotSpec", Rows], None]  # draws a line of frames


def names(keys: InteractingKeys) -> Names:
    symbols = {observable.name: observable.symbol for observable in DERIVED}
    for name in keys.problem.operators:
        word = r"\mathrm{" + name.replace("_", r"\ ") + "}"
        symbols[f"mean_{name}"] = rf"\langle {word}()\rangle"
        symbols[_correlator_of(keys, name)] = f"C_{{{word}}}"
    letter = r"\phi" if keys.problem.is_field else "q"
    if keys.problem.distinct > 1:  # a frame shows the first component, unless it says otherwise
        symbols |= {"two_point": "C_{11}", "spectral": r"\rho_{11}"}
    return Names(letter + "_1" * (keys.problem.distinct > 1), own=symbols)


def _correlator_of(keys: InteractingKeys, operator: str) -> str:
    return f"{keys.simulation.sampling.pairs if keys.method == 'flow' else 'connected'}_{operator}"


def has_rivals(name: str) -> bool:
    """Whether this single number's reference is Hartree's."""
    return name.startswith("mean_") or (name in FITTED and name != "gap")


def _further(keys: InteractingKeys) -> list[Frame]:
    found: list[Frame] = []
    for name in keys.problem.operators:
        correlator = _correlator_of(keys, name)
        if keys.problem.in_equilibrium:
            found += [(correlator, "real"), (correlator, "imag")]
        else:
            found += [(f"mean_{name}", "real"), (correlator, "real")]
    if len(found) > _MOST_FURTHER:
        found = found[::2]
    return found + [(one.name, "real") for one in derived(keys.problem) if one.has_frame]


def _lines(keys: InteractingKeys) -> list[tuple[Line, str]]:
    """Each line, with the row that it needs. The most telling come first, for a crowded page."""
    problem, lines = keys.problem, list[tuple[Line, str]]()
    if keys.has_lines:
        lines.append((line_frames.spectra, "spectral_omega"))
        if keys.method != "classical":
            lines.append((line_frames.late, "two_point_late"))
        lines += [(line_frames.lines, "frequency"), (frames.correlator, "spectral")]
    elif problem.in_equilibrium:
        lines.append((frames.correlator, "spectral"))
        if problem.interacts and keys.method == "flow":
            lines.append((frames.beyond_hartree, "best_gaussian"))
    else:
        lines.append((_at_a_site, "square"))
        lines.append((partial(_in_time, [("two_point", part) for part in PARTS]), "two_point"))
    if problem.distinct > 1:
        lines.append((frames.further_pairs, "two_point"))
    is_windowed = problem.in_equilibrium and not keys.has_lines
    if is_windowed:
        lines.append((_spectrum, "spectral_omega"))
    further = _further(keys)
    for n in range(0, len(further), 2):
        lines.append((partial(_in_time, further[n : n + 2]), further[n][0]))
    if is_windowed and problem.momenta.size >= _FEWEST_MAPPED:
        lines.append((_maps, "spectral_omega"))
    return lines


def aspect(keys: InteractingKeys) -> float:
    return min(_LINE * len(_lines(keys)), 1.4)


def most_frames(keys: InteractingKeys) -> int:
    lines = _lines(keys)[:_MOST_LINES]
    of_the_spectrum = 3 if keys.problem.is_field else 1
    return sum(of_the_spectrum if line is _spectrum else 2 for line, _ in lines)


def _label(keys: InteractingKeys, rows: Rows, part: Part) -> str:
    at = {"t": None} | ({"x": rows.x_or_k[0]} if math.isfinite(rows.x_or_k[0]) else {})
    return names(keys).label(rows.observable[0], part if rows.value.imag.any() else "", **at)


def _has_mean(keys: InteractingKeys) -> bool:
    return not vanishes(keys, "mean")


def _in_time(
    shown: Sequence[Frame], keys: InteractingKeys, panel: SubFigure, line: SubplotSpec, table: Rows
) -> None:
    cells = line.subgridspec(1, 2)
    for index, frame in enumerate(shown):
        _curve(frame, keys, panel, cells[index], table)


def _curve(
    frame: Frame, keys: InteractingKeys, panel: SubFigure, cell: SubplotSpec, table: Rows
) -> None:
    name, part = frame
    rows = frames.at(table.of(name), table.of(name).x_or_k[0])
    ax = frames.in_time(panel, cell, rows, part, _label(keys, rows, part), rows.reference)
    if name == "two_point" and (resummed := frames.at(table.of("resummed"), rows.x_or_k[0])):
        frames.approximation(ax, resummed.t, getattr(resummed.value, part), plotting.RESUMMED)
    frames.note_momenta(keys, ax)


def _at_a_site(keys: InteractingKeys, panel: SubFigure, line: SubplotSpec, table: Rows) -> None:
    """The mean and the square. A mean that vanishes makes room for the square less Hartree's."""
    if _has_mean(keys):
        _in_time([("mean", "real"), ("square", "real")], keys, panel, line, table)
        return
    cells = line.subgridspec(1, 2)
    _curve(("square", "real"), keys, panel, cells[0], table)
    if np.isfinite((rows := table.of("square")).reference).all():
        ax = panel.add_subplot(cells[1])
        frames.difference(ax, frames.less(rows, rows.reference), _label(keys, rows, "real"))


def _spectrum(keys: InteractingKeys, panel: SubFigure, line: SubplotSpec, table: Rows) -> None:
    """ρ(ω), and beside it a field's fits."""
    drawn = [frames.spectrum]
    if keys.problem.is_field:
        drawn += [frames.dispersion] if table.of("frequency") else []
        drawn += [frames.damping] if table.of("damping") else []
    cells = line.subgridspec(1, len(drawn), width_ratios=[1.3, 1, 1][: len(drawn)])
    for index, frame in enumerate(drawn):
        frame(keys, panel.add_subplot(cells[index]), table)


def _maps(keys: InteractingKeys, panel: SubFigure, line: SubplotSpec, table: Rows) -> None:
    cells = line.subgridspec(1, 2)
    frames.spectral_map(keys, panel.add_subplot(cells[0]), table)
    if table.of("two_point_x"):
        frames.light_cone(keys, panel.add_subplot(cells[1]), table)


def draw(keys: InteractingKeys, panel: SubFigure, table: Rows) -> None:
    lines = [line for line, needed in _lines(keys) if table.of(needed)]
    heights = [_TALL if line is line_frames.spectra else 1 for line in lines[:_MOST_LINES]]
    grid = panel.add_gridspec(len(heights), height_ratios=heights)
    for index, line in enumerate(lines[:_MOST_LINES]):
        line(keys, panel, grid[index], table)
    if gap := table.of("gap"):
        plotting.note(panel, f"The gap is {plotting.quote(gap)}.")
    _notes(panel, [Swept("", keys, table)])
    plotting.omitted(panel, min(len(lines), _MOST_LINES), len(lines), "rows of panels")


def _parameters(keys: InteractingKeys) -> list[str]:
    values = {r"\beta": keys.beta, "a": keys.a}
    if keys.problem.is_field:
        values |= {"a_x": keys.problem.a_x, "n_x": keys.problem.n_x}
    if keys.components > 1:
        values["N"] = keys.components
    return [f"${symbol} = {value:.4g}$" for symbol, value in values.items()]


def _notes(panel: SubFigure, runs: Sequence[Swept[InteractingKeys]]) -> None:
    first, *others = (_parameters(run.keys) for run in runs)
    if shared := [one for one in first if all(one in other for other in others)]:
        plotting.note(panel, f"Parameters: {', '.join(shared)}.")
    if any(np.isfinite(run.table.of("two_point").exact).any() for run in runs):
        plotting.note(panel, "“Exact” is the exact answer on the same lattice.")
    methods = dict.fromkeys(run.keys.method for run in runs)
    if titles := [SOLVERS[method].title for method in methods if method != "flow"]:
        plotting.note(panel, f"Computed without the flow: {', '.join(titles)}.")
    for run in runs:
        if run.keys.method == "flow" and (said := run.keys.simulation.sampling.notes):
            plotting.note(panel, f"T{said[0][1:]}.")
    if any(run.keys.problem.theory.copies > 1 for run in runs):
        plotting.note(panel, "For $N > 1$ the resummed answer is the $1/N$ expansion at NLO.")
    frames.budget(panel, [run.table for run in runs])


def overlay(runs: Sequence[Swept[InteractingKeys]]) -> Panel | None:
    """A sweep at its lowest momentum, unless only some of its runs are in equilibrium."""
    keys = runs[0].keys
    if any(run.keys.problem.in_equilibrium != keys.problem.in_equilibrium for run in runs):
        return None
    shown: list[Frame] = [("two_point", "real"), ("spectral", "real")]
    if not keys.problem.in_equilibrium:
        shown = [("square", "real"), ("two_point", "real")]
        if all(_has_mean(run.keys) for run in runs):
            shown = [("mean", "real"), ("square", "real")]
    shown = [one for one in shown + _further(keys) if all(run.table.of(one[0]) for run in runs)][:4]
    has_lines = all(run.keys.has_lines for run in runs)
    if has_lines:  # ρ(ω) and late C take a line, and any operators displace the early times
        shown = shown[2:] or shown
    # Runs of one theory on several lattices are there for their limit, and not for a rival.
    is_one_theory = len({(run.keys.a, run.keys.problem.a_x) for run in runs}) == len(runs)
    has_rival = all(run.keys.problem.interacts and run.table.of("resummed") for run in runs)
    lines = math.ceil(len(shown) / 2) + (has_rival and not is_one_theory) + has_lines

    def series(run: Swept[InteractingKeys], name: str, part: Part) -> Series:
        rows = frames.at(run.table.of(name), run.table.of(name).x_or_k[0])
        return Series(run.label, rows.t, rows, part)

    def draw(panel: SubFigure) -> None:
        grid = panel.add_gridspec(lines, 1 if lines == len(shown) == 1 else 2)
        if has_lines:
            line_frames.overlaid(panel, grid[0, :], runs)
        for index, (name, part) in enumerate(shown, 2 * has_lines):
            own = [series(run, name, part) for run in runs]
            labels = "$t$", _label(keys, own[0].rows, part)
            frames.note_momenta(keys, plotting.overlaid(panel, grid[index], own, labels))
        for index, part in enumerate(PARTS if has_rival and not is_one_theory else ()):
            frames.beyond_the_resummed(panel.add_subplot(grid[lines - 1, index]), runs, part)
        _notes(panel, runs)

    return Panel("", 0.06 + _LINE * lines, draw)
