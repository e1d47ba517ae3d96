"""Checks, which are the rows of the summary."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

Verdict = Literal["pass", "fail", "inconclusive"]

BETWEEN_NOTES = " | "
MOST_CHAINS = 1000
MARGIN = 1.2  # a factor on the advised samples, since the shortfall is an estimate too
_LARGEST_SHORTFALL = 1e30  # an infinite one could not be rounded


@dataclass(frozen=True)
class Check:
    """A verdict and the figures behind it: `statistic` has to stay within `limit`."""

    check: str
    verdict: Verdict
    statistic: float
    limit: float
    detail: str
    relative_error: float = math.nan
    samples_needed: float = math.nan
    note: str = ""  # what a reader should know, whatever the verdict
    guard: bool = False  # whether all the run's numbers are unusable unless this passes
    observables: list[str] = field(default_factory=list)  # those that it judges

    @property
    def condemns(self) -> bool:
        """Whether this is a failed check or a tripped guard."""
        return self.verdict == "fail" or (self.guard and self.verdict != "pass")

    def noting(self, remark: str) -> "Check":
        return replace(self, detail=f"{self.detail}; {remark}")

    def with_notes(self, *notes: str) -> "Check":
        return replace(self, note=BETWEEN_NOTES.join(filter(None, [self.note, *notes])))

    def unless(self, shortfall: float, samples: int, reason: str, chains: int = 0) -> "Check":
        """This check, made inconclusive with advice if the samples are too few. A fail stays.

        `shortfall` is the factor by which they are too few, so up to 1 nothing changes. Given the
        run's `chains`, it advises more of those, which keeps the work done so far.
        """
        if self.verdict == "fail" or shortfall <= 1:
            return self
        needed = _round_up(MARGIN * min(shortfall, _LARGEST_SHORTFALL) * samples)
        if needed <= self.samples_needed:
            return self
        pairs = math.ceil(chains * needed / samples / 2)
        if 0 < 2 * pairs <= MOST_CHAINS:
            detail = f"{reason}; about {2 * pairs} chains would do"
        else:
            detail = f"{reason}; about {needed:.2g} samples per chain would do"
        return replace(self, verdict="inconclusive", detail=detail, samples_needed=needed)


def worst(checks: Iterable[Check]) -> Verdict:
    verdicts = {check.verdict for check in checks}
    return (
        "fail" if "fail" in verdicts else "inconclusive" if "inconclusive" in verdicts else "pass"
    )


def _round_up(number: float) -> float:
    """Round up to a whole number with two significant digits."""
    unit = 10.0 ** max(0, math.floor(math.log10(number)) - 1)
    return math.ceil(number / unit) * unit
