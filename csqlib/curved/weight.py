"""An action's weight e^{iS/ħ} as e^{−W} on its free sites, with the symmetry that it has."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from numpy.polynomial.polynomial import polyder, polyval

from csqlib.actions.action import Action, damps, snapshot, warn_of_divergence
from csqlib.actions.potential import by_site
from csqlib.curved.space import Space, find_space
from csqlib.types import Array, Matrix

MAX_SITES = 6000
MAX_CONTOUR = 500
_DAMPING = 0.02  # the least share of a weight that is in imaginary time, for it to count as damped


@dataclass(frozen=True)
class Weight:
    """W(z) = ½ zᵀM z − bᵀz + Σ g_i U_i(z_i), with M = −iK/ħ, b = iJ/ħ and g = iw/ħ.

    W is the same under shifts and reflections of `space`. So M has a block for each momentum, and
    b, g and U are given along the contour alone. z is ordered by place first: z_i belongs to the
    action's site `sites[i]`.
    """

    M: Matrix
    b: Array
    g: Array
    U: Array  # its coefficients, by power and t
    space: Space
    sites: Array
    pinned: Array  # a configuration that is zero at the free sites

    @classmethod
    def of(cls, action: Action, hbar: float, shape: tuple[int, ...] | None = None) -> "Weight":
        """The `shape` of space is found from the action unless given."""
        action = snapshot(action)
        free = action.free
        if not free.size:
            raise ValueError("every site is pinned, so there is nothing to sample")
        pinned = np.zeros_like(action.source)
        pinned[list(action.pinned)] = list(action.pinned.values())
        M = scipy.sparse.csr_array(-1j / hbar * action.kernel)
        b = 1j / hbar * action.source - M @ pinned
        g = 1j / hbar * action.weights
        U = by_site(action.potential, g.size)
        U = np.pad(U, ((0, max(0, 3 - len(U))), (0, 0)))  # so that there is a U″

        if shape is None:
            space = _symmetry(M[free][:, free], [b[free], g[free], *U[:, free]])
        else:
            space = Space(tuple(n for n in shape if n > 1))
        require_size(free.size // space.volume, space.volume)
        sites = free.reshape(-1, space.volume).T.ravel()
        contour = free[:: space.volume]
        M = M[sites][:, sites]
        weight = cls(M, b[contour], g[contour], U[:, contour], space, sites, pinned)
        if not _converges(weight):
            warn_of_divergence()
        return weight

    @property
    def n_t(self) -> int:
        """The sites on the contour."""
        return self.b.size

    @property
    def damped(self) -> bool:
        """Whether the potential damps the weight, as a branch in imaginary time does."""
        return bool(self.g.real.sum() > _DAMPING * abs(self.g).sum())

    @cached_property
    def local(self) -> Array:
        """The polynomial g U(z) − b z, by power and t: all of W but ½ zᵀM z."""
        local = self.g * self.U
        local[1] -= self.b
        return local

    def derivative(self, z: Array, order: int) -> Array:
        """That of `local`, where the last axis of z is the contour or all sites."""
        by_place = z.reshape(*z.shape[:-1], -1, self.n_t)
        return polyval(by_place, polyder(self.local, order), tensor=False).reshape(z.shape)

    def gradient(self, z: Array) -> Array:
        """∇W for each row of z."""
        return z @ self.M + self.derivative(z, 1)

    @cached_property
    def blocks(self) -> Array:
        """M at each momentum."""
        return self.space.blocks(self.M[: self.n_t].toarray())

    @cached_property
    def classes(self) -> Array:
        """A number from 0 for each momentum, which those with the same block share."""
        tolerance = 1e-12 * abs(self.blocks).max()
        first_alike = [
            np.argmax(abs(self.blocks - block).max(axis=(1, 2)) <= tolerance)
            for block in self.blocks
        ]
        return np.unique(first_alike, return_inverse=True)[1]

    def distinct(self, blocks: Array) -> Array:
        """The mean of the blocks in each class of momenta. Indexing by `classes` goes back."""
        count = self.classes.max() + 1
        return np.array([blocks[self.classes == n].mean(axis=0) for n in range(count)])

    @cached_property
    def distinct_blocks(self) -> Array:
        return self.distinct(self.blocks)

    def configuration(self, z: Array) -> Array:
        """The action's q, with its pinned sites, for each row of z."""
        q = np.tile(self.pinned, (len(z), 1))
        q[:, self.sites] = z
        return q


def _converges(weight: Weight) -> bool:
    """Whether |e^{−W}| is bounded on the real plane."""
    growth = np.zeros(weight.n_t)  # the real part of each site's highest term past the square
    for terms in weight.local[3:]:
        growth = np.where(abs(terms.real) > 1e-12 * abs(terms), terms.real, growth)
    if (growth < 0).any():
        return False
    loose = growth == 0
    quadratic = weight.distinct_blocks.real + np.diag(2 * weight.local[2].real)
    return all(damps(block[loose][:, loose], abs(weight.M).max()) for block in quadratic)


def _symmetry(M: Matrix, vectors: list[Array]) -> Space:
    def keeps(order: Array) -> bool:
        if any(abs(v[order] - v).max() > 1e-13 * abs(v).max() for v in vectors):
            return False
        return abs(M[order][:, order] - M).max() <= 1e-13 * abs(M).max()

    return find_space(M.shape[0], keeps)


def require_size(contour: int, volume: int) -> None:
    if contour > MAX_CONTOUR or contour * volume > MAX_SITES:
        sites = f"{contour} sites" + (f" in time and {volume} in space" if volume > 1 else "")
        raise ValueError(
            f"{sites} are past the curved flow's limit of {MAX_CONTOUR} on a contour and "
            f"{MAX_SITES} in all"
        )
