"""Each power in time and in frequency."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from csq.kinds.spectrum.sample import Keys
from csq.stages import plotting
from csq.store.rows import Rows
from csqlib.statistics import fits

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

CAPTION = (
    "Powers of q between pinned ends, in time and in frequency. Fitted lines stand at "
    "multiples of the lattice gap, with the parity of the power; the other parity is noise."
)


QUOTED = "line_", "amplitude_"


def aspect(keys: Keys) -> float:
    return 0.04 + 0.33 * len(keys.powers)


def draw(keys: Keys, panel: SubFigure, table: Rows) -> None:
    grid = panel.add_gridspec(len(keys.powers), 2, width_ratios=[1, 1.3])
    gap = table.of("gap")
    for row, j in enumerate(keys.powers):
        rows = table.of(f"moment_{j}")[: max(16, round(4 * np.pi / (keys.omega * keys.a)))]
        labels = "$t$", rf"$\langle q^{{{j}}}(t)\rangle$"
        left = plotting.compared(panel, grid[row, 0], rows.t, rows, ["real", "imag"], labels)
        right = panel.add_subplot(grid[row, 1])
        _spectrum(keys, right, table, j)
        if not row:
            plotting.legend(left)
            plotting.legend(right, 5)
    panel.supxlabel(
        rf"fitted gap ${plotting.quote(gap)}$,   lattice $\kappa = {gap.exact[0].real:.7g}$,"
        rf"   continuum $\Omega = {keys.omega:g}$"
    )


def _spectrum(keys: Keys, ax: Axes, table: Rows, j: int) -> None:
    rows, gap = table.of(f"spectrum_{j}"), table.of("gap").value[0].real
    lines, amplitudes = table.of(f"line_{j}"), table.of(f"amplitude_{j}")
    seen = fits.alias(lines.value.real, keys.a)
    rows = rows[(rows.x > min(seen.min(), 0) - 0.6 * gap) & (rows.x < (j + 1) * gap)]
    ax.fill_between(rows.x, abs(rows.uncertainty), color="0.87", lw=0, label="noise")
    plotting.line(ax, rows.x, abs(rows.value), color="C0", lw=0.5, label="flow")
    allowed, forbidden = amplitudes[j % 2 :: 2], amplitudes[1 - j % 2 :: 2]
    heights, errors = abs(allowed.value), abs(allowed.uncertainty)
    ax.errorbar(seen, heights, errors, **plotting.marks(1), label="fitted")
    at = fits.alias(lines.exact.real, keys.a)
    ax.plot(at, abs(allowed.exact), "o", mfc="none", mec="0.15", mew=0.6, ms=8, label="exact")
    at = fits.alias(forbidden.x * gap, keys.a)
    ax.plot(at, abs(forbidden.value), **plotting.marks(4), mec="k", label="forbidden")
    clear = heights > 5 * errors
    for omega, height, r, flag in zip(
        seen[clear], heights[clear], lines.x[clear], lines.flag[clear], strict=True
    ):
        name = f"$r={r:g}$" + (f"\n{flag}" if flag else "")
        offset: dict[str, Any] = {"xytext": (0, 6), "textcoords": "offset points"}
        ax.annotate(name, (omega, height), ha="center", fontsize="small", in_layout=False, **offset)
    floor = np.median(abs(table.of(f"spectrum_{j}").uncertainty)) / 12
    ax.set(yscale="log", ylim=(floor, 12 * max(heights.max(), floor)), xmargin=0.01)
    ax.set(xlabel=r"$\omega$", ylabel=rf"$|\langle q^{{{j}}}\rangle(\omega)|$")
