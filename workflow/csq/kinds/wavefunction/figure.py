"""A frame for each state and time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from csq.kinds.wavefunction.sample import Keys
from csq.stages import plotting
from csq.store.rows import Part, Rows

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

CAPTION = (
    "The wave function from the flow (points: real part, imaginary part, modulus) on exact "
    "lattice evolution (lines). The number in each frame is the infidelity."
)


QUOTED = ("infidelity",)


def _shown_times(keys: Keys) -> list[float]:
    """At most six, evenly picked; the table holds them all."""
    picks = np.unique(np.linspace(0, len(keys.times) - 1, 6).round().astype(int))
    return [keys.times[pick] for pick in picks]


def aspect(keys: Keys) -> float:
    return 0.1 + 0.16 * len(keys.states)


def draw(keys: Keys, panel: SubFigure, table: Rows) -> None:
    shape = len(keys.states), len(_shown_times(keys))
    axes = panel.subplots(*shape, sharex="row", sharey="row", squeeze=False)
    for name, row in zip(keys.states, axes, strict=True):
        psis, infidelities = table.of("psi", name), table.of("infidelity", name)
        for t, ax in zip(_shown_times(keys), row, strict=True):
            rows = psis[psis.t == t]
            shown = rows[:: max(1, len(rows) // 60)]
            ax.fill_between(
                rows.x,
                -abs(rows.value),
                abs(rows.value),
                color="0.9",
                lw=0,
                label=r"$\pm|\psi|$",
            )
            parts: tuple[Part, ...] = "real", "imag"
            for index, part in enumerate(parts):
                plotting.line(
                    ax, rows.x, getattr(rows.exact, part), label=None if index else "exact"
                )
                label = ("Re", "Im")[index] + r"$\,\psi$"
                plotting.points(ax, shown.x, shown, part, index, markersize=1.5, label=label)
            infidelity = infidelities[infidelities.t == t].value[0].real
            digit, power = f"{max(infidelity, 1e-20):.0e}".split("e")
            note = rf"${digit}\times10^{{{int(power)}}}$" if infidelity > 1e-14 else "round-off"
            ax.text(0.97, 0.04, note, transform=ax.transAxes, ha="right", fontsize="x-small")
        row[0].set_ylabel(plotting.text(name))
    for t, top, bottom in zip(_shown_times(keys), axes[0], axes[-1], strict=True):
        top.set_title(f"$t = {t:g}$")
        bottom.set_xlabel("$q$")
    handles, labels = axes[0, 0].get_legend_handles_labels()
    handles, labels = [*handles, *axes[0, 0].plot([], [], " ")], [*labels, "corner: infidelity"]
    panel.legend(handles, labels, loc="outside lower center", ncols=5)
