"""The estimate ⟨O⟩ = ⟨uO⟩/⟨u⟩ as blocks, combined from the chains on two manifolds."""

from collections.abc import Sequence

import numpy as np

from csqlib.statistics.blocks import BLOCKS
from csqlib.types import Array, Arrays

MANIFOLDS = "shallow", "deep"

# For each manifold, an array of blocks for each name. A name that starts with an underscore is not
# an observable; `_samples` holds the blocks' lengths.
Pair = Sequence[Arrays]


def merged(blocks: Arrays, count: int = BLOCKS) -> Arrays:
    """Merge blocks into at most `count` of about equal length, so more chains give longer blocks.

    The given blocks differ by one sample at most, so exactly `count` result if there were more.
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
    """The autocorrelation 2τ_int/length of a quantity X, from its blocks of X and of X².

    It is the share of X's variance that is left in the blocks' means, and is 1 if X never changes.
    """
    variance = squares.mean() - means.mean() ** 2
    return float(means.var(ddof=1) / variance) if variance > 1e-12 * squares.mean() + 1e-20 else 1.0


def slowest(own: Arrays) -> float:
    """The `memory` of the path's mean squared size, in the component for which it is largest."""
    sizes = own["_size"].reshape(len(own["_size"]), 2, -1)
    return max(memory(*one) for one in sizes.T)


def _widened(rows: Array, variance: float) -> Array:
    """Blocks with the same mean, whose variance is multiplied by the factor `variance`."""
    return rows + (np.sqrt(variance) - 1) * (rows - rows.mean(axis=0))


def reweighted(own: Arrays) -> Arrays:
    """One manifold's blocks of each observable, whose scatter gives the error of their mean.

    Neighbouring blocks are correlated across their border, which hides the share τ_int/length of
    the variance. The scatter is widened by that, with the τ_int of the slowest quantity.
    """
    borders = 1 + min(slowest(own), 1) / 2
    ratios = {name: _ratio(rows, own["_weight"]) for name, rows in own.items() if name[:1] != "_"}
    return {name: _widened(rows, borders) for name, rows in ratios.items()}


def combined(pair: Pair) -> Arrays:
    """The blocks of the two manifolds' mean, weighted by their numbers of samples.

    Weights from their errors would favour a trapped chain. An error from n blocks is itself
    uncertain, so that (value − truth)/error has Student's variance (n − 1)/(n − 3). The scatter is
    widened by that.
    """
    shallow, deep = map(reweighted, pair)
    counts = [own["_samples"].sum() for own in pair]
    share = counts[0] / sum(counts)
    n = len(pair[0]["_samples"])
    student = (n - 1) / max(n - 3, 1)
    both = {name: share * shallow[name] + (1 - share) * deep[name] for name in shallow}
    return {name: _widened(rows, student) for name, rows in both.items()}


def signs(own: Arrays) -> Array:
    """Blocks of one manifold's average sign, |⟨u⟩|/⟨|u|⟩."""
    turn = np.exp(-1j * np.angle(own["_weight"].sum()))
    return _ratio((turn * own["_weight"]).real, own["_modulus"])
