"""A study's table, as the figures read it."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any, Literal

import numpy as np

from csqlib.types import Array

Part = Literal["real", "imag"]

MOST_POINTS = 2100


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
        return self[np.union1d(spaced, np.argsort(abs(self.value))[-MOST_POINTS // 4 :])]

    def pulls(self, part: Part) -> Array:
        """(value − exact − bias)/uncertainty; NaN where there is no variance."""
        error = getattr(self.uncertainty, part)
        error = np.where(error > 1e-9 * abs(self.value).max(), error, np.nan)
        return getattr(self.value - self.exact - self.bias, part) / error
