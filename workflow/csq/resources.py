"""The memory and run time that a job declares, from the cost of its runs."""

import math
from collections.abc import Sequence

from csq import stages
from csq.shared.keys import Run
from csqlib.statistics.blocks import BLOCKS


def megabytes(stage: str, runs: Sequence[Run]) -> int:
    """With room to spare."""
    costs = [stages.cost(run) for run in runs]
    sizes = [800 * cost.sites + 200 * cost.block_numbers for cost in costs]
    dense = max(max(cost.dense, default=0) for cost in costs) ** 2
    size = max(sizes) + dense * (150 if stage == "decompose" else 64)
    if stage in ("tabulate", "figure"):
        size = sum(sizes) + 30 * 10**6 * min(len(costs), 24)
    return 500 + math.ceil(size / 1e6)


def minutes(stage: str, runs: Sequence[Run], chains: int) -> int:
    """At about a fifth of the speed of a current core."""
    seconds = 0.0
    for run in runs:
        cost = stages.cost(run)
        reading = 4e-8 * cost.reading * max(1, math.log2(cost.sites) - 12)  # out of cache
        seconds += 10 + 2e-4 * (cost.sites + cost.block_numbers)
        seconds += {
            "decompose": 5 * cost.dense_seconds,
            "thermalize": (reading + 2e-4) * run.thermalization,
            "sample": reading * cost.readings,
            "measure": 2e-6 * BLOCKS * chains * (cost.block_numbers + 10_000),
        }.get(stage, 0)
    return 5 + math.ceil(seconds / 60)
