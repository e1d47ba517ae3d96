"""`precision`: a run grows by rounds of chains until its errors are small enough.

The rounds follow from the first one and from the chains themselves. `precision` and `max_samples`
only say where to stop, so a run that asks for more goes on from one that asked for less.
"""

import math
from typing import NamedTuple

from csqlib.records.checks import MOST_CHAINS

_GROWTH = 1 / 3  # the share of chains that a round adds: a run overshoots by a sixth, on average
_MOST_ROUNDS = 64  # the default `max_samples`, in units of the first round's samples

Retunes = tuple[int, ...]  # a round: for each chain, how often its manifold was retuned


class Review(NamedTuple):
    """What the stopping rule knows of a round. It never sees an exact value or a disagreement."""

    error: float  # the largest statistical error, as a share of the peak
    wants_more: bool  # whether a guard asks for more samples
    retunes: tuple[int, int] = (0, 0)  # of each manifold, for the chains to come


class Goal(NamedTuple):
    """How much to sample: so many chains of so many samples, and more until a `precision`."""

    samples: int
    chains: int
    precision: float | None = None
    max_samples: int | None = None

    def settled(self) -> "Goal":
        """With the default of `max_samples`, which has to allow the first round."""
        first = self.samples * self.chains
        if self.precision and self.max_samples is None:
            return self._replace(max_samples=_MOST_ROUNDS * first)
        if self.precision and self.max_samples and self.max_samples < first:
            raise ValueError(
                f"max_samples = {self.max_samples} is under the first round's {first}, which is "
                "samples × chains; raise it"
            )
        return self

    def next_round(self, retunes: Retunes, review: Review) -> Retunes | None:
        """The chains so far and some more; or None if the run ends here."""
        if not (self.precision and self.max_samples):
            return None
        if review.error <= self.precision and not review.wants_more:
            return None
        count = len(retunes)
        room = min(self.max_samples // self.samples, MOST_CHAINS) - count
        pairs = min(math.ceil(_GROWTH * count / 2), room // 2)
        if pairs < 1:
            return None
        return retunes + pairs * tuple(review.retunes)


def require_even(chains: int) -> None:
    if chains % 2:
        raise ValueError(
            f"chains = {chains} is odd, and they take the two manifolds in turn; take {chains + 1}"
        )
