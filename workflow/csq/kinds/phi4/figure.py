"""The correlator along both axes, and its sums."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from csq.kinds.phi4.sample import Keys
from csq.stages import plotting
from csq.store.rows import Rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

CAPTION = (
    "The connected correlator of the original, real flow: it alternates from one time slice "
    "to the next and decays in space. The masses are fitted to the summed correlators, as for "
    "the free field under the constrained flow."
)


def aspect(keys: Keys) -> float:
    return 0.3


def draw(keys: Keys, panel: SubFigure, table: Rows) -> None:
    time, space, summed = panel.subplots(1, 3, width_ratios=[1, 1, 0.9])
    for index, (ax, axis) in enumerate(((time, "time"), (space, "space"))):
        rows = table.of(f"two_point_{axis}")[:9]
        x = rows.x if index else rows.t
        ax.axhline(0, color="0.7", lw=0.5, zorder=0)
        if keys.coupling:
            plotting.line(ax, x, rows.value.real, color=f"C{index}", ls=":")
        else:
            plotting.line(ax, x, rows.exact.real, label="free formula")
        mass = plotting.quote(table.of(f"mass_{axis}"))
        plotting.points(ax, x, rows, index=index, label=f"fit ${mass}$")
        ax.legend(loc="upper right", title=f"input $m = {keys.mass:g}$")
        ax.set(xlabel="$x$" if index else "$t$", ylabel="$C(0,x)$" if index else "$C(t,0)$")
        ax.set_xticks(x[::2])

    _summed(keys, summed, table)


def _summed(keys: Keys, ax: Axes, table: Rows) -> None:
    rate, rows = table.of("decay_rate"), table.of("staggered_space")[:5]
    top, fitted, free = abs(rows.value[0]), rate.value[0].real, rate.reference[0].real
    plotting.line(
        ax, rows.x, top * np.exp(-fitted * rows.x), label=f"rate ${plotting.quote(rate)}$"
    )
    plotting.line(
        ax, rows.x, top * np.exp(-free * rows.x), ls="--", label=f"input $m$: ${free:.3g}$"
    )
    sums = {
        "summed_time": r"$|\Sigma_x\,C|$",
        "staggered_space": r"$\Sigma_t\,(-1)^t\,C$",
        "summed_space": r"$\Sigma_t\,C$",
    }
    for index, (name, label) in enumerate(sums.items()):
        part = table.of(name)[:5]
        clear = abs(part.value) > 2 * part.uncertainty.real
        style: dict[str, Any] = plotting.marks(index) | {
            "mfc": "none",
            "markersize": 5.5 if index == 1 else 3,
        }
        ax.errorbar(
            rows.x[clear],
            abs(part.value[clear]),
            part.uncertainty.real[clear],
            **style,
            label=label,
        )
    ax.set(xlabel="$t$ or $x$", ylabel="summed correlator", yscale="log")
    ax.set_ylim(top * 1e-3, top * 2)
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
