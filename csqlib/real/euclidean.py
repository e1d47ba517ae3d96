"""A plain Euclidean simulation of a field: real fields, a positive weight, and HMC.

    S_E = Σ h·a_x^d [½m((φ_{τ+1} − φ_τ)/h)² + ½(∇φ)² + V(φ)],   h = βħ/n_τ

Between wells it flips clusters, after Brower and Tamayo. Its chains start in different wells, and
half of them with kinks, so those that have not mixed differ.

It shares no code with the curved flow or its action, and so is a check on them.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy
from numpy.polynomial import Polynomial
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
    memory: float  # the largest share of a variance that is left in the chains' means: 1 if stuck
    operators: list[tuple[Array, Array]]  # the mean and the `two_point` of each


def simulate(
    field: Field,
    n_tau: int,
    beta: float,
    mass: float,
    chains: int,
    trajectories: int,
    rng: Generator,
    operators: Sequence[Polynomial] = (),
) -> EqualTime:
    """The thermal state on n_τ links. `mass` is about √⟨V″⟩, and only sets how fast chains move."""

    def mean_and_two_point(values: Array) -> Array:
        two_point = np.mean(abs(field.waves(values)) ** 2, axis=(1, 2))
        return np.c_[values.reshape(chains, -1).mean(axis=1), two_point]

    own, powers = (
        np.zeros((2, 1 + len(operators), chains, 1 + field.momenta)),
        np.zeros((2, chains)),
    )
    for phi in configurations(field, n_tau, beta, mass, chains, trajectories, rng):
        fields = [phi, *(operator(phi) for operator in operators)]
        reading = np.array([mean_and_two_point(values) for values in fields])
        own += [reading, reading**2]
        square = phi.reshape(chains, -1) ** 2
        powers += np.mean([square, square**2], axis=2)
    means, squares = own / trajectories
    variance = squares.mean(axis=1) - means.mean(axis=1) ** 2
    kept = np.divide(means.var(axis=1), variance, out=np.ones_like(variance), where=variance > 0)
    (mean, two_point), *others = [(rows[:, 0], rows[:, 1:]) for rows in means]
    square, fourth = powers / trajectories
    return EqualTime(two_point, mean, square, fourth, float(kept.max()), others)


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
    phi = np.repeat(_starts(field, minima, chains, rng)[:, None], n_tau, axis=1)
    for done in range(-trajectories // 4 - _WARM_UP, trajectories):
        phi = lattice.trajectory(phi, rng)
        if mirrors:
            phi = lattice.flip_clusters(phi, mirrors, rng)
        if done >= 0:
            yield phi


def _starts(field: Field, minima: Array, chains: int, rng: Generator) -> Array:
    """φ[chain, x, …]. Even chains take the wells in turn, and odd ones any well at each place."""
    starts = rng.choice(minima, (chains, *field.shape))
    for chain in range(0, chains, 2):
        starts[chain] = minima[chain // 2 % minima.size]
    return starts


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
        springs = [field.inertia / h**2] + field.dimensions * [field.a_x**-2]
        self.couplings = [self.cell * spring for spring in springs]  # of ½(φ − φ′)², by axis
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

    def flip_clusters(self, phi: Array, mirrors: list[float], rng: Generator) -> Array:
        """Propose φ → 2c − φ on each cluster, for a c midway between two wells.

        Neighbours are bound with the chance 1 − e^{−ΔS}, where ΔS is what flipping one of them
        would add to their link. That takes the links out of the test, and leaves V.
        """
        center = self._by_chain(rng.choice(mirrors, len(phi)))
        offset, sites = phi - center, np.arange(phi.size).reshape(phi.shape)
        ends = []
        for axis, coupling in zip(self.axes, self.couplings, strict=True):
            rise = 2 * coupling * offset * np.roll(offset, 1, axis)
            bound = rise > rng.exponential(size=phi.shape)
            ends.append([sites[bound], np.roll(sites, 1, axis)[bound]])
        first, second = np.hstack(ends)
        bonds = scipy.sparse.coo_array((np.ones(first.size), (first, second)), 2 * (phi.size,))
        count, cluster = scipy.sparse.csgraph.connected_components(bonds, directed=False)
        new = center - offset
        rise = self.cell * np.bincount(cluster, (self.V(new) - self.V(phi)).ravel(), count)
        # Glauber's rule, 1/(1 + e^rise). By Metropolis', equal wells would merely alternate.
        accept = rise < rng.logistic(size=count)
        return np.where(accept[cluster].reshape(phi.shape), new, phi)

    def _energy(self, phi: Array, phi_k: Array, p: Array) -> Array:
        density = phi * self._to_sites(self.stiffness * phi_k) / 2 + self.V(phi)
        return np.sum(p**2 / 2 + self.cell * density, axis=self.axes)

    def _by_chain(self, values: Array) -> Array:
        return np.expand_dims(values, self.axes)

    def _to_modes(self, values: Array) -> Array:
        return np.fft.rfftn(values, axes=self.axes)

    def _to_sites(self, modes: Array) -> Array:
        return np.fft.irfftn(modes, self.shape, self.axes)
