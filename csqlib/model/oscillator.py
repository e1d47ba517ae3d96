"""The oscillator on a time contour: each boundary and state as an action."""

import math
import warnings
from dataclasses import dataclass, field

import numpy as np
import scipy
from numpy.typing import ArrayLike

from csqlib.arguments import require_positive, whole
from csqlib.model.action import Action, Diagonalized, for_each_component, snapshot
from csqlib.model.contours import Contour, chain, choose_contour, momentum_squared, site_times
from csqlib.model.drive import Drive
from csqlib.model.potentials import Potentials
from csqlib.model.problem import Problem
from csqlib.polynomials.terms import Potential, checked, count_components, require_confining
from csqlib.thermal.field import Links
from csqlib.types import Array, Matrix

# K is singular where κT/π = period·n + offset.
_SINGULAR = {
    "periodic": (2, 0.0, "2πn"),
    "fixed": (1, 0.0, "πn"),
    "fixed_free": (1, 0.5, "π(n + ½)"),
}
_NEARLY_SINGULAR = 1e-6  # in κT/π


@dataclass(frozen=True)
class Oscillator:
    """The oscillator V = ½mΩ²q² + U(q) on a lattice of spacing a, with T = n_t·a for n_t links.

    A link of length h from site i to site j adds m (q_j − q_i)²/2h − h (V(q_i) + V(q_j))/2 to S.
    `kappa`, `length`, and the states of `vacuum` and `packet` belong to the harmonic part.

    Attributes:
        a: the spacing in time.
        mass, omega, hbar: m, Ω and ħ, with aΩ < 2.
        potential: U, as a mapping from powers to coefficients, such as {4: 1.0}.
    """

    a: float = 0.1
    mass: float = 1.0
    omega: float = 2.5
    hbar: float = 1.0
    potential: Potential | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "potential", checked(self.potential) or None)
        require_positive(a=self.a, mass=self.mass, hbar=self.hbar)
        if self.omega or not self.potential:
            require_positive(omega=self.omega)
        if self.potential:
            require_confining(self.potential, self.mass * self.omega**2, "omega")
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
        if not self.omega:
            raise ValueError("omega = 0 has no harmonic ground state; take a thermal contour")
        return math.sqrt(self.hbar * self.a / (self.mass * math.sin(self.kappa * self.a)))

    def contour(self, links: ArrayLike, *, closed: bool = False) -> Matrix:
        """The sparse kernel of a chain of links, whose lengths may be negative or complex.

        It is [site, site], for the sites that `along` has with the same arguments.
        """
        if self.potential:
            warnings.warn("a kernel holds no potential: along() gives the action", stacklevel=2)
        return self.along(links, closed=closed).kernel

    def along(self, links: ArrayLike, *, closed: bool = False) -> Action:
        """The action of a chain of links, whose lengths may be negative or complex.

        Link j joins the sites j and j + 1, so n `links` have n + 1 sites. If they are `closed`,
        the last one returns to site 0, and there are n.
        """
        return self._action(
            np.asarray(links), closed, components=count_components(1, self.potential)
        )

    def periodic(self, n_t: int) -> Action:
        """The action for periodic time, on the sites 0…n_t − 1."""
        links = self._forward(n_t, "periodic")
        eigenvalues = self._eigenvalues(2 * np.pi * np.fft.fftfreq(links.size))
        return Diagonalized(self._action(links, closed=True), "hartley", eigenvalues)

    def fixed(self, n_t: int, q_initial: float, q_final: float) -> Action:
        """The action on the sites 0…n_t, with both ends pinned."""
        links = self._forward(n_t, "fixed")
        eigenvalues = self._eigenvalues(np.pi * np.arange(1, links.size) / links.size)
        action = self._action(links, pinned={0: q_initial, -1: q_final})
        return Diagonalized(action, "sine", eigenvalues)

    def fixed_free(self, n_t: int, q_initial: float) -> Action:
        """The action on the sites 0…n_t, with the first pinned and the last free."""
        return self._action(self._forward(n_t, "fixed_free"), pinned={0: q_initial})

    def vacuum(self, n_t: int) -> Action:
        """The action on the sites 0…n_t, with the harmonic ground state at both ends."""
        links = np.full(whole("n_t", n_t, 1), self.a)
        action = self._action(links)
        action.kernel = action.kernel + self._gaussian(links.size, [0, links.size], 1.0)
        return action

    def thermal(
        self,
        n_t: int,
        beta: float,
        contour: Contour = "keldysh",
        quench: Potential | None = None,
        drive: Drive | None = None,
        links: Links = "plain",
        components: int = 1,
    ) -> Action:
        """The action on the closed time path: n_t links forward from site 0, and on to −iβħ.

        `keldysh` takes n_t links back and then goes down; `triangle` goes straight there.
        `quench` is a polynomial that is part of V in the thermal state, and is switched off at
        t = 0. `drive` gives for each t ≥ 0 a polynomial that is added to V. Both need `keldysh`.
        With `links="improved"` each link is exact for Hartree's oscillator. With several
        `components`, the polynomials and the order of q are those of `Action`.
        """
        potentials = Potentials.of(
            self.mass * self.omega**2, self.potential, quench, drive, components
        )
        potentials.require_confining("omega")
        n_t, contour = whole("n_t", n_t, 0), choose_contour(contour, quench, drive)
        return Problem(potentials, n_t, self.a, beta, contour, links, self.hbar, self.mass).action()

    def packet(
        self,
        n_t: int,
        q_final: float,
        *,
        center: float = 0.0,
        momentum: float = 0.0,
        width: float = 1.0,
    ) -> Action:
        """The action on the sites 0…n_t, from a Gaussian wave packet to a pinned end.

        The packet is e^{i·momentum·q/ħ} ψ₀((q − center)/width).
        """
        require_positive(width=width)
        links = np.full(whole("n_t", n_t, 0), self.a)
        state = self._gaussian(links.size, [0], width)
        action = self._action(links, pinned={-1: q_final})
        action.kernel = action.kernel + state
        action.source[0] = momentum - state[0, 0] * center
        return snapshot(action)

    def _forward(self, n_t: int, boundary: str) -> Array:
        n_t = whole("n_t", n_t, 2)
        if not self.potential:
            require_regular(self, boundary, n_t)
        return np.full(n_t, self.a)

    def _action(
        self,
        h: Array,
        closed: bool = False,
        pinned: dict[int, complex] | None = None,
        components: int = 1,
    ) -> Action:
        if count_components(components, self.potential) != components:
            raise ValueError(
                "this boundary is for one component, and the potential has several; take thermal() "
                "or along(), or build the Action yourself"
            )
        kernel, w = chain(h, closed, self.mass, self.mass * self.omega**2)
        return Action(
            for_each_component(kernel, components),
            pinned=pinned,
            cell=self.a,
            potential=self.potential,
            weights=w,
            hbar=self.hbar,
            times=site_times(h, closed),
            components=components,
        )

    def _gaussian(self, n_t: int, sites: list[int], width: float) -> Matrix:
        """What a state exp(−q²/2s²) at these sites adds to K: iħ/s², with s = width·length."""
        terms = np.full(len(sites), 1j * self.hbar / (width * self.length) ** 2)
        return scipy.sparse.csr_array((terms, (sites, sites)), shape=(n_t + 1, n_t + 1))

    def _eigenvalues(self, k: Array) -> Array:
        return self.a * self.mass * (momentum_squared(k, self.a) - self.omega**2)


def require_regular(oscillator: Oscillator, boundary: str, n_t: int) -> None:
    period, offset, where = _SINGULAR[boundary]

    def singular(links: int) -> bool:
        phase = oscillator.kappa * oscillator.a * links / math.pi - offset
        return abs(math.remainder(phase, period)) < _NEARLY_SINGULAR

    if singular(n_t):
        remedy = "change omega" if singular(n_t + 1) else f"take n_t = {n_t + 1}"
        raise ValueError(
            f"n_t = {n_t} makes the lattice singular at omega = {oscillator.omega:g} "
            f"(κT = {where}), so the path integral does not exist; {remedy}"
        )
