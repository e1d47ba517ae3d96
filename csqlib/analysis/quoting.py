"""A number as it is quoted: by its parts, and without round-off."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from csqlib.analysis.verdicts import ROUND_OFF
from csqlib.records.budget import observable_of
from csqlib.records.curves import Curve, Curves
from csqlib.statistics.jackknife import plus_minus

EXACT_DIGITS = 8  # of an exact value, and of an estimate whose error is round-off

_REAL = "mean", "square"  # prefixes of the rows whose imaginary part is noise, or O(a²)

Writer = Callable[[float, float, int], str]  # of a value, its error, and the digits without one


class Quoting(NamedTuple):
    """How the numbers of one curve are written."""

    is_real: bool
    round_off: float  # a value or an error up to this is 0

    @classmethod
    def of(cls, curves: Sequence[Curve], curve: Curve, is_of_a_problem: bool) -> "Quoting":
        """Only the names of a `Problem`'s observables have a known meaning."""
        name = observable_of(curve.observable) if curve.observable.startswith("budget") else ""
        size = _size(Curves(curves), curve, name)
        is_real = np.isrealobj(curve.value)
        if is_of_a_problem:
            size = max(size, _scale(Curves(curves), name or curve.observable))
            is_real |= curve.observable.startswith(_REAL)
        return cls(is_real, ROUND_OFF * size)

    def written(self, value: complex, error: complex, write: Writer, digits: int) -> str:
        """-0.4353(62), or 0.31(2) - 0.05(1)i."""
        real, real_error, imaginary, imaginary_error = (
            0.0 if abs(part) <= self.round_off else float(part)
            for part in (value.real, error.real, value.imag, error.imag)
        )
        words = write(real, real_error, digits)
        if self.is_real or not (imaginary or imaginary_error):
            return words
        sign = "-" if imaginary < 0 else "+"
        return f"{words} {sign} {write(abs(imaginary), imaginary_error, digits)}i"


def two_errors(systematic: float, value: float, statistical: float, digits: int) -> str:
    """1.651(6)(23): two digits of the larger error, and at least one of the statistical one."""
    larger = max(systematic, statistical)
    if not (0 < larger < math.inf and math.isfinite(value)):
        return plus_minus(value, statistical, digits)
    if not 1e-5 <= (size := max(abs(value), larger)) < 1e6:
        power = math.floor(math.log10(size))
        unit = 10.0**power
        return f"{two_errors(systematic / unit, value / unit, statistical / unit, digits)}e{power}"
    last = [math.floor(math.log10(error)) for error in (larger / 10, statistical) if error]
    decimals = max(0, -min(last))
    errors = "".join(f"({round(error * 10**decimals)})" for error in (statistical, systematic))
    return f"{value:.{decimals}f}{errors}"


def _size(curves: Curves, curve: Curve, about: str) -> float:
    """The size of a curve, or of the observable that it is `about`, which sets its round-off."""
    own = [curve, *curves.all(about)]
    if about and any(np.isfinite(one.t).any() for one in own):
        return 1.0  # the budget of a curve is in shares of its peak
    return max(float(np.nan_to_num(abs(one.value), posinf=0).max(initial=0)) for one in own)


def _scale(curves: Curves, name: str) -> float:
    """The size against which an observable that may vanish is round-off; 0 for any other."""
    if name == "damping":
        sizes = [abs(curve.value).max() for curve in curves.all("frequency")]
    elif name.startswith("mean"):
        operator = name.removeprefix("mean")
        pairs = [f"connected{operator}", f"cluster{operator}"] if operator else ["two_point"]
        sizes = [abs(curve.value).max() ** 0.5 for curve in curves if curve.observable in pairs]
    else:
        sizes = []
    return float(max(filter(np.isfinite, sizes), default=0))
