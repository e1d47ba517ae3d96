"""A study's table, as the figures read it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal

import numpy as np

from csqlib.records.curves import SOURCES
from csqlib.types import Array

Part = Literal["real", "imag"]
PARTS: tuple[Part, ...] = "real", "imag"

MOST_POINTS = 2100
_ROUND_OFF = 1e-9  # as a share of the largest value
_CLEAR = 4  # σ from 0, beyond which a real or imaginary part is more than noise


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
    k: Array
    omega: Array
    component: Array

    @classmethod
    def joined(cls, pieces: Sequence[Rows]) -> Rows:
        names = [column.name for column in fields(cls)]
        return cls(*(np.concatenate([getattr(rows, name) for rows in pieces]) for name in names))

    def __getitem__(self, index: Any) -> Rows:
        return Rows(*(getattr(self, column.name)[index] for column in fields(self)))

    def __len__(self) -> int:
        return self.t.size

    def of(self, observable: str, state: object = None) -> Rows:
        """One observable's rows. If the components are distinct, only the first one's."""
        rows = self[(self.observable == observable) & self.is_first]
        return rows if state is None else rows[rows.state == str(state)]

    @property
    def x_or_k(self) -> Array:
        """Each row's place along space: its momentum if it has one, or else its x."""
        return np.where(np.isnan(self.k), self.x, self.k)

    @property
    def is_first(self) -> Array:
        """Whether a row is of the first component, or of no particular one."""
        return np.isnan(self.component) | np.isin(self.component, (1, 11))

    @property
    def source(self) -> str:
        """What has computed these rows, as a legend calls it."""
        return next((SOURCES[flag] for flag in self.flag if flag in SOURCES), "flow")

    def thinned(self) -> Rows:
        """A subset that is small enough to draw: evenly spaced rows, and the largest values."""
        if len(self) <= MOST_POINTS:
            return self
        spaced = np.linspace(0, len(self) - 1, MOST_POINTS // 2).astype(int)
        largest = np.argsort(abs(self.value))[-MOST_POINTS // 4 :]
        return self[np.union1d(spaced, largest)]

    def is_fixed(self, index: int) -> bool:
        """Whether this row has no noise, like a pinned end."""
        return abs(self.uncertainty[index]) <= _ROUND_OFF * abs(self.value).max()

    def clear_parts(self) -> list[Part]:
        """The parts, real or imaginary, that stand above the noise; the real if neither does."""
        floor = _ROUND_OFF * abs(self.value).max()
        clear = []
        for part in PARTS:
            noise = _CLEAR * getattr(self.uncertainty, part) + floor
            if (abs(getattr(self.value, part)) > noise).any():
                clear.append(part)
        return clear or ["real"]

    def pulls(self, part: Part) -> Array:
        """The pulls (value − exact − bias)/uncertainty, with NaN where there is no variance."""
        error = getattr(self.uncertainty, part)
        error = np.where(error > _ROUND_OFF * abs(self.value).max(), error, np.nan)
        return getattr(self.value - self.exact - self.bias, part) / error
