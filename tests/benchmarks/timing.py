"""Interleaved timing, so that a slow moment of the machine hits every contender alike."""

import os
import time
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass
class Contender:
    """`work()` does `units` of the job: samples, steps on a site, or estimates to 1%."""

    name: str
    work: Any
    units: float


def pin_to_one_core():
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def race(contenders, rounds=15):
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
