"""A run's figure as lines of frames, and that of a sweep."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from csq.kinds.interacting import frames, line_frames
from csq.kinds.interacting.frames import Run
from csq.kinds.interacting.keys import InteractingKeys
from csq.stages import plotting, symbols
from csq.stages.canvas import Axes, SubFigure
from csq.stages.plotting import Panel, Series, Swept
from csq.store.rows import PARTS, Part, Rows
from csqlib.analysis.fits import FITTED
from csqlib.analysis.observables import derived
from csqlib.solvers import SOLVERS

CAPTION = (
    "An interacting theory on the curved flow (points), on the lattice's exact answer where it is "
    "known (solid), beside Hartree's (dotted), the resummed (dashed) and the classical-statistical "
    "one (dash-dotted). In equilibrium: the real part of the two-point function C, and the "
    "spectral function ρ = −2 Im C/ħ, their differences from Hartree's answer, and ρ in frequency."
    " A field also has its fitted frequencies and damping rates, and Im C in "
    "position space. A large lattice has ρ without a window, C at late times, and the position and "
    "half width of ρ's main line; with a mean, its C is the connected one. Out of equilibrium: the "
    "occupation n, which only collisions change, the energy E, the mean, the square and C. A field "
    "has n and Bogoliubov's number N against k, and its equal-time correlator. Operators follow. "
    "The strips give each residual in units of its error. Thin bars are statistical, a trend's "
    "wide ones are total errors, and the main budgets stand below. If the key method names a "
    "solver, the points are its answer instead."
)
QUOTED = "frequency", "damp", "systematic_", "mean_", "connected_", "cluster_"
_LINE = 0.3  # the height of a line of frames, as a share of the page's width
_MOST_LINES = 5
_FEWEST_MAPPED = 3  # momenta, for a map over k or x to show anything
_MOST_FURTHER = 4  # frames, for operators and further observables
_SYMBOLS = {  # of a key, and the names of parameters that could be taken for it
    "coupling": (r"\lambda", "λ lambda Lambda"),
    "potential": ("u", "u"),
    "mass": ("m", "m"),
    "omega": (r"\Omega", "Ω Omega"),
    "beta": (r"\beta", "β"),
    "dimensions": ("d", "d"),
}

InTime = tuple[str, Part]  # a curve in t, at the lowest momentum


class Frame(NamedTuple):
    needs: str  # the observable that names it, and without which it is left out
    draw: Callable[[Axes, Run], None]
    width: float = 1
    height: float = 1


def has_rivals(name: str) -> bool:
    """Whether this single number's reference is Hartree's."""
    return name.startswith("mean_") or (name in FITTED and name != "gap")


def _C_and_rho(keys: InteractingKeys) -> list[InTime]:
    return [(frames.main_correlator(keys), "real"), ("spectral", "real")]


def _further(keys: InteractingKeys) -> list[InTime]:
    found: list[InTime] = []
    for name in keys.problem.operators:
        correlator = frames.correlator_of(keys, name)
        if keys.problem.in_equilibrium:
            found += [(correlator, "real"), (correlator, "imag")]
        else:
            found += [(f"mean_{name}", "real"), (correlator, "real")]
    if len(found) > _MOST_FURTHER:
        found = found[::2]
    return found + [(one.name, "real") for one in derived(keys.problem) if one.has_frame]


def _in_time(name: str, part: Part = "real", pair: int = 11) -> Frame:
    return Frame(name, partial(frames.in_time, name=name, part=part, pair=pair))


def _beyond_hartree(name: str) -> Frame:
    return Frame(name, partial(frames.beyond_hartree, name=name))


def _in_motion(keys: InteractingKeys) -> list[list[Frame]]:
    site = [_in_time("mean"), _in_time("square")]
    if keys.vanishes("mean"):  # it makes room for the square less Hartree's
        site = [site[1], _beyond_hartree("square")]
    C = [_in_time(frames.main_correlator(keys), part) for part in PARTS]
    energy = Frame("energy", frames.energy)
    if keys.problem.momenta.size == 1:
        return [site, [_in_time("occupation"), energy], C]
    numbers = "occupation", "quasiparticles"
    by_momentum = [Frame(name, partial(frames.by_momentum, name=name)) for name in numbers]
    return [by_momentum, [_in_time("equal_time"), energy], site, C]


def _lines(keys: InteractingKeys) -> list[list[Frame]]:
    """The lines of frames. The most telling come first, for a crowded page."""
    problem, lines = keys.problem, list[list[Frame]]()
    fits = [Frame("frequency", frames.frequency), Frame("damping", frames.damping)]
    is_windowed = problem.in_equilibrium and not keys.has_lines
    if keys.has_lines:
        rho = line_frames.spectral_map, line_frames.spectrum
        lines.append([Frame("spectral_omega", draw, height=1.5) for draw in rho])
        if keys.method != "classical":
            lines.append([Frame("two_point_late", line_frames.late)])
        lines.append(fits)
    if problem.in_equilibrium:
        lines.append([_in_time(*curve) for curve in _C_and_rho(keys)])
    else:
        lines += _in_motion(keys)
    if is_windowed and problem.interacts and keys.method == "flow":
        lines.append([_beyond_hartree(name) for name, _ in _C_and_rho(keys)])
    if problem.distinct > 1:
        lines.append([_in_time("two_point", pair=pair) for pair in (22, 12)])
    if is_windowed:
        spectrum = Frame("spectral_omega", frames.spectrum, width=1.3)
        lines.append([spectrum, *fits] if problem.is_field else [spectrum])
    further = [_in_time(*curve) for curve in _further(keys)]
    lines += [further[n : n + 2] for n in range(0, len(further), 2)]
    if is_windowed and problem.momenta.size >= _FEWEST_MAPPED:
        cone = Frame("two_point_x", frames.light_cone)
        lines.append([Frame("spectral_omega", frames.spectral_map), cone])
    return lines


def aspect(keys: InteractingKeys) -> float:
    return min(_LINE * len(_lines(keys)), 1.4)


def most_frames(keys: InteractingKeys) -> list[str]:
    return [frame.needs for line in _lines(keys)[:_MOST_LINES] for frame in line]


def draw(keys: InteractingKeys, panel: SubFigure, table: Rows) -> None:
    run = Swept("", keys, table)
    lines = [[frame for frame in line if table.of(frame.needs)] for line in _lines(keys)]
    shown = [line for line in lines[:_MOST_LINES] if line]
    grid = panel.add_gridspec(len(shown), height_ratios=[line[0].height for line in shown])
    for row, line in enumerate(shown):
        cells = grid[row].subgridspec(1, len(line), width_ratios=[frame.width for frame in line])
        for column, frame in enumerate(line):
            frame.draw(panel.add_subplot(cells[column], label=frame.needs), run)
    if table.of("gap"):
        plotting.note(panel, f"The gap is {frames.with_both_errors(table, 'gap')}.")
    _notes(panel, [run])
    plotting.omitted(panel, len(shown), sum(map(bool, lines)), "rows of panels")


def _symbol(keys: InteractingKeys, key: str) -> str:
    """A key's symbol, or its name if one of the user's parameters would look the same."""
    symbol, alike = _SYMBOLS[key]
    return symbols.parameter(key) if set(alike.split()) & set(keys.parameters) else symbol


def _potential(keys: InteractingKeys) -> str:
    """V in a sentence, with any quench and drive."""
    field = r"\phi" if keys.problem.is_field else "q"
    m, omega, coupling, u = (_symbol(keys, k) for k in ("mass", "omega", "coupling", "potential"))
    free = rf"{m}^2\phi^2/2" if keys.problem.is_field else rf"{m}\,{omega}^2q^2/2"
    words = rf"The potential is ${free} + {coupling}\,{u}$"
    words += " plus counterterms" * getattr(keys, "renormalized", False)
    words += f", with ${u}$ = {symbols.polynomial(keys.potential, field)}."
    if keys.quench:
        quench = symbols.polynomial(keys.quench, field)
        words += f" Before $t = 0$ it also has the quench {quench}, scaled by its size."
    if keys.drive:
        words += f" From $t = 0$ on it also has the drive {symbols.polynomial(keys.drive, field)}."
    return words


def _parameters(keys: InteractingKeys) -> list[str]:
    problem, symbol = keys.problem, partial(_symbol, keys)
    values = {symbol("coupling"): keys.coupling, symbol("mass"): problem.keys["mass"]}
    if not problem.is_field:
        values[symbol("omega")] = problem.keys["omega"]
    if keys.quench:
        values[r"\mathrm{quench\ size}"] = keys.quench_size
    values |= {symbol("beta"): keys.beta, "a": keys.a, r"t_\mathrm{max}": keys.t_max}
    if problem.is_field:
        values |= {"a_x": problem.a_x, "n_x": problem.n_x, symbol("dimensions"): problem.dimensions}
    values |= {name: x for name, x in (("N", keys.components), (r"\hbar", keys.hbar)) if x != 1}
    own = [(symbols.parameter(name), value) for name, value in keys.parameters.items()]
    return [f"${name} = {value:.4g}$" for name, value in (*own, *values.items())]


def _notes(panel: SubFigure, runs: Sequence[Run]) -> None:
    for run in runs:
        plotting.note(panel, _potential(run.keys))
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
    frames.budget(panel, runs)


def overlay(runs: Sequence[Run]) -> Panel | None:
    """A sweep at its lowest momentum, unless only some of its runs are in equilibrium."""
    keys = runs[0].keys
    if any(run.keys.problem.in_equilibrium != keys.problem.in_equilibrium for run in runs):
        return None
    shown = _C_and_rho(keys) + _further(keys)
    if not keys.problem.in_equilibrium:
        first = "mean", "square"
        if any(run.keys.vanishes("mean") for run in runs):
            first = "square", "equal_time" if keys.problem.is_field else "two_point"
        shown = [(name, "real") for name in first] + _further(keys)
        shown += [("occupation", "real"), ("energy", "real")]
    shown = [one for one in shown if all(run.table.of(one[0]) for run in runs)][:4]
    has_lines = all(run.keys.has_lines for run in runs)
    if has_lines:  # ρ(ω) and late C take a line, and any operators displace the early times
        shown = shown[2:] or shown
    # Runs of one theory on several lattices are there for their limit, and not for a rival.
    is_one_theory = len({(run.keys.a, run.keys.problem.a_x) for run in runs}) == len(runs)
    has_rival = all(run.keys.problem.interacts and run.table.of("resummed") for run in runs)
    has_rival &= not is_one_theory
    lines = math.ceil(len(shown) / 2) + has_rival + has_lines

    def draw(panel: SubFigure) -> None:
        grid = panel.add_gridspec(lines, 1 if lines == len(shown) == 1 else 2)
        is_late = has_lines and any(run.table.of("two_point_late") for run in runs)
        if has_lines:
            cell = grid[0, 0] if is_late else grid[0, :]
            line_frames.spectra(panel.add_subplot(cell, label="spectral_omega"), runs)
        if is_late:
            line_frames.late_of_each(panel.add_subplot(grid[0, 1], label="two_point_late"), runs)
        for index, (name, part) in enumerate(shown, 2 * has_lines):
            curves = [(run.label, frames.lowest(run, name)) for run in runs]
            series = [Series(label, rows.t, rows, part) for label, rows in curves]
            labels = "$t$", frames.label(runs[0], name, part)
            frames.note_momenta(plotting.overlaid(panel, grid[index], series, labels), runs[0])
        for index, part in enumerate(PARTS if has_rival else ()):
            ax = panel.add_subplot(grid[lines - 1, index], label="two_point")
            frames.beyond_the_resummed(ax, runs, part)
        _notes(panel, runs)

    return Panel("", 0.06 + _LINE * lines, draw)
