"""The paper's recipe for |ψ_n|² in time (Figure 5): draw q₀, leave the end free, histogram q(t)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
import scipy
from numpy.random import Generator

from csqlib import plotting
from csqlib.actions import states
from csqlib.actions.action import Action
from csqlib.actions.oscillator import require_regular
from csqlib.flat.manifold import DenseManifold, takagi
from csqlib.flat.sampler import Sampler
from csqlib.plotting import Rows
from csqlib.statistics.jackknife import jackknife_named
from csqlib.studies.base import Blocks, Chain, Cost, Curve, Curves, Observer
from csqlib.studies.quadratic import OscillatorKeys, Quadratic, packed, unpacked
from csqlib.studies.values import Levels, Links, Samples, Times, Word
from csqlib.types import Array, Arrays
from csqlib.verdicts import Check

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure


class Density(OscillatorKeys, Quadratic):
    draw_caption = (
        "Histograms of q(t) by the fixed+free recipe (points), with the recipe's own prediction "
        "(solid) and the stationary density (dashed). They coincide only where the classical "
        "stretch r(t) is near 1 in size. TV is the total-variation distance from the latter."
    )

    draw_quoted = ("stretch",)

    n_t: Links = 1024
    levels: Levels = (0, 1, 2)
    times: Times = ()
    reading: Annotated[Literal["mean", "snapshot"], Word] = "mean"
    samples: Samples = 50_000

    def default_times(self) -> tuple[float, ...]:
        """In periods: whole ones, where the paper's picture appears, and some in between."""
        return 1, 2, 4, 1.15, 1.35, 2.75

    def settle(self) -> None:
        require_regular(self.oscillator, "fixed_free", self.n_t)
        self.require_runnable(self.fastest)
        end, period = self.n_t * self.a, 2 * math.pi / self.oscillator.kappa
        self.times = self.on_sites(
            self.times or tuple(min(count * period, end) for count in self.default_times())
        )
        if self.site(self.times[-1]) > self.n_t:
            raise ValueError(
                f"times holds {self.times[-1]:g}, past the lattice's end n_t·a = {end:g}; "
                "take earlier times or a larger n_t"
            )

    def cost(self) -> Cost:
        histograms = len(self.levels) * (len(self.times) + 1) * (2 * self.half_bins + 1)
        return Cost(self.n_t, histograms, 2 * (self.n_t + histograms), self.samples, (self.n_t,))

    def action(self) -> Action:
        # The saddle is linear in q₀, so this one is r(t); the flow around it does not depend on q₀.
        return self.oscillator.fixed_free(self.n_t, 1.0)

    @property
    def sites(self) -> list[int]:
        """Where histograms are taken: the draws themselves, then each time."""
        return [0, *map(self.site, self.times)]

    def decompose(self) -> Arrays:
        return packed(takagi(self.action()).at(self.sites))

    def manifold(self, modes: Arrays) -> DenseManifold:
        return unpacked(modes)

    def dynamics(self, modes: Arrays) -> Sampler:
        return replace(super().dynamics(modes), average=self.reading == "mean")

    def cuts(self, dynamics: Any) -> DenseManifold:
        """The manifold at `sites`."""
        return dynamics.flow.manifold

    @property
    def half_bins(self) -> int:
        return math.ceil(60 * math.sqrt(2 * max(self.levels) + 1))

    def smear(self, dynamics: Sampler) -> Array:
        """⟨(Re δq)²⟩ of the readings at each cut."""
        return dynamics.reading_variance() @ self.cuts(dynamics).vectors.real ** 2

    def bin_widths(self, dynamics: Sampler) -> Array:
        """By level and cut: fine enough for the nodes, and the bins reach 12 times the rms."""
        quanta = 2 * np.array(self.levels)[:, None] + 1
        stretch = self.cuts(dynamics).saddle.real
        variance = stretch**2 * quanta * self.oscillator.length**2 / 2 + self.smear(dynamics)
        return np.sqrt(variance / quanta) / 5

    def observer(self, dynamics: Sampler, rng: Generator) -> Observer:
        cuts, widths, bins = self.cuts(dynamics), self.bin_widths(dynamics), 2 * self.half_bins + 1
        tables = [states.quantiles(self.oscillator, level) for level in self.levels]
        offsets = bins * np.arange(widths.size).reshape(widths.shape) + self.half_bins

        def observe(x: Array) -> Arrays:
            draws = np.stack([np.interp(rng.random(len(x)), *table) for table in tables], axis=1)
            q = draws[:, :, None] * cuts.saddle.real + cuts.fluctuation(x).real[:, None, :]
            index = np.rint(q / widths).astype(int)
            if abs(index).max() > self.half_bins:
                raise OverflowError("a draw lies more than 12 times the rms from the centre")
            counts = np.bincount((index + offsets).ravel(), minlength=widths.size * bins)
            return {"fractions": counts.reshape(*widths.shape, bins)}

        return observe

    def measure(self, modes: Arrays, chains: Sequence[Chain]) -> list[Curve]:
        dynamics = self.dynamics(modes)
        widths = self.bin_widths(dynamics)
        found = jackknife_named(Blocks(chains), lambda m: {"": m["fractions"] / widths[..., None]})[
            ""
        ]
        curves = []
        for (row, cut), width in np.ndenumerate(widths):
            filled = np.flatnonzero(found.value[row, cut])
            bins = np.arange(filled[0], filled[-1] + 1)
            part = replace(
                found, value=found.value[row, cut, bins], error=found.error[row, cut, bins]
            )
            name, t = ("density", self.times[cut - 1]) if cut else ("initial_density", 0.0)
            curves.append(
                Curve(name, part, t, (bins - self.half_bins) * width, str(self.levels[row]))
            )
        stretch = Curve.plain(
            "stretch", self.cuts(dynamics).saddle.real[1:], t=np.array(self.times)
        )
        return [*curves, stretch, *self.measure_flow(chains)]

    def compare(self, modes: Arrays, curves: Curves) -> list[Check]:
        dynamics, theory = self.dynamics(modes), self.compare_oscillator
        stretch = theory.stretch(self.a * np.array(self.sites), self.n_t)
        curves.one("stretch").exact = stretch[1:]
        ideal = theory.snapshot_variance(self.n_t)[self.sites] * (self.reading == "snapshot")
        # A snapshot's variance is the independent one, plus leapfrog's excess.
        excess = self.compare_excess(dynamics.flow) @ self.cuts(dynamics).vectors.real ** 2
        smear = ideal + excess if self.reading == "snapshot" else self.smear(dynamics)
        shell = self.compare_shell(dynamics.flow)
        checks = []
        for level, widths in zip(self.levels, self.bin_widths(dynamics), strict=True):
            histograms = curves.all("initial_density", level) + curves.all("density", level)
            floors = []
            for cut, (curve, width) in enumerate(zip(histograms, widths, strict=True)):
                edges = np.r_[curve.x - width / 2, curve.x[-1] + width / 2]
                curve.exact = theory.histogram(level, edges, stretch[cut], ideal[cut])
                expected = theory.histogram(level, edges, stretch[cut], smear[cut], shell)
                curve.bias, curve.reference = expected - curve.exact, theory.histogram(level, edges)
                # A bin that happens to be empty has no scatter: its error is the Poisson one.
                floors.append(np.sqrt(abs(expected) / (width * self.samples * self.chains)))
                if cut:
                    curves.append(_compare_distance(curve, width))
            sharp = np.concatenate([abs(c.estimate.error) / c.exact.max() for c in histograms])
            check = self.compare_curves(
                f"density_{level}", histograms, floor=np.concatenate(floors)
            )
            reason = f"the median error is {np.median(sharp):.1%} of its histogram's peak"
            checks.append(check.unless((np.median(sharp) / 0.05) ** 2, self.samples, reason))
        return checks + self.compare_energy(curves, dynamics.flow)

    def draw_aspect(self) -> float:
        return 0.03 + 0.62 * math.ceil(len(self.levels) / 3)

    def draw(self, panel: SubFigure, table: Rows) -> None:
        key = r"solid: predicted;  $r$: the classical stretch;  TV: the distance from $|\psi_n|^2$"
        panel.supxlabel(key, fontsize="small")
        stretch = table.of("stretch")
        near = abs(abs(stretch.value) - 1) < 0.1
        groups = [group for group in (stretch[near], stretch[~near]) if group]
        columns = min(3, len(self.levels))
        grid = panel.add_gridspec(len(groups) * math.ceil(len(self.levels) / 3), columns)
        for place, level in enumerate(self.levels):
            for row, group in enumerate(groups):
                ax = panel.add_subplot(grid[place // 3 * len(groups) + row, place % 3])
                self.draw_histograms(ax, table, level, group)
                ax.set(xlabel="$q$", ylabel="" if place % 3 else "$P(q,t)$")
                ax.set_title("" if row else f"$n = {level}$")

    def draw_histograms(self, ax: Any, table: Rows, level: int, cuts: Rows) -> None:
        densities, distances = table.of("density", level), table.of("distance", level)
        for index, (t, stretch) in enumerate(zip(cuts.t, cuts.value.real, strict=True)):
            rows, distance = densities[densities.t == t], distances[distances.t == t].value[0].real
            label = f"$t={t:g}$, $r={stretch:.2f}$, TV ${distance:.2f}$"
            plotting.line(ax, rows.x, rows.exact.real, color=f"C{index % 7}")
            plotting.points(ax, rows.x, rows, index=index, label=label, markersize=1.8)
        rows = table.of("initial_density", level)
        plotting.line(ax, rows.x, rows.exact.real, ls="--", lw=0.9, zorder=3, label=r"$|\psi_n|^2$")
        ax.set_ylim(0, ax.get_ylim()[1] * (1.18 ** (1 + min(len(cuts), 7))))
        if len(cuts) <= 7:
            ax.legend(loc="upper left", fontsize="small")


def _compare_distance(histogram: Curve, width: float) -> Curve:
    """The total-variation distance 1 − ∫ min(P, |ψ_n|²) of a histogram and of its prediction."""
    estimate, stationary = histogram.estimate, histogram.reference
    value, exact = (
        1 - width * np.minimum(p, stationary).sum() for p in (estimate.value, histogram.exact)
    )
    inside = width * estimate.value[estimate.value < stationary].sum()
    # Only the bins below |ψ_n|² count, and their share of the draws is binomial.
    error = (
        width * np.linalg.norm(estimate.error[estimate.value < stationary]) * abs(1 - inside) ** 0.5
    )
    distance = replace(estimate, value=np.array(value), error=np.array(error))
    # Noise raises the distance wherever the two densities are within an error of each other.
    z = abs(histogram.exact - stationary) / np.maximum(estimate.error, 1e-30)
    rise = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) - z * scipy.special.ndtr(-z)
    bias = width * estimate.error @ rise
    return Curve("distance", distance, histogram.t, state=histogram.state, exact=exact, bias=bias)
