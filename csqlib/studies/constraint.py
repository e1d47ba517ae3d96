"""The paper's central point: the complex flow runs away unless it is held on the manifold."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated

import numpy as np
import pydantic
from numpy.random import Generator

from csqlib import plotting, verdicts
from csqlib.actions.oscillator import require_regular
from csqlib.flat.flow import Flow, require_stable
from csqlib.flat.literal import hamiltonian, literal_leapfrog, to_sites
from csqlib.flat.manifold import stable_manifold
from csqlib.flat.sampler import Sampler
from csqlib.plotting import Rows
from csqlib.studies.base import Chain, Cost, Curve, Curves, Run
from csqlib.studies.quadratic import OscillatorKeys
from csqlib.studies.values import Links
from csqlib.types import Arrays, Progress, State
from csqlib.verdicts import Check

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

_GROWTH = 300  # e-folds of the runaway: long enough to fix its rate, and its square is still finite
_FLOWS = "constrained", "unconstrained"
_TRACES = "size", "energy_error", "departure"


class Constraint(OscillatorKeys, Run):
    draw_caption = (
        "The paper's equations in position space, from one start on the stable manifold. Without "
        "the constraint, round-off grows at the predicted rate; with it, the flow stays bounded "
        "and keeps H."
    )

    n_t: Annotated[Links, pydantic.Field(ge=8)] = 1024

    def settle(self) -> None:
        require_regular(self.oscillator, "periodic", self.n_t)
        require_stable(self.dtau, self.fastest)

    @property
    def steps(self) -> int:
        return math.ceil(_GROWTH / (2 * math.asinh(self.fastest * self.dtau / 2)))

    def cost(self) -> Cost:
        return Cost(self.n_t, 0, 50 * (self.n_t + 1000), self.steps)

    def dynamics(self, modes: Arrays) -> Sampler:
        manifold = stable_manifold(self.oscillator.periodic(self.n_t))
        return Sampler(Flow(manifold, "leapfrog", self.dtau), "shell", self.hbar)

    def first_state(self, dynamics: Sampler, rng: Generator) -> State:
        return dynamics.start(rng)

    def sample(
        self, modes: Arrays, state: State, rng: Generator, progress: Progress
    ) -> Iterator[Arrays]:
        """Trace max|q|, |H/H₀ − 1| and max|q − q of the mode-by-mode flow|, for both flows."""
        action, flow = self.oscillator.periodic(self.n_t), self.dynamics(modes).flow
        held = free = to_sites(flow.manifold, state)
        energy, stride = hamiltonian(action, held), math.ceil(self.steps / 500)
        taus = self.dtau * np.arange(0, self.steps, stride)
        traces = np.empty((len(_FLOWS), len(_TRACES), taus.size))
        for index, tau in enumerate(taus):
            fast = flow.manifold.configuration(flow.evolve(state, tau).x)
            for trace, (q, pi) in zip(traces, (held, free), strict=True):
                error = abs(hamiltonian(action, State(q, pi)) / energy - 1)
                trace[:, index] = abs(q).max(), error, abs(q - fast).max()
            held = literal_leapfrog(action, held, self.dtau, stride, flow.manifold)
            free = literal_leapfrog(action, free, self.dtau, stride)
            progress((index + 1) / taus.size)
        yield {"tau": taus, "traces": traces}

    def measure(self, modes: Arrays, chains: Sequence[Chain]) -> list[Curve]:
        tau, traces = chains[0]["tau"][0], chains[0]["traces"][0]
        curves = [
            Curve.plain(name, traces[row, column], x=tau, state=state)
            for row, state in enumerate(_FLOWS)
            for column, name in enumerate(_TRACES)
        ]
        late = np.s_[tau.size // 2 :]
        rate = np.polyfit(tau[late], np.log(traces[1, 2, late]), 1)[0]
        return [*curves, Curve.plain("runaway_rate", rate)]

    def compare(self, modes: Arrays, curves: Curves) -> list[Check]:
        # A direction off the manifold obeys x″ = +ω²x, where ħ/(aω²) is the size of the propagator.
        k = 2 * np.pi * np.fft.rfftfreq(self.n_t, self.a)
        variances = abs(self.compare_oscillator.periodic_momentum(k))
        half_angle = self.dtau / 2 * math.sqrt(self.hbar / (self.a * variances.min()))
        rate = curves.one("runaway_rate")
        rate.exact = 2 / self.dtau * math.asinh(half_angle)
        runaway = curves.one("departure", "unconstrained")
        anchor = runaway.x.size // 8
        growth = np.exp(rate.exact * (runaway.x - runaway.x[anchor]))
        runaway.reference = runaway.estimate.value[anchor] * growth

        size, drift, departure = (
            curves.one(n, "constrained").estimate.value.max() for n in _TRACES
        )
        excess = half_angle**2 / (1 - half_angle**2)
        reach = 2 * math.sqrt(2 * self.n_t * (1 + excess) * variances.mean())  # Cauchy–Schwarz
        miss = abs(rate.estimate.value / rate.exact - 1)
        found = f"the runaway's rate is {rate.estimate.value:.5g}, predicted {rate.exact:.5g}"
        return [
            # Slower modes and uneven seeds cost at most an e-fold of the 150 that are fitted.
            verdicts.bound("runaway", miss, 0.01, found),
            verdicts.bound("bounded", size, reach, f"constrained, |q| stays under {size:.3g}"),
            verdicts.bound("energy", drift, excess + 1e-9, f"constrained, H drifts by {drift:.2g}"),
            verdicts.bound(
                "fast_path", departure / size, 1e-9, f"the fast path differs by {departure:.2g}"
            ),
        ]

    def draw_aspect(self) -> float:
        return 0.34

    def draw(self, panel: SubFigure, table: Rows) -> None:
        labels = r"$\max_t\,|q|$", r"$|H/H_0 - 1|$", r"$\max_t\,|q - q_\mathrm{modes}|$"
        axes = panel.subplots(1, 3, sharex=True)
        for ax, name, label in zip(axes, _TRACES, labels, strict=True):
            for index, state in enumerate(_FLOWS):
                rows = table.of(name, state)
                rows = rows[1 : len(rows) // 4]
                style = {"lw": 1.6 - 0.6 * index, "ls": "-", "markevery": (5 * index, 10)}
                ax.plot(rows.x, rows.value.real, **plotting.marks(index) | style, label=state)
            ax.set(xlabel=r"$\tau$", ylabel=label, yscale="log", xmargin=0)
        rate = table.of("runaway_rate")
        label = f"predicted rate {rate.exact[0].real:.4g}\n(fitted {rate.value[0].real:.4g})"
        (predicted,) = axes[2].plot(rows.x, rows.reference.real, "k--", lw=0.7, label=label)
        axes[0].legend(loc="upper left")
        axes[2].legend(handles=[predicted], loc="upper left")
