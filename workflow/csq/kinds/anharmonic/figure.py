"""Re and Im C(t) with residuals, beside the continuum and the best Gaussian."""

from __future__ import annotations

from typing import TYPE_CHECKING

from csq.kinds.anharmonic.sample import Keys
from csq.stages import plotting
from csq.store.rows import Part, Rows

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

CAPTION = (
    "The thermal two-point function of the anharmonic oscillator from the curved flow (points), on "
    "the lattice's transfer matrix (solid), with the continuum (dashed) and the best Gaussian "
    "(dotted). The strips give each residual in units of its error."
)


def aspect(keys: Keys) -> float:
    return 0.36


def draw(keys: Keys, panel: SubFigure, table: Rows) -> None:
    rows, gaussian, grid = (
        table.of("two_point"),
        table.of("best_gaussian"),
        panel.add_gridspec(1, 2),
    )
    parts: tuple[Part, ...] = "real", "imag"
    for column, part in enumerate(parts):
        name = ("Re", "Im")[column] + r"$\,\langle q(t)\,q(0)\rangle$"
        ax = plotting.compared(panel, grid[column], rows.t, rows, [part], ("$t$", name))
        continuum, best = getattr(rows.reference, part), getattr(gaussian.value, part)
        plotting.line(ax, rows.t, continuum, ls="--", color="0.5", label="continuum")
        plotting.line(ax, rows.t, best, ls=":", lw=1.1, color="C1", label="best Gaussian")
        if column:
            plotting.legend(ax)
        else:
            gap = f",  gap {plotting.quote(table.of('gap'))}" if table.of("gap") else ""
            signs = " and ".join(f"{sign.real:.2f}" for sign in table.of("sign").value)
            ax.set_title(f"sign {signs}{gap}", loc="right", fontsize="small")
