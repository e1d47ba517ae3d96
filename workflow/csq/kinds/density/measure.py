"""The histograms, cut back to their filled range."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from csq.kinds.density.sample import Keys, bin_widths, cuts_of, sampler_of
from csq.stages.measure import Blocks, Stored, flow_curves
from csqlib.records.curves import Curve
from csqlib.statistics.jackknife import jackknife_named
from csqlib.types import Arrays


def measure(keys: Keys, modes: Arrays, chains: Sequence[Stored]) -> list[Curve]:
    sampler = sampler_of(keys, modes)
    widths = bin_widths(keys, sampler)
    found = jackknife_named(Blocks(chains), lambda m: {"": m["fractions"] / widths[..., None]})
    heights = found[""]
    times = 0.0, *keys.times
    curves = []
    for (row, cut), width in np.ndenumerate(widths):
        filled = np.flatnonzero(heights.value[row, cut])
        bins = np.arange(filled[0], filled[-1] + 1)
        part = replace(
            heights, value=heights.value[row, cut, bins], error=heights.error[row, cut, bins]
        )
        name = "density" if cut else "initial_density"
        centres = (bins - keys.half_bins) * width
        curves.append(Curve(name, part, times[cut], centres, str(keys.levels[row])))
    stretch = Curve.plain("stretch", cuts_of(keys, sampler).saddle.real[1:], t=np.array(keys.times))
    return [*curves, stretch, *flow_curves(chains)]
