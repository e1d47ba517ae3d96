"""A run's name and random streams follow from its own canonical parameters, and nothing else."""

import hashlib
import json
from typing import Any

import numpy as np

from csq import kinds
from csq.stages.keys import Run

_HOW_MANY = {"chains", "precision", "max_samples"}
_NAME_DIGITS = 12
_STREAMS = "thermalize", "sample", "decompose"  # a stage's position here is part of its seed


def canonical(data: Any) -> str:
    return json.dumps(data, sort_keys=True, separators=(",", ":"))


def describe(run: Run, *, with_chains: bool = True) -> dict[str, Any]:
    """A run's kind and parameters, optionally without those that set the number of chains.

    A chain does not depend on how many others there are.
    """
    keys = run.model_dump(mode="json", exclude=None if with_chains else _HOW_MANY)
    return {"kind": run.kind, **keys}


def restore(description: dict[str, Any]) -> Run:
    keys = dict(description)
    return kinds.keys(keys.pop("kind")).model_validate(keys)


def _digest(run: Run) -> str:
    return hashlib.sha256(canonical(run.naming()).encode()).hexdigest()


def name(run: Run) -> str:
    return f"{run.kind}-{_digest(run)[:_NAME_DIGITS]}"


def generator(run: Run, chain: int, stage: str) -> np.random.Generator:
    stream = chain, _STREAMS.index(stage)
    seed = np.random.SeedSequence(int(_digest(run), 16), spawn_key=stream)
    return np.random.Generator(np.random.SFC64(seed))
