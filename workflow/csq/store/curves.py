"""The curves that the `measure` stage produces, which are the rows of a study's table."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from csqlib.statistics.jackknife import Estimate


@dataclass
class Curve:
    """One observable's rows of the table. `measure` gives the estimate, and `compare` the rest.

    `exact` is the lattice path integral's value, `bias` the sampler's computed departure from it,
    and `reference` any other number that the figure shows beside them. `continuum` is what an
    extrapolation to a = 0 should give; it is no column.
    """

    observable: str
    estimate: Estimate
    t: Any = np.nan
    x: Any = np.nan
    state: str = ""
    exact: Any = np.nan
    bias: Any = 0.0
    reference: Any = np.nan
    continuum: Any = np.nan
    flag: Any = field(default="", repr=False)
    k: Any = np.nan  # these three are columns of a table only where some row has them
    omega: Any = np.nan
    component: Any = np.nan  # a for the named component a, and 10a + b for the pair (a, b)

    def flag_the_rest(self, word: str) -> None:
        """Give this flag to each point that has none yet."""
        self.flag = np.where(np.equal(self.flag, ""), word, self.flag).tolist()

    @classmethod
    def plain(cls, observable: str, value: Any, **columns: Any) -> Curve:
        """A curve of numbers that have no statistical error."""
        value = np.asarray(value)
        return cls(observable, Estimate(value, np.zeros_like(value), 0, 0.0), **columns)

    @classmethod
    def along_axis(cls, observable: str, estimate: Estimate, a: float) -> Curve:
        """A single number, or a correlator against t if its name ends in `_time`, or else x."""
        distance = a * np.arange(estimate.value.size) if estimate.value.ndim else np.nan
        if observable.endswith("_time"):
            return cls(observable, estimate, t=distance)
        return cls(observable, estimate, x=distance)


class Curves(list[Curve]):
    def all(self, observable: str, state: object = None) -> list[Curve]:
        named = [curve for curve in self if curve.observable == observable]
        return [curve for curve in named if state is None or curve.state == str(state)]

    def one(self, observable: str, state: object = None) -> Curve:
        (curve,) = self.all(observable, state)
        return curve

    def number(self, observable: str) -> float:
        return float(self.one(observable).estimate.value)
