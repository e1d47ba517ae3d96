"""The two-point function: periodic (the paper's Figure 2), in the vacuum, and thermal."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from numpy.random import Generator

from csqlib import plotting
from csqlib.actions.action import Action
from csqlib.actions.contours import thermal_branches
from csqlib.actions.oscillator import require_regular
from csqlib.flat.manifold import Manifold, stable_manifold, takagi
from csqlib.flat.sampler import Sampler, square_sums
from csqlib.plotting import Panel, Rows
from csqlib.statistics.jackknife import jackknife_named
from csqlib.studies.base import Blocks, Chain, Cost, Curve, Curves, Observer
from csqlib.studies.quadratic import OscillatorKeys, Quadratic, packed, unpacked
from csqlib.studies.values import Links, Positive, Word
from csqlib.types import Array, Arrays
from csqlib.verdicts import Check

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure


class Propagator(OscillatorKeys, Quadratic):
    draw_caption = (
        "The two-point function from the constrained flow (points) on the exact lattice result "
        "(line). The strips give each residual, after the computed bias, in units of its error."
    )

    n_t: Links = 1024
    boundary: Annotated[Literal["periodic", "vacuum", "thermal"], Word] = "periodic"
    beta: Positive = 1.0

    def settle(self) -> None:
        fastest = self.fastest
        if self.boundary == "thermal":
            h = (
                self.beta
                * self.hbar
                / thermal_branches(0, self.a, self.beta, self.hbar, "keldysh")[1][2]
            )
            fastest = max(fastest, math.sqrt(self.mass * (4 / h + h * self.omega**2) / self.a))
        else:
            self.beta = 1.0
        if self.boundary == "periodic":
            require_regular(self.oscillator, "periodic", self.n_t)
        else:
            # The constant path is held by the state or by the imaginary branch alone.
            held = self.omega * (
                self.beta * self.hbar * self.omega if self.boundary == "thermal" else 1
            )
            if held * self.mass / self.cost().sites < 1e-11 * self.a * fastest**2:
                raise ValueError(f"omega = {self.omega:g} is singular to round-off here; raise it")
        self.require_runnable(fastest, "n_t or beta" if self.boundary == "thermal" else "n_t")

    def idle_keys(self) -> dict[str, str]:
        return {} if self.boundary == "thermal" else {"beta": "it needs boundary: thermal"}

    def cost(self) -> Cost:
        if self.boundary == "periodic":
            return Cost(self.n_t, self.n_t, self.n_t, self.samples)
        closed = 2 * self.n_t + thermal_branches(0, self.a, self.beta, self.hbar, "keldysh")[1][2]
        sites = closed if self.boundary == "thermal" else self.n_t + 1
        return Cost(sites, 2 * sites, sites, self.samples, (sites,))

    def action(self) -> Action:
        if self.boundary == "thermal":
            return self.oscillator.thermal(self.n_t, self.beta)
        return getattr(self.oscillator, self.boundary)(self.n_t)

    def decompose(self) -> Arrays:
        return packed(takagi(self.action()).at(range(self.n_t + 1)))  # the forward branch

    def manifold(self, modes: Arrays) -> Manifold:
        return unpacked(modes) if modes else stable_manifold(self.action())

    def observer(self, dynamics: Sampler, rng: Generator) -> Observer:
        if self.boundary == "periodic":
            return square_sums
        manifold: Any = dynamics.flow.manifold
        origin = manifold.at([0])
        # Σ x_n q(0): the step to position space waits for the end of the block.
        return lambda x: {"mixed": (x.T @ origin.fluctuation(x).view(float)).view(complex)[:, 0]}

    def reduce(self, dynamics: Any, means: Arrays) -> Arrays:
        if self.boundary == "periodic":
            return means
        return {"two_point": means["mixed"] @ dynamics.flow.manifold.vectors}

    def measure_periodic(self, manifold: Any, squares: Array) -> Arrays:
        momentum = manifold.propagator(squares)
        return {"two_point": np.fft.ifft(momentum), "two_point_k": momentum[: self.n_t // 2 + 1]}

    def measure(self, modes: Arrays, chains: Sequence[Chain]) -> list[Curve]:
        manifold, blocks = self.manifold(modes), Blocks(chains)
        t = self.a * np.arange(manifold.saddle.size)
        if self.boundary == "periodic":
            found = jackknife_named(blocks, lambda m: self.measure_periodic(manifold, m["squares"]))
            k = 2 * np.pi * np.fft.rfftfreq(self.n_t, self.a)
            second = Curve("two_point_k", found["two_point_k"], x=k)
        else:
            found = jackknife_named(blocks, lambda m: m | {"commutator": 2j * m["two_point"].imag})
            second = Curve("commutator", found["commutator"], t=t)
        return [Curve("two_point", found["two_point"], t=t), second, *self.measure_flow(chains)]

    def compare(self, modes: Arrays, curves: Curves) -> list[Check]:
        flow, theory = self.dynamics(modes).flow, self.compare_oscillator
        manifold: Any = flow.manifold
        first, second = curves[:2]
        if self.boundary == "periodic":
            first.exact = theory.periodic(first.t, self.n_t)
            second.exact = theory.periodic_momentum(second.x)
            bias = self.measure_periodic(manifold, self.compare_excess(flow))
            first.bias, second.bias = bias.values()
        else:
            first.exact = theory.vacuum(first.t)
            if self.boundary == "thermal":
                first.exact = theory.thermal(first.t, self.beta)
                first.reference = theory.thermal_continuum(first.t, self.beta)
            first.bias = (self.compare_excess(flow) * manifold.vectors[:, 0]) @ manifold.vectors
            second.exact, second.bias = 2j * theory.vacuum(first.t).imag, 2j * first.bias.imag
        checks = [self.compare_curves(curve.observable, [curve]) for curve in (first, second)]
        return checks + self.compare_energy(curves, flow)

    @property
    def draw_details(self) -> bool:
        """Whether there are too many periods to see single points without a close-up."""
        return self.n_t > 256 or self.omega * self.a * self.n_t > 32 * math.pi

    def draw_aspect(self) -> float:
        return 0.6 if self.draw_details else 0.31

    def draw(self, panel: SubFigure, table: Rows) -> None:
        periodic, rows = self.boundary == "periodic", table.of("two_point")[: plotting.MOST_POINTS]
        parts: list[plotting.Part] = ["imag"] if periodic else ["real", "imag"]
        in_time = "$t$", (r"Im$\,$" if periodic else "") + r"$\langle q(t)\,q(0)\rangle$"
        grid = panel.add_gridspec(1 + self.draw_details, 2 + periodic)

        whole = grid[0, :] if self.draw_details else grid[0, :2]
        ax = plotting.compared(panel, whole, rows.t, rows, parts, in_time)
        if self.boundary == "thermal":
            plotting.line(ax, rows.t, rows.reference.real, ls="--", color="0.5", label="continuum")
            plotting.line(ax, rows.t, rows.reference.imag, ls="--", color="0.5")
        plotting.legend(ax)

        if self.draw_details:
            shown = max(8, round(4 * math.pi / (self.omega * self.a)))  # two periods
            ends = [rows[:shown]] if periodic else [rows[:shown], table.of("two_point")[-shown:]]
            for column, end in enumerate(ends):
                plotting.compared(panel, grid[1, column], end.t, end, parts, in_time)
        if periodic:
            self.draw_momentum(panel, grid, table.of("two_point_k"))

    def draw_momentum(self, panel: SubFigure, grid: Any, momenta: Rows) -> None:
        labels = "$k_0$", r"Im$\,\langle\tilde q(k_0)\,\tilde q(-k_0)\rangle$"
        rows, cell = momenta.thinned(), grid[1, 1] if self.draw_details else grid[0, 2]
        ax = plotting.compared(panel, cell, rows.x, rows, ["imag"], labels)
        plotting.symmetric_log(ax, rows.value.imag)
        if self.draw_details:
            pole = np.argmax(abs(momenta.value))
            rows = momenta[max(0, pole - 8) : pole + 9]
            plotting.compared(panel, grid[1, 2], rows.x, rows, ["imag"], ("$k_0$", "near the pole"))

    @classmethod
    def draw_across(cls, runs: Sequence[tuple[str, Rows]], beside: Rows | None) -> list[Panel]:
        commutators = [(label, table.of("commutator")) for label, table in runs]
        commutators = [(label, rows[: plotting.MOST_POINTS]) for label, rows in commutators if rows]

        def draw(panel: SubFigure) -> None:
            ax = panel.subplots()
            for index, (label, rows) in enumerate(commutators):
                plotting.line(ax, rows.t, rows.exact.imag, label=None if index else "exact")
                shown = rows[index % 3 :: 3]  # interleaved, so that no run hides another
                plotting.points(ax, shown.t, shown, "imag", index, label=plotting.title(label))
            ax.set(xlabel="$t$", ylabel=r"Im$\,\langle[q(t), q(0)]\rangle$", xmargin=0.01)
            plotting.legend(ax, 5)

        return [Panel("commutator", 0.27, draw)] if 1 < len(commutators) <= 7 else []
