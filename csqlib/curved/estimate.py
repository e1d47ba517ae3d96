"""From the blocks of chains on two manifolds to those of one estimate, ⟨O⟩ = ⟨uO⟩/⟨u⟩."""

from collections.abc import Sequence

import numpy as np

from csqlib.statistics.blocks import BLOCKS
from csqlib.types import Array, Arrays

MANIFOLDS = "shallow", "deep"

# For each manifold, its blocks of each name in one array. A name with a _ in front is no
# observable; `_samples` holds the blocks' lengths.
Pair = Sequence[Arrays]


def merged(blocks: Arrays, count: int = BLOCKS) -> Arrays:
    """At most so many blocks of about one length, so that more chains make them longer.

    The given ones differ by one sample at most, so there are exactly `count` if there were more.
    """
    lengths = blocks["_samples"]
    if len(lengths) <= count:
        return blocks
    middles = np.cumsum(lengths) - lengths / 2
    groups = (count * middles / lengths.sum()).astype(int)
    shares = lengths * (groups == np.unique(groups)[:, None])
    totals = shares.sum(axis=1)
    means = {name: np.tensordot(shares / totals[:, None], rows, 1) for name, rows in blocks.items()}
    return means | {"_samples": totals}


def _ratio(top: Array, bottom: Array) -> Array:
    """Blocks whose mean is ⟨top⟩/⟨bottom⟩, and whose scatter is that ratio's to first order."""
    ratio = top.sum(axis=0) / bottom.sum()
    return ratio + (top - np.multiply.outer(bottom, ratio)) / bottom.mean()


def memory(means: Array, squares: Array) -> float:
    """2τ_int over a block's length, from blocks of X and X². An X that never changes keeps all."""
    variance = squares.mean() - means.mean() ** 2
    return float(means.var(ddof=1) / variance) if variance > 1e-12 * squares.mean() + 1e-20 else 1.0


def reweighted(own: Arrays) -> Arrays:
    """One manifold's blocks of each observable, whose scatter gives the error of their mean.

    Neighbouring blocks are correlated across their border, which hides the share τ_int/length of
    the variance. The scatter is widened by that, with the τ_int of the slowest quantity.
    """
    widening = np.sqrt(1 + min(memory(*own["_size"].T), 1) / 2)
    ratios = {name: _ratio(rows, own["_weight"]) for name, rows in own.items() if name[:1] != "_"}
    return {
        name: rows + (widening - 1) * (rows - rows.mean(axis=0)) for name, rows in ratios.items()
    }


def combined(pair: Pair) -> Arrays:
    """The manifolds count by their samples alone: by their errors, a trapped chain would win."""
    shallow, deep = map(reweighted, pair)
    counts = [own["_samples"].sum() for own in pair]
    share = counts[0] / sum(counts)
    return {name: share * shallow[name] + (1 - share) * deep[name] for name in shallow}


def signs(own: Arrays) -> Array:
    """Blocks of one manifold's |⟨u⟩|/⟨|u|⟩."""
    turn = np.exp(-1j * np.angle(own["_weight"].sum()))
    return _ratio((turn * own["_weight"]).real, own["_modulus"])
