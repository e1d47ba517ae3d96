"""From the blocks of two manifolds to those of one estimate, and the reasons not to trust it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from csqlib.statistics.jackknife import jackknife
from csqlib.types import Array, Arrays

MANIFOLDS = "shallow", "deep"
_FALSE_ALARM = 1e-3

Pair = Sequence[Arrays]  # for each manifold, its blocks of each name in one array


class Guard(NamedTuple):
    """It trips where its figure is past the limit, or with `at_least` under it."""

    limit: float
    at_least: bool
    finding: str
    remedy: str

    def trips(self, figure: float) -> bool:
        return not (figure >= self.limit if self.at_least else figure <= self.limit)

    def words(self, figure: float) -> str:
        found = f"{self.finding.format(figure)}, limit {self.limit:g}"
        return f"{found}; {self.remedy}" if self.trips(figure) else found


_EASIER = "a shorter time, a weaker coupling or a lower temperature"
GUARDS = {
    "sign": Guard(0.15, True, "the lower sign is {:.2f}", f"a low sign: try {_EASIER}"),
    "mobility": Guard(
        0.2,
        True,
        "the worst block accepts {:.2f} of its steps",
        f"a chain was stuck: try more samples if the blocks are short, or else {_EASIER}",
    ),
    "wall": Guard(
        0.15,
        False,
        "the share of steps near the wall is {:.2g} over √samples",
        f"the weight at the wall is not negligible: try {_EASIER}",
    ),
    "memory": Guard(
        0.2,
        False,
        "a block keeps {:.2g} of a reading's variance",
        "the blocks are too short: take more samples, in proportion",
    ),
    "wells": Guard(
        0.2,
        False,
        "a block keeps {:.2g} of the variance in which well the path is in",
        "a chain seldom crosses between the potential's wells: try more samples, a higher "
        "temperature or a lower barrier",
    ),
    "barriers": Guard(
        0.001,
        False,
        "a share {:.2g} of the steps runs into a barrier",
        "with no branch in imaginary time, both manifolds can then miss a state's energetic tail: "
        "try a shorter time or a weaker coupling",
    ),
    "manifolds": Guard(
        1.0,
        False,
        "the largest difference of the two manifolds is {:.2g} of what chance allows",
        f"one of them misses a part of the integral: try {_EASIER}",
    ),
}


def _ratio(top: Array, bottom: Array) -> Array:
    """Blocks whose mean is ⟨top⟩/⟨bottom⟩, and whose scatter is that ratio's to first order."""
    ratio = top.sum(axis=0) / bottom.sum()
    return ratio + (top - np.multiply.outer(bottom, ratio)) / bottom.mean()


def _reweighted(own: Arrays) -> Arrays:
    return {name: _ratio(rows, own["_weight"]) for name, rows in own.items() if name[:1] != "_"}


def combined(pair: Pair) -> Arrays:
    """Blocks of ⟨uO⟩/⟨u⟩. The manifolds count equally: by their errors, a trapped chain wins."""
    shallow, deep = map(_reweighted, pair)
    return {name: (shallow[name] + deep[name]) / 2 for name in shallow}


def signs(own: Arrays) -> Array:
    """Blocks of one manifold's |⟨u⟩|/⟨|u|⟩."""
    turn = np.exp(-1j * np.angle(own["_weight"].sum()))
    return _ratio((turn * own["_weight"]).real, own["_modulus"])


def figures(pair: Pair, samples: int, damped: bool) -> dict[str, float]:
    """What each of the `GUARDS` looks at, from the worse manifold, which had so many readings."""

    def memory(size: Array) -> float:
        """2τ_int over the length of a block."""
        return size[:, 0].var(ddof=1) / (size[:, 1].mean() - size[:, 0].mean() ** 2 + 1e-300)

    shallow, deep = map(_reweighted, pair)
    special = {} if damped else {"barriers": max(float(own["_unsolved"].mean()) for own in pair)}
    if "_beyond" in pair[0]:  # a chain that stays in one well keeps all of it
        shares = np.hstack([own["_beyond"] for own in pair])
        whole = shares.mean(axis=0) * (1 - shares.mean(axis=0))
        special["wells"] = float(np.max((shares.var(axis=0) + 1e-300) / (whole + 1e-300)))
    return special | {
        "sign": min(float(signs(own).mean()) for own in pair),
        "mobility": min(float(own["_acceptance"].min()) for own in pair),
        "wall": max(float(own["_near_wall"].mean()) for own in pair) * samples**0.5,
        "memory": max(float(memory(own["_size"])) for own in pair),
        "manifolds": float(np.max([_apart(shallow[name], deep[name]) for name in shallow])),
    }


def _apart(first: Array, second: Array) -> float:
    """The largest pull, over Student's quantile for one false alarm in a thousand runs."""
    difference = jackknife((first - second).reshape(len(first), -1).astype(complex).view(float))
    round_off = 1e-9 * abs(first).max() + 1e-300
    pull = np.max(abs(difference.value) / np.maximum(difference.error, round_off))
    return pull / -scipy.special.stdtrit(len(first) - 1, _FALSE_ALARM / (2 * difference.value.size))
