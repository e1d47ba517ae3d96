"""ψ(q,t) with its phase, from a state as a boundary term and a pinned last site."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import pydantic
import scipy
from numpy.random import Generator

from csqlib import exact, plotting
from csqlib.actions import states
from csqlib.flat.manifold import DenseManifold, takagi
from csqlib.flat.sampler import Sampler, power_sums
from csqlib.plotting import Rows
from csqlib.statistics.jackknife import jackknife_named
from csqlib.studies import values
from csqlib.studies.base import Blocks, Chain, Cost, Curve, Curves, Observer
from csqlib.studies.quadratic import OscillatorKeys, Quadratic, packed, unpacked
from csqlib.types import Array, Arrays
from csqlib.verdicts import Check

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

_INFIDELITY = 1e-3
_MOST_MODES = 50_000


class Packet(pydantic.BaseModel, extra="forbid", defer_build=True):
    """e^{i·momentum·q/ħ} Σ amplitudes[n] ψ_n((q − center)/width), for the eigenfunctions ψ_n."""

    amplitudes: Annotated[
        tuple[values.Complex, ...], values.Listed, pydantic.Field(max_length=values.MAX_LEVEL + 1)
    ] = (1 + 0j,)
    center: values.Real = 0.0
    momentum: values.Real = 0.0
    width: Annotated[values.Real, pydantic.Field(ge=0.01, le=100)] = 1.0

    @pydantic.model_validator(mode="before")
    @classmethod
    def _spelling(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(values.unknown("key", key, cls.model_fields))
        return given

    @pydantic.field_validator("amplitudes")
    @classmethod
    def _trim(cls, amplitudes: tuple[complex, ...]) -> tuple[complex, ...]:
        if not any(amplitudes):
            raise ValueError("a state needs an amplitude that is not zero")
        return amplitudes[: np.flatnonzero(amplitudes)[-1] + 1]


def _default_states() -> dict[str, Packet]:
    eigenstates = {f"n = {n}": Packet(amplitudes=(0,) * n + (1,)) for n in range(3)}
    beat, packet = Packet(amplitudes=(1, 1)), Packet(center=1.0, width=0.6)
    return eigenstates | {"superposition": beat, "squeezed packet": packet}


StateName = Annotated[str, pydantic.Field(min_length=1, max_length=60, pattern=r"^[^\x00-\x1f]*$")]


class Wavefunction(OscillatorKeys, Quadratic):
    draw_caption = (
        "The wave function from the flow (points: real part, imaginary part, modulus) on exact "
        "lattice evolution (lines). The number in each frame is the infidelity."
    )

    draw_quoted = ("infidelity",)

    times: values.Times = (0.0, 0.6, 1.3, 9.0, 100.0)
    states: Annotated[dict[StateName, Packet], pydantic.Field(min_length=1, max_length=24)] = (
        pydantic.Field(default_factory=_default_states)
    )
    samples: values.Samples = 200_000

    def settle(self) -> None:
        self.times = self.on_sites(self.times)
        if not self.contours:
            raise ValueError(f"times needs an entry of at least one link, a = {self.a:g}")
        if self.cost().sites > _MOST_MODES:
            raise ValueError(
                f"times and widths add up to {self.cost().sites} sites, past the limit of "
                f"{_MOST_MODES}; take fewer or earlier times"
            )
        # A narrow state stiffens the first site.
        narrowest = min(state.width for state in self.states.values()) * self.oscillator.length
        corner = complex(
            self.mass * (1 / self.a - self.a * self.omega**2 / 2), self.hbar / narrowest**2
        )
        first = ((abs(corner) + self.mass / self.a) / self.a) ** 0.5
        self.require_runnable(max(self.fastest, first), "times")

    @property
    def contours(self) -> list[tuple[float, int]]:
        """One for each width and number of links: centre and momentum only move the saddle."""
        widths = sorted({state.width for state in self.states.values()})
        return [(width, n_t) for width in widths for n_t in map(self.site, self.times) if n_t]

    @property
    def powers(self) -> tuple[int, ...]:
        return tuple(range(1, max(3, *(len(state.amplitudes) for state in self.states.values()))))

    def cost(self) -> Cost:
        sizes = tuple(n_t for _, n_t in self.contours)
        return Cost(
            sum(sizes), 2 * len(sizes) * len(self.powers), 2 * sum(sizes), self.samples, sizes
        )

    def manifold(self, modes: Arrays) -> DenseManifold:
        return unpacked(modes)

    def decompose(self) -> Arrays:
        """All contours side by side as one system, read at the first site of each."""
        actions = (self.oscillator.packet(n_t, 0, width=width) for width, n_t in self.contours)
        parts = [takagi(action).at([0]) for action in actions]
        sigma = np.concatenate([part.sigma for part in parts])
        vectors = scipy.linalg.block_diag(*(part.vectors for part in parts))
        return packed(DenseManifold(sigma, np.zeros(len(parts), complex), self.a, vectors))

    def observer(self, dynamics: Sampler, rng: Generator) -> Observer:
        manifold, powers = dynamics.flow.manifold, self.powers
        return lambda x: {"moments": power_sums(manifold.fluctuation(x), manifold.saddle, powers)}

    def measure_waves(self) -> tuple[dict[tuple[str, float], Array], Any]:
        """The grid of each state and time, and the map from moments of δq₀ to every ψ."""
        grids, terms, columns = {}, {}, {}
        for name, state in self.states.items():
            for t in self.times:
                n_t = self.site(t)
                grids[name, t], terms[name, t] = states.wave_expansion(
                    self.oscillator, n_t, **dict(state)
                )
                columns[name, t] = self.contours.index((state.width, n_t)) if n_t else -1

        def waves(moments: Array) -> dict[Any, Array]:
            table = np.pad(moments, ((1, 0), (0, 1)))  # the last column is t = 0, where δq₀ = 0
            table[0] = 1
            return {key: table[: len(rows), columns[key]] @ rows for key, rows in terms.items()}

        return grids, waves

    def measure(self, modes: Arrays, chains: Sequence[Chain]) -> list[Curve]:
        grids, waves = self.measure_waves()
        found: dict[Any, Any] = jackknife_named(Blocks(chains), lambda m: waves(m["moments"]))
        curves = [Curve("psi", found[name, t], t, q, name) for (name, t), q in grids.items()]
        return curves + self.measure_flow(chains)

    def compare(self, modes: Arrays, curves: Curves) -> list[Check]:
        flow, theory = self.dynamics(modes).flow, self.compare_oscillator
        squares, (_, waves) = modes["vectors"] ** 2, self.measure_waves()
        variance = self.hbar / modes["sigma"] @ squares
        raised = variance + self.compare_excess(flow) @ squares
        ideal, biased = (
            waves(np.array([exact.gaussian_moment(k, 0.0, v, shell) for k in self.powers]))
            for v, shell in ((variance, None), (raised, self.compare_shell(flow)))
        )
        checks = []
        for name, state in self.states.items():
            psis = curves.all("psi", name)
            for psi in psis:
                psi.exact = theory.wavefunction(psi.x, float(psi.t), **dict(state))
                psi.bias = biased[name, float(psi.t)] - ideal[name, float(psi.t)]
            # Round-off in the phase S_cl/ħ grows with the state's action.
            length = self.oscillator.length
            quanta = (state.center / length) ** 2 + (state.momentum * length / self.hbar) ** 2
            floor = 1e-12 * quanta * max(abs(psi.exact).max() for psi in psis)
            order = len(state.amplitudes) - 1
            agrees = self.compare_curves(f"psi_{name}", psis, order=order, floor=floor)
            checks.append(self.compare_infidelity(agrees, psis, curves))
        return checks + self.compare_energy(curves, flow)

    def compare_infidelity(self, check: Check, psis: list[Curve], curves: Curves) -> Check:
        """Add the infidelities to the table, and ask of a pass that they are all small enough."""
        found = np.array([_compare_overlap(psi.estimate.value, psi.exact) for psi in psis])
        bias = np.array([_compare_overlap(psi.exact + psi.bias, psi.exact) for psi in psis])
        noise = np.array(
            [np.sum(abs(p.estimate.error) ** 2) / np.sum(abs(p.exact) ** 2) for p in psis]
        )
        estimate = replace(psis[0].estimate, value=found, error=noise)
        times = np.array(self.times)
        curves.append(
            Curve("infidelity", estimate, times, state=psis[0].state, exact=0.0, bias=bias)
        )
        worst = f"the infidelity reaches {found.max():.2g}"
        check = check.noting(worst)
        if bias.max() > _INFIDELITY / 2 and found.max() >= _INFIDELITY and check.verdict != "fail":
            advice = (
                f"{worst}, {bias.max():.2g} of it the sampler's bias; add a late time or lower dtau"
            )
            check = replace(check, verdict="inconclusive", detail=advice)
        if max(found.max(), noise.max()) < _INFIDELITY:
            return check
        shortfall = 3 * max(
            noise.max(), (found - bias).max() if bias.max() < _INFIDELITY / 2 else 0
        )
        reason = f"{worst}, and noise alone gives {noise.max():.2g}; the target is {_INFIDELITY:g}"
        return check.unless(shortfall / _INFIDELITY, self.samples, reason)

    @property
    def draw_times(self) -> list[float]:
        """At most six, evenly picked; the table holds them all."""
        picks = np.unique(np.linspace(0, len(self.times) - 1, 6).round().astype(int))
        return [self.times[pick] for pick in picks]

    def draw_aspect(self) -> float:
        return 0.1 + 0.16 * len(self.states)

    def draw(self, panel: SubFigure, table: Rows) -> None:
        shape = len(self.states), len(self.draw_times)
        axes = panel.subplots(*shape, sharex="row", sharey="row", squeeze=False)
        for name, row in zip(self.states, axes, strict=True):
            psis, infidelities = table.of("psi", name), table.of("infidelity", name)
            for t, ax in zip(self.draw_times, row, strict=True):
                rows = psis[psis.t == t]
                shown = rows[:: max(1, len(rows) // 60)]
                ax.fill_between(
                    rows.x,
                    -abs(rows.value),
                    abs(rows.value),
                    color="0.9",
                    lw=0,
                    label=r"$\pm|\psi|$",
                )
                parts: tuple[plotting.Part, ...] = "real", "imag"
                for index, part in enumerate(parts):
                    plotting.line(
                        ax, rows.x, getattr(rows.exact, part), label=None if index else "exact"
                    )
                    label = ("Re", "Im")[index] + r"$\,\psi$"
                    plotting.points(ax, shown.x, shown, part, index, markersize=1.5, label=label)
                infidelity = infidelities[infidelities.t == t].value[0].real
                digit, power = f"{max(infidelity, 1e-20):.0e}".split("e")
                note = rf"${digit}\times10^{{{int(power)}}}$" if infidelity > 1e-14 else "round-off"
                ax.text(0.97, 0.04, note, transform=ax.transAxes, ha="right", fontsize="x-small")
            row[0].set_ylabel(plotting.text(name))
        for t, top, bottom in zip(self.draw_times, axes[0], axes[-1], strict=True):
            top.set_title(f"$t = {t:g}$")
            bottom.set_xlabel("$q$")
        handles, labels = axes[0, 0].get_legend_handles_labels()
        handles, labels = [*handles, *axes[0, 0].plot([], [], " ")], [*labels, "corner: infidelity"]
        panel.legend(handles, labels, loc="outside lower center", ncols=5)


def _compare_overlap(psi: Array, other: Array) -> float:
    """The infidelity 1 − |⟨ψ|other⟩|² of two states on one grid, each normalised there."""
    psi, other = psi / np.linalg.norm(psi), other / np.linalg.norm(other)
    return float(np.sum(abs(psi - np.vdot(other, psi) * other) ** 2))
