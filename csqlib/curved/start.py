"""Where a chain starts. With a mean z̄, the real point Re z̄ may flow past the wall."""

import numpy as np

from csqlib.curved.chain import Chain
from csqlib.curved.settings import SETTINGS
from csqlib.types import Array


def bottom(chain: Chain) -> Array:
    """An x at the bottom of Re W, within the wall if there is one."""
    for path in _first_paths(chain):
        x = _followed(chain, path)
        if chain.point(x).reach <= 1:
            break
    return x


def _first_paths(chain: Chain) -> list[Array]:
    """z̄, and before it a well, if a field would fall from z̄ into several and keep the kinks."""
    mean, wells = chain.gaussian.mean.real, chain.wells
    if not (chain.gaussian.weight.space.shape and wells.passes.size):
        return [mean]
    if abs(mean[0] - wells.bottoms).min() < abs(mean[0] - wells.passes).min():
        return [mean]
    return [np.full(mean.size, wells.bottoms[wells.shares.argmax()]), mean]


def _followed(chain: Chain, path: Array) -> Array:
    """The bottom near this path, as the flow time rises from 0."""
    shape = chain.tuning.shape
    x = np.tile(path, chain.gaussian.weight.space.volume)
    if not path.any():
        return x
    rises = max(SETTINGS.rises, shape.stages)  # more stages pull harder on a point that is off it
    for share in np.linspace(0, 1, rises + 1)[1:]:
        chain = chain.changed(shape=shape._replace(time=share * shape.time))
        for _ in range(SETTINGS.descents):
            x = _lower(chain, x)
    return x


def _lower(chain: Chain, x: Array) -> Array:
    """A part of Gauss and Newton's step, among the x that are the same at every place."""
    weight, here = chain.gaussian.weight, chain.point(x, with_tangents=True)
    if not np.isfinite(here.reach):
        return x
    tangents = here.tangents.reshape(weight.space.volume, weight.n_t, -1).sum(axis=0)
    force = here.force
    rows, target = np.c_[tangents.real, tangents.imag].T, np.r_[force.real, force.imag]
    with np.errstate(over="ignore"):  # in the residual, which is of no use here
        u = np.linalg.lstsq(rows, target)[0]
    move = np.tile(u @ chain.tuning.whitening[0], weight.space.volume)
    for length in 0.5 ** np.arange(1, SETTINGS.halvings + 1):
        there = chain.point(x + length * move)
        if there.reach <= max(1, here.reach) and there.W.real < here.W.real:
            return x + length * move
    return x
