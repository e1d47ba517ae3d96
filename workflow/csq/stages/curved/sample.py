"""A pilot for each run, and chains that take its two manifolds in turn."""

from __future__ import annotations

from typing import TYPE_CHECKING

from numpy.random import Generator

from csq.stages.keys import BlockKeys
from csq.stages.sample import Cost
from csqlib.curved.cost import typical
from csqlib.curved.gaussian import Gaussian, best_gaussian
from csqlib.curved.space import Space
from csqlib.curved.weight import Weight
from csqlib.types import Arrays, Progress

if TYPE_CHECKING:  # it loads numba, which planning can do without
    from csqlib.curved.chain import Chain

_UPDATE = 8e-9  # seconds: the unit of a `Cost`


def require_even(chains: int) -> None:
    if chains % 2:
        raise ValueError(
            f"chains = {chains} is odd, and they take the two manifolds in turn; take {chains + 1}"
        )


def curved_cost(keys: BlockKeys, n_t: int, space: Space, block_numbers: int) -> Cost:
    """For a contour of n_t sites."""
    expected = typical(n_t, space)
    return Cost(
        sites=n_t * space.volume,
        block_numbers=block_numbers,
        reading=expected.sample / _UPDATE,
        readings=keys.samples,
        pilot=expected.pilot,
        memory=expected.memory,
    )


def piloted(weight: Weight, samples: int, rng: Generator, progress: Progress) -> Arrays:
    from csqlib.curved.pilot import pilot

    gaussian = best_gaussian(weight)
    modes = {"mean": gaussian.mean, "shift": gaussian.shift}
    for side, tuning in enumerate(pilot(gaussian, samples, rng, progress)):
        modes |= {f"{side}/{name}": array for name, array in tuning.as_arrays().items()}
    return modes


def gaussian_of(weight: Weight, modes: Arrays) -> Gaussian:
    return Gaussian(weight, modes["mean"], modes["shift"])


def chain_on(weight: Weight, modes: Arrays, chain: int) -> Chain:
    """Even chains are on the shallow manifold, and odd ones on the deep one."""
    from csqlib.curved.chain import Chain
    from csqlib.curved.pilot import retuned
    from csqlib.curved.tuning import Tuning

    gaussian, side = gaussian_of(weight, modes), f"{chain % 2}/"
    own = {name.removeprefix(side): array for name, array in modes.items() if name.startswith(side)}
    tuning = Tuning.from_arrays(gaussian, own)
    return Chain(gaussian, retuned(gaussian, tuning, int(modes.get("retunes", 0))))
