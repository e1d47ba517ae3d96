"""A model of the curved flow's cost, in nanoseconds of a current core. Nothing is ever timed.

The factors in `Work` were fitted to the kernels on one machine. Only rough ratios of them matter.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from csqlib.curved.settings import SETTINGS
from csqlib.curved.space import Space

_ITERATIONS_OWN, _ITERATIONS_FIXED = 11, 60  # in a typical step, with own and with fixed frames
_TYPICAL_STAGES, _TYPICAL_STRIDE = 6, 2
_WITH_DETERMINANTS = 1.3  # the factor by which determinants raise the cost with a fixed frame
# A larger lattice gets more stages and shorter steps. With a fixed frame and at strong coupling,
# that multiplies the work by about the number of sites over this number.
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
        """The cost of one pass through the map, or through its derivative."""
        return (self.stages + 1) * (45 + self._tiles * (0.7 * self.n_t + 5 + sum(self.space.shape)))

    @property
    def own_frames(self) -> bool:
        """Whether a step is cheaper with a frame built at each point than with a fixed frame."""
        return self.step(own=True) < self.step(own=False)

    def step(self, own: bool, iterations: float | None = None) -> float:
        """The cost of a step that takes this many iterations, or by default of a typical step."""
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
    """The expected cost of a run, before its pilot has chosen anything."""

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
