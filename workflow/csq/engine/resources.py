"""The memory and run time that a job declares, from the cost of its runs."""

import math
from collections.abc import Sequence

from csq.stages.keys import Run
from csq.studies import sampling
from csqlib.statistics.blocks import BLOCKS


def megabytes(stage: str, runs: Sequence[Run]) -> int:
    """With room to spare."""
    costs = [sampling.cost(run) for run in runs]
    sizes = [800 * cost.sites + 200 * cost.block_numbers + cost.memory for cost in costs]
    dense = max(max(cost.dense, default=0) for cost in costs) ** 2
    size = max(sizes) + dense * (150 if stage == "decompose" else 64)
    if stage in ("tabulate", "figure"):
        size = sum(sizes) + 30 * 10**6 * min(len(costs), 24)
    return 500 + math.ceil(size / 1e6)


def seconds(stage: str, run: Run, chains: int) -> float:
    """One job's, roughly, on a current core."""
    cost = sampling.cost(run)
    reading = 8e-9 * cost.reading * max(1, math.log2(cost.sites) - 12)  # out of cache
    work = {
        "decompose": cost.preparation,
        "thermalize": (reading + 4e-5) * run.thermalization,
        "sample": reading * cost.readings,
        "measure": 4e-7 * BLOCKS * chains * (cost.block_numbers + 10_000),
    }
    return (
        2
        + 4e-5 * (cost.sites + cost.block_numbers)
        + work.get("measure" if stage == "review" else stage, 0)
    )


def minutes(stage: str, runs: Sequence[Run], chains: int) -> int:
    """At a fifth of that speed."""
    return 5 + math.ceil(5 * sum(seconds(stage, run, chains) for run in runs) / 60)


def whole_run(run: Run) -> float:
    """The seconds of all of a run's jobs, one after the other."""
    chain = seconds("thermalize", run, 1) + seconds("sample", run, 1)
    once = (seconds(stage, run, run.chain_count) for stage in ("measure", "compare", "figure"))
    return sampling.cost(run).preparation + run.chain_count * chain + sum(once)
