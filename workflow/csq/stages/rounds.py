"""`precision`: a run grows by rounds of chains until its errors are small enough.

The rounds follow from the first one and from the chains themselves. `precision` and `max_samples`
only say where to stop, so a run that asks for more goes on from one that asked for less.
"""

import math
from typing import NamedTuple

from csq.stages.keys import PrecisionKeys, Run
from csq.store.checks import MOST_CHAINS

_GROWTH = 1 / 3  # the share of chains that a round adds: a run overshoots by a sixth, on average

Retunes = tuple[int, ...]  # a round: for each chain, how often its manifold was retuned


class Review(NamedTuple):
    """What the stopping rule knows of a round. It never sees an exact value or a disagreement."""

    error: float  # the largest statistical error, as a share of the peak
    wants_more: bool  # whether a guard asks for more samples
    retunes: tuple[int, int] = (0, 0)  # of each manifold, for the chains to come


def first_round(run: Run) -> Retunes:
    return run.chain_count * (0,)


def next_round(run: Run, retunes: Retunes, review: Review) -> Retunes | None:
    """The next round, which is the chains so far and some more; or None if the run ends here."""
    if not (isinstance(run, PrecisionKeys) and run.precision and run.max_samples):
        return None
    if review.error <= run.precision and not review.wants_more:
        return None
    count = len(retunes)
    room = min(run.max_samples // run.samples, MOST_CHAINS) - count
    pairs = min(math.ceil(_GROWTH * count / 2), room // 2)
    if pairs < 1:
        return None
    return retunes + pairs * tuple(review.retunes)
