"""The fixed+free set-up, drawn from sampled paths (the paper's Figure 4)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import Generator

from csqlib import plotting
from csqlib.actions import states
from csqlib.flat.manifold import DenseManifold, takagi
from csqlib.plotting import Rows
from csqlib.statistics.jackknife import Estimate
from csqlib.studies.base import Chain, Curve, Curves
from csqlib.studies.density import Density
from csqlib.studies.quadratic import packed
from csqlib.studies.values import Levels, Samples
from csqlib.types import Arrays, Progress, State
from csqlib.verdicts import Check

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

_FAN = 16  # paths kept for each level
_REPEATS = 256  # further readings, whose scatter is the error of one


class Paths(Density):
    draw_caption = (
        "The fixed+free set-up, from sampled paths: the draws of the initial position, a fan of "
        "the paths that the flow gives for them, and the histogram at a cut."
    )

    levels: Levels = (1,)
    samples: Samples = 20_000

    def default_times(self) -> tuple[float, ...]:
        return (2,)

    def decompose(self) -> Arrays:
        return packed(takagi(self.action()))

    def cuts(self, dynamics: Any) -> DenseManifold:
        return dynamics.flow.manifold.at(self.sites)

    def sample(
        self, modes: Arrays, state: State, rng: Generator, progress: Progress
    ) -> Iterator[Arrays]:
        dynamics = self.dynamics(modes)
        manifold = dynamics.flow.manifold
        for level in self.levels:
            draws = np.interp(rng.random(_FAN), *states.quantiles(self.oscillator, level))
            state, x, _ = dynamics.advance(state, _FAN, rng)
            yield {"paths": (draws[:, None] * manifold.saddle + manifold.fluctuation(x)).real}
        state, x, _ = dynamics.advance(state, _REPEATS, rng)
        yield {"path_scatter": manifold.fluctuation(x).real.std(axis=0, ddof=1)}
        yield from super().sample(modes, state, rng, progress)

    def measure(self, modes: Arrays, chains: Sequence[Chain]) -> list[Curve]:
        t, scatter = self.a * np.arange(self.n_t + 1), chains[0]["path_scatter"][0]
        fan = [
            Curve("path", Estimate(path, scatter, _REPEATS // 4, 0.0), t, path[0], str(level))
            for level, paths in zip(self.levels, chains[0]["paths"], strict=True)
            for path in paths
        ]
        return fan + super().measure(modes, chains)

    def compare(self, modes: Arrays, curves: Curves) -> list[Check]:
        fan = curves.all("path")
        for path in fan:
            path.exact = path.x * self.compare_oscillator.stretch(path.t, self.n_t)
        # A snapshot scatters as it must: more samples would not sharpen it.
        check = self.compare_curves("path", fan, order=1, precision=np.inf)
        return [check, *super().compare(modes, curves)]

    def draw_aspect(self) -> float:
        return 0.04 + 0.33 * len(self.levels)

    def draw(self, panel: SubFigure, table: Rows) -> None:
        axes = panel.subplots(
            len(self.levels), 3, sharey="row", width_ratios=[1, 4, 1], squeeze=False
        )
        end = max(1.25 * self.times[-1], 2 * np.pi / self.omega)
        for level, (first, fan, cut) in zip(self.levels, axes, strict=True):
            paths = table.of("path", level)
            for draw in np.unique(paths.x):
                path = paths[(paths.x == draw) & (paths.t <= end)]
                fan.plot(path.t, path.value.real, color="C0", lw=0.6, alpha=0.8)
                fan.plot(0, draw, **plotting.marks(0), clip_on=False)
            rows = table.of("initial_density", level)
            _draw_sideways(first, rows, 0)
            densities = table.of("density", level)
            for index, t in enumerate(np.unique(densities.t), 1):
                fan.axvline(t, color=f"C{index % 7}", lw=0.9)
                crossing = paths[np.isclose(paths.t, t)]
                fan.plot(crossing.t, crossing.value.real, **plotting.marks(index))
                _draw_sideways(cut, densities[densities.t == t], index)
            plotting.line(cut, rows.exact.real, rows.x, ls="--", label=r"$|\psi_n|^2$")
            cut.legend(loc="upper right", fontsize="small")
            first.set(xlabel=f"$P_{{{level}}}(q_0)$", ylabel="$q$", xlim=(first.get_xlim()[1], 0))
            fan.set(xlabel="$t$", xmargin=0)
            fan.set_title(
                rf"Re$\,q(t)$, {self.reading} over $\tau$".replace("snapshot over", "at one")
            )
            cut.set(xlabel=r"$P(q, t_\mathrm{cut})$", xlim=(0, None))


def _draw_sideways(ax: Any, rows: Rows, index: int) -> None:
    plotting.line(ax, rows.exact.real, rows.x, color=f"C{index % 7}")
    ax.errorbar(rows.value.real, rows.x, xerr=rows.uncertainty.real, **plotting.marks(index, 200))
