"""Samplers: a state and a random generator go in, readings and the next state come out."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import numpy as np
from numpy.random import Generator

from csqlib._types import Array, Arrays, Progress, State
from csqlib.flow import Flow

Method = Literal["shell", "trajectory"]
Start = Literal["equipartition", "random"]

BLOCKS = 64
_BATCH_NUMBERS = 2**17  # small enough to stay in cache, large enough to hide Python's share
_LONG_STRETCH = 1e6  # in quarter periods: the paper's Δτ → ∞, at the cost of any other stretch


class Readings(NamedTuple):
    """The last state of some stretches of τ, a row of coordinates for each, and their lengths."""

    state: State
    x: Array
    stretches: Array


class Dynamics(Protocol):
    """What `thermalize` and `blocks` need of a sampler."""

    def advance(self, state: State, count: int, rng: Generator) -> Readings: ...

    def energies(self, state: State) -> tuple[float, float]: ...


def gaussians(rng: Generator, rows: int, columns: int) -> Array:
    """Unit Gaussians by a vectorised Box–Muller transform, faster than `rng.standard_normal`."""
    from csqlib import _kernels

    pairs = rng.random((2, (rows * columns + 1) // 2))
    np.log(np.subtract(1, pairs[0], out=pairs[0]), out=pairs[0])
    _kernels.box_muller(pairs[0], pairs[1])
    return pairs.ravel()[: rows * columns].reshape(rows, columns)


def require_method(method: str) -> None:
    if method not in ("shell", "trajectory"):
        raise ValueError(f"the sampler is 'shell' or 'trajectory', not {method!r}")


@dataclass(frozen=True)
class Sampler:
    """The constrained flow on the shell H = 𝒜 = 2ħ per mode, read after random stretches of τ.

    `trajectory` is the paper's sampler, one deterministic trajectory. `shell` gives the momentum a
    new direction at unchanged length before each stretch, which keeps H and makes it ergodic.
    With `average`, a reading is the mean of x over a very long stretch, not its last value.
    """

    flow: Flow
    method: Method = "shell"
    hbar: float = 1.0
    average: bool = False

    def __post_init__(self) -> None:
        require_method(self.method)
        if not 0 < self.hbar < math.inf:
            raise ValueError(f"hbar must be positive and finite, not {self.hbar}")

    def start(self, rng: Generator, how: Start = "equipartition") -> State:
        """The saddle with 2ħ in each mode's momentum, or a random point of the shell."""
        modes = self.flow.frequencies.size
        if how == "equipartition":
            return State(np.zeros(modes), math.sqrt(2 * self.hbar) * rng.choice([-1, 1], modes))
        if how != "random":
            raise ValueError(f"the start is 'equipartition' or 'random', not {how!r}")
        point = rng.standard_normal((2, modes))
        point *= math.sqrt(2 * self.hbar * modes) / np.linalg.norm(point)
        return State(point[0] / self.flow._scale, point[1])

    def advance(self, state: State, count: int, rng: Generator) -> Readings:
        """Take `count` stretches.

        Each is ½ to 1½ quarter periods of the slowest mode. That mode carries most of the noise,
        and forgets its amplitude in a quarter period; the spread keeps the others off resonance.
        """
        flow = self.flow
        middle = flow._quarter_period * (1 + self.average * _LONG_STRETCH)
        half = flow._quarter_period / 2
        stretches = rng.uniform(middle - half, middle + half, count)
        if flow.integrator == "leapfrog":
            stretches = np.ceil(stretches / flow.dtau) * flow.dtau
        shell = self.method == "shell"
        directions = gaussians(rng, count, flow.frequencies.size) if shell else None
        return Readings(*flow._run(state, stretches, directions, self.average), stretches)

    def energies(self, state: State) -> tuple[float, float]:
        """The kinetic and the potential part of H."""
        return self.flow.energies(state)

    def _reading_variance(self) -> Array:
        """⟨x_n²⟩ of the readings in equilibrium, the integrator's excess included."""
        flow = self.flow
        if self.average:  # x̄ = −Δp/(ω√σ Δτ), and ⟨Δp²⟩ = 2ħ
            phase = _LONG_STRETCH * flow._quarter_period * flow.frequencies
            return 2 * self.hbar / (flow.manifold.sigma * phase**2)
        return self.hbar / flow.manifold.sigma * (1 + flow.excess)


def thermalize(
    sampler: Dynamics,
    state: State,
    rng: Generator,
    stretches: int = 128,
    progress: Progress | None = None,
) -> tuple[State, Array]:
    """The state after some stretches, and their history: rows of τ, kinetic and potential part."""
    history = [(0.0, *sampler.energies(state))]
    for done in range(1, stretches + 1):
        state, _, tau = sampler.advance(state, 1, rng)
        history.append((history[-1][0] + tau[0], *sampler.energies(state)))
        if progress:
            progress(done / stretches)
    return state, np.array(history)


class Block(NamedTuple):
    """The means over consecutive readings, their number, and the state after the last."""

    means: Arrays
    size: int
    state: State


def blocks(
    sampler: Dynamics,
    state: State,
    rng: Generator,
    observe: Callable[[Array], Arrays],
    samples: int,
    progress: Progress | None = None,
) -> Iterator[Block]:
    """Split `samples` readings into 64 blocks, equal to within one reading.

    `observe` takes a batch of readings, one a row, and gives named sums over it.
    """
    count, batch = min(BLOCKS, samples), max(1, _BATCH_NUMBERS // state.x.size)
    # Once glibc has freed one large array, it reuses the batches' memory in place of handing it
    # back to the system each time, which would cost a quarter of the run time in page faults.
    np.empty(2**21)
    for index in range(count):
        first, last = samples * index // count, samples * (index + 1) // count
        sums: Arrays = {}
        for done in range(first, last, batch):
            state, x, _ = sampler.advance(state, min(batch, last - done), rng)
            sums = {name: sums.get(name, 0) + value for name, value in observe(x).items()}
            if progress:
                progress((done + len(x)) / samples)
        size = last - first
        yield Block({name: total / size for name, total in sums.items()}, size, state)


def square_sums(x: Array) -> Arrays:
    """Σ x_n² over a batch: all that a propagator on a periodic lattice needs."""
    return {"squares": np.einsum("in,in->n", x, x)}


def power_sums(fluctuations: Array, saddle: Array, powers: tuple[int, ...]) -> Array:
    """Σ (saddle + δq)^j over a batch, with a row for each of the rising powers j."""
    from csqlib import _kernels

    return _kernels.power_sums(fluctuations.view(float), saddle.view(float), np.array(powers))
