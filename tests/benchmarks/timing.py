"""Interleaved timing, so that a slow moment of the machine hits every contender alike."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

ROUNDS = 15


@dataclass
class Contender:
    """`work()` does `units` of the job: samples, steps on a site, or estimates to 1%."""

    name: str
    work: Any
    units: float


def race(contenders, rounds=ROUNDS):
    """Seconds per unit, as an array of rounds for each contender."""
    seconds = np.empty((len(contenders), rounds + 1))
    for lap in range(rounds + 1):  # the first warms up
        for row, contender in enumerate(contenders):
            start = time.perf_counter()
            contender.work()
            seconds[row, lap] = (time.perf_counter() - start) / contender.units
    return seconds[:, 1:]


def best(variants):
    """The fastest of a rival's forms."""
    return variants[np.argmin(np.median(race(variants, 5), axis=1))]


def generator(seed=1):
    """NumPy's fastest, for us and the rivals alike."""
    return np.random.Generator(np.random.SFC64(seed))


def require(condition, rival):
    if not condition:
        raise SystemExit(f"{rival} does not compute the same thing")
