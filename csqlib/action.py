"""Quadratic actions: contours, boundaries and states become a kernel K and a source J."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import scipy
from numpy.typing import ArrayLike

from csqlib._types import Array


class Action:
    """S = ½ qᵀK q + Jᵀq, with the weight e^{iS/ħ}.

    `kernel` is complex symmetric (Kᵀ = K), dense or sparse. `pinned` maps sites to fixed values.
    `cell` is the volume of a site, a^d: it enters H = cell·Σ|π|² + 2 Im S, and sets the unit of τ.
    """

    # The real orthogonal transform that diagonalises K, where one is known, and the eigenvalues.
    _spectrum: tuple[Literal["hartley", "sine"], Array] | None = None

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
        _require_positive(cell=cell)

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


def _solve(kernel: Any, force: Array) -> Array:
    if isinstance(kernel, np.ndarray):
        return np.linalg.solve(kernel, force)
    if scipy.sparse.triu(kernel, 2).nnz:
        return scipy.sparse.linalg.spsolve(kernel.astype(complex), force)
    # An open contour: the banded solver needs a tenth of the general one's memory.
    bands = np.zeros((3, force.size), complex)
    bands[0, 1:], bands[1], bands[2, :-1] = (kernel.diagonal(k) for k in (1, 0, -1))
    return scipy.linalg.solve_banded((1, 1), bands, force)


def _require_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise ValueError(f"{name} must be positive and finite, not {value}")


def _require_links(n_t: int, least: int) -> None:
    if not isinstance(n_t, int | np.integer) or n_t < least:
        raise ValueError(f"n_t must be an integer, at least {least}, not {n_t}")


def _momentum_squared(k: Array, a: float) -> Array:
    """k̂² = (2/a)² sin²(k/2), for k in lattice units."""
    return (2 / a * np.sin(k / 2)) ** 2


# K is singular where κT/π = period·n + offset.
_SINGULAR = {
    "periodic": (2, 0.0, "2πn"),
    "fixed": (1, 0.0, "πn"),
    "fixed_free": (1, 0.5, "π(n + ½)"),
}


@dataclass(frozen=True)
class Oscillator:
    """The harmonic oscillator on a lattice of spacing a. Every boundary has n_t links: T = n_t·a.

    A link of length h from site i to site j adds m (q_j − q_i)²/2h − h m Ω² (q_i² + q_j²)/4 to S.
    """

    a: float = 0.1
    mass: float = 1.0
    omega: float = 2.5
    hbar: float = 1.0

    def __post_init__(self) -> None:
        _require_positive(a=self.a, mass=self.mass, omega=self.omega, hbar=self.hbar)
        if self.a * self.omega >= 2:
            raise ValueError(
                f"a·omega = {self.a * self.omega:g} is not below 2, so the lattice has no real "
                f"frequency; take a < {2 / self.omega:g} or omega < {2 / self.a:g}"
            )

    @property
    def kappa(self) -> float:
        """The lattice frequency κ: cos κa = 1 − a²Ω²/2."""
        return 2 / self.a * math.asin(self.a * self.omega / 2)

    @property
    def length(self) -> float:
        """The ground state's scale √(ħ/mΩ_lat), with Ω_lat = sin(κa)/a."""
        return math.sqrt(self.hbar * self.a / (self.mass * math.sin(self.kappa * self.a)))

    def contour(self, links: ArrayLike, *, closed: bool = False) -> Any:
        """The sparse kernel of a chain of links, whose lengths may be negative or complex."""
        h = np.asarray(links)
        sites = h.size if closed else h.size + 1
        i = np.arange(h.size, dtype=np.int32)
        j = (i + 1) % sites
        hop = self.mass / h
        own = hop - h * self.mass * self.omega**2 / 2
        entries = np.r_[own, own, -hop, -hop], (np.r_[i, j, i, j], np.r_[i, j, j, i])
        return scipy.sparse.csr_array(entries, shape=(sites, sites))

    def periodic(self, n_t: int) -> Action:
        """Periodic time, with sites 0…n_t − 1."""
        self._require_regular("periodic", n_t)
        action = Action(self.contour(np.full(n_t, self.a), closed=True), cell=self.a)
        action._spectrum = "hartley", self._eigenvalues(2 * np.pi * np.fft.fftfreq(n_t))
        return action

    def fixed(self, n_t: int, q_initial: float, q_final: float) -> Action:
        """Sites 0…n_t, with both ends pinned."""
        self._require_regular("fixed", n_t)
        kernel = self.contour(np.full(n_t, self.a))
        action = Action(kernel, pinned={0: q_initial, n_t: q_final}, cell=self.a)
        action._spectrum = "sine", self._eigenvalues(np.pi * np.arange(1, n_t) / n_t)
        return action

    def fixed_free(self, n_t: int, q_initial: float) -> Action:
        """Sites 0…n_t, with the first pinned and the last free."""
        self._require_regular("fixed_free", n_t)
        return Action(self.contour(np.full(n_t, self.a)), pinned={0: q_initial}, cell=self.a)

    def vacuum(self, n_t: int) -> Action:
        """Sites 0…n_t, with the ground state at both ends."""
        _require_links(n_t, 1)
        kernel = self.contour(np.full(n_t, self.a)) + self._gaussian(n_t, [0, n_t], 1.0)
        return Action(kernel, cell=self.a)

    def thermal(self, n_t: int, beta: float) -> Action:
        """The closed time path: n_t links forward from site 0, n_t back, and down to −iβħ."""
        _require_links(n_t, 0)
        _require_positive(beta=beta)
        count = self._imaginary_links(beta)
        links = np.repeat([self.a, -self.a, -1j * beta * self.hbar / count], [n_t, n_t, count])
        return Action(self.contour(links, closed=True), cell=self.a)

    def packet(
        self,
        n_t: int,
        q_final: float,
        *,
        center: float = 0.0,
        momentum: float = 0.0,
        width: float = 1.0,
    ) -> Action:
        """Sites 0…n_t: from the state e^{i·momentum·q/ħ} ψ₀((q − center)/width) to a pinned end."""
        _require_links(n_t, 0)
        _require_positive(width=width)
        state = self._gaussian(n_t, [0], width)
        source = np.zeros(n_t + 1, complex)
        source[0] = momentum - state[0, 0] * center
        kernel = self.contour(np.full(n_t, self.a)) + state
        return Action(kernel, source, pinned={n_t: q_final}, cell=self.a)

    def _gaussian(self, n_t: int, sites: list[int], width: float) -> Any:
        """What a state exp(−q²/2s²) at these sites adds to K: iħ/s², with s = width·length."""
        terms = np.full(len(sites), 1j * self.hbar / (width * self.length) ** 2)
        return scipy.sparse.csr_array((terms, (sites, sites)), shape=(n_t + 1, n_t + 1))

    def _imaginary_links(self, beta: float) -> int:
        return max(1, round(beta * self.hbar / self.a))

    def _eigenvalues(self, k: Array) -> Array:
        return self.a * self.mass * (_momentum_squared(k, self.a) - self.omega**2)

    def _require_regular(self, boundary: str, n_t: int) -> None:
        _require_links(n_t, 2)
        period, offset, where = _SINGULAR[boundary]

        def singular(links: int) -> bool:
            phase = self.kappa * self.a * links / math.pi - offset
            return abs(math.remainder(phase, period)) < 1e-6

        if singular(n_t):
            remedy = "change omega" if singular(n_t + 1) else f"take n_t = {n_t + 1}"
            raise ValueError(
                f"n_t = {n_t} makes the lattice singular at omega = {self.omega:g} (κT = {where}), "
                f"so the path integral does not exist; {remedy}"
            )


def _field_eigenvalues(n_t: int, n_x: int, a: float, mass: float, epsilon: float) -> Array:
    """a²(k̂₀² − k̂₁² − m² + iε), in the order of the FFT."""
    _require_positive(a=a, n_t=n_t, n_x=n_x)
    k0, k1 = (_momentum_squared(2 * np.pi * np.fft.fftfreq(n), a) for n in (n_t, n_x))
    eigenvalues = a**2 * (k0[:, None] - k1 - mass**2 + 1j * epsilon)
    if abs(eigenvalues).min() < 1e-10:
        raise ValueError(
            f"epsilon = {epsilon:g} leaves a mode on the mass shell, so the lattice is singular; "
            "take a larger epsilon, such as 0.1"
        )
    return eigenvalues


def free_field(
    n_t: int = 128, n_x: int = 128, a: float = 0.5, mass: float = 1.0, epsilon: float = 0.1
) -> Action:
    """S = ½a² Σ [(∂₀φ)² − (∂₁φ)² − (m² − iε) φ²], periodic in 1+1. Site (t, x) is t·n_x + x."""
    eigenvalues = _field_eigenvalues(n_t, n_x, a, mass, epsilon)
    sparse = scipy.sparse

    def stiffness(n: int) -> Any:
        difference = sparse.eye_array(n, k=1) + sparse.eye_array(n, k=1 - n) - sparse.eye_array(n)
        return difference.T @ difference

    kernel = sparse.kronsum(-stiffness(n_x), stiffness(n_t))
    action = Action(
        kernel - a**2 * (mass**2 - 1j * epsilon) * sparse.eye_array(n_t * n_x), cell=a**2
    )
    action._spectrum = "hartley", eigenvalues
    return action
