"""Closed forms of the harmonic oscillator's lattice path integrals.

Times are t = ℓa and T = n_t·a; κ is the lattice frequency and Ω_lat = sin(κa)/a.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from csqlib.exact.moments import gaussian_moment
from csqlib.types import Array


def _hermite_function(n: int, z: Array) -> Array:
    norm = math.sqrt(2.0**n * math.factorial(n) * math.sqrt(math.pi))
    return scipy.special.eval_hermite(n, z) * np.exp(-(z**2) / 2) / norm


def _hermite_cumulative(level: int, z: Array) -> Array:
    """∫ h_n² up to z, by F_n = F_{n−1} − h_n h_{n−1}/√2n."""
    z = np.clip(z, -40, 40)
    total = scipy.special.ndtr(math.sqrt(2) * z)
    for n in range(1, level + 1):
        total = total - _hermite_function(n, z) * _hermite_function(n - 1, z) / math.sqrt(2 * n)
    return total


def _smear_cumulative(z: Array, modes: int | None) -> Array:
    if not modes:
        return scipy.special.ndtr(z)
    position = np.clip((1 + z / math.sqrt(2 * modes)) / 2, 0, 1)
    return scipy.special.betainc(modes - 0.5, modes - 0.5, position)


@dataclass(frozen=True)
class Oscillator:
    """Exact results for the lattice oscillator.

    `a`, `mass`, `omega` and `hbar` are those of `csqlib.Oscillator`, and T = n_t·a. The methods
    take times t, not sites. A function of an array of t, k or q has that array's shape.
    """

    a: float = 0.1
    mass: float = 1.0
    omega: float = 2.5
    hbar: float = 1.0
    potential: None = None  # so that the fields of a `csqlib.Oscillator` can be passed on

    def __post_init__(self) -> None:
        if self.potential:
            raise ValueError("these closed forms are for the harmonic oscillator: no potential")

    @property
    def omega_lattice(self) -> float:
        """Ω_lat = Ω √(1 − a²Ω²/4)."""
        return self.omega * math.sqrt(1 - (self.a * self.omega / 2) ** 2)

    @property
    def kappa(self) -> float:
        """The lattice frequency κ, from cos κa = 1 − a²Ω²/2."""
        return math.atan2(self.a * self.omega_lattice, 1 - (self.a * self.omega) ** 2 / 2) / self.a

    @property
    def _spread(self) -> float:
        """⟨q²⟩ in the ground state."""
        return self.hbar / (2 * self.mass * self.omega_lattice)

    def periodic(self, t: ArrayLike, n_t: int) -> Array:
        """⟨q(t) q(0)⟩ = −iħ cos κ(T/2 − t) / (2mΩ_lat sin κT/2), for 0 ≤ t ≤ T."""
        half = self.kappa * n_t * self.a / 2
        return -1j * self._spread * np.cos(half - self.kappa * np.asarray(t)) / math.sin(half)

    def periodic_momentum(self, k: ArrayLike) -> Array:
        """⟨q̃(k) q̃(−k)⟩ = iħ / (a m (k̂² − Ω²)), for q̃ = N^{−½} Σ e^{−ikt} q(t)."""
        k_hat = 2 / self.a * np.sin(np.asarray(k) * self.a / 2)
        return 1j * self.hbar / (self.a * self.mass * (k_hat**2 - self.omega**2))

    def vacuum(self, t: ArrayLike) -> Array:
        """Feynman's propagator, ħ e^{−iκ|t|} / 2mΩ_lat."""
        return self._spread * np.exp(-1j * self.kappa * abs(np.asarray(t)))

    def thermal(self, t: ArrayLike, beta: float) -> Array:
        """⟨q(t) q(0)⟩ = ⟨q²⟩ cos κt − iħ sin κt / 2mΩ_lat, with ⟨q²⟩ of the Euclidean lattice."""
        links = max(1, round(beta * self.hbar / self.a))
        x = beta * self.hbar / links * self.omega / 2
        square = self.hbar / (2 * self.mass * self.omega * math.hypot(1, x))
        square /= math.tanh(links * math.asinh(x))
        phase = self.kappa * np.asarray(t)
        return square * np.cos(phase) - 1j * self._spread * np.sin(phase)

    def thermal_continuum(self, t: ArrayLike, beta: float) -> Array:
        """The thermal ⟨q(t) q(0)⟩ for a → 0: (ħ/2mΩ)(coth(βħΩ/2) cos Ωt − i sin Ωt)."""
        phase, coth = self.omega * np.asarray(t), 1 / math.tanh(beta * self.hbar * self.omega / 2)
        return (
            self.hbar / (2 * self.mass * self.omega) * (coth * np.cos(phase) - 1j * np.sin(phase))
        )

    def fixed(
        self, t: ArrayLike, n_t: int, q_initial: float, q_final: float
    ) -> tuple[Array, Array]:
        """The mean q_cl(t) and the variance iħK⁻¹(t,t) between pinned ends."""
        total, phase = self.kappa * n_t * self.a, self.kappa * np.asarray(t)
        rising, falling, norm = np.sin(phase), np.sin(total - phase), math.sin(total)
        mean = (q_initial * falling + q_final * rising) / norm
        return mean, 2j * self._spread * rising * falling / norm

    def lines(self, power: int, n_t: int, q_initial: float, q_final: float) -> Array:
        """The coefficients of e^{+irκt} in ⟨q^power(t)⟩ between pinned ends, for r = 0…power."""
        points = 2 * power + 1
        period = 2 * np.pi / self.kappa * np.arange(points) / points
        moment = gaussian_moment(power, *self.fixed(period, n_t, q_initial, q_final))
        return np.fft.fft(moment)[: power + 1] / points

    def stretch(self, t: ArrayLike, n_t: int) -> Array:
        """r(t) = cos κ(T − t) / cos κT: the classical path from q₀ = 1 to a free end."""
        total = self.kappa * n_t * self.a
        return np.cos(total - self.kappa * np.asarray(t)) / math.cos(total)

    def snapshot_variance(self, n_t: int) -> Array:
        """⟨(Re δq)²⟩ = ħ|K|⁻¹(t,t)/2 at sites 0…n_t, on the manifold of the fixed+free lattice."""
        diagonal = np.full(n_t, self.mass * (2 / self.a - self.a * self.omega**2))
        diagonal[-1] /= 2
        hops = np.full(n_t - 1, -self.mass / self.a)
        values, vectors = scipy.linalg.eigh_tridiagonal(diagonal, hops)
        return np.r_[0, vectors**2 @ (self.hbar / 2 / abs(values))]

    def histogram(
        self,
        level: int,
        edges: ArrayLike,
        stretch: float = 1.0,
        variance: float = 0.0,
        modes: int | None = None,
    ) -> Array:
        """The mean density in each bin of stretch·q₀ + δ, where q₀ follows |ψ_level|².

        δ is Gaussian, or one coordinate on an energy shell of that many `modes`. The narrower of
        the two terms is integrated numerically, so that the integrand is smooth.
        """
        edges = np.asarray(edges)[:, None]
        scale, smear = abs(stretch) * math.sqrt(2 * self._spread), math.sqrt(variance)
        nodes = np.linspace(-1, 1, 801)[1::2]
        if smear < scale:
            z = nodes * (min(8, math.sqrt(2 * modes)) if modes else 8)
            weights = (1 - z**2 / (2 * modes)) ** (modes - 1.5) if modes else np.exp(-(z**2) / 2)
            below = _hermite_cumulative(level, (edges - smear * z) / scale)
        else:
            z = nodes * (math.sqrt(2 * level + 1) + 5)
            weights = _hermite_function(level, z) ** 2
            below = _smear_cumulative((edges - scale * z) / smear, modes)
        return np.diff(below @ weights / weights.sum()) / np.diff(edges[:, 0])

    def wavefunction(
        self,
        q: ArrayLike,
        t: float,
        amplitudes: Sequence[complex],
        center: float = 0.0,
        momentum: float = 0.0,
        width: float = 1.0,
    ) -> Array:
        """ψ(q,t) from e^{i·momentum·q/ħ} Σ amplitudes[n] ψ_n((q − center)/width), normalised.

        Lattice evolution is the linear map of a classical oscillator with the phase κt and the
        impedance mΩ_lat. It carries the centre along, and the complex pair (Q, P) that fixes the
        shape. The overall phase makes the Gaussian factor real at the packet's centre.
        """
        impedance, phase = self.mass * self.omega_lattice, self.kappa * t
        cos, sin = math.cos(phase), math.sin(phase)
        evolve = np.array([[cos, sin / impedance], [-sin * impedance, cos]])
        scale = width * math.sqrt(2 * self._spread)
        q_t, p_t = evolve @ [center, momentum]
        big_q, big_p = evolve @ [scale, 1j * self.hbar / scale]
        y = np.asarray(q) - q_t
        shape = sum(
            c * (abs(big_q) / big_q) ** n * _hermite_function(n, y / abs(big_q))
            for n, c in enumerate(amplitudes)
        )
        chirp = np.exp(1j * ((big_p / big_q).real * y**2 / 2 + p_t * y) / self.hbar)
        return shape * chirp / (math.sqrt(abs(big_q)) * np.linalg.norm(amplitudes))
