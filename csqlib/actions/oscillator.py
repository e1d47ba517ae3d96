"""The oscillator on a time contour: each boundary and state as an action."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from csqlib._checks import require_positive
from csqlib._types import Array
from csqlib.actions.action import Action, Diagonalized


def _require_links(n_t: int, least: int) -> None:
    if not isinstance(n_t, int | np.integer) or n_t < least:
        raise ValueError(f"n_t must be an integer, at least {least}, not {n_t}")


def momentum_squared(k: Array, a: float) -> Array:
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
        require_positive(a=self.a, mass=self.mass, omega=self.omega, hbar=self.hbar)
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
        require_regular(self, "periodic", n_t)
        kernel = self.contour(np.full(n_t, self.a), closed=True)
        eigenvalues = self._eigenvalues(2 * np.pi * np.fft.fftfreq(n_t))
        return Diagonalized("hartley", eigenvalues, kernel, cell=self.a)

    def fixed(self, n_t: int, q_initial: float, q_final: float) -> Action:
        """Sites 0…n_t, with both ends pinned."""
        require_regular(self, "fixed", n_t)
        kernel, ends = self.contour(np.full(n_t, self.a)), {0: q_initial, n_t: q_final}
        eigenvalues = self._eigenvalues(np.pi * np.arange(1, n_t) / n_t)
        return Diagonalized("sine", eigenvalues, kernel, pinned=ends, cell=self.a)

    def fixed_free(self, n_t: int, q_initial: float) -> Action:
        """Sites 0…n_t, with the first pinned and the last free."""
        require_regular(self, "fixed_free", n_t)
        return Action(self.contour(np.full(n_t, self.a)), pinned={0: q_initial}, cell=self.a)

    def vacuum(self, n_t: int) -> Action:
        """Sites 0…n_t, with the ground state at both ends."""
        _require_links(n_t, 1)
        kernel = self.contour(np.full(n_t, self.a)) + self._gaussian(n_t, [0, n_t], 1.0)
        return Action(kernel, cell=self.a)

    def thermal(self, n_t: int, beta: float) -> Action:
        """The closed time path: n_t links forward from site 0, n_t back, and down to −iβħ."""
        _require_links(n_t, 0)
        require_positive(beta=beta)
        count = imaginary_links(self, beta)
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
        require_positive(width=width)
        state = self._gaussian(n_t, [0], width)
        source = np.zeros(n_t + 1, complex)
        source[0] = momentum - state[0, 0] * center
        kernel = self.contour(np.full(n_t, self.a)) + state
        return Action(kernel, source, pinned={n_t: q_final}, cell=self.a)

    def _gaussian(self, n_t: int, sites: list[int], width: float) -> Any:
        """What a state exp(−q²/2s²) at these sites adds to K: iħ/s², with s = width·length."""
        terms = np.full(len(sites), 1j * self.hbar / (width * self.length) ** 2)
        return scipy.sparse.csr_array((terms, (sites, sites)), shape=(n_t + 1, n_t + 1))

    def _eigenvalues(self, k: Array) -> Array:
        return self.a * self.mass * (momentum_squared(k, self.a) - self.omega**2)


def imaginary_links(oscillator: Oscillator, beta: float) -> int:
    """How many links the Keldysh contour takes down to −iβħ."""
    return max(1, round(beta * oscillator.hbar / oscillator.a))


def require_regular(oscillator: Oscillator, boundary: str, n_t: int) -> None:
    _require_links(n_t, 2)
    period, offset, where = _SINGULAR[boundary]

    def singular(links: int) -> bool:
        phase = oscillator.kappa * oscillator.a * links / math.pi - offset
        return abs(math.remainder(phase, period)) < 1e-6

    if singular(n_t):
        remedy = "change omega" if singular(n_t + 1) else f"take n_t = {n_t + 1}"
        raise ValueError(
            f"n_t = {n_t} makes the lattice singular at omega = {oscillator.omega:g} "
            f"(κT = {where}), so the path integral does not exist; {remedy}"
        )
