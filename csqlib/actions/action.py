"""Quadratic actions: contours, boundaries and states become a kernel K and a source J."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import scipy
from numpy.typing import ArrayLike

from csqlib._checks import require_positive
from csqlib._types import Array


class Action:
    """S = ½ qᵀK q + Jᵀq, with the weight e^{iS/ħ}.

    `kernel` is complex symmetric (Kᵀ = K), dense or sparse. `pinned` maps sites to fixed values.
    `cell` is the volume of a site, a^d: it enters H = cell·Σ|π|² + 2 Im S, and sets the unit of τ.
    """

    def __init__(
        self,
        kernel: Any,
        source: ArrayLike | None = None,
        *,
        pinned: Mapping[int, complex] | None = None,
        cell: float = 1.0,
    ) -> None:
        kernel = kernel.tocsr() if scipy.sparse.issparse(kernel) else np.asarray(kernel)
        if kernel.ndim != 2 or kernel.shape[0] != kernel.shape[1] or not kernel.shape[0]:
            raise ValueError(f"the kernel must be a square matrix, not of shape {kernel.shape}")
        sites = kernel.shape[0]
        self.kernel, self.cell = kernel, cell
        self.source = np.zeros(sites, complex) if source is None else np.asarray(source, complex)
        if self.source.shape != (sites,):
            raise ValueError(f"the source needs {sites} entries, not shape {self.source.shape}")
        if not isinstance(pinned, Mapping | None):
            raise TypeError("pinned maps sites to their values, such as {0: 1.0}")
        if outside := [site for site in pinned or {} if not -sites <= site < sites]:
            raise ValueError(f"pinned site {outside[0]} is not among the {sites} sites")
        self.pinned = {site % sites: value for site, value in (pinned or {}).items()}
        largest = abs(kernel).max()
        if not np.isfinite([largest, self.source.sum(), *self.pinned.values()]).all():
            raise ValueError("the kernel, the source and the pinned values must be finite")
        if abs(kernel - kernel.T).max() > 1e-12 * largest:
            raise ValueError("the kernel must be symmetric, Kᵀ = K (not Hermitian): use (K + Kᵀ)/2")
        require_positive(cell=cell)

    def __call__(self, q: Array) -> complex:
        """S[q], for one configuration of all sites."""
        return complex(q @ (self.kernel @ q / 2 + self.source))

    @property
    def free(self) -> Array:
        """The sites that are integrated over."""
        return np.delete(np.arange(self.source.size), list(self.pinned))

    def gradient(self, q: Array) -> Array:
        """∂S/∂q = K q + J, and zero at pinned sites."""
        gradient = self.kernel @ q + self.source
        gradient[list(self.pinned)] = 0
        return gradient

    def saddle(self) -> Array:
        """The classical path q_cl, where ∂S/∂q = 0 at every free site."""
        q = np.zeros(self.source.size, complex)
        q[list(self.pinned)] = list(self.pinned.values())
        free = self.free
        force = self.gradient(q)[free]
        if force.any():
            q[free] = -_solve(self.kernel[free][:, free], force)
        return q


class Diagonalized(Action):
    """An action whose kernel has these eigenvalues under a known real orthogonal transform."""

    def __init__(
        self, transform: Literal["hartley", "sine"], eigenvalues: Array, kernel: Any, **rest: Any
    ) -> None:
        super().__init__(kernel, **rest)
        self.transform, self.eigenvalues = transform, eigenvalues


def _solve(kernel: Any, force: Array) -> Array:
    if isinstance(kernel, np.ndarray):
        return np.linalg.solve(kernel, force)
    if scipy.sparse.triu(kernel, 2).nnz:
        return scipy.sparse.linalg.spsolve(kernel.astype(complex), force)
    # An open contour: the banded solver needs a tenth of the general one's memory.
    bands = np.zeros((3, force.size), complex)
    bands[0, 1:], bands[1], bands[2, :-1] = (kernel.diagonal(k) for k in (1, 0, -1))
    return scipy.linalg.solve_banded((1, 1), bands, force)
