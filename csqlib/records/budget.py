"""The rows of an error budget: what they are about, their total, and an uncertain term's words."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from csqlib.model.problem import Problem
from csqlib.types import Array, Arrays

UNKNOWN, LOWER_BOUND = "unknown", "lower bound"  # flags; an unknown term has the value NaN
# The budgets that are shares of a curve's peak. That of a fit is in the fit's own units.
IN_SHARES = {
    "budget": "C",
    "budget_two_point_late": "C at late times",
    "budget_connected": "the connected C",
    "budget_mean": "the mean",
    "budget_square": "the square",
    "budget_equal_time": "⟨φφ⟩",
    "budget_equal_time_pi": "⟨ππ⟩",
    "budget_occupation": "n + ½",
    "budget_energy": "the energy",
}


class Shift(NamedTuple):
    """The moments as they are, and as they would be without one error."""

    source: str  # a method, or what an embedding has varied
    here: Arrays
    there: Arrays
    problem: Problem  # with which `there` is to be fitted

    def share(self, name: str = "two_point") -> float:
        """The largest shift of a moment, as a share of its peak."""
        peak = peak_of(name, self.here[name])
        return float(abs(self.there[name] - self.here[name]).max() / (peak or 1))


def peak_of(observable: str, values: Array) -> float:
    """The size of which a curve's errors are shares. For the occupation n it is that of n + ½."""
    return float(abs(values + 0.5 * (observable == "occupation")).max())


def observable_of(row: str) -> str:
    """The observable whose errors a row holds: C for `budget`, and NAME for `budget_NAME`."""
    return row.removeprefix("budget").removeprefix("_") or "two_point"


def qualified(size: str, flag: str) -> str:
    if flag == UNKNOWN:
        return "unknown"
    return f"at least {size}" if flag == LOWER_BOUND else size


class Total(NamedTuple):
    """A number's systematic error."""

    size: float
    is_bound: bool  # a lower one, since a term is unknown or is itself a lower bound

    def words(self, round_off: float) -> str:
        if self.size <= round_off:
            return UNKNOWN if self.is_bound else "0"
        return qualified(f"{self.size:.2g}", LOWER_BOUND if self.is_bound else "")


def total_of(terms: Iterable[tuple[float, str]]) -> Total | None:
    """The sum in quadrature of terms, each a size and a flag. An unknown term's size is NaN."""
    terms = list(terms)
    known = [size for size, _ in terms if not math.isnan(size)]
    is_bound = len(known) < len(terms) or any(flag == LOWER_BOUND for _, flag in terms)
    return Total(math.hypot(*known), is_bound) if terms else None
