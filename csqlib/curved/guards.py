"""The reasons not to trust an estimate from the curved flow. None of them knows an exact answer."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from csqlib.curved.estimate import Pair, reweighted, signs
from csqlib.curved.gaussian import Gaussian
from csqlib.curved.weight import Weight
from csqlib.curved.wells import Wells
from csqlib.statistics.blocks import BLOCKS
from csqlib.statistics.jackknife import jackknife
from csqlib.types import Array, Arrays

_FALSE_ALARM = 1e-3
_SMALL_WELL = 0.05  # over √samples: a share of the weight that is lost in the errors


class Guard(NamedTuple):
    """It trips where its figure is past the limit, or with `at_least` under it."""

    limit: float
    finding: str
    meaning: str
    at_least: bool = False
    curable: bool = False  # by more samples, with a retune unless it is `SLOW`

    def trips(self, figure: float) -> bool:
        return not (figure >= self.limit if self.at_least else figure <= self.limit)

    def words(self, figure: float) -> str:
        found = f"{self.finding.format(figure)}, limit {self.limit:g}"
        return f"{found}; {self.meaning}" if self.trips(figure) else found


_EASIER = "a shorter time, a weaker coupling or a lower temperature"
GUARDS = {
    "sign": Guard(0.15, "the lower sign is {:.2f}", f"a low sign: try {_EASIER}", at_least=True),
    "mobility": Guard(
        0.2,
        "the worst block accepts {:.2f} of its steps",
        "a chain was stuck",
        at_least=True,
        curable=True,
    ),
    "wall": Guard(
        0.15,
        "the share of steps near the wall is {:.2g} over √samples",
        "the weight at the wall is not negligible",
        curable=True,
    ),
    "memory": Guard(
        0.2,
        "a block keeps {:.2g} of a measurement's variance",
        "the blocks are too short",
        curable=True,
    ),
    "wells": Guard(
        0.2,
        "a block keeps {:.2g} of the variance in which well the path is in",
        "a chain seldom crosses between the potential's wells",
        curable=True,
    ),
    "unsolved": Guard(
        0.03,
        "a share {:.2g} of the steps finds no solution",
        "a chain may seldom enter a part of its manifold",
        curable=True,
    ),
    "barriers": Guard(
        0.001,
        "a share {:.2g} of the steps runs into a barrier",
        "with no branch in imaginary time, both manifolds can then miss a state's energetic tail: "
        "try a shorter time, or a thermal state with a quench",
    ),
    "manifolds": Guard(
        1.0,
        "the largest difference of the two manifolds is {:.2g} of what chance allows",
        f"one of them misses a part of the integral: try {_EASIER}",
    ),
}
SLOW = "memory", "wells"  # the guards whose figure is 2τ_int over the length of a block
MOST_RETUNES = 5
_DUE, _SPOILT = 0.7, 2  # of a limit: a retune comes before a guard trips, where it can


def want_more(found: Mapping[str, float]) -> bool:
    """Whether, by these figures, a guard asks for more samples."""
    return any(GUARDS[name].curable and GUARDS[name].trips(found[name]) for name in found)


def hidden_variance(found: Mapping[str, float]) -> float:
    """The factor by which blocks that are too short may understate a variance.

    A block that keeps the share m of the variance is correlated with the next by about m, which
    hides (1 + m)/(1 − m). We take 1/(1 − m)², which is a little more. At worst all blocks are one.
    """
    kept = [found[name] for name in SLOW if name in found and GUARDS[name].trips(found[name])]
    return 1 / max(1 - max(kept, default=0), BLOCKS**-0.5) ** 2


def _strain(chains: Sequence[Arrays], samples: int) -> float:
    """The larger of `wall` and `unsolved` over its limit, for so many samples like these."""
    near_wall = np.mean([chain["_near_wall"] for chain in chains]) * np.sqrt(samples)
    unsolved = np.mean([chain["_unsolved"] for chain in chains])
    return float(max(near_wall / GUARDS["wall"].limit, unsolved / GUARDS["unsolved"].limit))


def spoilt(chain: Arrays) -> bool:
    """Whether one chain stuck, or is further past a limit than more chains would make up for."""
    stuck = GUARDS["mobility"].trips(mobility(chain))
    return stuck or _strain([chain], chain["_samples"].sum()) > _SPOILT


def retune_is_due(chains: Sequence[Arrays], samples: int) -> bool:
    """From the chains with the latest tuning, on a manifold that has so many samples in all."""
    return any(map(spoilt, chains)) or _strain(chains, samples) > _DUE


def watcher(gaussian: Gaussian) -> Callable[[Array], Arrays]:
    """The sums over a chain's records that the guards and the estimate need."""
    weight, wells = gaussian.weight, Wells.of(gaussian.weight)
    center = wells.mirrors.mean() if wells.passes.size else gaussian.mean
    damping = weight.g.real

    def sums(records: Array) -> Arrays:
        z = records["z"].reshape(len(records), -1, weight.n_t)
        size = np.mean(abs((z - center) / gaussian.width) ** 2, axis=(1, 2))  # slowest to change
        found = {"_weight": records["u"].sum(), "_size": np.array([size.sum(), size @ size])}
        for name in "modulus", "acceptance", "unsolved", "near_wall":
            found[f"_{name}"] = records[name].sum()
        if wells.passes.size:
            position = z.real.mean(axis=1) @ damping / damping.sum()
            found["_beyond"] = np.sum(position[:, None] > wells.passes, axis=0)
        return found

    return sums


def figures(pair: Pair, weight: Weight) -> dict[str, float]:
    """What each of the `GUARDS` looks at, from the worse manifold."""
    found = {}
    unsolved = max(float(own["_unsolved"].mean()) for own in pair)
    if not weight.damped:  # then nothing bounds the energy, and a rare failed step is all we see
        found["barriers"] = unsolved
    if "_beyond" in pair[0]:
        found["wells"] = max(_wells(own, Wells.of(weight)) for own in pair)
    shallow, deep = map(reweighted, pair)
    return found | {
        "sign": min(float(signs(own).mean()) for own in pair),
        "mobility": min(map(mobility, pair)),
        "wall": max(map(wall, pair)),
        "memory": max(map(_memory, pair)),
        "manifolds": float(np.max([_apart(shallow[name], deep[name]) for name in shallow])),
        "unsolved": unsolved,
    }


def mobility(own: Arrays) -> float:
    return float(own["_acceptance"].min())


def wall(own: Arrays) -> float:
    """What the wall cuts off goes with the share near it, and has to stay under the errors."""
    return float(own["_near_wall"] @ own["_samples"] / np.sqrt(own["_samples"].sum()))


def _memory(own: Arrays) -> float:
    """2τ_int over the length of a block."""
    means, squares = own["_size"].T
    return float(means.var(ddof=1) / (squares.mean() - means.mean() ** 2 + 1e-300))


def _wells(own: Arrays, wells: Wells) -> float:
    """The same for the side of each pass. A chain that stays on one keeps all of the variance."""
    worst = 0.0
    for beyond, expected in zip(own["_beyond"].T, np.cumsum(wells.shares), strict=False):
        variance = beyond.mean() * (1 - beyond.mean())
        if max(variance, expected * (1 - expected)) > _SMALL_WELL / np.sqrt(own["_samples"].sum()):
            worst = max(worst, beyond.var() / variance if variance > 1e-12 else 1.0)
    return float(worst)


def _apart(first: Array, second: Array) -> float:
    """The largest pull, over Student's quantile for one false alarm in a thousand runs."""
    difference = jackknife((first - second).reshape(len(first), -1).astype(complex).view(float))
    round_off = 1e-9 * abs(first).max() + 1e-300
    pull = np.max(abs(difference.value) / np.maximum(difference.error, round_off))
    return pull / -scipy.special.stdtrit(len(first) - 1, _FALSE_ALARM / (2 * difference.value.size))
