"""The search for a chain's starting point, since the real point Re z̄ may flow past the wall."""

import numpy as np

from csqlib.curved.chain import Chain
from csqlib.curved.settings import SETTINGS
from csqlib.types import Array


def bottom(chain: Chain) -> Array:
    """An x at a minimum of Re W on the manifold, inside the wall if such an x is found."""
    for path in _first_paths(chain):
        x = _followed(chain, path)
        if chain.point(x).reach <= 1:
            break
    return x


def _first_paths(chain: Chain) -> list[Array]:
    """The paths from which to search: z̄, preceded by the heaviest well if z̄ is in no low well.

    From such a z̄ a chain could fall into a well without weight, or a field into several wells and
    keep the kinks.
    """
    weight, mean, wells = chain.gaussian.weight, chain.gaussian.mean.real, chain.wells
    if not (wells.has_a_trap or (weight.space.volume > 1 and wells.several)):
        return [mean]
    if wells.holds(mean[:: weight.n_t]) and not wells.radial:
        return [mean]
    return [np.repeat(wells.heaviest / np.sqrt(weight.space.copies), weight.n_t), mean]


def _followed(chain: Chain, path: Array) -> Array:
    """The minimum of Re W near this path, followed as the flow time rises from 0."""
    shape = chain.tuning.shape
    x = np.tile(path, chain.gaussian.weight.space.volume)
    if not path.any():
        return x
    rises = max(SETTINGS.rises, shape.stages)  # more stages amplify a miss of the minimum more
    for share in np.linspace(0, 1, rises + 1)[1:]:
        chain = chain.changed(shape=shape._replace(time=share * shape.time))
        for _ in range(SETTINGS.descents):
            x = _lower(chain, x)
    return x


def _lower(chain: Chain, x: Array) -> Array:
    """A damped Gauss–Newton step down Re W, among the x that are uniform in space."""
    weight, here = chain.gaussian.weight, chain.point(x, with_tangents=True)
    if not np.isfinite(here.reach):
        return x
    tangents = here.tangents.reshape(weight.space.volume, weight.block_size, -1).sum(axis=0)
    force = here.force
    rows, target = np.c_[tangents.real, tangents.imag].T, np.r_[force.real, force.imag]
    with np.errstate(over="ignore"):  # only in the residual, which is not used
        u = np.linalg.lstsq(rows, target)[0]
    move = np.tile(u @ chain.tuning.whitening[0], weight.space.volume)
    for length in 0.5 ** np.arange(1, SETTINGS.halvings + 1):
        there = chain.point(x + length * move)
        if there.reach <= max(1, here.reach) and there.W.real < here.W.real:
            return x + length * move
    return x
