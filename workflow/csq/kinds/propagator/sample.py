"""The two-point function: periodic (the paper's Figure 2), in the vacuum, and thermal."""

import math
from collections.abc import Iterator
from typing import Annotated, Literal

from numpy.random import Generator

from csq.inputs.values import Links, Positive, Word
from csq.stages.keys import FlatKeys, OscillatorKeys
from csq.stages.sample import (
    Cost,
    Walk,
    block_rows,
    flat_sampler,
    packed,
    require_runnable,
    unpacked,
)
from csqlib.flat.manifold import DenseManifold, stable_manifold, takagi
from csqlib.flat.sampler import Sampler, square_sums
from csqlib.model.action import Action
from csqlib.model.contours import thermal_branches
from csqlib.model.oscillator import require_regular
from csqlib.types import Array, Arrays, Progress

_SINGULAR = 1e-11  # the kernel's least eigenvalue, as a share of its largest


class Keys(FlatKeys, OscillatorKeys):
    n_t: Links = 1024
    boundary: Annotated[Literal["periodic", "vacuum", "thermal"], Word] = "periodic"
    beta: Positive = 1.0

    def settle(self) -> None:
        if self.boundary == "thermal":
            h = self.beta * self.hbar / self.imaginary_links
            in_imaginary_time = math.sqrt(self.mass * (4 / h + h * self.omega**2) / self.a)
            fastest = max(self.fastest, in_imaginary_time)
            self._require_held(self.omega * (self.beta * self.hbar * self.omega), fastest)
            require_runnable(self, cost(self), fastest, "n_t or beta")
            return
        self.fill(beta=1.0)
        fastest = self.fastest
        if self.boundary == "periodic":
            require_regular(self.oscillator, "periodic", self.n_t)
        else:
            self._require_held(self.omega, fastest)
        require_runnable(self, cost(self), fastest)

    def _require_held(self, rate: float, fastest: float) -> None:
        """Refuse an omega so small that the kernel is singular to round-off.

        Only the state or the imaginary branch holds the constant path, by mass × this rate.
        """
        if rate * self.mass / cost(self).sites < _SINGULAR * self.a * fastest**2:
            raise ValueError(f"omega = {self.omega:g} is singular to round-off here; raise it")

    @property
    def imaginary_links(self) -> int:
        _, counts = thermal_branches(0, self.a, self.beta, self.hbar, "keldysh")
        return counts[-1]

    def idle_keys(self) -> dict[str, str]:
        return {} if self.boundary == "thermal" else {"beta": "it needs boundary: thermal"}


def cost(keys: Keys) -> Cost:
    if keys.boundary == "periodic":
        return Cost(keys.n_t, block_numbers=keys.n_t, reading=keys.n_t, readings=keys.samples)
    closed = 2 * keys.n_t + keys.imaginary_links
    sites = closed if keys.boundary == "thermal" else keys.n_t + 1
    return Cost(
        sites, block_numbers=2 * sites, reading=sites, readings=keys.samples, dense=(sites,)
    )


def action_of(keys: Keys) -> Action:
    if keys.boundary == "thermal":
        return keys.oscillator.thermal(keys.n_t, keys.beta)
    return getattr(keys.oscillator, keys.boundary)(keys.n_t)


def decompose(keys: Keys, rng: Generator, progress: Progress) -> Arrays:
    return packed(takagi(action_of(keys)).at(range(keys.n_t + 1)))  # the forward branch


def sampler_of(keys: Keys, modes: Arrays, chain: int = 0) -> Sampler:
    return flat_sampler(keys, unpacked(modes) if modes else stable_manifold(action_of(keys)))


def sample(keys: Keys, walk: Walk[Sampler]) -> Iterator[Arrays]:
    manifold = walk.sampler.flow.manifold
    if not isinstance(manifold, DenseManifold):
        return block_rows(keys, walk, square_sums)
    origin = manifold.at([0])

    def observe(x: Array) -> Arrays:
        """Sum x_n q(0) for each mode. The step to position space waits for the block's end."""
        return {"mixed": (x.T @ origin.fluctuation(x).view(float)).view(complex)[:, 0]}

    def to_sites(means: Arrays) -> Arrays:
        return {"two_point": means["mixed"] @ manifold.vectors}

    return block_rows(keys, walk, observe, to_sites)
