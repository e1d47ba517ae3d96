"""The fan of paths, and the histograms of `density`."""

from collections.abc import Sequence

import numpy as np

from csq.kinds.density import measure as density
from csq.kinds.paths.sample import REPEATS, Keys
from csq.stages.measure import Stored
from csqlib.records.curves import Curve
from csqlib.statistics.jackknife import Estimate
from csqlib.types import Arrays


def measure(keys: Keys, modes: Arrays, chains: Sequence[Stored]) -> list[Curve]:
    t = keys.a * np.arange(keys.n_t + 1)
    scatter = chains[0]["path_scatter"][0]
    fan = [
        Curve("path", Estimate(path, scatter, REPEATS // 4, 0.0), t, path[0], str(level))
        for level, paths in zip(keys.levels, chains[0]["paths"], strict=True)
        for path in paths
    ]
    return fan + density.measure(keys, modes, chains)
