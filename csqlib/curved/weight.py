"""An action's weight e^{iS/ħ} as e^{−W} on its free sites, with the symmetry that it has."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy
from numpy.polynomial import Polynomial

from csqlib.actions.action import Action, damps, snapshot, warn_of_divergence
from csqlib.actions.potential import polynomial
from csqlib.types import Array, Matrix

MAX_SITES = 2600
MAX_CONTOUR = 500


@dataclass(frozen=True)
class Weight:
    """W(z) = ½ zᵀM z − bᵀz + Σ g_i U(z_i), with M = −iK/ħ, b = iJ/ħ and g = iw/ħ.

    W is the same under shifts and reflections of `n_x` sites in space. So M has a block for each
    momentum, and z is ordered by x first: z_i belongs to the action's site `sites[i]`.
    """

    M: Matrix
    b: Array
    g: Array
    U: Polynomial
    n_x: int
    sites: Array
    pinned: Array  # a configuration that is zero at the free sites

    @classmethod
    def of(cls, action: Action, hbar: float, n_x: int | None = None) -> "Weight":
        """`n_x` is found from the action unless given."""
        action = snapshot(action)
        free, pinned = action.free, np.zeros_like(action.source)
        if not free.size:
            raise ValueError("every site is pinned, so there is nothing to sample")
        pinned[list(action.pinned)] = list(action.pinned.values())
        M = scipy.sparse.csr_array(-1j / hbar * action.kernel)
        b, g = 1j / hbar * action.source - M @ pinned, 1j / hbar * action.weights
        n_x = n_x or _width(M[free][:, free], b[free], g[free])
        require_size(free.size // n_x, n_x)
        sites = free.reshape(-1, n_x).T.ravel()
        U = polynomial(action.potential)
        weight = cls(M[sites][:, sites], b[sites], g[sites], U, n_x, sites, pinned)
        if not _converges(weight):
            warn_of_divergence()
        return weight

    @property
    def damped(self) -> bool:
        """Whether the potential damps the weight, as a branch in imaginary time does."""
        return bool(self.g.real.sum() > 0.02 * abs(self.g).sum())

    @property
    def passes(self) -> Array:
        """The q between those wells of Re W, for constant paths, whose weight is over e^{−12}."""
        quadratic = Polynomial([0, -self.b.real.sum(), self.M.sum().real / 2])
        height = (self.g.real.sum() * self.U + quadratic) * float(self.damped)
        roots = height.trim().deriv().roots()
        flat = np.sort(roots.real[abs(roots.imag) <= 1e-9 * abs(roots)])
        wells = flat[height.deriv(2)(flat) > 0]
        wells = wells[height(wells) < height(wells).min(initial=np.inf) + 12]
        return np.array(
            [max(flat[(a < flat) & (flat < b)], key=height, default=a) for a, b in pairwise(wells)]
        )

    @property
    def waves(self) -> Array:
        """Hartley's transform in space, cos kx + sin kx: real, symmetric and its own inverse."""
        kx = 2 * np.pi / self.n_x * np.outer(*2 * [np.arange(self.n_x)])
        return (np.cos(kx) + np.sin(kx)) / np.sqrt(self.n_x)

    @property
    def blocks(self) -> Array:
        """M at each momentum."""
        n_t = self.b.size // self.n_x
        by_distance = self.M[:n_t].toarray().reshape(n_t, self.n_x, n_t)
        return np.einsum("kx,txs->kts", np.sqrt(self.n_x) * self.waves, by_distance)

    def configuration(self, z: Array) -> Array:
        """The action's q, with its pinned sites, for each row of z."""
        q = np.tile(self.pinned, (len(z), 1))
        q[:, self.sites] = z
        return q


def _converges(weight: Weight) -> bool:
    M, g, degree = weight.M.toarray(), weight.g.real, weight.U.degree()
    if degree <= 2:
        return damps(M.real + np.diag(g * weight.U.deriv(2)(0)), abs(M).max())
    undamped = abs(g) <= 1e-12 * abs(weight.g)
    return all(undamped | (g > 0)) and damps(M.real[undamped][:, undamped], abs(M).max())


def _width(M: Matrix, b: Array, g: Array) -> int:
    """The largest n_x for which W is the same when x in site t·n_x + x is shifted or flipped."""

    def keeps(order: Array) -> bool:
        pairs = (b[order], b), (g[order], g), (M[order][:, order], M)
        return all(abs(moved - own).max() <= 1e-13 * abs(own).max() for moved, own in pairs)

    for n_x in range(b.size, 1, -1):
        if not b.size % n_x:
            grid = np.arange(b.size).reshape(-1, n_x)
            if keeps(np.roll(grid, 1, axis=1).ravel()) and keeps(grid[:, ::-1].ravel()):
                return n_x
    return 1


def require_size(contour: int, n_x: int) -> None:
    if contour > MAX_CONTOUR or contour * n_x > MAX_SITES:
        sites = f"{contour} sites" + (f" in time and {n_x} in space" if n_x > 1 else "")
        raise ValueError(
            f"{sites} are past the curved flow's limit of {MAX_CONTOUR} on a contour and "
            f"{MAX_SITES} in all"
        )
