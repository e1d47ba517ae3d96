"""What an oscillator has too, at the lowest momenta; and the fitted ω(k) and γ(k)."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from csq.kinds.thermal_field.sample import Keys
from csq.stages import plotting
from csq.stages.thermal import figure as thermal
from csq.store.rows import Rows
from csqlib.actions.contours import momentum_squared
from csqlib.types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

CAPTION = (
    f"The field at its lowest momenta. {thermal.CAPTION} Below are the fitted frequencies, on the "
    "lattice's dispersion for the thermal mass, and the damping rates where the time shows them."
)
_SHOWN = 2  # momenta
FIELD = r"\phi"
overlay = partial(thermal.overlay, symbol=FIELD)


def aspect(keys: Keys) -> float:
    if keys.Q is not None:
        return thermal.QUENCH_ASPECT
    return 0.3 * min(_SHOWN, keys.momenta.size) + 0.27


def draw(keys: Keys, panel: SubFigure, table: Rows) -> None:
    if keys.Q is not None:
        thermal.quench(keys, panel, table, FIELD)
        return
    momenta = keys.momenta[:_SHOWN]
    grid = panel.add_gridspec(momenta.size + 1, 2, height_ratios=[1] * momenta.size + [0.8])
    for row, k in enumerate(momenta):
        left, right = thermal.correlator(keys, panel, (grid[row, 0], grid[row, 1]), table, k)
        if not row:
            left.set_title(thermal.signs(table), loc="left", fontsize="small")
            plotting.legend(right)
    if table.of("damping"):
        _dispersion(keys, panel.add_subplot(grid[-1, 0]), table)
        _damping(keys, panel.add_subplot(grid[-1, 1]), table.of("damping"))
    elif table.of("frequency"):
        _dispersion(keys, panel.add_subplot(grid[-1, :]), table)


def _dispersion(keys: Keys, ax: Axes, table: Rows) -> None:
    rows, mass = table.of("frequency"), table.of("thermal_mass")
    k = np.linspace(0, np.pi / keys.a_x, 100)

    def omega(mass: float) -> Array:
        energy = np.sqrt(mass**2 + momentum_squared(k * keys.a_x, keys.a_x))
        return 2 / keys.a * np.arcsin(np.minimum(1, keys.a * energy / 2))

    plotting.line(ax, k, omega(keys.mass), ls="--", color="0.5", label=f"$m = {keys.mass:g}$")
    if mass:
        hartree = mass.reference[0].real
        style = {"ls": ":", "lw": 1.1, "color": "C1", "label": f"Hartree {hartree:.4g}"}
        plotting.line(ax, k, omega(hartree), **style)
        plotting.line(ax, k, omega(mass.value[0].real), label=f"thermal {plotting.quote(mass)}")
    plotting.points(ax, rows.x, rows)
    ax.set(xlabel="$k$", ylabel=r"$\omega(k)$")
    ax.legend(loc="lower right", fontsize="small")


def _damping(keys: Keys, ax: Axes, rows: Rows) -> None:
    ax.axhline(0, ls=":", lw=1.1, color="C1")
    if np.isfinite(rows.exact).all():
        ax.plot(rows.x, rows.exact.real, "_", color="0.15", markersize=12)
    plotting.points(ax, rows.x, rows)
    ax.set(xlabel="$k$", ylabel=r"$\gamma(k)$", xlim=np.pi / keys.a_x * np.array([-0.05, 1.05]))
