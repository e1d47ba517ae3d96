"""The work of the curved flow, counted in nanoseconds of a current core and never timed."""

from typing import NamedTuple


class Work(NamedTuple):
    sweep: float  # one pass through the map, or through its derivative
    frame: float
    determinant: float

    @classmethod
    def of(cls, n_t: int, n_x: int, stages: int) -> "Work":
        tiles, sites = n_x * -(-n_t // 8), n_t * n_x
        sweep = (stages + 1) * (40 + tiles * (2 * n_t + 25 + (n_x > 1) * 2.5 * n_x))
        return cls(
            sweep, sites * (sweep + 20 * sites + 0.2 * sites**2), 0.1 * sites**3 + 10 * sites**2
        )

    def step(self, iterations: float, fixed: bool) -> float:
        return (
            2.4 * iterations * self.sweep if fixed else self.frame + 1.5 * iterations * self.sweep
        )

    def reading(self, fixed: bool) -> float:
        return self.determinant + fixed * self.frame

    @property
    def fixed_pays(self) -> bool:
        """Whether a fixed frame is worth a try."""
        return self.step(15, False) > 4 * self.step(40, True)
