"""A plain Euclidean simulation of a field: real fields, a positive weight, and HMC.

    S_E = Σ h·a_x^d [½m((φ_{τ+1} − φ_τ)/h)² + ½(∇φ)² + V(φ)],   h = βħ/n_τ

It shares no code with the curved flow or its action, and so is a check on them.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from csqlib.checks import require_positive, whole
from csqlib.real.field import Field, wells
from csqlib.types import Array

_LENGTH = 2.0  # of a trajectory at the longest step: about a third of each free mode's period
_LONGEST_STEP = 0.5
_STEP_SCALE = 1.2  # the step is at most this over sites^¼, which keeps the error in H of order 1
_SHORTEST_SHARE = 0.2  # steps are drawn from this share up, so that no mode is in resonance
_WARM_UP = 50  # trajectories, on top of a quarter as many as are kept


class EqualTime(NamedTuple):
    """A row for each independent chain."""

    two_point: Array  # C(0,k), as [chain, k]; the mean is not taken off
    mean: Array  # ⟨φ⟩
    square: Array  # ⟨φ²⟩
    fourth: Array  # ⟨φ⁴⟩


def simulate(
    field: Field,
    n_tau: int,
    beta: float,
    mass: float,
    chains: int,
    trajectories: int,
    rng: Generator,
) -> EqualTime:
    """The thermal state on n_τ links. `mass` is about √⟨V″⟩, and only sets how fast chains move."""
    two_point, moments = np.zeros((chains, field.momenta)), np.zeros((3, chains))
    for phi in configurations(field, n_tau, beta, mass, chains, trajectories, rng):
        two_point += np.mean(abs(field.waves(phi)) ** 2, axis=(1, 2))
        values = phi.reshape(chains, -1)
        squares = values**2
        moments += np.mean([values, squares, squares**2], axis=2)
    return EqualTime(two_point / trajectories, *moments / trajectories)


def configurations(
    field: Field,
    n_tau: int,
    beta: float,
    mass: float,
    chains: int,
    trajectories: int,
    rng: Generator,
) -> Iterator[Array]:
    """φ[chain, τ, x, …] after each trajectory, once warm. One link gives the classical e^{−βH}."""
    require_positive(beta=beta, mass=mass)
    n_tau, chains = whole("n_tau", n_tau, 1), whole("chains", chains, 1)
    trajectories = whole("trajectories", trajectories, 1)
    lattice, minima = _Lattice(field, n_tau, beta, mass), wells(field.V)
    mirrors = [(left + right) / 2 for left, right in itertools.combinations(minima, 2)]
    phi = np.full((chains, n_tau, *field.shape), minima[0])
    for done in range(-trajectories // 4 - _WARM_UP, trajectories):
        phi = lattice.trajectory(phi, rng)
        if mirrors:
            phi = lattice.reflect(phi, mirrors, rng)
        if done >= 0:
            yield phi


class _Lattice:
    """The two moves. The momenta of HMC are those of a free field of this `mass`."""

    def __init__(self, field: Field, n_tau: int, beta: float, mass: float) -> None:
        self.V, self.force = field.V, -field.V.deriv()
        self.shape = (n_tau, *field.shape)
        self.axes = tuple(range(1, 1 + len(self.shape)))
        self.cell = beta / n_tau * field.cell  # h·a_x^d/ħ
        h = beta * field.hbar / n_tau
        in_time = field.inertia * (2 / h * np.sin(np.pi * np.arange(n_tau) / n_tau)) ** 2
        self.stiffness = np.add.outer(in_time, field.k_squared[..., : field.momenta])
        self.widths = (self.cell * (self.stiffness + mass**2)) ** -0.5
        self.longest = min(_LONGEST_STEP, _STEP_SCALE * math.prod(self.shape) ** -0.25)

    def trajectory(self, phi: Array, rng: Generator) -> Array:
        """Leapfrog and Metropolis' test, in y = φ_k/width, where free modes have unit frequency."""
        step = self.longest * self._by_chain(rng.uniform(_SHORTEST_SHARE, 1, len(phi)))
        p = rng.standard_normal(phi.shape)
        phi_k, p_k = self._to_modes(phi), self._to_modes(p)
        before = self._energy(phi, phi_k, p)
        drift = step / 2 * self.widths
        with np.errstate(all="ignore"):  # a trajectory that runs away is rejected
            for _ in range(round(_LENGTH / self.longest)):
                phi_k += drift * p_k
                force_k = self._to_modes(self.force(self._to_sites(phi_k))) - self.stiffness * phi_k
                p_k += 2 * self.cell * drift * force_k
                phi_k += drift * p_k
            new = self._to_sites(phi_k)
            rise = self._energy(new, phi_k, self._to_sites(p_k)) - before
            accept = rise < rng.exponential(size=len(phi))
        return np.where(self._by_chain(accept), new, phi)

    def reflect(self, phi: Array, mirrors: list[float], rng: Generator) -> Array:
        """Propose φ → 2c − φ everywhere, for a c midway between two wells. Only V changes."""
        new = 2 * self._by_chain(rng.choice(mirrors, len(phi))) - phi
        rise = self.cell * np.sum(self.V(new) - self.V(phi), axis=self.axes)
        # Glauber's rule, 1/(1 + e^rise). By Metropolis', equal wells would merely alternate.
        accept = rise < rng.logistic(size=len(phi))
        return np.where(self._by_chain(accept), new, phi)

    def _energy(self, phi: Array, phi_k: Array, p: Array) -> Array:
        density = phi * self._to_sites(self.stiffness * phi_k) / 2 + self.V(phi)
        return np.sum(p**2 / 2 + self.cell * density, axis=self.axes)

    def _by_chain(self, values: Array) -> Array:
        return np.expand_dims(values, self.axes)

    def _to_modes(self, values: Array) -> Array:
        return np.fft.rfftn(values, axes=self.axes)

    def _to_sites(self, modes: Array) -> Array:
        return np.fft.irfftn(modes, self.shape, self.axes)
