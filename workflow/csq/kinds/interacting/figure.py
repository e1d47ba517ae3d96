"""A run's figure as lines of frames, and that of a sweep."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from csq.kinds.interacting import frames
from csq.kinds.interacting.keys import InteractingKeys
from csq.kinds.interacting.measure import FITTED
from csq.kinds.interacting.observables import DERIVED, derived
from csq.stages import plotting
from csq.stages.plotting import Panel, Series, Swept
from csq.stages.symbols import Names
from csq.store.rows import Part, Rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure
    from matplotlib.gridspec import SubplotSpec

CAPTION = (
    "An interacting theory on the curved flow (points), on the lattice's exact answer where it is "
    "known (solid), beside Hartree's (dotted) and the classical-statistical one (dash-dotted). In "
    "equilibrium: the real part of the two-point function C, and the spectral function "
    "ρ = −2 Im C/ħ in time and in frequency, where a Hann window sets the width of a sharp line. A "
    "field also has its fitted frequencies and damping rates, and Im C in position space. Out of "
    "equilibrium: the mean, the square and C. Operators follow. The strips give each residual in "
    "units of its error."
)
QUOTED = "frequency", "damp", "mean_", "connected_"
_LINE = 0.3  # the height of a line of frames, as a share of the page's width
_MOST_FURTHER = 4  # frames, for operators and further observables

Frame = tuple[str, Part]  # a curve in t, at the lowest momentum


def names(keys: InteractingKeys) -> Names:
    symbols = {observable.name: observable.symbol for observable in DERIVED}
    for name in keys.polynomials:
        word = r"\mathrm{" + name.replace("_", r"\ ") + "}"
        symbols[f"mean_{name}"] = rf"\langle {word}()\rangle"
        symbols[f"connected_{name}"] = f"C_{{{word}}}"
    return Names(r"\phi" if keys.is_field else "q", own=symbols)


def has_rivals(name: str) -> bool:
    """Whether this single number's reference is Hartree's."""
    return name.startswith("mean_") or (name in FITTED and name != "gap")


def _further(keys: InteractingKeys) -> list[Frame]:
    found: list[Frame] = []
    for name in keys.polynomials:
        correlator = f"connected_{name}"
        if keys.in_equilibrium:
            found += [(correlator, "real"), (correlator, "imag")]
        else:
            found += [(f"mean_{name}", "real"), (correlator, "real")]
    if len(found) > _MOST_FURTHER:
        found = found[::2]
    return found + [(one.name, "real") for one in derived(keys) if one.has_frame]


def _shown_momenta(keys: InteractingKeys) -> int:
    return 1 if _further(keys) else min(2, keys.momenta.size)


def _lines(keys: InteractingKeys) -> int:
    further = math.ceil(len(_further(keys)[:_MOST_FURTHER]) / 2)
    if not keys.in_equilibrium:
        return 2 + further
    return _shown_momenta(keys) + (2 if keys.is_field else 1) + further


def aspect(keys: InteractingKeys) -> float:
    return min(0.04 + _LINE * _lines(keys), 1.4)


def _label(keys: InteractingKeys, rows: Rows, part: Part) -> str:
    at = {"t": None} | ({"x": rows.x[0]} if math.isfinite(rows.x[0]) else {})
    return names(keys).label(rows.observable[0], part if rows.value.imag.any() else "", **at)


def _in_pairs(
    keys: InteractingKeys,
    panel: SubFigure,
    lines: list[SubplotSpec],
    table: Rows,
    shown: Sequence[Frame],
) -> list[Axes]:
    cells = [cell for line in lines for cell in line.subgridspec(1, 2)]  # type: ignore[attr-defined]
    axes = []
    for cell, (name, part) in zip(cells, shown, strict=False):
        rows = frames.at(table.of(name), table.of(name).x[0])
        axes.append(
            frames.in_time(panel, cell, rows, part, _label(keys, rows, part), rows.reference)
        )
    return axes


def draw(keys: InteractingKeys, panel: SubFigure, table: Rows) -> None:
    grid, further = panel.add_gridspec(_lines(keys)), _further(keys)
    lines = [grid[line] for line in range(_lines(keys))]
    title = "sign " + " and ".join(f"{sign.real:.2f}" for sign in table.of("sign").value)
    if keys.in_equilibrium:
        momenta = keys.momenta[: _shown_momenta(keys)]
        (left, right), *_ = [
            frames.correlator(keys, panel, lines.pop(0), table, k) for k in momenta
        ]
        if keys.is_field:
            _field(keys, panel, lines.pop(0), lines.pop(0), table)
        else:
            frames.spectrum(keys, panel.add_subplot(lines.pop(0)), table)
        _in_pairs(keys, panel, lines, table, further)
    else:
        moments: list[Frame] = [("mean", "real"), ("square", "real")]
        moments += [("two_point", "real"), ("two_point", "imag")]
        left, right, *_ = _in_pairs(keys, panel, lines, table, moments + further)
    if gap := table.of("gap"):
        title += f",  gap {plotting.quote(gap)}"
    left.set_title(title, loc="left" if keys.in_equilibrium else "right", fontsize="small")
    plotting.legend(right, columns=5)
    plotting.omitted(panel, min(len(further), _MOST_FURTHER), len(further), "further curves")


def _field(
    keys: InteractingKeys, panel: SubFigure, fitted: SubplotSpec, maps: SubplotSpec, table: Rows
) -> None:
    """ρ(ω) beside the fits, and the two maps."""
    drawn = [frames.spectrum]
    drawn += [frames.dispersion] if table.of("frequency") else []
    drawn += [frames.damping] if table.of("damping") else []
    cells = fitted.subgridspec(1, len(drawn), width_ratios=[1.3, 1, 1][: len(drawn)])
    for index, frame in enumerate(drawn):
        frame(keys, panel.add_subplot(cells[index]), table)
    cells = maps.subgridspec(1, 2)
    frames.spectral_map(keys, panel, panel.add_subplot(cells[0]), table)
    frames.light_cone(keys, panel, panel.add_subplot(cells[1]), table)


def overlay(runs: Sequence[Swept[InteractingKeys]]) -> Panel | None:
    """A sweep at its lowest momentum, unless only some of its runs are in equilibrium."""
    keys = runs[0].keys
    if any(run.keys.in_equilibrium != keys.in_equilibrium for run in runs):
        return None
    shown: list[Frame] = [("mean", "real"), ("square", "real")]
    if keys.in_equilibrium:
        shown = [("two_point", "real"), ("spectral", "real")]
    shared = [frame for frame in _further(keys) if all(run.table.of(frame[0]) for run in runs)]
    shown += shared[:2]
    lines = math.ceil(len(shown) / 2)

    def series(run: Swept[InteractingKeys], name: str, part: Part) -> Series:
        rows = frames.at(run.table.of(name), run.table.of(name).x[0])
        return Series(run.label, rows.t, rows, part)

    def draw(panel: SubFigure) -> None:
        grid = panel.add_gridspec(lines, 2)
        for index, (name, part) in enumerate(shown):
            own = [series(run, name, part) for run in runs]
            ax = plotting.overlaid(
                panel, grid[index], own, ("$t$", _label(keys, own[0].rows, part))
            )
        plotting.shared_legend(panel, ax)

    return Panel("", 0.07 + 0.33 * lines, draw)
