"""What every kind of study provides, and the parts that they share.

The cache goes by names. In this package, a definition whose name starts with `measure`, `compare`
or `draw` belongs to that stage, and an edit to it reruns nothing earlier. Any other edit resamples.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
from numpy.random import Generator
from pydantic import BaseModel, ConfigDict, Field, model_validator

from csqlib import verdicts
from csqlib.flat.sampler import Method
from csqlib.plotting import Panel, Rows
from csqlib.statistics import blocks
from csqlib.statistics.jackknife import Estimate
from csqlib.studies.values import Positive, Samples, Seed, Whole, Word
from csqlib.types import Array, Arrays, Progress, State
from csqlib.verdicts import Check

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

Chain = Mapping[str, Any]  # what `sample` yielded, each name's rows stacked
Observer = Callable[[Array], Arrays]


@dataclass
class Curve:
    """Some rows of the table. `measure` gives the estimate, and `compare` fills in the rest.

    `exact` is the lattice path integral's value, `bias` the sampler's computed departure from it,
    and `reference` any other number that the figure shows beside them.
    """

    observable: str
    estimate: Estimate
    t: Any = np.nan
    x: Any = np.nan
    state: str = ""
    exact: Any = np.nan
    bias: Any = 0.0
    reference: Any = np.nan
    flag: Any = field(default="", repr=False)

    @classmethod
    def plain(cls, observable: str, value: Any, **columns: Any) -> Curve:
        """Numbers that have no statistical error."""
        value = np.asarray(value)
        return cls(observable, Estimate(value, np.zeros_like(value), 0, 0.0), **columns)

    @classmethod
    def along_axis(cls, observable: str, estimate: Estimate, a: float) -> Curve:
        """One number, or a correlator from the origin in time (a name in `_time`) or in space."""
        distance = a * np.arange(estimate.value.size) if estimate.value.ndim else np.nan
        t, x = (distance, np.nan) if observable.endswith("_time") else (np.nan, distance)
        return cls(observable, estimate, t, x)


class Curves(list[Curve]):
    def all(self, observable: str, state: object = None) -> list[Curve]:
        named = [curve for curve in self if curve.observable == observable]
        return [curve for curve in named if state is None or curve.state == str(state)]

    def one(self, observable: str, state: object = None) -> Curve:
        (curve,) = self.all(observable, state)
        return curve

    def number(self, observable: str) -> float:
        return float(self.one(observable).estimate.value)


class Blocks(Sequence[Arrays]):
    """The blocks of some chains, end to end, each read only when it is asked for."""

    def __init__(self, chains: Sequence[Chain]) -> None:
        self._places = []
        for chain in chains:
            stacks = {key[7:]: rows for key, rows in chain.items() if key.startswith("blocks/")}
            self._places += [(stacks, row) for row in range(len(chain["block_size"]))]

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, index: Any) -> Any:
        stacks, row = self._places[index]
        return {name: rows[row] for name, rows in stacks.items()}


@dataclass(frozen=True)
class Cost:
    """Rough sizes, from which the rules declare their memory and run time."""

    sites: int
    block_numbers: int
    reading: float  # the work of one, in updates of a mode
    readings: int  # in one chain
    dense: tuple[int, ...] = ()  # sites of each dense decomposition


class Run(BaseModel):
    """One point of a study's sweep: its parameters, and what each stage does with them."""

    model_config = ConfigDict(extra="forbid", defer_build=True)

    draw_caption: ClassVar[str]
    draw_quoted: ClassVar[tuple[str, ...]] = ()  # curves whose every point gets a LaTeX macro

    seed: Seed = 1
    a: Positive = 0.1
    mass: Positive = 1.0
    hbar: Positive = 1.0
    dtau: Positive = 0.01
    thermalization: Annotated[Whole, Field(ge=64, le=10**6)] = 128

    @model_validator(mode="after")
    def _validate(self) -> Run:
        self.settle()
        return self

    @abstractmethod
    def settle(self) -> None:
        """Fill in what depends on other keys, and raise a ValueError for what cannot be run."""

    def idle_keys(self) -> dict[str, str]:
        """Keys that have no effect on this run, and why."""
        return {}

    @property
    def chain_count(self) -> int:
        return 1

    @abstractmethod
    def cost(self) -> Cost: ...

    def decompose(self) -> Arrays:
        """The `modes` that every later stage gets, for kinds whose cost lists dense work."""
        return {}

    @abstractmethod
    def dynamics(self, modes: Arrays) -> blocks.Dynamics: ...

    @abstractmethod
    def first_state(self, dynamics: Any, rng: Generator) -> State: ...

    def thermalize(self, modes: Arrays, rng: Generator, progress: Progress) -> Arrays:
        dynamics = self.dynamics(modes)
        state = self.first_state(dynamics, rng)
        state, history = blocks.thermalize(dynamics, state, rng, self.thermalization, progress)
        return {"x": state.x, "p": state.p, "history": history}

    @abstractmethod
    def sample(
        self, modes: Arrays, state: State, rng: Generator, progress: Progress
    ) -> Iterator[Arrays]:
        """Rows to append to the chain, by name."""

    @abstractmethod
    def measure(self, modes: Arrays, chains: Sequence[Chain]) -> list[Curve]: ...

    @abstractmethod
    def compare(self, modes: Arrays, curves: Curves) -> list[Check]: ...

    @abstractmethod
    def draw(self, panel: SubFigure, table: Rows) -> None: ...

    @abstractmethod
    def draw_aspect(self) -> float:
        """The height of this run's panel, as a fraction of its width."""

    def draw_panel(self, title: str, table: Rows) -> Panel:
        return Panel(title, self.draw_aspect(), lambda panel: self.draw(panel, table))

    @classmethod
    def draw_across(cls, runs: Sequence[tuple[str, Rows]], beside: Rows | None) -> list[Panel]:
        """Further panels, from the labelled tables of all runs and that of the study `beside`."""
        return []


def compare_curves(
    name: str, curves: Sequence[Curve], samples: int, chains: int, where: Any = ..., **options: Any
) -> Check:
    """One verdict on the points `where` of these curves, against exact + bias."""
    estimates = [curve.estimate for curve in curves]
    expected = [np.broadcast_to(c.exact + c.bias, c.estimate.value.shape) for c in curves]
    value, error, target = (
        np.concatenate([np.ravel(part) for part in parts])[where]
        for parts in ([e.value for e in estimates], [e.error for e in estimates], expected)
    )
    correlation = float(np.mean([estimate.correlation for estimate in estimates]))
    joined = Estimate(value, error, estimates[0].blocks, correlation)
    check = verdicts.agreement(name, joined, target, samples=samples, chains=chains, **options)
    bias, peak = (max(np.abs(getattr(c, part)).max() for c in curves) for part in ("bias", "exact"))
    if bias > 0.05 * peak > 0:
        return check.noting(f"the sampler's computed bias is {bias / peak:.0%} of the peak")
    return check


class Chained(Run):
    """A run that averages over blocks of independent chains."""

    sampler: Annotated[Method, Word] = "shell"
    chains: Annotated[Whole, Field(ge=1, le=1000)] = 2
    samples: Samples = 100_000

    @property
    def chain_count(self) -> int:
        return self.chains

    @abstractmethod
    def observer(self, dynamics: Any, rng: Generator) -> Observer:
        """What to sum over a batch of readings."""

    def reduce(self, dynamics: Any, means: Arrays) -> Arrays:
        """Any linear step that can wait for the end of a block."""
        return means

    @abstractmethod
    def configuration(self, dynamics: Any, state: State) -> Array: ...

    def sample(
        self, modes: Arrays, state: State, rng: Generator, progress: Progress
    ) -> Iterator[Arrays]:
        dynamics = self.dynamics(modes)
        observe = self.observer(dynamics, rng)
        thinning = int(np.clip(self.cost().sites // 1024, 4, blocks.BLOCKS))
        stream = blocks.blocks(dynamics, state, rng, observe, self.samples, progress)
        for index, block in enumerate(stream):
            yield {f"blocks/{name}": v for name, v in self.reduce(dynamics, block.means).items()}
            energies = dynamics.energies(block.state)
            yield {"block_size": np.array(block.size), "energies": np.array(energies)}
            if index % thinning == 0:
                yield {"configurations": self.configuration(dynamics, block.state)}

    def measure_flow(self, chains: Sequence[Chain]) -> list[Curve]:
        """The worst chain's drift of H, and how far its kinetic part still moved while settling.

        The drift is relative to the larger of H and its kinetic part. The move is between the last
        two quarters of the history, in standard deviations of one reading.
        """
        drifts, moves = [], []
        for chain in chains:
            history, energies = chain["history"][0][:, 1:], chain["energies"][...]
            first, totals = history[0].sum(), np.r_[history, energies].sum(axis=1)
            drifts.append(abs(totals - first).max() / max(abs(first), energies[:, 0].mean()))
            *_, third, last = np.array_split(history[:, 0], 4)
            noise = np.diff(np.r_[third, last]).std() / 2**0.5  # blind to a trend
            moves.append(abs(last.mean() - third.mean()) / (noise or np.inf))
        return [Curve.plain("energy_drift", max(drifts)), Curve.plain("settling", max(moves))]

    def compare_flow(self, curves: Curves, drift_limit: float) -> list[Check]:
        drift, move = curves.number("energy_drift"), curves.number("settling")
        # In equilibrium, the move is about 0.6 σ.
        settled = Check("thermalization", "pass", move, 4.0, f"settled to {move:.2g} σ, limit 4")
        if move > settled.limit:
            advice = (
                f"still moving by {move:.2g} σ; take thermalization = {4 * self.thermalization}"
            )
            settled = replace(settled, verdict="inconclusive", detail=advice)
        detail = f"H drifts by {drift:.2g}, limit {drift_limit:.2g}"
        detail += "; take a smaller dtau" if drift > drift_limit else ""
        return [verdicts.bound("energy", drift, drift_limit, detail), settled]

    def compare_curves(self, name: str, curves: Sequence[Curve], **options: Any) -> Check:
        return self.compare_advice(
            compare_curves(name, curves, self.samples, self.chains, **options)
        )

    def compare_advice(self, check: Check) -> Check:
        if check.verdict == "pass" or self.sampler == "shell":
            return check
        return check.noting("one trajectory may not be ergodic here: try sampler: shell")
