"""Curves: the estimate of one observable, with its axes and the numbers that it is held against."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from csqlib.statistics.jackknife import Estimate
from csqlib.types import Array, Arrays

# The flags that name the approximation or the solver behind a number. Any other condemns it.
SOURCES = {"embedded": "embedded", "exact": "exact", "resummed": "resummed", "hartree": "Hartree"}
SOURCES |= {"classical": "classical", "euclidean": "Euclidean"}

_BY_POINT = "exact", "bias", "reference", "continuum", "flag"
# A table has one column for all components: a for a mean, and 10a + b for the pair (a, b).
_DIGITS = {"component": 1, "component_t": 10, "component_0": 1, "diagonal": 11}


@dataclass
class Curve:
    """One observable's rows of a table.

    `exact` is the lattice path integral's value, `bias` the sampler's computed departure from it,
    and `reference` any other number that the figure shows beside them. `continuum` is what an
    extrapolation to a = 0 should give; it is no column.

    A curve on a grid has `axes`, and its value has their shape. Otherwise its value is a number or
    a list of points, and the columns t, x, k, omega and component say where they are.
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
    component: Any = np.nan
    # The coordinates by name. An axis with a single NaN, such as an oscillator's k, is not shown.
    axes: Arrays = field(default_factory=dict, repr=False)

    @property
    def value(self) -> Array:
        return self.estimate.value

    @property
    def error(self) -> Array:
        return self.estimate.error

    @property
    def x_or_k(self) -> Array:
        """Each point's place along space: its momentum if it has one, or else its x."""
        return np.where(np.isnan(self.k), self.x, self.k)

    @property
    def shown_axes(self) -> Arrays:
        return {name: places for name, places in self.axes.items() if np.isfinite(places).all()}

    @property
    def is_by_component(self) -> bool:
        """Whether its points are just one number for each component."""
        has_an_axis = any(np.isfinite(axis).any() for axis in (self.t, self.x_or_k, self.omega))
        return bool(np.isfinite(self.component).any()) and not has_an_axis

    def single_numbers(self, has_one_at_rest: bool) -> Iterator[tuple[str, int]]:
        """The name and the index of each of its points that counts as a single number."""
        axes = self.t, self.x_or_k, self.component
        t, x, component = (np.broadcast_to(a, self.value.shape).ravel() for a in axes)
        for index in np.unique(component, return_index=True)[1]:
            has_no_place = np.isnan([t[index], x[index]]).all()
            is_alone = has_no_place and (t.size == 1 or self.is_by_component)
            if is_alone or (has_one_at_rest and x[index] == 0):
                which = "" if np.isnan(component[index]) else f"{component[index]:g}"
                yield " ".join(filter(None, [self.observable, self.state, which])), index

    def flag_the_rest(self, word: str) -> None:
        """Give this flag to each point that has none yet."""
        self.flag = np.where(np.equal(self.flag, ""), word, self.flag).tolist()

    def as_points(self) -> Curve:
        """This curve with its grid written out as a list of points, as in a table."""
        if not self.axes:
            return self
        shown, columns = self.shown_axes, dict[str, Any]()
        for name, places in zip(shown, np.meshgrid(*shown.values(), indexing="ij"), strict=True):
            column = "component" if name in _DIGITS else name.partition("_")[0]
            columns[column] = columns.get(column, 0) + _DIGITS.get(name, 1) * places.ravel()
        return replace(self._reshaped((-1,) if shown else ()), **columns)

    def on_its_grid(self) -> Curve:
        """The inverse of `as_points`."""
        return self._reshaped(tuple(map(len, self.axes.values()))) if self.axes else self

    def _reshaped(self, shape: tuple[int, ...]) -> Curve:
        changed: dict[str, Any] = {}
        for name in _BY_POINT:
            if np.ndim(column := getattr(self, name)):
                changed[name] = np.broadcast_to(column, self.value.shape).reshape(shape)
        if "flag" in changed:
            changed["flag"] = changed["flag"].tolist()
        found = self.estimate.mapped(lambda values: np.reshape(values, shape))
        return replace(self, estimate=found, **changed)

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

    def number(self, observable: str, state: object = None) -> float:
        return float(self.one(observable, state).value.item())

    @property
    def values(self) -> Arrays:
        """The value of each curve that has no `state`, by observable."""
        return {curve.observable: curve.value for curve in self if not curve.state}


def source_of(curves: Sequence[Curve]) -> str:
    """Which of the `SOURCES` these curves come from; empty for the flow on a whole lattice."""
    flags = np.ravel(curves[0].flag) if curves else ()
    return next((str(flag) for flag in flags if flag in SOURCES), "")
