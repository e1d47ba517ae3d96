"""λφ⁴ in 1+1 under the original, real flow (the paper's Figure 1)."""

import math
from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
import pydantic
import scipy

from csq.inputs.values import NonNegative, Positive, Samples, Side, Whole, Word
from csq.stages.keys import ShellKeys
from csq.stages.sample import Cost, Walk, block_rows
from csqlib.flat.flow import require_stable
from csqlib.flat.sampler import Method
from csqlib.real.flow import RealFlow, stagger
from csqlib.types import Array, Arrays

_PEAK_OVER_MEAN = 6  # the rough ratio of the largest λφ² to its mean
_CONTACT_DISTANCES = 3  # 0, 1 and 2 links

# A sample's cost, in updates of a mode.
_OVERHEAD_SITES = 5000  # as if the lattice had so many more
_MEASURING = 10  # for each site, beside the leapfrog steps


class Keys(ShellKeys):
    size: Annotated[Side, pydantic.Field(ge=4, le=1024)] = 128
    a: Positive = 1.0
    mass: NonNegative = 1.0
    coupling: NonNegative = 0.001
    boundary: Annotated[Literal["periodic", "open"], Word] = "periodic"
    sampler: Annotated[Method, Word] = "trajectory"
    samples: Samples = 4096
    thermalization: Annotated[Whole, pydantic.Field(ge=64, le=10**6)] = 256

    def settle(self) -> None:
        if not self.coupling and self.mass * self.a <= 2:
            raise ValueError(
                f"coupling = 0 makes the real flow run away at mass = {self.mass:g}: H is not "
                f"bounded below; take coupling > 0, mass > 2/a = {2 / self.a:g}, or kind: field"
            )
        if self.periodic and self.size % 2:
            raise ValueError(
                f"size = {self.size} is odd, so the field cannot alternate around periodic time; "
                f"take size = {self.size + 1}"
            )
        # λφ² from the condensate and from fluctuations.
        mean = max(4 / self.a**2 - self.mass**2, 0) + math.sqrt(self.coupling * self.hbar) / self.a
        require_stable(self.dtau, self.fastest(_PEAK_OVER_MEAN * mean))

    def fastest(self, interaction: float) -> float:
        """The highest frequency in τ where λφ² has this value."""
        return math.sqrt(self.mass**2 + 4 / self.a**2 + 3 * interaction)

    @property
    def periodic(self) -> bool:
        return self.boundary == "periodic"

    @property
    def distances(self) -> int:
        return self.size // 2 + 1


def cost(keys: Keys) -> Cost:
    sites = keys.size**2
    work = (sites + _OVERHEAD_SITES) * (_MEASURING + keys.a / keys.dtau / 2)
    return Cost(sites=sites, block_numbers=sites, reading=work, readings=keys.samples)


def sampler_of(keys: Keys, modes: Arrays, chain: int = 0) -> RealFlow:
    return RealFlow(
        keys.size,
        keys.a,
        keys.mass,
        keys.coupling,
        keys.hbar,
        keys.dtau,
        keys.periodic,
        keys.sampler,
    )


def _along(keys: Keys, first: Array, second: Array) -> Array:
    """The mean of first(y)·second(y + d) over all pairs d apart along the last axis.

    The first axis, a batch, is summed. With open edges, zero padding keeps pairs from wrapping.
    """
    length = keys.size if keys.periodic else 2 * keys.size
    waves = scipy.fft.rfft(first, length)
    others = waves if second is first else scipy.fft.rfft(second, length)
    power = (waves.real * others.real + waves.imag * others.imag).mean(axis=1).sum(axis=0)
    pairs = keys.size - (0 if keys.periodic else np.arange(keys.distances))
    return scipy.fft.irfft(power, length)[: keys.distances] / pairs


def correlators(keys: Keys, phi: Array) -> Array:
    """The correlators C(t,0), C(0,x), Σ_x C, Σ_t C and Σ_t (−1)^t C, summed over a batch.

    The last is the sum for the staggered field χ, and is larger than Σ_t C.
    """
    time_last = phi.swapaxes(1, 2)
    lines = phi.sum(axis=2), phi.sum(axis=1), stagger(phi).sum(axis=1)
    summed = [_along(keys, line[:, None], line[:, None]) / keys.size for line in lines]
    return np.array([_along(keys, time_last, time_last), _along(keys, phi, phi), *summed])


def sample(keys: Keys, walk: Walk[RealFlow]) -> Iterator[Arrays]:
    def observe(readings: Array) -> Arrays:
        phi, pi = readings[:, 0], readings[:, 1]
        force = np.array([walk.sampler.force(field) for field in phi])
        return {
            "field": phi.sum(axis=0),
            "temperature": keys.a**2 * np.einsum("nij,nij->", pi, pi) / keys.size**2,
            "correlators": correlators(keys, phi),
            "virial": -(keys.a**2) * _neighbour_means(phi, force),
            "force": keys.a**2 * _neighbour_means(force, force),
        }

    return block_rows(keys, walk, observe)


def _neighbour_means(first: Array, second: Array) -> Array:
    """Σ over a batch of the mean first(y)·second(y + d), for d = 0, 1, 2 in time and in space."""
    means = np.empty((2, _CONTACT_DISTANCES))
    for axis in range(2):
        a, b = first.swapaxes(1, axis + 1), second.swapaxes(1, axis + 1)
        for d in range(_CONTACT_DISTANCES):
            near, far = a[:, : a.shape[1] - d], b[:, d:]
            means[axis, d] = np.einsum("nij,nij->", near, far) / near[0].size
    return means
