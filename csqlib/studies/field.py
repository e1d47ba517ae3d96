"""The free scalar field in 1+1 under the constrained flow, where the real flow runs away."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import pydantic
from numpy.random import Generator

from csqlib import exact, plotting
from csqlib.actions.action import Action
from csqlib.actions.fields import field_eigenvalues, free_field
from csqlib.flat.manifold import Manifold, stable_manifold
from csqlib.flat.sampler import Sampler, square_sums
from csqlib.plotting import Panel, Rows
from csqlib.statistics import fits
from csqlib.statistics.jackknife import jackknife_named
from csqlib.studies.base import Blocks, Chain, Cost, Curve, Curves, Observer
from csqlib.studies.quadratic import Quadratic
from csqlib.studies.values import NonNegative, Positive, Samples, Whole
from csqlib.types import Array, Arrays
from csqlib.verdicts import Check

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

Side = Annotated[Whole, pydantic.Field(ge=4, le=2048)]


class Field(Quadratic):
    draw_caption = (
        "The free scalar field in 1+1 under the constrained flow: the propagator in momentum "
        "space and along both axes, the contact term of the Schwinger-Dyson equation, and the "
        "mass from the summed correlators in time and in space."
    )

    n_t: Side = 128
    n_x: Side = 128
    a: Positive = 0.5
    epsilon: NonNegative = 0.1
    samples: Samples = 50_000

    def settle(self) -> None:
        eigenvalues = field_eigenvalues(self.n_t, self.n_x, self.a, self.mass, self.epsilon)
        self.require_runnable(math.sqrt(abs(eigenvalues).max()) / self.a)

    def cost(self) -> Cost:
        sites = self.n_t * self.n_x
        return Cost(sites, sites, sites, self.samples)

    def action(self) -> Action:
        return free_field(self.n_t, self.n_x, self.a, self.mass, self.epsilon)

    def manifold(self, modes: Arrays) -> Manifold:
        return stable_manifold(self.action())

    def observer(self, dynamics: Sampler, rng: Generator) -> Observer:
        return square_sums

    def measure_correlators(self, kernel: Any, momentum: Array) -> Arrays:
        """All that follows from ⟨φ̃(k) φ̃(−k)⟩, out to half the lattice."""
        position = np.fft.ifft2(momentum)
        contact = (kernel @ position.ravel()).reshape(position.shape)  # ⟨φ(0) ∂S/∂φ(x)⟩
        t, x = np.s_[: self.n_t // 2 + 1], np.s_[: self.n_x // 2 + 1]
        in_time, in_space = position.sum(axis=1)[t], position.sum(axis=0)[x]
        return {
            "two_point_k": momentum[t, x].ravel(),
            "two_point_time": position[t, 0],
            "two_point_space": position[0, x],
            "summed_time": in_time,
            "summed_space": in_space,
            "contact_time": contact[t, 0],
            "contact_space": contact[0, x],
            "mass_time": np.array(fits.signed_root(-fits.curvature(in_time, self.a).real)),
            "mass_space": np.array(fits.signed_root(fits.curvature(in_space, self.a).real)),
        }

    def measure(self, modes: Arrays, chains: Sequence[Chain]) -> list[Curve]:
        kernel = self.action().kernel
        manifold: Any = self.manifold(modes)
        found = jackknife_named(
            Blocks(chains),
            lambda m: self.measure_correlators(kernel, manifold.propagator(m["squares"])),
            debias=True,
        )
        k0, k1 = (2 * np.pi * np.fft.rfftfreq(n, self.a) for n in (self.n_t, self.n_x))
        grid = {"t": np.repeat(k0, k1.size), "x": np.tile(k1, k0.size)}
        curves = [Curve("two_point_k", found.pop("two_point_k"), grid["t"], grid["x"])]
        curves += [Curve.along_axis(name, estimate, self.a) for name, estimate in found.items()]
        return curves + self.measure_flow(chains)

    def compare(self, modes: Arrays, curves: Curves) -> list[Check]:
        flow, kernel = self.dynamics(modes).flow, self.action().kernel
        manifold: Any = flow.manifold
        momentum = exact.field_propagator(
            self.n_t, self.n_x, self.a, self.mass, self.epsilon, self.hbar
        )
        excess = manifold.propagator(self.compare_excess(flow))
        ideal, biased = (self.measure_correlators(kernel, c) for c in (momentum, momentum + excess))
        checks = []
        for name, value in ideal.items():
            curve = curves.one(name)
            curve.exact, curve.bias = value, biased[name] - value
            if name.startswith("contact"):
                curve.exact = 1j * self.hbar * (np.arange(value.size) == 0)
            if name.startswith("mass"):
                curve.exact = curve.reference = self.mass
                checks.append(self.compare_mass(curve, curves.one(name.replace("mass", "summed"))))
            else:
                checks.append(self.compare_curves(name, [curve]))
        return checks + self.compare_energy(curves, flow)

    def compare_mass(self, mass: Curve, summed: Curve) -> Check:
        signal = abs(summed.estimate.value[1]) / abs(summed.estimate.error[1])
        if signal < 20:  # the fit would describe the noise
            unseen = Check(mass.observable, "inconclusive", signal, 20.0, "")
            reason = f"the correlator stands only {signal:.2g}σ above the noise at one link"
            return unseen.unless((21 / signal) ** 2, self.samples, reason)
        # At an error of 0.3%, a mass that agrees is within about 1%.
        check = self.compare_curves(mass.observable, [mass], precision=0.003)
        miss = abs(float(mass.estimate.value) / self.mass - 1)
        reason = f"the mass is {miss:.2%} from the input"
        return check.noting(reason).unless((miss / 0.01) ** 2, self.samples, reason)

    def draw_aspect(self) -> float:
        return 0.92

    def draw(self, panel: SubFigure, table: Rows) -> None:
        grid = panel.add_gridspec(3, 2)
        self.draw_momentum(panel, grid[0, 0], table.of("two_point_k"))
        near = max(8, round(6 / (self.mass * self.a)))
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

    def draw_momentum(self, panel: SubFigure, cell: Any, rows: Rows) -> None:
        k0, k1 = np.unique(rows.t), np.unique(rows.x)
        ax, size = panel.add_subplot(cell), abs(rows.value).reshape(k0.size, k1.size)
        image = ax.pcolormesh(k1, k0, size, norm="log", cmap="cividis", rasterized=True)
        panel.colorbar(image, ax=ax, pad=0.02, label=r"$|\tilde C(k)|$")
        ax.set(xlabel="$k_1$", ylabel="$k_0$")

    @classmethod
    def draw_across(cls, runs: Sequence[tuple[str, Rows]], beside: Rows | None) -> list[Panel]:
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
                ax.text(
                    0.5, height, name, transform=ax.get_yaxis_transform(), ha="center", va="center"
                )
            ax.legend(loc="upper right", ncols=2)

        return [Panel("", 0.17, draw)]
