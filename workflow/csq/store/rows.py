"""A study's table, as the figures read it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal

import numpy as np

from csqlib.types import Array

Part = Literal["real", "imag"]
PARTS: tuple[Part, ...] = "real", "imag"

MOST_POINTS = 2100
_ROUND_OFF = 1e-9  # of the largest value
_CLEAR = 4  # errors from 0


@dataclass(frozen=True)
class Rows:
    """Some rows of a study's table, with the re_ and im_ columns joined into complex ones."""

    observable: Array
    state: Array
    flag: Array
    t: Array
    x: Array
    value: Array
    uncertainty: Array
    exact: Array
    bias: Array
    reference: Array
    omega: Array

    @classmethod
    def joined(cls, pieces: Sequence[Rows]) -> Rows:
        names = [column.name for column in fields(cls)]
        return cls(*(np.concatenate([getattr(rows, name) for rows in pieces]) for name in names))

    def __getitem__(self, index: Any) -> Rows:
        return Rows(*(getattr(self, column.name)[index] for column in fields(self)))

    def __len__(self) -> int:
        return self.t.size

    def of(self, observable: str, state: object = None) -> Rows:
        rows = self[self.observable == observable]
        return rows if state is None else rows[rows.state == str(state)]

    def thinned(self) -> Rows:
        """Few enough rows to draw: evenly spaced ones, and the largest."""
        if len(self) <= MOST_POINTS:
            return self
        spaced = np.linspace(0, len(self) - 1, MOST_POINTS // 2).astype(int)
        largest = np.argsort(abs(self.value))[-MOST_POINTS // 4 :]
        return self[np.union1d(spaced, largest)]

    def is_fixed(self, index: int) -> bool:
        """Whether this row has no noise, like a pinned end."""
        return abs(self.uncertainty[index]) <= _ROUND_OFF * abs(self.value).max()

    def clear_parts(self) -> list[Part]:
        """Those that are more than noise; the real one if neither is."""
        floor = _ROUND_OFF * abs(self.value).max()
        clear = []
        for part in PARTS:
            noise = _CLEAR * getattr(self.uncertainty, part) + floor
            if (abs(getattr(self.value, part)) > noise).any():
                clear.append(part)
        return clear or ["real"]

    def pulls(self, part: Part) -> Array:
        """(value − exact − bias)/uncertainty; NaN where there is no variance."""
        error = getattr(self.uncertainty, part)
        error = np.where(error > _ROUND_OFF * abs(self.value).max(), error, np.nan)
        return getattr(self.value - self.exact - self.bias, part) / error
