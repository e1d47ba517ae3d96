"""The work of the curved flow, counted in nanoseconds of a current core and never timed.

The factors in `Work` were fitted to the kernels on one machine. Only rough ratios of them matter.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from csqlib.curved.settings import SETTINGS
from csqlib.curved.space import Space

_ITERATIONS_OWN, _ITERATIONS_FIXED = 11, 60  # of a typical step
_TYPICAL_STAGES, _TYPICAL_STRIDE = 6, 2
_WITH_DETERMINANTS = 1.3  # a fixed frame's cost, over that of its steps
# A larger lattice gets more stages and shorter steps. With a fixed frame and at strong coupling,
# that multiplies the work by about its sites over these.
_TYPICAL_SITES = 100
_PILOT_PARTS, _PILOT_STEPS = 6, (3500, 20_000)


@dataclass(frozen=True)
class Work:
    n_t: int
    space: Space
    stages: int

    @property
    def sites(self) -> int:
        return self.n_t * self.space.volume

    @property
    def _tiles(self) -> int:
        return self.space.volume * math.ceil(self.n_t / 16)

    @property
    def sweep(self) -> float:
        """One pass through the map, or through its derivative."""
        return (self.stages + 1) * (45 + self._tiles * (0.7 * self.n_t + 5 + sum(self.space.shape)))

    @property
    def own_frames(self) -> bool:
        """Whether they are the cheaper ones."""
        return self.step(own=True) < self.step(own=False)

    def step(self, own: bool, iterations: float | None = None) -> float:
        """One that takes so many iterations, or else a typical one."""
        if own:
            orthonormalizing = self.sites**2 * (2 + 1.2 * self._tiles)
            return (
                self.sites + (iterations or _ITERATIONS_OWN) + 5
            ) * self.sweep + orthonormalizing
        return 2.6 * (iterations or _ITERATIONS_FIXED) * self.sweep

    def determinant(self, own: bool) -> float:
        if own:
            return 0.02 * self.sites**3 + 9 * self.sites**2
        return self.sites * self.sweep + 0.09 * self.sites**3 + 9 * self.sites**2


class Typical(NamedTuple):
    """Of a run, before its pilot has chosen anything."""

    sample: float  # seconds
    pilot: float  # seconds
    memory: float  # bytes


def typical(n_t: int, space: Space) -> Typical:
    work = Work(n_t, space, _TYPICAL_STAGES)
    own = work.own_frames
    step = work.step(own)
    if own:
        sample = SETTINGS.measurements_own * (_TYPICAL_STRIDE * step + work.determinant(own))
    else:
        step *= work.sites / _TYPICAL_SITES
        sample = SETTINGS.measurements_fixed * _TYPICAL_STRIDE * step * _WITH_DETERMINANTS
    pilot = min(max(_PILOT_PARTS * SETTINGS.work, _PILOT_STEPS[0] * step), _PILOT_STEPS[1] * step)
    return Typical(1e-9 * sample, 1e-9 * pilot, 3e8 + 80 * work.sites**2)
