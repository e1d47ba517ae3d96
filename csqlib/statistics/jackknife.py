"""Errors from blocks, by the jackknife.

These chains oscillate, and an automatic window on their autocorrelation closes too early. Blocks
have no such trouble if they are long enough, which the correlation of neighbouring blocks tests.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from csqlib.arguments import precise
from csqlib.types import Array, Arrays

_FORMAT = re.compile(r"(?P<align>.?[<>^])?(?P<sign>[-+ ]?)(?P<width>\d*)(?P<digits>.*)", re.DOTALL)
_FEWEST_BLOCKS = 16  # fewer blocks give no reliable error
_ROUND_OFF = 1e-26  # a variance under this share of the squared value is round-off
_SLIGHT = 1e-6  # of the largest scatter: a direction with less is left out
_STEP = 0.1  # in standard errors. A whole one away, the function may have no value
_LEAST_ERROR = 1e-12  # as a share of the value: a smaller one is round-off, and is not written


@dataclass(frozen=True)
class Estimate:
    """A value and its standard error. A complex error holds the errors of Re and Im.

    `correlation` is that of neighbouring blocks, pooled over the points: near zero if the blocks
    are long enough. `sign` is |⟨u⟩|/⟨|u|⟩ for the readings' weights u, and 1 on the flat manifold.

    `value` and `error` have the same axes, and `blocks` is the number of blocks behind them.
    """

    value: Array
    error: Array
    blocks: int
    correlation: float
    sign: float = 1.0
    _deviations: Array | None = field(default=None, repr=False, compare=False)

    @property
    def reliable(self) -> bool:
        """Whether neighbouring blocks are correlated by no more than chance allows."""
        finite = bool(np.isfinite(self.error).all())
        return finite and self.blocks >= _FEWEST_BLOCKS and self.correlation < chance(self.blocks)

    @property
    def covariance(self) -> Array:
        """The covariance matrix of the flattened value.

        If that is complex, all real parts come first, and then all imaginary parts.
        """
        if self._deviations is None:
            raise ValueError("this estimate has no blocks; take the jackknife of them")
        rows = self._deviations.reshape(self.blocks, -1)
        if np.iscomplexobj(rows):
            rows = np.hstack([rows.real, rows.imag])
        return rows.T @ rows

    @property
    def pseudo_values(self) -> Array:
        """Blocks whose mean is the value, and whose scatter gives its error.

        Those of a plain mean are its own blocks. A value without noise has a single one.
        """
        if self._deviations is None:
            return self.value[None]

        def scaled(deviations: Array, error: Array) -> Array:  # the error may have been widened
            own = np.sqrt(np.sum(deviations**2, axis=0))
            return deviations * np.divide(error, own, out=np.zeros_like(own), where=own > 0)

        spread = math.sqrt(self.blocks * (self.blocks - 1))
        return self.value - spread * _by_part(scaled, self._deviations, self.error)

    def mapped(self, change: Callable[[Array], Array]) -> "Estimate":
        """The estimate with its entries picked, rearranged or scaled by a positive number."""
        value, error = (np.asarray(change(part)) for part in (self.value, self.error))
        rows = None if self._deviations is None else np.array(list(map(change, self._deviations)))
        return replace(self, value=value, error=error, _deviations=rows)

    def __str__(self) -> str:
        """The estimate as 0.3140(12), or 0.3140(12) - 0.002(1)j, in the value's shape."""
        return self._written(plus_minus)

    def __format__(self, spec: str) -> str:
        """Format the estimate, so that `.3f` gives 0.314 ± 0.001.

        An alignment and a width apply to the whole text.
        """
        parts = _FORMAT.fullmatch(spec)
        assert parts  # each of its groups may be empty
        number = parts["sign"] + parts["digits"]

        def one(value: float, error: float) -> str:
            words = f"{value:{number}} ± {error:{parts['digits']}}"
            return f"({words})" if np.iscomplexobj(self.value) else words

        words = self._written(one) if number else str(self)
        return format(words, (parts["align"] or ">") + parts["width"])

    def _written(self, write: Callable[[float, float], str]) -> str:
        """The estimate as text, with each real value and its error formatted by `write`."""

        def one(value: complex, error: complex) -> str:
            real = write(value.real, error.real)
            if not np.iscomplexobj(self.value):
                return real
            sign = "-" if value.imag < 0 else "+"
            return f"{real} {sign} {write(abs(value.imag), error.imag)}j"

        with np.errstate(invalid="ignore"):  # comparing a NaN
            words = np.frompyfunc(one, 2, 1)(self.value, self.error)
        if isinstance(words, str):
            return words
        return np.array2string(words, separator=", ", formatter={"all": str})


def plus_minus(value: float, error: float, digits: int = 4) -> str:
    """Format as 1.2345(67), with two digits of the error; with no error, to `digits` digits.

    An error that is round-off is left out, and so are the digits that it reaches.
    """
    if not math.isfinite(value) or error <= 0:
        return f"{value:.{digits}g}"
    if error < _LEAST_ERROR * abs(value):
        return f"{value:.10g}"
    if not math.isfinite(error):
        return f"{value:.{digits}g}({error})"
    size = max(abs(value), error)
    if not 1e-5 <= size < 1e6:
        power = math.floor(math.log10(size))
        return f"{plus_minus(value / 10.0**power, error / 10.0**power)}e{power}"
    decimals = max(0, 1 - int(f"{error:.1e}".partition("e")[2]))
    return f"{value:.{decimals}f}({round(error * 10**decimals)})"


def chance(blocks: int) -> float:
    """The largest correlation of neighbouring blocks that chance explains, which is 3.5σ."""
    return 3.5 / blocks**0.5


class _Scatter:
    """Running sums over the jackknife replicas of one quantity, so that none has to be kept.

    A block's `odds` are the others' weight over its own: n − 1 if all are equal. The variance is
    that of Busing, Meijer and van der Leeden's delete-m jackknife, Σ (odds·s − B)²/(n·odds), for
    the replicas' shifts s and the bias B = Σ s·odds/(1 + odds).
    """

    def __init__(self, value: ArrayLike, keep: bool) -> None:
        self.value = precise(value)
        self.total, self.bias, self.squares, self.previous = np.zeros((4, *self.value.shape))
        self.neighbours = 0.0
        self.odds: list[float] = []
        self.shifts: list[Array] | None = [] if keep else None

    def add(self, replica: ArrayLike, odds: float) -> None:
        shift = precise(replica) - self.value
        self.total = self.total + shift
        self.bias = self.bias + odds / (1 + odds) * shift
        scaled = math.sqrt(odds) * shift
        self.squares = self.squares + _by_part(np.square, scaled)
        self.neighbours += np.vdot(self.previous, scaled).real
        self.previous = scaled
        self.odds.append(odds)
        if self.shifts is not None:
            self.shifts.append(shift)

    def estimate(self, debias: bool) -> Estimate:
        odds, bias = np.array(self.odds), self.bias
        n = len(odds)
        mean_part = 2 * _by_part(np.multiply, bias, self.total)
        mean_part = mean_part - np.sum(1 / odds) * _by_part(np.square, bias)
        scatter = _by_part(abs, self.squares - mean_part)
        pooled = np.sum(scatter.real + scatter.imag)
        correlation = 0.0
        if pooled > _ROUND_OFF * n * np.vdot(self.value, self.value).real:
            shared = np.sum(mean_part.real + mean_part.imag)
            correlation = (self.neighbours - (n - 1) / n * shared) / pooled
        deviations = None
        if self.shifts is not None:
            pairs = zip(odds, self.shifts, strict=True)
            deviations = np.array([(o * shift - bias) / math.sqrt(n * o) for o, shift in pairs])
        value = self.value - bias if debias else self.value
        error = _by_part(np.sqrt, scatter / n)
        return Estimate(value, error, n, float(correlation), _deviations=deviations)


def _by_part(function: Callable[..., Array], *z: Array) -> Array:
    if not np.iscomplexobj(z[0]):
        return function(*z)
    return function(*map(np.real, z)) + 1j * function(*map(np.imag, z))


def jackknife_named(
    blocks: Sequence[Mapping[str, Array]],
    derive: Callable[[Arrays], Mapping[str, ArrayLike]],
    *,
    debias: bool = False,
    weights: ArrayLike | None = None,
    keep: bool = False,
) -> dict[str, Estimate]:
    """The `jackknife` for blocks and results that are dictionaries of named arrays.

    It holds one block in memory at a time, unless it has to `keep` what a covariance needs.
    """
    n = len(blocks)
    if n < 2:
        raise ValueError(f"an error needs at least 2 blocks, not {n}")
    weights = np.ones(n) if weights is None else precise(weights)
    positive = np.isrealobj(weights) and np.isfinite(weights).all() and (weights > 0).all()
    if weights.shape != (n,) or not positive:
        raise ValueError(f"weights needs {n} positive numbers, one for each block")
    total: Arrays = {}
    for weight, block in zip(weights, blocks, strict=True):
        total = {name: total.get(name, 0) + weight * value for name, value in block.items()}
    mean = {name: value / weights.sum() for name, value in total.items()}
    central = derive({name: value.copy() for name, value in mean.items()})  # it may write to them
    scatters = {name: _Scatter(value, keep) for name, value in central.items()}
    for odds, block in zip(weights.sum() / weights - 1, blocks, strict=True):
        without = {name: mean[name] + (mean[name] - block[name]) / odds for name in mean}
        for name, replica in derive(without).items():
            scatters[name].add(replica, odds)
    return {name: scatter.estimate(debias) for name, scatter in scatters.items()}


def linearized(function: Callable[[Array], Arrays], blocks: Array) -> Arrays:
    """How far each real block moves a costly function from its value at their mean, to first order.

    It is called once for each direction in which the blocks scatter, close to the mean.
    """
    mean, n = blocks.mean(axis=0), len(blocks)
    shares, sizes, directions = np.linalg.svd((blocks - mean).reshape(n, -1), full_matrices=False)
    kept = np.count_nonzero(sizes >= _SLIGHT * sizes[0])
    steps = (_STEP * sizes[:kept, None] / n * directions[:kept]).reshape(kept, *mean.shape)
    weights = n / _STEP * shares[:, :kept]
    here, moved = function(mean), [function(mean + step) for step in steps]
    return {
        name: np.tensordot(weights, [there[name] - value for there in moved], 1)
        for name, value in here.items()
    }


def jackknife(
    blocks: ArrayLike,
    derive: Callable[[Array], ArrayLike] | None = None,
    *,
    debias: bool = False,
    weights: ArrayLike | None = None,
) -> Estimate:
    """The jackknife estimate of derive(mean of the blocks), leaving out one block at a time.

    The first axis counts the blocks, in the chain's order. `weights` are their lengths, if those
    differ. `debias` removes the O(1/samples) bias of a nonlinear `derive`.

    `derive` takes an array with the axes of one block. The `Estimate` has the axes of its result,
    or without it those of one block.
    """
    rows = [{"": row} for row in np.atleast_1d(precise(blocks))]
    return jackknife_named(
        rows,
        lambda mean: {"": derive(mean[""]) if derive else mean[""]},
        debias=debias,
        weights=weights,
        keep=True,
    )[""]
