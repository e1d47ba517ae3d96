"""Errors from blocks, by the jackknife.

These chains oscillate, and an automatic window on their autocorrelation closes too early. Blocks
do not care, so long as they are long enough; the correlation of neighbouring blocks tells.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from csqlib._types import Array, Arrays


@dataclass(frozen=True)
class Estimate:
    """A value and its standard error. A complex error holds those of the two parts.

    `correlation` is that of neighbouring blocks, pooled over the points: near zero if the blocks
    are long enough.
    """

    value: Array
    error: Array
    blocks: int
    correlation: float

    @property
    def reliable(self) -> bool:
        """Whether neighbouring blocks are correlated by no more than chance allows."""
        finite = bool(np.isfinite(self.error).all())
        return finite and self.blocks >= 16 and self.correlation < self.chance

    @property
    def chance(self) -> float:
        """The most that independent blocks correlate by: 3.5 standard deviations."""
        return 3.5 / self.blocks**0.5


class _Scatter:
    """Running sums over the jackknife replicas of one quantity, so that none has to be kept."""

    def __init__(self, value: ArrayLike) -> None:
        self.value = np.asarray(value)
        self.total, self.squares, self.previous = (np.zeros_like(self.value) for _ in range(3))
        self.neighbours, self.count = 0.0, 0

    def add(self, replica: ArrayLike) -> None:
        shift = np.asarray(replica) - self.value
        self.total = self.total + shift
        self.squares = self.squares + _by_part(np.square, shift)
        self.neighbours += np.vdot(self.previous, shift).real
        self.previous, self.count = shift, self.count + 1

    def estimate(self, debias: bool) -> Estimate:
        n = self.count
        mean = self.total / n
        scatter = _by_part(abs, self.squares - n * _by_part(np.square, mean))
        pooled = np.sum(scatter.real + scatter.imag)
        correlation = 0.0
        if pooled > 1e-26 * np.vdot(self.value, self.value).real:  # more than round-off
            correlation = (self.neighbours - (n - 1) * np.vdot(mean, mean).real) / pooled
        value = self.value - (n - 1) * mean if debias else self.value
        return Estimate(value, _by_part(np.sqrt, scatter * (n - 1) / n), n, float(correlation))


def _by_part(function: Callable[[Array], Array], z: Array) -> Array:
    return function(z.real) + 1j * function(z.imag) if np.iscomplexobj(z) else function(z)


def block_mean(blocks: Sequence[Mapping[str, Array]]) -> Arrays:
    total: Arrays = {}
    for block in blocks:
        total = {name: total.get(name, 0) + value for name, value in block.items()}
    return {name: value / len(blocks) for name, value in total.items()}


def jackknife_named(
    blocks: Sequence[Mapping[str, Array]],
    derive: Callable[[Arrays], Mapping[str, ArrayLike]],
    *,
    debias: bool = False,
) -> dict[str, Estimate]:
    """`jackknife` for named primaries and results. It holds one block in memory at a time."""
    n = len(blocks)
    if n < 2:
        raise ValueError(f"an error needs at least 2 blocks, not {n}")
    mean = block_mean(blocks)
    scatters = {name: _Scatter(value) for name, value in derive(mean).items()}
    for block in blocks:
        without = {name: mean[name] + (mean[name] - block[name]) / (n - 1) for name in mean}
        for name, replica in derive(without).items():
            scatters[name].add(replica)
    return {name: scatter.estimate(debias) for name, scatter in scatters.items()}


def jackknife(
    blocks: ArrayLike, derive: Callable[[Array], ArrayLike] | None = None, *, debias: bool = False
) -> Estimate:
    """derive(mean of the blocks), with its error from leaving out one block at a time.

    The first axis counts the blocks, in the chain's order. `debias` removes the O(1/samples) bias
    of a nonlinear `derive`.
    """
    rows = [{"": row} for row in np.asarray(blocks)]
    return jackknife_named(
        rows, lambda mean: {"": derive(mean[""]) if derive else mean[""]}, debias=debias
    )[""]
