"""The propagator in momentum and position space, and the masses beside another study's."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from csq.kinds.field.sample import Keys
from csq.stages import plotting
from csq.stages.plotting import Panel
from csq.store.rows import Rows

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure
    from matplotlib.gridspec import SubplotSpec

CAPTION = (
    "The free scalar field in 1+1 under the constrained flow: the propagator in momentum "
    "space and along both axes, the contact term of the Schwinger-Dyson equation, and the "
    "mass from the summed correlators in time and in space."
)


def aspect(keys: Keys) -> float:
    return 0.92


def draw(keys: Keys, panel: SubFigure, table: Rows) -> None:
    grid = panel.add_gridspec(3, 2)
    _momentum(keys, panel, grid[0, 0], table.of("two_point_k"))
    near = max(8, round(6 / (keys.mass * keys.a)))
    frames = {
        "contact_time": (
            grid[0, 1],
            r"$\langle\varphi(0)\,\partial S/\partial\varphi(t,0)\rangle$",
        ),
        "two_point_time": (grid[1, 0], "$C(t,0)$"),
        "two_point_space": (grid[1, 1], "$C(0,x)$"),
        "summed_time": (grid[2, 0], r"$\Sigma_x\,C(t,x)$"),
        "summed_space": (grid[2, 1], r"$\Sigma_t\,C(t,x)$"),
    }
    for name, (cell, label) in frames.items():
        rows = table.of(name)
        rows = rows if name.endswith("point_time") or name == "summed_time" else rows[:near]
        x, axis = (rows.t, "$t$") if name.endswith("time") else (rows.x, "$x$")
        ax = plotting.compared(panel, cell, x, rows, ["real", "imag"], (axis, label))
        if name == "contact_time":
            ax.legend(loc="upper right", ncols=3)
        if name.startswith("summed"):
            mass = f"$m = {plotting.quote(table.of(name.replace('summed', 'mass')))}$"
            ax.set_title(f"fitted {mass}", loc="right")


def _momentum(keys: Keys, panel: SubFigure, cell: SubplotSpec, rows: Rows) -> None:
    k0, k1 = np.unique(rows.t), np.unique(rows.x)
    ax, size = panel.add_subplot(cell), abs(rows.value).reshape(k0.size, k1.size)
    image = ax.pcolormesh(k1, k0, size, norm="log", cmap="cividis", rasterized=True)
    panel.colorbar(image, ax=ax, pad=0.02, label=r"$|\tilde C(k)|$")
    ax.set(xlabel="$k_1$", ylabel="$k_0$")


def across(runs: Sequence[tuple[str, Rows]], beside: Rows | None) -> list[Panel]:
    if beside is None or not beside.of("mass_time"):
        return []
    flows = {"constrained flow, free field": [table for _, table in runs]}
    flows[r"real flow, $\lambda\varphi^4$"] = [beside]

    def draw(panel: SubFigure) -> None:
        ax = panel.subplots()
        ax.axvline(1, color="0.15", lw=0.6)
        for height, tables in enumerate(flows.values()):
            for index, axis in enumerate(("time", "space")):
                for count, table in enumerate(tables):
                    rows = table.of(f"mass_{axis}")
                    rows = rows[rows.reference.real > 0]
                    ratio, error = (
                        v.real / rows.reference.real for v in (rows.value, rows.uncertainty)
                    )
                    label = None if height or count else f"in {axis}"
                    level = np.full(len(rows), height + 0.3 * index - 0.15)
                    ax.errorbar(ratio, level, xerr=error, **plotting.marks(index), label=label)
        ax.set(xlabel="fitted mass / input mass", ylim=(1.6, -0.6))
        ax.set_yticks([])
        for height, name in enumerate(flows):
            ax.text(0.5, height, name, transform=ax.get_yaxis_transform(), ha="center", va="center")
        ax.legend(loc="upper right", ncols=2)

    return [Panel("", 0.17, draw)]
