"""The action: a kernel K, a source J and a polynomial potential U."""

from __future__ import annotations

import hashlib
import warnings
from collections.abc import Mapping
from typing import Any, Literal, Protocol

import numpy as np
import scipy
from numpy.typing import ArrayLike

from csqlib.arguments import require_positive, whole
from csqlib.polynomials.site import SitePolynomial
from csqlib.polynomials.terms import (
    Power,
    SitePotential,
    by_site,
    checked_by_site,
    count_components,
)
from csqlib.types import Array, Matrix

_ROUND_OFF = 1e-12


class Action:
    """S = ½ qᵀK q + Jᵀq − Σ w_i U_i(q_i), with the weight e^{iS/ħ}.

    `kernel` is complex symmetric (Kᵀ = K), dense or sparse. `pinned` maps sites to fixed values.
    `cell` is the volume of a site, a^d: it enters H = cell·Σ|π|² + 2 Im S, and sets the unit of τ.
    `potential` maps each power k to its coefficient in U_i(q) = Σ_k c_{k,i} q^k: a real number, or
    an array by site, which may be complex. The `weights` w are `cell` unless given.
    `hbar` is the ħ that samplers take unless they are given one. `times` are the sites' complex
    times, which an action on a contour has, and another has as None. Every argument is copied.

    With N `components`, q[N·i + a] is the component a of site i. K, J and `pinned` are indexed like
    q, while the weights, the times and the potential's coefficients stay by site. A power k then
    stands for (Σ q_a²)^(k/2), and a tuple of powers (k₁, k₂, …) for q₁^k₁ q₂^k₂ ….
    """

    thermal = False  # whether the contour ends at −iβħ, so that K contains ħ

    def __init__(
        self,
        kernel: Matrix | ArrayLike,
        source: ArrayLike | None = None,
        *,
        pinned: Mapping[int, complex] | None = None,
        cell: float = 1.0,
        potential: SitePotential | None = None,
        weights: ArrayLike | None = None,
        hbar: float = 1.0,
        times: ArrayLike | None = None,
        components: int = 1,
    ) -> None:
        require_positive(cell=cell, hbar=hbar)
        self.kernel = _symmetric(kernel)
        self.cell = cell
        self.hbar = hbar
        self.components = count_components(components, potential)
        size = self.kernel.shape[0]
        sites, left_over = divmod(size, self.components)
        if left_over:
            raise ValueError(
                f"the kernel has {size} rows, and needs {self.components} for each site, one for "
                "each component"
            )
        self.source = np.zeros(size, complex) if source is None else np.array(source, complex)
        if self.source.shape != (size,):
            raise ValueError(f"the source needs {size} entries, not shape {self.source.shape}")
        weights = np.asarray(cell if weights is None else weights)
        if weights.shape not in ((), (sites,)):
            raise ValueError(f"the weights need {sites} entries, not shape {weights.shape}")
        self.weights = np.full(sites, weights, complex)
        self.potential: dict[Power, Any] = checked_by_site(potential, sites)
        self.times = None if times is None else np.array(times, complex)
        if self.times is not None and self.times.shape != (sites,):
            raise ValueError(f"the times need {sites} entries, not shape {self.times.shape}")
        self.pinned = _checked_pins(pinned, size)
        if not np.isfinite([self.source.sum(), self.weights.sum(), *self.pinned.values()]).all():
            raise ValueError("the source, the weights and the pinned values must be finite")

    def __call__(self, q: Array) -> complex:
        """S[q], for one configuration of all sites."""
        quadratic = complex(q @ (self.kernel @ q / 2 + self.source))
        if not self.potential:
            return quadratic
        return quadratic - complex(np.sum(self.weights * self.U(self._by_component(q))))

    @property
    def U(self) -> SitePolynomial:
        """The potential, with each coefficient as an array by site."""
        return by_site(self.potential, len(self.weights), self.components)

    def _by_component(self, q: Array) -> Array:
        return np.reshape(q, (-1, self.components)).T

    @property
    def free(self) -> Array:
        """The sites that are integrated over."""
        return np.delete(np.arange(len(self.source)), list(self.pinned))

    def gradient(self, q: Array) -> Array:
        """∂S/∂q = K q + J − w U′(q), and zero at pinned sites."""
        gradient = self.kernel @ q + self.source
        if self.potential:
            slopes = self.weights * self.U.gradient(self._by_component(q))
            gradient = gradient - slopes.T.ravel()
        gradient[list(self.pinned)] = 0
        return gradient

    def saddle(self) -> Array:
        """The classical path q_cl of a quadratic action, where ∂S/∂q = 0 at every free site."""
        require_quadratic(self, "saddle()")
        q = np.zeros(len(self.source), complex)
        q[list(self.pinned)] = list(self.pinned.values())
        free = self.free
        force = self.gradient(q)[free]
        if force.any():
            q[free] = -_solve(self.kernel[free][:, free], force)
        return q


class Diagonalized(Action):
    """An action with the eigenvalues of its kernel, which a known real transform diagonalises."""

    def __init__(
        self, action: Action, transform: Literal["hartley", "sine"], eigenvalues: Array
    ) -> None:
        vars(self).update(vars(action))
        self.transform = transform
        self.eigenvalues = eigenvalues
        self._made_for = self._digest()

    def _digest(self) -> bytes:
        kernel = scipy.sparse.csr_array(self.kernel)
        digest = hashlib.sha1(usedforsecurity=False)
        for part in kernel.data, kernel.indices, kernel.indptr, self.free:
            digest.update(np.ascontiguousarray(part).data)
        return digest.digest()

    @property
    def unchanged(self) -> bool:
        """Whether the kernel and the free sites are still those that the eigenvalues are for."""
        return self._digest() == self._made_for


def snapshot(action: Action) -> Action:
    """A validated copy of an action as it is now, since a caller may have changed its members."""
    if not isinstance(action, Action):
        raise TypeError(f"expected an Action, such as Action(K, J), not {type(action).__name__}")
    copy = Action(
        action.kernel,
        action.source,
        pinned=action.pinned,
        cell=action.cell,
        potential=action.potential,
        weights=action.weights,
        hbar=action.hbar,
        times=action.times,
        components=action.components,
    )
    copy.thermal = action.thermal
    return copy


def with_potential(action: Action, potential: SitePotential, low: Mapping[Power, Array]) -> Action:
    """A copy of an action with another potential, and with the terms `low` subtracted from S.

    The terms `low` have the degrees 1 and 2 and coefficients by site, and go into J and K.
    """
    N, kernel, source = action.components, action.kernel, action.source
    for power, coefficients in low.items():
        monomial, origin = by_site({power: 1}, 1, N), np.zeros((N, 1))
        curvature = np.kron(monomial.curvature(origin)[..., 0], np.eye(N // monomial.distinct))
        by_entry = scipy.sparse.kron(scipy.sparse.diags_array(coefficients), curvature, "csr")
        by_entry.eliminate_zeros()
        kernel = kernel - by_entry
        source = source - np.kron(coefficients, monomial.gradient(origin)[:, 0])
    return Action(
        kernel,
        source,
        cell=action.cell,
        potential=potential,
        weights=action.weights,
        hbar=action.hbar,
        times=action.times,
        components=N,
    )


def for_each_component(kernel: Matrix, components: int) -> Matrix:
    """The kernel K ⊗ 1 of several components, each of which has the kernel K."""
    if components == 1:
        return kernel
    return scipy.sparse.kron(kernel, scipy.sparse.eye_array(components), "csr")


class _HasHbar(Protocol):
    hbar: float
    thermal: bool


def choose_hbar(owner: _HasHbar, given: float | None) -> float:
    """The ħ at which to sample an action or its manifold: the given one, or else its own."""
    if given is None:
        return owner.hbar
    require_positive(hbar=given)
    if owner.thermal and abs(given / owner.hbar - 1) > _ROUND_OFF:
        warnings.warn(
            f"this contour ends at −iβħ for hbar = {owner.hbar:g}, so hbar = {given:g} samples it "
            f"at {owner.hbar / given:g} times its beta; build the action with the same hbar",
            stacklevel=3,
        )
    return given


def require_quadratic(action: Action, what: str) -> None:
    if checked_by_site(action.potential, len(action.weights)):
        raise ValueError(
            f"{what} is for quadratic actions, and this one has a potential; "
            "expectation(action, …) samples it"
        )


def damps(imaginary_part: Array, scale: float) -> bool:
    """Whether a dense Im K has no negative direction, along which |e^{iS/ħ}| would grow."""
    leeway = _ROUND_OFF * scale if scale else 1.0  # a flat direction is not a growing one
    try:
        np.linalg.cholesky(imaginary_part + leeway * np.eye(len(imaginary_part)))
    except np.linalg.LinAlgError:
        return False
    return True


class DivergenceWarning(UserWarning):
    """A warning that the integral diverges, since |e^{iS/ħ}| grows along a real direction."""


def warn_of_divergence() -> None:
    warnings.warn(
        "the integral diverges: |e^{iS/ħ}| grows along a real direction, so a result is at best "
        "its analytic continuation; check the sign of Im K, and of Im w",
        DivergenceWarning,
        stacklevel=4,
    )


def _checked_pins(pinned: Mapping[int, complex] | None, sites: int) -> dict[int, complex]:
    """A validated copy of the pinned values, with negative site indices made positive."""
    if pinned is None:
        return {}
    if not isinstance(pinned, Mapping):
        raise TypeError("pinned maps sites to their values, such as {0: 1.0}")
    for site in pinned:
        if not -sites <= site < sites:
            raise ValueError(f"pinned site {site} is not among the {sites} sites")
    pins = {whole("a site", site) % sites: value for site, value in pinned.items()}
    if len(pins) < len(pinned):
        raise ValueError("a site is pinned twice, once from each end; keep one")
    return pins


def _symmetric(given: Matrix | ArrayLike) -> Matrix:
    """A copy of the kernel in double precision, checked to be square, finite and symmetric."""
    sparse = hasattr(given, "tocsr")  # asking SciPy would import its sparse matrices
    kernel = scipy.sparse.csr_array(given) if sparse else np.asarray(given)
    if kernel.ndim != 2 or kernel.shape[0] != kernel.shape[1] or not kernel.shape[0]:
        raise ValueError(f"the kernel must be a square matrix, not of shape {kernel.shape}")
    kernel = kernel.astype(complex if kernel.dtype.kind in "cO" else float, copy=True)
    if not np.isfinite(largest := abs(kernel).max()):
        raise ValueError("the kernel must be finite")
    if abs(kernel - kernel.T).max() > _ROUND_OFF * largest:
        raise ValueError("the kernel must be symmetric, Kᵀ = K (not Hermitian): use (K + Kᵀ)/2")
    return kernel


def _solve(kernel: Matrix, force: Array) -> Array:
    if isinstance(kernel, np.ndarray):
        return np.linalg.solve(kernel, force)
    if scipy.sparse.triu(kernel, 2).nnz:
        return scipy.sparse.linalg.spsolve(kernel.astype(complex), force)
    # An open contour: the banded solver needs a tenth of the general one's memory.
    bands = np.zeros((3, force.size), complex)
    bands[0, 1:] = kernel.diagonal(1)
    bands[1] = kernel.diagonal()
    bands[2, :-1] = kernel.diagonal(-1)
    return scipy.linalg.solve_banded((1, 1), bands, force)
