"""A number as the macros and the short table quote it: by its parts, and without round-off."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from csq import kinds
from csq.stages.keys import Run
from csqlib.analysis.verdicts import ROUND_OFF
from csqlib.records.budget import observable_of
from csqlib.records.curves import Curve, Curves

EXACT_DIGITS = 8  # of an exact value, and of an estimate whose error is round-off

Writer = Callable[[float, float, int], str]  # of a value, its error, and the digits without one


class Quoting(NamedTuple):
    """How the numbers of one curve are written."""

    is_real: bool
    round_off: float  # a value or an error up to this is 0

    @classmethod
    def of(cls, run: Run, curves: Sequence[Curve], curve: Curve) -> "Quoting":
        real = kinds.of(run.kind).real
        is_real = np.isrealobj(curve.estimate.value) or curve.observable.startswith(real)
        return cls(is_real, ROUND_OFF * _size(run, Curves(curves), curve))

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


def _size(run: Run, curves: Curves, curve: Curve) -> float:
    """The size of the numbers that a curve is computed from, which sets its round-off."""
    name, own = curve.observable, [curve]
    if name.startswith("budget"):
        name = observable_of(name)
        own += curves.all(name)
        if any(np.isfinite(one.t).any() for one in own):
            return 1.0  # the budget of a curve is in shares of its peak
    sizes = [np.nan_to_num(abs(one.estimate.value), posinf=0).max(initial=0) for one in own]
    sizes.append(kinds.of(run.kind).size_of(curves, name))
    return max((float(size) for size in sizes if np.isfinite(size)), default=0.0)
