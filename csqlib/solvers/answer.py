"""What a solver is given besides its problem, and what it gives back."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from csqlib.model.problem import Problem
from csqlib.records import moments
from csqlib.types import Arrays

_SMALL_LATTICE = 256  # sites in space and time


class Effort(NamedTuple):
    """How hard to try. Each solver reads what concerns it."""

    samples: int = 40_000  # of the flow, to which a solver with noise matches its own
    keys: Mapping[str, Any] = {}  # they set the random stream
    sharp: bool = False  # whether the Euclidean simulation goes on until it can test an embedding
    continuous: bool = False  # whether a lattice in equilibrium is wanted in continuous time
    rough: bool = False  # whether a fraction of a percent on any contour will do, as for a budget

    def generator(self) -> Generator:
        return np.random.default_rng(list(json.dumps(self.keys, sort_keys=True).encode()))


def affordable(count: int, sites: int, fewest: int) -> int:
    """A number of samples, reduced on a large lattice to keep the work that of a small one."""
    return max(fewest, count * min(sites, _SMALL_LATTICE) // sites)


@dataclass(frozen=True)
class Answer:
    """Blocks of the moments, with the axes of `records.moments`. Without noise there is one."""

    blocks: Arrays
    change: dict[str, float] = field(default_factory=dict)  # with the grid, as shares of the peak
    bias: Arrays = field(default_factory=dict)  # from a lattice that differs from the problem's
    memory: float = 0.0  # 2τ_int over the length of its chains
    in_another_box: Callable[[], Arrays] | None = None  # its moments, if it is in continuous time

    @classmethod
    def of(cls, problem: Problem, found: Arrays, **more: Any) -> "Answer":
        """From moments without noise. In equilibrium those at a site may be given by time."""
        blocks = {}
        for name, value in found.items():
            axes = moments.axes_of(problem)[name]
            shape = [len(x) for x in moments.coordinates(problem, *axes).values()]
            if "x_cluster" in axes:
                shape[0] = -1
            if "t" not in axes:
                value = np.reshape(value, (*shape, -1))[..., 0]
            blocks[name] = np.reshape(value, (1, *shape))
        return cls(blocks, **more)

    @property
    def moments(self) -> Arrays:
        return {name: rows.mean(axis=0) for name, rows in self.blocks.items()}


class Solver(NamedTuple):
    """A function from a problem to its answer, which raises `Undefined` where it has none."""

    solve: Callable[[Problem, Effort], Answer]
    title: str
    row: str = ""  # the name of its rows beside the flow's, if it is a rival
    is_cheap: bool = False  # whether it is free of noise, so that the budget can take its shifts
