"""The reasons not to trust an estimate from the curved flow. None of them knows an exact answer."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from csqlib.curved.estimate import Pair, memory, reweighted, signs
from csqlib.curved.gaussian import Gaussian
from csqlib.curved.space import Space
from csqlib.curved.weight import Weight
from csqlib.curved.wells import Wells
from csqlib.statistics.blocks import BLOCKS
from csqlib.statistics.jackknife import jackknife
from csqlib.types import Array, Arrays

FALSE_ALARM = 1e-3  # of `manifolds`, in a run
_LOST_IN_ERRORS = 0.5  # the most that a rare state may shift a mean by, in its standard errors


class Guard(NamedTuple):
    """It trips where its figure is past the limit, or with `at_least` under it."""

    limit: float
    finding: str
    meaning: str
    at_least: bool = False
    curable: bool = False  # by more samples, with a retune if it watches the steps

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
        "a block keeps {:.2g} of the variance in which well a place is in",
        "a chain seldom crosses between the potential's wells",
        curable=True,
    ),
    "kinks": Guard(
        0.2,
        "a block keeps {:.2g} of the variance in the pattern of wells, at the slowest k",
        "kinks between the wells seldom form or vanish",
        curable=True,
    ),
    "visits": Guard(
        0.3,
        "the weight of the rarest well or of kinks is known to {:.2g} of itself",
        "a chain has been there too seldom for honest errors",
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
SLOW = "memory", "wells", "kinks"  # the guards whose figure is 2τ_int over the length of a block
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


def spoilt(chains: Sequence[Arrays]) -> bool:
    """Whether a tuning's chains stuck, or are further past a limit than more would make up for."""
    stuck = any(GUARDS["mobility"].trips(mobility(chain)) for chain in chains)
    return stuck or _strain(chains, sum(chain["_samples"].sum() for chain in chains)) > _SPOILT


def retune_is_due(chains: Sequence[Arrays], samples: int) -> bool:
    """From the chains with the latest tuning, on a manifold that has so many samples in all."""
    return spoilt(chains) or _strain(chains, samples) > _DUE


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
            position = z.real @ damping / damping.sum()
            found |= _sides(position[..., None] > wells.passes, weight.space)
        return found

    return sums


def _sides(beyond: Array, space: Space) -> Arrays:
    """Sums over measurements, from whether each place is past each pass as [row, place, pass]."""
    if not space.shape:
        return {"_beyond": beyond.sum(axis=0).ravel()}
    pattern = (space.waves[1:] @ beyond) ** 2  # at each k but 0
    return {
        "_places": beyond.sum(axis=0),
        "_kinked": np.sum(beyond.any(axis=1) != beyond.all(axis=1), axis=0),
        "_pattern": np.array([pattern.sum(axis=0), np.sum(pattern**2, axis=0)]),
    }


def figures(pair: Pair, weight: Weight) -> dict[str, float]:
    """What each of the `GUARDS` looks at, from the worse manifold."""
    found = {}
    unsolved = max(float(own["_unsolved"].mean()) for own in pair)
    if not weight.damped:  # then nothing bounds the energy, and a rare failed step is all we see
        found["barriers"] = unsolved
    if (wells := Wells.of(weight)).passes.size:
        shallow, deep = (_between_wells(own, wells, weight.space) for own in pair)
        found |= {name: max(shallow[name], deep[name]) for name in shallow}
    return found | {
        "sign": min(float(signs(own).mean()) for own in pair),
        "mobility": min(map(mobility, pair)),
        "wall": max(map(wall, pair)),
        "memory": max(memory(*own["_size"].T) for own in pair),
        "manifolds": _apart(*map(reweighted, pair)),
        "unsolved": unsolved,
    }


def mobility(own: Arrays) -> float:
    return float(own["_acceptance"].min())


def wall(own: Arrays) -> float:
    """What the wall cuts off goes with the share near it, and has to stay under the errors."""
    return float(own["_near_wall"] @ own["_samples"] / np.sqrt(own["_samples"].sum()))


def _between_wells(own: Arrays, wells: Wells, space: Space) -> dict[str, float]:
    """`wells`, `visits` and a field's `kinks`, of the states that could shift a mean.

    A state that no chain has entered counts by its share among constant paths.
    """
    beyond = own.get("_places" if space.shape else "_beyond")
    if beyond is None or beyond.shape[-1] != wells.passes.size:  # an earlier release's chains
        return {"kinks": 1.0} if space.shape else {}  # which reflected only the whole field
    least = _LOST_IN_ERRORS / (wells.contrast * np.sqrt(own["_samples"].sum()))
    found = {"wells": [0.0], "visits": [0.0]} | ({"kinks": [0.0]} if space.shape else {})
    beyond = beyond.reshape(-1, space.volume, wells.passes.size)
    for n, before in enumerate(np.cumsum(wells.shares)[:-1]):
        sides = beyond[..., n] if beyond[..., n].mean() < 0.5 else 1 - beyond[..., n]
        if max(sides.mean(), min(before, 1 - before)) > least:
            found["wells"] += [memory(place, place) for place in sides.T]
            found["visits"].append(_uncertain(sides.mean(axis=1)))
        if space.shape and max(own["_kinked"][:, n].mean(), wells.kinked) > least:
            found["kinks"] += [memory(*at_k) for at_k in own["_pattern"][..., n].T]
            found["visits"].append(_uncertain(own["_kinked"][:, n]))
    return {name: max(values) for name, values in found.items()}


def _uncertain(shares: Array) -> float:
    """The relative error of their mean, which is about 1/√visits."""
    if shares.mean() < 1e-12:
        return 1.0
    return float(shares.std(ddof=1) / (shares.mean() * np.sqrt(len(shares))))


def _apart(first: Arrays, second: Arrays) -> float:
    """The largest pull of any observable, over Student's quantile for all their points together."""
    pulls = []
    for name, rows in first.items():
        difference = np.ascontiguousarray(rows - second[name]).reshape(len(rows), -1)
        found = jackknife(difference.view(float) if np.iscomplexobj(difference) else difference)
        round_off = 1e-9 * abs(rows).max() + 1e-300
        pulls.append(abs(found.value) / np.maximum(found.error, round_off))
    pull = np.concatenate(pulls)
    return float(pull.max() / -scipy.special.stdtrit(len(rows) - 1, FALSE_ALARM / (2 * pull.size)))
