"""A run's random streams follow from its own canonical keys, and from nothing else."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

_STREAMS = "thermalize", "sample", "decompose"  # a stage's position here is part of its seed


def canonical(data: Any) -> str:
    return json.dumps(data, sort_keys=True, separators=(",", ":"))


def digest(keys: Mapping[str, Any]) -> str:
    return hashlib.sha256(canonical(keys).encode()).hexdigest()


def generator(keys: Mapping[str, Any], chain: int, stage: str) -> np.random.Generator:
    seed = np.random.SeedSequence(int(digest(keys), 16), spawn_key=(chain, _STREAMS.index(stage)))
    return np.random.Generator(np.random.SFC64(seed))
