"""A link of length h in time: half a kick, a *turn* of each mode in phase space, and half a kick.

The turn is the exact motion of an oscillator of frequency ω, and the kicks hold the rest R of the
potential. Per unit of a_x^d, and for the inertia m, a link from q to q′ adds

    S = Σ_k mω [(q_k² + q′_k²) cos ωh − 2 q_k q′_k] / (2 sin ωh) − w Σ_x [R(q) + R(q′)]/2.

A *plain* link has ω = 0 and w = h, and is a leapfrog step. An *improved* one has mω² = M² + k̂² for
Hartree's mass M, so that R = V − ½M²q², and w = (2/ω₀) tan(ω₀h/2) for the ω₀ at k = 0. With that
weight a constant path has S = −w V. So a uniform force is exact too, and no well of V is moved.

Distinct components have a matrix M, and each of its normal axes turns at its own frequency. All
share one w, with the mean of their ω₀².
"""

from typing import NamedTuple

import numpy as np

from csqlib.thermal.field import Field
from csqlib.types import Array


class Link(NamedTuple):
    """The coefficients of one link, by normal axis and then by mode in the order of the FFT."""

    turning: Array  # the stiffness mω² of the turn
    cos: Array  # cos ωh
    reach: Array  # sin(ωh)/mω, the distance that a unit of momentum covers
    pull: Array  # mω sin ωh, the momentum that a unit of distance takes away
    weight: complex  # w
    axes: Array  # the normal axes of M, as columns

    @classmethod
    def of(cls, field: Field, h: complex, mass: Array) -> "Link":
        """The link of length h. `mass` is Hartree's matrix M, which a plain link ignores."""
        masses, axes = np.linalg.eigh(mass)
        turning = np.add.outer(masses**2, field.k_squared) * (field.links == "improved")
        angle = h * np.sqrt(turning / field.inertia)
        if not h.imag and abs(angle).max() >= np.pi:
            raise ValueError(
                f"a·ω = {abs(angle).max():.3g} for the fastest of Hartree's modes is not below π, "
                f"so the lattice cannot tell it from a slower one; take a < "
                f"{abs(h) * np.pi / abs(angle).max():.3g}"
            )
        half = h * np.sqrt(turning.reshape(len(axes), -1)[:, 0].mean() / field.inertia) / 2
        weight = h * np.sinc(half / np.pi) / np.cos(half)
        span = h * np.sinc(angle / np.pi)  # sin(ωh)/ω
        return cls(turning, np.cos(angle), span / field.inertia, turning * span, weight, axes)

    def turned(self, q: Array, p: Array) -> tuple[Array, Array]:
        """The modes' coordinates and momenta after the turn. Their last axes are the link's."""
        return self.cos * q + self.reach * p, self.cos * p - self.pull * q

    def kernel(self, stiffness: Array) -> tuple[Array, Array]:
        """The link's coefficients d and e in S = ½d (q² + q′²) + e q q′.

        They are for modes with the potential energy ½·stiffness·q².
        """
        return self.cos / self.reach - self.weight / 2 * (stiffness - self.turning), -1 / self.reach
