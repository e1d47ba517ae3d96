"""The guards: diagnostics that flag a doubtful estimate, and need no exact answer to do so."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from csqlib.curved.estimate import Pair, memory, reweighted, signs, slowest
from csqlib.curved.gaussian import Gaussian
from csqlib.curved.space import Space
from csqlib.curved.weight import Weight
from csqlib.curved.wells import Wells
from csqlib.statistics.blocks import BLOCKS
from csqlib.statistics.jackknife import jackknife
from csqlib.types import Array, Arrays

FALSE_ALARM = 1e-3  # the chance that the guard `manifolds` trips in a sound run
_LOST_IN_ERRORS = 0.5  # the largest shift of a mean, in σ, that a rare state may cause unchecked


class Guard(NamedTuple):
    """A diagnostic that trips if its figure is above the limit, or with `at_least` below it."""

    limit: float
    finding: str
    meaning: str
    at_least: bool = False
    curable: bool = False  # whether more samples cure it, after a retune if it is about the steps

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
        "the share of steps near the wall, times √samples, is {:.2g}",
        "the weight at the wall is not negligible",
        curable=True,
    ),
    "memory": Guard(
        0.2,
        "2τ_int is {:.2g} of a block's length",
        "the blocks are too short",
        curable=True,
    ),
    "wells": Guard(
        0.2,
        "for the well that a site is in, 2τ_int is {:.2g} of a block's length",
        "a chain seldom crosses between the potential's wells",
        curable=True,
    ),
    "kinks": Guard(
        0.2,
        "for the pattern of wells in space, 2τ_int is up to {:.2g} of a block's length",
        "kinks between the wells seldom form or vanish",
        curable=True,
    ),
    "visits": Guard(
        0.3,
        "the weight of the rarest well or of kinks has the relative error {:.2g}",
        "a chain has been there too seldom for honest errors",
        curable=True,
    ),
    "unsolved": Guard(
        0.01,  # failures gather on paths of high energy, where their share is ten times this
        "a share {:.2g} of the steps finds no solution",
        "a chain may seldom reach the paths of high energy",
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
# Multiples of a guard's limit, past which a retune is due and past which chains are spoilt. The
# first is under 1, so that a retune comes before the guard trips where it can.
_DUE, _SPOILT = 0.7, 2


def want_more(found: Mapping[str, float]) -> bool:
    """Whether these figures trip a guard that more samples can cure."""
    return any(GUARDS[name].curable and GUARDS[name].trips(found[name]) for name in found)


def hidden_variance(found: Mapping[str, float]) -> float:
    """The factor by which blocks that are too short may understate a variance.

    A block that keeps the share m of the variance is correlated with the next by about m, which
    hides (1 + m)/(1 − m). We take 1/(1 − m)², which is a little more. At worst all blocks are one.
    """
    kept = [found[name] for name in SLOW if name in found and GUARDS[name].trips(found[name])]
    return 1 / max(1 - max(kept, default=0), BLOCKS**-0.5) ** 2


def _strain(chains: Sequence[Arrays], samples: int) -> float:
    """The larger of the figures `wall` and `unsolved`, each over its limit.

    `wall` is extrapolated from these chains to this number of samples.
    """
    near_wall = np.mean([chain["_near_wall"] for chain in chains]) * np.sqrt(samples)
    unsolved = np.mean([chain["_unsolved"] for chain in chains])
    return float(max(near_wall / GUARDS["wall"].limit, unsolved / GUARDS["unsolved"].limit))


def spoilt(chains: Sequence[Arrays]) -> bool:
    """Whether a tuning's chains got stuck, or are too far past a limit for more chains to cure."""
    stuck = any(GUARDS["mobility"].trips(mobility(chain)) for chain in chains)
    return stuck or _strain(chains, sum(chain["_samples"].sum() for chain in chains)) > _SPOILT


def retune_is_due(chains: Sequence[Arrays], samples: int) -> bool:
    """Whether a manifold needs a retune, judged from the chains that have its latest tuning.

    `samples` counts all samples on that manifold.
    """
    return spoilt(chains) or _strain(chains, samples) > _DUE


def watcher(gaussian: Gaussian) -> Callable[[Array], Arrays]:
    """A function that sums over a chain's records what the guards and the estimate need."""
    weight, wells = gaussian.weight, Wells.of(gaussian.weight)
    center = (
        np.repeat(wells.mirrors.mean(axis=0), weight.n_t) if wells.mirrors.size else gaussian.mean
    )
    damping, n = weight.g.real, weight.U.distinct

    def sums(records: Array) -> Arrays:
        z = records["z"].reshape(len(records), -1, weight.block_size)
        squares = abs((z - center) / gaussian.width) ** 2
        # The path's size decorrelates most slowly. Distinct components may also exchange it slowly.
        size = squares.reshape(len(z), -1, n, weight.n_t).mean(axis=(1, 3))
        size = size if n > 1 else size[:, 0]
        found = {"_weight": records["u"].sum(), "_size": np.sum([size, size**2], axis=1)}
        for name in "modulus", "acceptance", "unsolved", "near_wall":
            found[f"_{name}"] = records[name].sum()
        if wells.several:
            position = weight.by_component(z.real) @ damping / damping.sum()
            found |= _sides(wells.beyond(np.moveaxis(position, 0, -1)), Space(weight.space.shape))
        return found

    return sums


def _sides(beyond: Array, space: Space) -> Arrays:
    """Sums over measurements of the wells' occupation, and in a field of the kinks.

    `beyond` says whether each place is past each border between wells, as [row, place, border].
    """
    if not space.shape:
        return {"_beyond": beyond.sum(axis=0).ravel()}
    pattern = (space.waves[1:] @ beyond) ** 2  # at each k but 0
    return {
        "_places": beyond.sum(axis=0),
        "_kinked": np.sum(beyond.any(axis=1) != beyond.all(axis=1), axis=0),
        "_pattern": np.array([pattern.sum(axis=0), np.sum(pattern**2, axis=0)]),
    }


def figures(pair: Pair, weight: Weight) -> dict[str, float]:
    """The figure that each of the `GUARDS` tests, from the worse of the two manifolds."""
    found = {}
    unsolved = max(float(own["_unsolved"].mean()) for own in pair)
    if not weight.damped:  # then nothing bounds the energy, and rare failed steps are the only sign
        found["barriers"] = unsolved
    if (wells := Wells.of(weight)).several:
        shallow, deep = (_between_wells(own, wells, weight.space) for own in pair)
        found |= {name: max(shallow[name], deep[name]) for name in shallow}
    return found | {
        "sign": min(float(signs(own).mean()) for own in pair),
        "mobility": min(map(mobility, pair)),
        "wall": max(map(wall, pair)),
        "memory": max(map(slowest, pair)),
        "manifolds": _apart(*map(reweighted, pair)),
        "unsolved": unsolved,
    }


def mobility(own: Arrays) -> float:
    return float(own["_acceptance"].min())


def wall(own: Arrays) -> float:
    """The share of steps near the wall, times √samples.

    The weight that the wall cuts off goes with that share, and has to stay under the errors.
    """
    return float(own["_near_wall"] @ own["_samples"] / np.sqrt(own["_samples"].sum()))


def _between_wells(own: Arrays, wells: Wells, space: Space) -> dict[str, float]:
    """The figures `wells`, `visits` and a field's `kinks`, for the states that could shift a mean.

    A state that no chain has entered counts by its share among constant paths, on either side of a
    border. So a chain that stays in a well of little weight trips these guards too.
    """
    beyond = own.get("_places" if space.shape else "_beyond")
    if beyond is None or beyond.shape[-1] != wells.before.size:  # an earlier release's chains
        return {"kinks": 1.0} if space.shape else {}  # their jumps reflected only the whole field
    least = _LOST_IN_ERRORS / (wells.contrast * np.sqrt(own["_samples"].sum()))
    found = {"wells": [0.0], "visits": [0.0]} | ({"kinks": [0.0]} if space.shape else {})
    beyond = beyond.reshape(-1, space.places, wells.before.size)
    for n, before in enumerate(wells.before):
        seen = beyond[..., n].mean()
        sides = beyond[..., n] if seen < 0.5 else 1 - beyond[..., n]
        if min(max(seen, 1 - before), max(1 - seen, before)) > least:
            found["wells"] += [memory(place, place) for place in sides.T]
            found["visits"].append(_uncertain(sides.mean(axis=1)))
        if space.shape and max(own["_kinked"][:, n].mean(), wells.kinked) > least:
            found["kinks"] += [memory(*at_k) for at_k in own["_pattern"][..., n].T]
            found["visits"].append(_uncertain(own["_kinked"][:, n]))
    return {name: max(values) for name, values in found.items()}


def _uncertain(shares: Array) -> float:
    """The relative error of the mean of these blocks, which is about 1/√visits."""
    if shares.mean() < 1e-12:
        return 1.0
    return float(shares.std(ddof=1) / (shares.mean() * np.sqrt(len(shares))))


def _apart(first: Arrays, second: Arrays) -> float:
    """The largest pull between the two manifolds, over Student's quantile for all points."""
    pulls = []
    for name, rows in first.items():
        difference = np.ascontiguousarray(rows - second[name]).reshape(len(rows), -1)
        found = jackknife(difference.view(float) if np.iscomplexobj(difference) else difference)
        round_off = 1e-9 * abs(rows).max() + 1e-300
        pulls.append(abs(found.value) / np.maximum(found.error, round_off))
    pull = np.concatenate(pulls)
    return float(pull.max() / -scipy.special.stdtrit(len(rows) - 1, FALSE_ALARM / (2 * pull.size)))
