"""What is derived from the moments. An entry of `DERIVED` is all that a new observable needs.

One function gives an observable from the flow's moments under the jackknife, and from each
solver's. `records.moments` has their names and axes.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from csqlib.model.contours import momentum_squared
from csqlib.model.motion import PAIRS
from csqlib.model.problem import Problem
from csqlib.records.moments import PAIR, connected_field, coordinates, diagonal
from csqlib.types import Array, Arrays


class Observable(NamedTuple):
    name: str
    symbol: str  # in TeX, with @ for the field's letter
    value: Callable[[Problem, Arrays], Array]
    axes: tuple[str, ...] = ()  # of the value, by their names in `coordinates`
    applies: Callable[[Problem], bool] = lambda problem: True
    has_limit: bool = True  # whether it is extrapolated, and if a single number, a headline
    has_frame: bool = False  # whether the figure gives a curve in t a frame of its own


def spectral(problem: Problem, moments: Arrays) -> Array:
    """The spectral function ρ(t,k) = −2 Im C/ħ. The classical answer has nothing else."""
    if "spectral" in moments:
        return moments["spectral"]
    return -2 / problem.hbar * moments["two_point"].imag


def in_space(problem: Problem, C: Array) -> Array:
    """C(t,x) = Σ_k e^{ikx} C(t,k)/volume. In more dimensions it is the mean over the other axes."""
    k = np.arange(problem.n_x)
    waves = np.cos(2 * np.pi / problem.n_x * np.outer(k[: problem.momenta.size], k))
    return waves @ C[..., np.minimum(k, problem.n_x - k), :] / problem.theory.volume


def dispersion(problem: Problem, mass: float, k: Array) -> Array:
    """The ω(k) of a free field on this lattice."""
    energy = np.sqrt(mass**2 + momentum_squared(k * problem.a_x, problem.a_x))
    if problem.links == "improved":
        return energy
    return 2 / problem.a * np.arcsin(np.minimum(1, problem.a * energy / 2))


def resolution(problem: Problem) -> float:
    """The full width at half height of a sharp line in `spectral_omega`."""
    return 2 * np.pi / (problem.t_max + problem.a)


def in_frequency(problem: Problem, rho: Array) -> Array:
    """ρ(ω) = 2a Σ_t w(t) sin(ωt) ρ(t), under Hann's window w = cos²(πt/2T) with T = t_max + a.

    A free mode has π δ(ω − ω₀)/mω₀ without the window. The sum rule is ∫dω ω ρ(ω)/π = 1/m.
    """
    t, omega = coordinates(problem, "t", "omega").values()
    window = np.cos(resolution(problem) * t / 4) ** 2
    return 2 * problem.a * (window * rho) @ np.sin(np.outer(t, omega))


def _diagonals(moments: Arrays) -> list[Array]:
    return [diagonal(moments[name]) for name in PAIRS]


def occupation(problem: Problem, moments: Arrays) -> Array:
    """n + ½ = √(⟨φφ⟩⟨ππ⟩ − ⟨{φ,π}⟩²/4)/ħ. Only collisions change it, and no squeezing does."""
    phi, pi, mixed = _diagonals(moments)
    return np.sqrt(np.maximum(phi * pi - mixed**2, 0)) / problem.hbar - 0.5


def quasiparticles(problem: Problem, moments: Arrays) -> Array:
    """Bogoliubov's N + ½ = (⟨ππ⟩/m + mω²⟨φφ⟩)/2ħω, for Hartree's thermal ω in the final V."""
    (phi, pi, _), mass = _diagonals(moments), problem.link_masses.motion
    k_squared = momentum_squared(np.nan_to_num(problem.momenta) * problem.a_x, problem.a_x)
    impedance = np.sqrt(problem.inertia * np.add.outer(np.diag(mass @ mass), k_squared))[..., None]
    return (pi / impedance + impedance * phi) / (2 * problem.hbar) - 0.5


def energy_balance(problem: Problem, moments: Arrays) -> Array:
    """E(t) − E(0) less the drive's work, which in continuous time is 0."""
    return moments["energy"] - moments["energy"][0] - moments.get("work", 0)


def kinetic_energy(problem: Problem, moments: Arrays) -> float:
    """A scale for the energy per volume, with no arbitrary constant: that of the fluctuations.

    It is their largest kinetic energy, averaged over the momenta along one axis.
    """
    per_mode = diagonal(moments["equal_time_pi"]).sum(axis=0).mean(axis=0).max()
    return problem.theory.copies * per_mode / (2 * problem.inertia * problem.theory.cell)


def _moves(problem: Problem) -> bool:
    return not problem.in_equilibrium


def _has_a_spectrum(problem: Problem) -> bool:
    return problem.in_equilibrium and problem.n_t > 0


DERIVED = [
    Observable("spectral", r"\rho", spectral, (*PAIR, "k", "t"), _has_a_spectrum, has_limit=False),
    Observable(
        "spectral_omega",
        r"\rho",
        lambda problem, moments: in_frequency(problem, spectral(problem, moments)),
        axes=(*PAIR, "k", "omega"),
        applies=_has_a_spectrum,
        has_limit=False,
    ),
    Observable(
        "two_point_x",
        "C",
        lambda problem, moments: in_space(problem, moments["two_point"]),
        axes=(*PAIR, "x", "t"),
        applies=lambda problem: problem.is_field,
    ),
    Observable(
        "connected",
        r"C_\mathrm{c}",
        connected_field,
        axes=(*PAIR, "k", "t"),
        applies=lambda problem: not problem.is_even,
    ),
    Observable("occupation", "n", occupation, ("diagonal", "k", "t"), _moves),
    Observable("quasiparticles", "N", quasiparticles, ("diagonal", "k", "t"), _moves),
    Observable("energy_balance", r"\Delta E", energy_balance, ("t",), _moves, has_limit=False),
]


def derived(problem: Problem) -> list[Observable]:
    return [observable for observable in DERIVED if observable.applies(problem)]


def values(problem: Problem, moments: Arrays) -> Arrays:
    """Each derived observable, unless it needs a moment that is not among these."""
    found = {}
    for observable in derived(problem):
        with suppress(KeyError):
            found[observable.name] = np.asarray(observable.value(problem, moments))
    return found
