"""Measuring: stored chains as blocks, and the diagnostics of energy drift and thermalisation."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from csqlib.records.curves import Curve
from csqlib.types import Arrays

Stored = Mapping[str, Any]  # what `sample` yielded, each name's rows stacked


def in_memory(chains: Sequence[Stored]) -> list[Arrays]:
    """Each chain's blocks by name, with their lengths as `_samples`."""
    found = []
    for chain in chains:
        names = [name for name in chain if name.startswith("blocks/")]
        blocks = {name.removeprefix("blocks/"): chain[name][...] for name in names}
        found.append(blocks | {"_samples": chain["block_size"][...]})
    return found


class Blocks(Sequence[Arrays]):
    """The blocks of some chains, end to end, each read only when it is asked for."""

    def __init__(self, chains: Sequence[Stored]) -> None:
        self._places = []
        for chain in chains:
            stacks = {key[7:]: rows for key, rows in chain.items() if key.startswith("blocks/")}
            self._places += [(stacks, row) for row in range(len(chain["block_size"]))]

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, index: Any) -> Any:
        stacks, row = self._places[index]
        return {name: rows[row] for name, rows in stacks.items()}


def flow_curves(chains: Sequence[Stored]) -> list[Curve]:
    """The largest drift of H in any chain, and the largest late change of its kinetic part.

    The drift is relative to the larger of H and its kinetic part. The change is between the last
    two quarters of the thermalisation, in standard deviations of one measurement.
    """
    drifts, moves = [], []
    for chain in chains:
        history, energies = chain["history"][0][:, 1:], chain["energies"][...]
        first, totals = history[0].sum(), np.r_[history, energies].sum(axis=1)
        drifts.append(abs(totals - first).max() / max(abs(first), energies[:, 0].mean()))
        *_, third, last = np.array_split(history[:, 0], 4)
        noise = np.diff(np.r_[third, last]).std() / 2**0.5  # blind to a trend
        moves.append(abs(last.mean() - third.mean()) / (noise or np.inf))
    return [Curve.plain("energy_drift", max(drifts)), Curve.plain("settling", max(moves))]
