"""Powers of q between pinned ends, and the lines in their spectra (the paper's Figure 3)."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
import pydantic

from csq.inputs.values import Links, Listed, Real, Samples, Sorted, Whole
from csq.stages.keys import FlatKeys, OscillatorKeys
from csq.stages.sample import Cost, Observer, Walk, block_rows, flat_sampler, require_runnable
from csqlib.flat.manifold import Manifold, stable_manifold
from csqlib.flat.sampler import Sampler, power_sums
from csqlib.model.oscillator import require_regular
from csqlib.types import Arrays

Power = Annotated[Whole, pydantic.Field(ge=1, le=32)]

_DECADES = 120  # how far from 1 a moment may lie, so that its variance is a finite float too


class Keys(FlatKeys, OscillatorKeys):
    n_t: Links = 1024
    q_initial: Real = 1.021
    q_final: Real = -0.2414
    powers: Annotated[tuple[Power, ...], Listed, pydantic.Field(min_length=1), Sorted] = (8, 9)
    samples: Samples = 1_000_000

    def settle(self) -> None:
        require_regular(self.oscillator, "fixed", self.n_t)
        require_runnable(self, cost(self), self.fastest)
        ends = abs(self.q_initial) + abs(self.q_final)
        phase = self.oscillator.kappa * self.a * self.n_t
        size = (ends + self.oscillator.length) / abs(np.sin(phase))
        if self.powers[-1] * abs(np.log10(size)) > _DECADES:
            raise ValueError(
                f"powers up to {self.powers[-1]} of q ≈ {size:.1g} are past the limits "
                f"of 1e-{_DECADES} and 1e{_DECADES}; take lower powers, or rescale the units"
            )


def cost(keys: Keys) -> Cost:
    moments = 2 * keys.n_t * len(keys.powers)  # they are complex
    return Cost(keys.n_t, block_numbers=moments, reading=3 * keys.n_t, readings=keys.samples)


def sampler_of(keys: Keys, modes: Arrays, chain: int = 0) -> Sampler:
    action = keys.oscillator.fixed(keys.n_t, keys.q_initial, keys.q_final)
    return flat_sampler(keys, stable_manifold(action))


def observer(keys: Keys, manifold: Manifold) -> Observer:
    return lambda x: {"moments": power_sums(manifold.fluctuation(x), manifold.saddle, keys.powers)}


def sample(keys: Keys, walk: Walk[Sampler]) -> Iterator[Arrays]:
    return block_rows(keys, walk, observer(keys, walk.sampler.flow.manifold))
