"""From the chains on two manifolds to one set of blocks, and the figures of their health."""

from collections.abc import Sequence

import numpy as np

from csq.stages.keys import BlockKeys
from csq.stages.measure import Stored
from csq.store.curves import Curve
from csqlib.curved import guards
from csqlib.curved.correlator import best_mix
from csqlib.statistics.jackknife import jackknife
from csqlib.types import Arrays


def stacked(chains: Sequence[Stored]) -> Arrays:
    """Each name's blocks, from these chains end to end."""
    names = [name for name in chains[0] if name.startswith("blocks/")]
    return {name[7:]: np.concatenate([chain[name][...] for chain in chains]) for name in names}


def by_manifold(chains: Sequence[Stored]) -> list[Arrays]:
    pair = [stacked(chains[side::2]) for side in range(2)]
    for own in pair:
        if (ways := own.pop("_ways", None)) is not None:
            own |= {"two_point": best_mix(ways, own["_weight"]), "two_point_plain": ways[:, 0]}
    return pair


def health(keys: BlockKeys, pair: guards.Pair, damped: bool) -> list[Curve]:
    curves = []
    for state, own in zip(guards.MANIFOLDS, pair, strict=True):
        shares = {"sign": guards.signs(own)} | {n: own[f"_{n}"] for n in ("acceptance", "unsolved")}
        curves += [Curve(name, jackknife(rows), state=state) for name, rows in shares.items()]
    figures = guards.figures(pair, keys.samples * keys.chains // 2, damped)
    return curves + [Curve.plain("guard", value, state=name) for name, value in figures.items()]
