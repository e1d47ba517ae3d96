"""The mean of each of the model's observables."""

from collections.abc import Sequence

import numpy as np

from csq.kinds.custom.sample import Keys, weight_of
from csq.stages.curved.measure import by_manifold, health, stacked
from csq.stages.measure import Stored
from csq.store.curves import Curve
from csqlib.curved import guards
from csqlib.statistics.jackknife import jackknife
from csqlib.types import Arrays


def measure(keys: Keys, modes: Arrays, chains: Sequence[Stored]) -> list[Curve]:
    pair = by_manifold(chains) if keys.action.potential else None
    blocks, curves = guards.combined(pair) if pair else stacked(chains), []
    holomorphic = np.all([chain["holomorphic"][0] for chain in chains], axis=0)
    for (name, shape), fine in zip(keys.shapes.items(), holomorphic, strict=True):
        rows = blocks[name].reshape(len(blocks[name]), -1) if shape else blocks[name]
        if not np.isfinite(rows).all():
            raise keys.file.error("observe", f"gave a {name!r} that is not finite")
        t, x = (keys.axes[name].get(axis, np.nan) for axis in "tx")
        curves.append(Curve(name, jackknife(rows), t, x, flag="" if fine else "not holomorphic"))
    return curves + (
        health(keys, pair, weight_of(keys).damped)
        if pair
        else [Curve("identity", jackknife(blocks["identity"]))]
    )
