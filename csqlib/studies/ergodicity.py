"""Is one trajectory enough? Moments of every mode, for three ways of sampling the same shell."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated

import numpy as np
import pydantic
from numpy.random import Generator

from csqlib import exact, plotting, verdicts
from csqlib.actions.oscillator import require_regular
from csqlib.flat.flow import Flow, Integrator, require_stable
from csqlib.flat.manifold import DenseManifold, stable_manifold
from csqlib.flat.sampler import Sampler
from csqlib.plotting import Rows
from csqlib.statistics import blocks
from csqlib.statistics.jackknife import jackknife_named
from csqlib.studies.base import Blocks, Chain, Cost, Curve, Curves, Run, compare_curves
from csqlib.studies.quadratic import OscillatorKeys
from csqlib.studies.values import Links, Samples, Word
from csqlib.types import Array, Arrays, Progress, State
from csqlib.verdicts import Check

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

_WAYS = "random", "equipartition", "shell"
_ORDERS = 2, 4
_SHELL_ORDERS = 4, 6
_SHELL_SIZES = 2, 4, 8, 16, 32, 64


def _ratios(sampler: Sampler, x: Array, orders: tuple[int, ...]) -> Array:
    """x^j of each mode over its value in the Feynman weight, (j − 1)!! (ħ/σ)^{j/2}."""
    square = x * x * (sampler.flow.manifold.sigma / sampler.hbar)
    return np.array([square ** (j // 2) / math.prod(range(1, j, 2)) for j in orders])


class Ergodicity(OscillatorKeys, Run):
    draw_caption = (
        "The rms error over all modes of a running average in intrinsic time, for one trajectory "
        "from a random start, one from equipartition, and the shell sampler; and the approach of "
        "a shell of N modes to the Feynman weight."
    )

    n_t: Annotated[Links, pydantic.Field(ge=8, le=2**16)] = 1024
    integrator: Annotated[Integrator, Word] = "exact"
    samples: Samples = 40_000

    def settle(self) -> None:
        require_regular(self.oscillator, "periodic", self.n_t)
        if self.integrator == "leapfrog":
            require_stable(self.dtau, self.fastest)

    def cost(self) -> Cost:
        return Cost(self.n_t, 6 * self.n_t, 20 * self.n_t, self.samples)

    def dynamics(self, modes: Arrays) -> Sampler:
        manifold = stable_manifold(self.oscillator.periodic(self.n_t))
        return Sampler(Flow(manifold, self.integrator, self.dtau), "shell", self.hbar)

    def first_state(self, dynamics: Sampler, rng: Generator) -> State:
        return dynamics.start(rng)

    def small_shell(self, whole: Flow, size: int) -> Sampler:
        """A shell of so many modes, with frequencies spread over the lattice's."""
        sigma = np.quantile(whole.manifold.sigma, (np.arange(size) + 0.5) / size)
        manifold = DenseManifold(sigma, np.zeros(0), whole.manifold.cell, np.zeros((size, 0)))
        return Sampler(Flow(manifold, self.integrator, self.dtau), "shell", self.hbar)

    def sample(
        self, modes: Arrays, state: State, rng: Generator, progress: Progress
    ) -> Iterator[Arrays]:
        shell = self.dynamics(modes)
        single = Sampler(shell.flow, "trajectory", self.hbar)
        starts = single.start(rng, "random"), single.start(rng, "equipartition"), state
        for index, (way, start) in enumerate(zip(_WAYS, starts, strict=True)):
            sampler = shell if way == "shell" else single
            energies = (start.p**2 + (shell.flow.rotation.scale * start.x) ** 2) / (2 * self.hbar)
            yield {"mode_energies": energies, "running": self.running_error(sampler, start, rng)}
            for means, size in self.moments(sampler, start, rng, _ORDERS):
                yield {f"blocks/{way}": means} | ({} if index else {"block_size": np.array(size)})
            progress((index + 1) / (len(_WAYS) + 0.5))
        for modes_count in _SHELL_SIZES:
            sampler = self.small_shell(shell.flow, modes_count)
            start, _ = blocks.thermalize(sampler, sampler.start(rng), rng, self.thermalization)
            for means, _size in self.moments(sampler, start, rng, _SHELL_ORDERS):
                yield {f"blocks/shell_of_{modes_count}": means.mean(axis=1)}

    def moments(
        self, sampler: Sampler, state: State, rng: Generator, orders: tuple[int, ...]
    ) -> Iterator[tuple[Array, int]]:
        def observe(x: Array) -> Arrays:
            return {"": _ratios(sampler, x, orders).sum(axis=1)}

        for block in blocks.blocks(sampler, state, rng, observe, self.samples):
            yield block.means[""], block.size

    def running_error(self, sampler: Sampler, state: State, rng: Generator) -> Array:
        """Rows of τ and, for each order, the rms over modes of the running mean's error."""
        marks = np.unique(np.geomspace(1, self.samples, 32).round().astype(int))
        batch, done, tau, rows = max(1, 2**14 // self.n_t), 0, 0.0, []
        sums = np.zeros((len(_ORDERS), self.n_t))
        for mark in marks:
            while done < mark:
                state, x, stretches = sampler.advance(state, min(batch, mark - done), rng)
                sums += _ratios(sampler, x, _ORDERS).sum(axis=1)
                done, tau = done + len(x), tau + stretches.sum()
            rows.append([tau, *np.sqrt(np.mean((sums / done - 1) ** 2, axis=1))])
        return np.array(rows)

    def measure(self, modes: Arrays, chains: Sequence[Chain]) -> list[Curve]:
        def derive(mean: Arrays) -> Arrays:
            shells = np.array([mean[f"shell_of_{size}"] for size in _SHELL_SIZES])
            named = {f"{way}{j}": mean[way][i] for way in _WAYS for i, j in enumerate(_ORDERS)}
            return named | {f"small{j}": shells[:, i] for i, j in enumerate(_SHELL_ORDERS)}

        found, index = jackknife_named(Blocks(chains), derive), np.arange(self.n_t)
        sizes = np.array(_SHELL_SIZES)
        curves = [Curve(f"shell_moment_{j}", found[f"small{j}"], x=sizes) for j in _SHELL_ORDERS]
        records = zip(_WAYS, chains[0]["mode_energies"], chains[0]["running"], strict=True)
        for way, energies, running in records:
            curves.append(Curve.plain("mode_energy", energies, x=index, state=way))
            for column, j in enumerate(_ORDERS, 1):
                curves.append(Curve(f"mode_moment_{j}", found[f"{way}{j}"], x=index, state=way))
                error = Curve.plain(f"error_{j}", running[:, column], x=running[:, 0], state=way)
                curves.append(error)
        return curves

    def compare(self, modes: Arrays, curves: Curves) -> list[Check]:
        flow, checks = self.dynamics(modes).flow, []
        for way in _WAYS:
            energy = curves.one("mode_energy", way).estimate.value
            for j in _ORDERS:
                # A mode that keeps an energy 2ħe is a sinusoid: ⟨x^2r⟩ is e^r/r! of Feynman's.
                kept = energy ** (j // 2) / math.factorial(j // 2)
                expected = exact.shell_factor(j, self.n_t) if way == "shell" else kept
                curve = curves.one(f"mode_moment_{j}", way)
                curve.exact, curve.bias = 1.0, expected * (1 + flow.excess) ** (j // 2) - 1
                curves.one(f"error_{j}", way).reference = np.sqrt(np.mean(curve.bias**2))
                order = j if way == "shell" else 2  # a sinusoid has no tails
                checks.append(compare_curves(f"{way}_{j}", [curve], self.samples, 1, order=order))

        # On a random point of the shell the energies are exponential: their rms error is 1.
        frozen = np.sqrt(np.mean((curves.one("mode_energy", "random").estimate.value - 1) ** 2))
        found = f"from a random start the variances stay {frozen:.0%} off"
        checks.append(verdicts.bound("frozen", abs(frozen - 1), 9 / math.sqrt(self.n_t), found))

        excesses = [self.small_shell(flow, size).flow.excess for size in _SHELL_SIZES]
        for j in _SHELL_ORDERS:
            curve = curves.one(f"shell_moment_{j}")
            curve.reference = np.array([exact.shell_factor(j, size) for size in _SHELL_SIZES])
            raised = [np.mean((1 + excess) ** (j // 2)) for excess in excesses]
            curve.exact, curve.bias = 1.0, curve.reference * raised - 1
            checks.append(compare_curves(f"approach_{j}", [curve], self.samples, 1, order=4))
        return checks

    def draw_aspect(self) -> float:
        return 0.36

    def draw(self, panel: SubFigure, table: Rows) -> None:
        *left, right = panel.subplots(1, 3)
        names = "trajectory, random", "trajectory, equipartition", "shell"
        for ax, j in zip(left, _ORDERS, strict=True):
            for index, (way, name) in enumerate(zip(_WAYS, names, strict=True)):
                rows = table.of(f"error_{j}", way)
                style = plotting.marks(index) | {"ls": "-", "markevery": 2}
                ax.plot(rows.x, rows.value.real, **style, label=name)
                if rows.reference[0].real > rows.value.real.min() / 3:
                    plotting.line(ax, rows.x, rows.reference.real, ls="--")
            ax.set(xlabel=r"$\tau$", xscale="log", yscale="log")
            ax.set_ylabel(rf"rms relative error of $\langle x_n^{j}\rangle$")
        left[1].sharey(left[0])
        left[0].set_ylim(None, 2 * max(ax.dataLim.y1 for ax in left))
        left[0].plot([], [], "--", color="0.15", lw=0.6, label="predicted limit")
        panel.legend(*left[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
        for index, j in enumerate(_SHELL_ORDERS):
            rows = table.of(f"shell_moment_{j}")
            plotting.line(right, rows.x, -rows.bias.real, label=None if index else "predicted")
            style = plotting.marks(3 + index)
            right.errorbar(
                rows.x, 1 - rows.value.real, rows.uncertainty.real, **style, label=f"$j={j}$"
            )
        right.set(xlabel="modes $N$", xscale="log", yscale="log")
        right.set_ylabel(r"$1 - \langle x^j\rangle_\mathrm{shell}\,/\,\langle x^j\rangle$")
        right.set_xticks(_SHELL_SIZES, map(str, _SHELL_SIZES))
        right.set_xticks([], minor=True)
        right.legend(loc="lower left")
