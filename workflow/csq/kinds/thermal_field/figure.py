"""C(t,k) at the lowest momenta, and the fitted ω(k)."""

from __future__ import annotations

import itertools
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from csq.kinds.thermal_field.sample import Keys
from csq.stages import plotting
from csq.store.rows import Part, Rows
from csqlib.actions.contours import momentum_squared
from csqlib.types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

CAPTION = (
    "The thermal two-point function of the field at its lowest momenta, from the curved "
    "flow (points), beside the free field (dashed), the best Gaussian (dotted) and, where it is "
    "known, the exact answer (solid). Below are the fitted frequencies, with the lattice's "
    "dispersion for the free mass and for the thermal one."
)
_SHOWN = 3


def aspect(keys: Keys) -> float:
    return 0.3 * min(_SHOWN, keys.momenta.size) + 0.27


def draw(keys: Keys, panel: SubFigure, table: Rows) -> None:
    two_point, gaussian = table.of("two_point"), table.of("best_gaussian")
    momenta = np.unique(two_point.x)[:_SHOWN]
    grid = panel.add_gridspec(momenta.size + 1, 2, height_ratios=[1] * momenta.size + [0.8])
    parts: tuple[Part, ...] = "real", "imag"
    for (row, k), (column, part) in itertools.product(enumerate(momenta), enumerate(parts)):
        rows, best = two_point[two_point.x == k], gaussian[gaussian.x == k]
        labels = "$t$", ("Re", "Im")[column] + rf"$\,C(t,\ k={k:.3g})$"
        ax = plotting.compared(panel, grid[row, column], rows.t, rows, [part], labels)
        ax.margins(y=0.15)
        ax.set_ylim(ax.get_ylim())  # the free field may be far off, and would hide the rest
        free = getattr(rows.reference, part)
        plotting.line(ax, rows.t, free, ls="--", color="0.5", label="free field")
        plotting.line(
            ax, rows.t, getattr(best.value, part), ls=":", lw=1.1, color="C1", label="best Gaussian"
        )
        if column and not row:
            plotting.legend(ax)
    if table.of("frequency"):
        _dispersion(keys, panel.add_subplot(grid[-1, 0]), panel.add_subplot(grid[-1, 1]), table)


def _dispersion(keys: Keys, left: Axes, right: Axes, table: Rows) -> None:
    """ω(k), and the same less the free field's."""
    rows, mass = table.of("frequency"), table.of("thermal_mass")

    def omega(mass: float, k: Array) -> Array:
        energy = np.sqrt(mass**2 + momentum_squared(k * keys.a_x, keys.a_x))
        return 2 / keys.a * np.arcsin(np.minimum(1, keys.a * energy / 2))

    k = np.linspace(0, np.pi / keys.a_x, 100)
    for ax, less in (left, 0), (right, 1):
        free = omega(keys.mass, k)
        plotting.line(ax, k, free - less * free, ls="--", color="0.5", label=f"$m = {keys.mass:g}$")
        thermal = omega(mass.value[0].real, k) - less * free
        plotting.line(ax, k, thermal, label=f"thermal mass {plotting.quote(mass)}")
        shifted = replace(rows, value=rows.value - less * omega(keys.mass, rows.x))
        plotting.points(ax, rows.x, shifted, label="fitted")
        ax.set(xlabel="$k$", ylabel=r"$\omega(k)$" + less * r"$\ -\ \omega_\mathrm{free}(k)$")
    right.legend(loc="upper right")
