"""A pilot for each run, and chains that take its two manifolds in turn."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from csq.inputs import expressions
from csq.inputs.values import NonNegative, Polynomial, Positive, links_in
from csq.stages.keys import BlockKeys
from csq.stages.sample import Cost, Walk, block_rows
from csqlib.actions.contours import Contour, thermal_branches
from csqlib.actions.potential import checked
from csqlib.curved.correlator import three_ways
from csqlib.curved.cost import Work
from csqlib.curved.gaussian import Gaussian, best_gaussian
from csqlib.curved.weight import Weight, require_size
from csqlib.types import Array, Arrays, Progress

if TYPE_CHECKING:  # it loads numba, which planning can do without
    from csqlib.curved.chain import Chain


def require_even(chains: int) -> None:
    if chains % 2:
        raise ValueError(
            f"chains = {chains} is odd, and they take the two manifolds in turn; take {chains + 1}"
        )


class ThermalKeys(BlockKeys):
    """A thermal contour, and the interaction U = coupling·potential."""

    t_max: Positive
    a: Positive
    beta: Positive
    hbar: Positive = 1.0
    coupling: NonNegative = 1.0
    potential: Polynomial

    @property
    def n_t(self) -> int:
        return links_in(self.t_max, self.a)

    @property
    def U(self) -> dict[int, float]:
        return checked({k: self.coupling * c for k, c in expressions.terms(self.potential).items()})

    def contour_sites(self, contour: Contour) -> int:
        return sum(thermal_branches(self.n_t, self.a, self.beta, self.hbar, contour)[1])

    def require_runnable(self, contour: Contour, n_x: int) -> None:
        require_even(self.chains)
        self.fill(t_max=float(f"{self.n_t * self.a:.12g}"))
        try:
            require_size(self.contour_sites(contour), n_x)
        except ValueError as error:
            smaller = "t_max, n_x or beta" if n_x > 1 else "t_max or beta"
            raise ValueError(f"{error}; lower {smaller}, or raise a") from None


def curved_cost(keys: BlockKeys, n_t: int, n_x: int, numbers: int) -> Cost:
    """For what a pilot typically chooses."""
    sites, fixed = n_t * n_x, Work.of(n_t, n_x, 4).fixed_pays
    work = Work.of(n_t, n_x, 4 if fixed else max(3, min(8, n_t // 9)))
    step = work.step(40 if fixed else 13, fixed)
    reading = (15 if fixed else 4) * step + work.reading(fixed)
    pilot = 1e-9 * (np.clip(4e10, 4000 * step, 20_000 * step) + 150 * work.reading(fixed))
    return Cost(sites, numbers, reading / 8, keys.samples, (), float(pilot), 3e8 + 150 * sites**2)


def piloted(weight: Weight, rng: Generator, progress: Progress) -> Arrays:
    from csqlib.curved.pilot import pilot

    gaussian = best_gaussian(weight)
    modes = {"mean": gaussian.mean, "shift": gaussian.shift}
    for side, tuning in enumerate(pilot(gaussian, rng, progress)):
        modes |= {f"{side}/{name}": np.asarray(value) for name, value in tuning._asdict().items()}
    return modes


def gaussian_of(weight: Weight, modes: Arrays) -> Gaussian:
    return Gaussian(weight, modes["mean"], modes["shift"])


def chain_on(weight: Weight, modes: Arrays, chain: int) -> Chain:
    from csqlib.curved.chain import Chain, Tuning
    from csqlib.curved.manifold import Shape

    (mu, time, steps, wall), eps, stride, fixed, start = (
        modes[f"{chain % 2}/{name}"] for name in Tuning._fields
    )
    tuning = Tuning(Shape(mu, time, int(steps), wall), float(eps), int(stride), fixed, start)
    return Chain(gaussian_of(weight, modes), tuning)


def two_point_rows(
    keys: ThermalKeys, walk: Walk[Chain], shaped: Callable[[Array], Array]
) -> Iterator[Arrays]:
    """Blocks of u·C by way, momentum and time, each `shaped`."""
    ways = three_ways(walk.sampler.gaussian, keys.n_t)
    return block_rows(keys, walk, walk.sampler.observer(lambda z, u: {"_ways": shaped(ways(z, u))}))
