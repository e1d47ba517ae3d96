"""A run's name and random streams follow from its own canonical parameters, and nothing else."""

from typing import Any

import numpy as np

from csq import kinds
from csq.stages.keys import Run
from csqlib.sampling import streams

_HOW_MANY = {"chains", "precision", "max_samples"}
_NAME_DIGITS = 12


def describe(run: Run, *, with_chains: bool = True) -> dict[str, Any]:
    """A run's kind and parameters, optionally without those that set the number of chains.

    A chain does not depend on how many others there are.
    """
    keys = run.model_dump(mode="json", exclude=None if with_chains else _HOW_MANY)
    return {"kind": run.kind, **keys}


def restore(description: dict[str, Any]) -> Run:
    keys = dict(description)
    return kinds.of(keys.pop("kind")).keys.model_validate(keys)


def name(run: Run) -> str:
    return f"{run.kind}-{streams.digest(run.naming())[:_NAME_DIGITS]}"


def generator(run: Run, chain: int, stage: str) -> np.random.Generator:
    return streams.generator(run.naming(), chain, stage)
