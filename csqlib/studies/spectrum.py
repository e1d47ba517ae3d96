"""Powers of q between pinned ends, and the lines in their spectra (the paper's Figure 3)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import pydantic
from numpy.random import Generator

from csqlib import exact, plotting
from csqlib.actions.oscillator import require_regular
from csqlib.flat.manifold import Manifold, stable_manifold
from csqlib.flat.sampler import Sampler, power_sums
from csqlib.plotting import Rows
from csqlib.statistics import fits
from csqlib.statistics.jackknife import jackknife_named
from csqlib.studies.base import Blocks, Chain, Cost, Curve, Curves, Observer
from csqlib.studies.quadratic import OscillatorKeys, Quadratic
from csqlib.studies.values import Links, Listed, Real, Samples, Sorted, Whole
from csqlib.types import Array, Arrays
from csqlib.verdicts import Check

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

Power = Annotated[Whole, pydantic.Field(ge=1, le=32)]


class Spectrum(OscillatorKeys, Quadratic):
    draw_caption = (
        "Powers of q between pinned ends, in time and in frequency. Fitted lines stand at "
        "multiples of the lattice gap, with the parity of the power; the other parity is noise."
    )

    draw_quoted = "line_", "amplitude_"

    n_t: Links = 1024
    q_initial: Real = 1.021
    q_final: Real = -0.2414
    powers: Annotated[tuple[Power, ...], Listed, pydantic.Field(min_length=1), Sorted] = (8, 9)
    samples: Samples = 1_000_000

    def settle(self) -> None:
        require_regular(self.oscillator, "fixed", self.n_t)
        self.require_runnable(self.fastest)
        ends = abs(self.q_initial) + abs(self.q_final)
        size = (ends + self.oscillator.length) / abs(
            np.sin(self.oscillator.kappa * self.a * self.n_t)
        )
        if self.powers[-1] * abs(np.log10(size)) > 60:
            raise ValueError(
                f"powers up to {self.powers[-1]} of q ≈ {size:.1g} are past the limits "
                "of 1e-60 and 1e60; take lower powers, or rescale the units"
            )

    def cost(self) -> Cost:
        return Cost(self.n_t, 2 * self.n_t * len(self.powers), 3 * self.n_t, self.samples)

    def manifold(self, modes: Arrays) -> Manifold:
        return stable_manifold(self.oscillator.fixed(self.n_t, self.q_initial, self.q_final))

    def observer(self, dynamics: Sampler, rng: Generator) -> Observer:
        manifold = dynamics.flow.manifold
        return lambda x: {
            "moments": power_sums(manifold.fluctuation(x), manifold.saddle, self.powers)
        }

    def measure_lines(
        self, moments: Array, noise: Array, gap: float | None = None
    ) -> Callable[[Array], Arrays]:
        """Fit the lines of these moments; the function returned reads them off nearby moments.

        A comb of all harmonics −j…j gives the gap and the amplitudes, forbidden ones too. A second
        fit frees the frequency of each allowed line.
        """
        window = np.s_[:8193]  # bounds the memory of a fit
        signals = dict(zip(self.powers, moments[:, window], strict=True))
        levels = dict(zip(self.powers, noise, strict=True))
        gap = gap or fits.find_gap({j: y / levels[j] for j, y in signals.items()}, self.a)
        combs, free, weights = {}, {}, {}
        for j, y in signals.items():
            harmonics = np.arange(-j, j + 1)
            combs[j] = fits.Lines(y, self.a, harmonics[:, None], np.array([gap]))
            weights[j] = np.sum(abs(harmonics * combs[j](y)[1] / levels[j]) ** 2) + 1e-300

        def mean_gap(signals: dict[int, Array]) -> float:
            return sum(weights[j] * combs[j](y)[0][0] for j, y in signals.items()) / total

        total = sum(weights.values())
        for j, y in signals.items():
            lines, allowed = np.arange(-j, j + 1, 2)[:, None], np.arange(j % 2, j + 1, 2)
            ties = np.where(lines < 0, -1.0, 1.0) * (abs(lines) == allowed)
            free[j] = fits.Lines(y, self.a, ties, allowed * mean_gap(signals))

        def read(moments: Array) -> Arrays:
            signals = dict(zip(self.powers, moments[:, window], strict=True))
            results = {"gap": np.array(mean_gap(signals))}
            for j, y in signals.items():
                results[f"spectrum_{j}"] = fits.spectrum(y, self.a)[1]
                results[f"line_{j}"] = free[j](y)[0]
                results[f"amplitude_{j}"] = combs[j](y)[1][j:]
            return results

        return read

    def measure(self, modes: Arrays, chains: Sequence[Chain]) -> list[Curve]:
        blocks, names = Blocks(chains), [f"moment_{j}" for j in self.powers]
        found = jackknife_named(blocks, lambda m: dict(zip(names, m["moments"], strict=True)))
        curves = [Curve(name, found[name], t=self.a * np.arange(self.n_t + 1)) for name in names]
        read = self.measure_lines(np.array([found[n].value for n in names]), _measure_noise(curves))
        found = jackknife_named(blocks, lambda m: read(m["moments"]))
        for j in self.powers:
            omega = fits.spectrum(found[f"spectrum_{j}"].value, self.a)[0]
            axes = {"spectrum": omega, "line": range(j % 2, j + 1, 2), "amplitude": range(j + 1)}
            curves += [Curve(f"{n}_{j}", found[f"{n}_{j}"], x=np.array(x)) for n, x in axes.items()]
        return [*curves, Curve("gap", found["gap"]), *self.measure_flow(chains)]

    def compare(self, modes: Arrays, curves: Curves) -> list[Check]:
        flow, theory = self.dynamics(modes).flow, self.compare_oscillator
        manifold: Any = flow.manifold
        ends = self.n_t, self.q_initial, self.q_final
        moments = [curves.one(f"moment_{j}") for j in self.powers]
        mean, variance = theory.fixed(moments[0].t, *ends)
        raised = variance + manifold.variance(self.compare_excess(flow))
        for j, curve in zip(self.powers, moments, strict=True):
            curve.exact = exact.gaussian_moment(j, mean, variance)
            biased = exact.gaussian_moment(j, mean, raised, self.compare_shell(flow))
            curve.bias = biased - curve.exact

        ideal, bias = np.array([c.exact for c in moments]), np.array([c.bias for c in moments])
        read = self.measure_lines(ideal, _measure_noise(moments), theory.kappa)
        unbiased = read(ideal)
        for name, biased in read(ideal + bias).items():
            curves.one(name).bias = biased - unbiased[name]

        checks, clearest = [], 0.0
        for j, moment in zip(self.powers, moments, strict=True):
            curves.one(f"spectrum_{j}").exact = unbiased[f"spectrum_{j}"]
            curves.one(f"amplitude_{j}").exact = theory.lines(j, *ends)
            peak = max(abs(moment.exact).max(), abs(variance).max() ** (j / 2))
            checks.append(self.compare_curves(f"moment_{j}", [moment], order=j, peak=peak))
            lines, significance = self.compare_lines(j, curves, peak)
            checks, clearest = checks + lines, max(clearest, significance)

        gap = curves.one("gap")
        gap.exact, gap.reference = theory.kappa, self.omega
        if clearest >= 5:
            checks.append(self.compare_curves("gap", [gap], order=min(self.powers), precision=1e-3))
        else:
            checks.append(self.compare_unseen("gap", clearest))
        return checks + self.compare_energy(curves, flow)

    def compare_unseen(self, name: str, significance: float) -> Check:
        advice = "no line is resolved; take a longer lattice, a smaller a, or an odd power"
        check = Check(name, "inconclusive", significance, 5.0, advice)
        reason = f"no line stands 5σ above the noise, the best at {significance:.2g}σ"
        return (
            check.unless((6 / significance) ** 2, self.samples, reason) if significance else check
        )

    def compare_lines(self, j: int, curves: Curves, peak: float) -> tuple[list[Check], float]:
        """The checks of one power's lines, and the significance of the clearest with r > 0."""
        kappa = self.compare_oscillator.kappa
        line, amplitude = curves.one(f"line_{j}"), curves.one(f"amplitude_{j}")
        r, allowed = np.arange(j + 1), np.s_[j % 2 :: 2]
        line.exact, line.reference = kappa * r[allowed], self.omega * r[allowed]

        distances = abs(fits.alias(kappa * (r[:, None] - np.arange(-j, j + 1)), self.a))
        resolved = np.sum(distances < 2 * np.pi / (self.n_t * self.a), axis=1) == 1
        if not any(power % 2 for power in self.powers) and 2 * kappa * self.a > np.pi:
            resolved[:] = False  # even lines alone cannot tell κ from π/a − κ
        flags = np.where(r * kappa * self.a > np.pi, "aliased", "").astype(object)
        flags[~resolved] = [f"{flag} unresolved".strip() for flag in flags[~resolved]]
        amplitude.flag, line.flag = flags, flags[allowed]

        if abs(amplitude.exact).max() < 1e-12 * peak:  # an odd power between ends at zero
            return [], 0.0
        sigmas = np.where(
            resolved, abs(amplitude.estimate.value) / abs(amplitude.estimate.error), 0
        )
        clearest = float(sigmas[2 - j % 2 :: 2].max())
        if clearest < 5:
            return [self.compare_unseen(f"lines_{j}", clearest)], clearest

        seen, weakest = sigmas[allowed] >= 5, sigmas[allowed][resolved[allowed]].min()
        found = self.compare_curves(f"lines_{j}", [line], where=seen, order=j)
        found = found.noting(f"the weakest line stands {weakest:.3g}σ above the noise")
        reason = f"the weakest line stands only {weakest:.2g}σ above the noise"
        checks = [found.unless((6 / weakest) ** 2 if weakest < 5 else 0, self.samples, reason)]
        top = abs(amplitude.exact).max()
        for name, parity in ("amplitudes", j % 2), ("forbidden", 1 - j % 2):
            if (where := resolved & (r % 2 == parity)).any():
                options = {"where": where, "order": j, "peak": top}
                checks.append(self.compare_curves(f"{name}_{j}", [amplitude], **options))
        return checks, clearest

    def draw_aspect(self) -> float:
        return 0.04 + 0.33 * len(self.powers)

    def draw(self, panel: SubFigure, table: Rows) -> None:
        grid = panel.add_gridspec(len(self.powers), 2, width_ratios=[1, 1.3])
        gap = table.of("gap")
        for row, j in enumerate(self.powers):
            rows = table.of(f"moment_{j}")[: max(16, round(4 * np.pi / (self.omega * self.a)))]
            labels = "$t$", rf"$\langle q^{{{j}}}(t)\rangle$"
            left = plotting.compared(panel, grid[row, 0], rows.t, rows, ["real", "imag"], labels)
            right = panel.add_subplot(grid[row, 1])
            self.draw_spectrum(right, table, j)
            if not row:
                plotting.legend(left)
                plotting.legend(right, 5)
        panel.supxlabel(
            rf"fitted gap ${plotting.quote(gap)}$,   lattice $\kappa = {gap.exact[0].real:.7g}$,"
            rf"   continuum $\Omega = {self.omega:g}$"
        )

    def draw_spectrum(self, ax: Any, table: Rows, j: int) -> None:
        rows, gap = table.of(f"spectrum_{j}"), table.of("gap").value[0].real
        lines, amplitudes = table.of(f"line_{j}"), table.of(f"amplitude_{j}")
        seen = fits.alias(lines.value.real, self.a)
        rows = rows[(rows.x > min(seen.min(), 0) - 0.6 * gap) & (rows.x < (j + 1) * gap)]
        ax.fill_between(rows.x, abs(rows.uncertainty), color="0.87", lw=0, label="noise")
        plotting.line(ax, rows.x, abs(rows.value), color="C0", lw=0.5, label="flow")
        allowed, forbidden = amplitudes[j % 2 :: 2], amplitudes[1 - j % 2 :: 2]
        heights, errors = abs(allowed.value), abs(allowed.uncertainty)
        ax.errorbar(seen, heights, errors, **plotting.marks(1), label="fitted")
        at = fits.alias(lines.exact.real, self.a)
        ax.plot(at, abs(allowed.exact), "o", mfc="none", mec="0.15", mew=0.6, ms=8, label="exact")
        at = fits.alias(forbidden.x * gap, self.a)
        ax.plot(at, abs(forbidden.value), **plotting.marks(4), mec="k", label="forbidden")
        clear = heights > 5 * errors
        for omega, height, r, flag in zip(
            seen[clear], heights[clear], lines.x[clear], lines.flag[clear], strict=True
        ):
            name = f"$r={r:g}$" + (f"\n{flag}" if flag else "")
            offset = {"xytext": (0, 6), "textcoords": "offset points"}
            ax.annotate(
                name, (omega, height), ha="center", fontsize="small", in_layout=False, **offset
            )
        floor = np.median(abs(table.of(f"spectrum_{j}").uncertainty)) / 12
        ax.set(yscale="log", ylim=(floor, 12 * max(heights.max(), floor)), xmargin=0.01)
        ax.set(xlabel=r"$\omega$", ylabel=rf"$|\langle q^{{{j}}}\rangle(\omega)|$")


def _measure_noise(moments: Sequence[Curve]) -> Array:
    return np.array([np.linalg.norm(curve.estimate.error) or 1.0 for curve in moments])
