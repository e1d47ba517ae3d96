"""The paper's recipe for |ψ_n|² in time (Figure 5): draw q₀, leave the end free, histogram q(t)."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Literal, cast

import numpy as np
from numpy.random import Generator

from csq.inputs.values import Levels, Links, Samples, Times, Word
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
from csqlib.flat.manifold import DenseManifold, takagi
from csqlib.flat.sampler import Sampler
from csqlib.model import states
from csqlib.model.action import Action
from csqlib.model.oscillator import require_regular
from csqlib.types import Array, Arrays, Progress

_BINS_PER_WIDTH = 5  # where a width is the rms over √(2n + 1): fine enough for the nodes
_REACH = 12  # how far the bins extend, in units of the rms


class Keys(FlatKeys, OscillatorKeys):
    n_t: Links = 1024
    levels: Levels = (0, 1, 2)
    times: Times = ()
    reading: Annotated[Literal["mean", "snapshot"], Word] = "mean"
    samples: Samples = 50_000

    def default_times(self) -> tuple[float, ...]:
        """The default times in periods: whole ones, as in the paper's figure, and some between."""
        return 1, 2, 4, 1.15, 1.35, 2.75

    def settle(self) -> None:
        require_regular(self.oscillator, "fixed_free", self.n_t)
        require_runnable(self, cost(self), self.fastest)
        end = self.n_t * self.a
        period = 2 * math.pi / self.oscillator.kappa
        times = self.times or tuple(min(count * period, end) for count in self.default_times())
        self.fill(times=self.on_sites(times))
        if self.site(self.times[-1]) > self.n_t:
            raise ValueError(
                f"times holds {self.times[-1]:g}, past the lattice's end n_t·a = {end:g}; "
                "take earlier times or a larger n_t"
            )

    @property
    def sites(self) -> list[int]:
        """The sites at which histograms are taken: site 0 for the draws of q₀, then each time."""
        return [0, *map(self.site, self.times)]

    @property
    def half_bins(self) -> int:
        return math.ceil(_REACH * _BINS_PER_WIDTH * math.sqrt(2 * max(self.levels) + 1))

    @property
    def bins(self) -> int:
        return 2 * self.half_bins + 1


def cost(keys: Keys) -> Cost:
    histograms = len(keys.levels) * (len(keys.times) + 1) * keys.bins
    return Cost(
        sites=keys.n_t,
        block_numbers=histograms,
        reading=2 * (keys.n_t + histograms),
        readings=keys.samples,
        dense=(keys.n_t,),
    )


def action_of(keys: Keys) -> Action:
    # The saddle is linear in q₀, so this one is r(t); the flow around it does not depend on q₀.
    return keys.oscillator.fixed_free(keys.n_t, 1.0)


def decompose(keys: Keys, rng: Generator, progress: Progress) -> Arrays:
    return packed(takagi(action_of(keys)).at(keys.sites))


def sampler_of(keys: Keys, modes: Arrays, chain: int = 0) -> Sampler:
    return replace(flat_sampler(keys, unpacked(modes)), average=keys.reading == "mean")


def cuts_of(keys: Keys, sampler: Sampler) -> DenseManifold:
    """The manifold restricted to the histograms' sites. The kind `paths` stores all sites."""
    manifold = cast(DenseManifold, sampler.flow.manifold)
    return manifold.at(keys.sites) if keys.kind == "paths" else manifold


def smear_of(keys: Keys, sampler: Sampler) -> Array:
    """The variance ⟨(Re δq)²⟩ of the measurements, at each histogram's site."""
    return sampler.reading_variance() @ cuts_of(keys, sampler).vectors.real ** 2


def bin_widths(keys: Keys, sampler: Sampler) -> Array:
    """The width of each histogram's bins, as [level, site]."""
    quanta = 2 * np.array(keys.levels)[:, None] + 1
    stretch = cuts_of(keys, sampler).saddle.real
    variance = stretch**2 * quanta * keys.oscillator.length**2 / 2 + smear_of(keys, sampler)
    return np.sqrt(variance / quanta) / _BINS_PER_WIDTH


def sample(keys: Keys, walk: Walk[Sampler]) -> Iterator[Arrays]:
    sampler, rng = walk.sampler, walk.rng
    cuts = cuts_of(keys, sampler)
    widths = bin_widths(keys, sampler)
    bins = keys.bins
    tables = [states.quantiles(keys.oscillator, level) for level in keys.levels]
    offsets = bins * np.arange(widths.size).reshape(widths.shape) + keys.half_bins

    def observe(x: Array) -> Arrays:
        draws = np.stack([np.interp(rng.random(len(x)), *table) for table in tables], axis=1)
        q = draws[:, :, None] * cuts.saddle.real + cuts.fluctuation(x).real[:, None, :]
        index = np.rint(q / widths).astype(int)
        if abs(index).max() > keys.half_bins:
            raise OverflowError(f"a draw lies more than {_REACH} times the rms from the centre")
        counts = np.bincount((index + offsets).ravel(), minlength=widths.size * bins)
        return {"fractions": counts.reshape(*widths.shape, bins)}

    return block_rows(keys, walk, observe)
