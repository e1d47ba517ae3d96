"""Interval arithmetic, which bounds a function of time between the points where it is evaluated."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from csqlib.types import Array


@dataclass(frozen=True)
class Interval:
    """Arrays of lower and upper bounds. An operation gives bounds on all that it could give."""

    low: Array
    high: Array

    __array_ufunc__ = None  # so that NumPy leaves `number * interval` to this class

    @classmethod
    def of(cls, value: Any) -> "Interval":
        return value if isinstance(value, Interval) else cls(np.asarray(value), np.asarray(value))

    @classmethod
    def around(cls, *values: Array) -> "Interval":
        return cls(np.min(values, axis=0), np.max(values, axis=0))

    def __add__(self, other: Any) -> "Interval":
        other = Interval.of(other)
        return Interval(self.low + other.low, self.high + other.high)

    def __mul__(self, other: Any) -> "Interval":
        other = Interval.of(other)
        ends = (x * y for x in (self.low, self.high) for y in (other.low, other.high))
        return Interval.around(*ends)

    def __truediv__(self, divisor: float) -> "Interval":
        return self * (1 / divisor)

    __radd__ = __add__
    __rmul__ = __mul__

    def __pow__(self, power: Any) -> "Interval":
        if isinstance(power, Interval):
            return (power * Interval(np.log(self.low), np.log(self.high))).under("exp")
        low = self.low if power % 1 == 0 else np.maximum(self.low, 0)
        nearest_to_zero = np.clip(0.0, low, self.high)
        return Interval.around(low**power, self.high**power, nearest_to_zero**power)

    def under(self, function: str) -> "Interval":
        """The bounds of sin, cos, exp, tanh or sqrt."""
        if function == "sqrt":
            return self**0.5
        f = getattr(np, function)
        if function in ("exp", "tanh"):  # these only rise
            return Interval(f(self.low), f(self.high))
        middle, half = f((self.low + self.high) / 2), (self.high - self.low) / 2
        return Interval(np.maximum(middle - half, -1), np.minimum(middle + half, 1))
