"""The classical-statistical spectral function, ρ_cl(t,k) = −β ∂ₜC_cl(t,k), in equilibrium.

Fields and momenta are drawn from e^{−βH}, and stepped by leapfrog. The derivative is the central
difference at the earlier time, which leapfrog makes π(0)/m. So ρ_cl = β⟨φ_k(t) π_k(0)*⟩/m, and for
a free field that is exactly the lattice's ρ = −2 Im C/ħ = a sin κt/(m sin κa) on Keldysh's contour.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy
from numpy.polynomial import Polynomial
from numpy.random import Generator

from csqlib.checks import require_positive, whole
from csqlib.real import euclidean
from csqlib.real.field import Field, Runaway, smeared
from csqlib.types import Array

_BATCH = 2**14  # numbers in the fields that are stepped together, so that they stay in the cache
_LEAST_DRAWS = 100  # from each chain where there are samples enough, so that its warm-up pays


def matched(field: Field, beta: float, mass: float, mean: float = 0.0) -> Field:
    """The classical field whose Hartree state has this `mass`, √⟨V″⟩, and this `mean`.

    V gains terms in φ² and φ, which stand in for the quantum fluctuations.
    """
    require_positive(beta=beta, mass=mass)
    variance = np.sum(1 / (mass**2 + field.k_squared)) / (beta * field.volume)
    V, offset = smeared(field.V, variance), Polynomial([-mean, 1])
    counterterm = (mass**2 - V.deriv(2)(mean)) / 2 * offset**2 - V.deriv()(mean) * offset
    return replace(field, V=field.V + counterterm)


def spectral_function(
    field: Field,
    n_t: int,
    a: float,
    beta: float,
    mass: float,
    samples: int,
    rng: Generator,
    *,
    mean: float = 0.0,
    match: bool = True,
    blocks: int = 32,
) -> Array:
    """ρ_cl as [block, k, t], from at least so many initial conditions. The blocks are independent.

    `mass` and `mean` are those of the quantum Hartree state, to which V is `matched`. Without
    `match` V stays as it is, and the mass only sets the size of the errors.
    """
    require_positive(a=a, beta=beta, mass=mass)
    n_t, samples = whole("n_t", n_t, 0), whole("samples", samples, 1)
    blocks = whole("blocks", blocks, 1)
    if match:
        field = matched(field, beta, mass, mean)
    most_chains = min(_BATCH // math.prod(field.shape), samples // _LEAST_DRAWS)
    chains = blocks * max(1, most_chains // blocks)
    draws = math.ceil(samples / chains)

    total = np.zeros((chains, field.momenta, n_t + 1))
    free = free_spectral_function(field, mass, n_t, a)
    for fields in euclidean.configurations(field, 1, beta, mass, chains, draws, rng):
        phi = fields[:, 0]
        pi = rng.normal(0, math.sqrt(field.inertia / (beta * field.cell)), phi.shape)
        try:
            with np.errstate(over="raise", invalid="raise"):
                total += _reading(field, phi, pi, free, a, beta)
        except FloatingPointError:
            raise Runaway(f"the classical motion runs away at a = {a:g}; lower a") from None
    return total.reshape(blocks, -1, *free.shape).mean(axis=1) / draws


def _reading(field: Field, phi: Array, pi: Array, free: Array, a: float, beta: float) -> Array:
    """β φ_k(t) π_k(0)*/m as [chain, k, t], less two terms whose mean is zero.

    One is the part that is even in π(0). The other is what the scatter of |π_k(0)|² does to a free
    field. So a free field has no noise.
    """
    pi_k = field.waves(pi)
    weight = beta / field.inertia * pi_k.conj()
    scatter = np.mean(pi_k * weight, axis=1).real - 1
    reading = -scatter[..., None] * free
    both_ways = _leapfrog(field, np.array([phi, phi]), np.array([pi, -pi]), a)
    for t in range(1, free.shape[1]):
        forth, back = next(both_ways)
        reading[..., t] += np.mean(field.waves(forth - back) * weight, axis=1).real / 2
    return reading


def _leapfrog(field: Field, phi: Array, pi: Array, a: float) -> Iterator[Array]:
    """φ at t = a, 2a, and so on."""
    slope, kick = field.V.deriv(), a / 2
    while True:
        pi = pi + kick * (field.laplacian(phi) - slope(phi))
        phi = phi + a / field.inertia * pi
        kick = a
        yield phi


def free_spectral_function(field: Field, mass: float, n_t: int, a: float) -> Array:
    """a sin κt/(m sin κa) as [k, t], which is Chebyshev's U of cos κa = 1 − a²Ω²/2."""
    omega_squared = (mass**2 + field.k_squared.ravel()[: field.momenta, None]) / field.inertia
    cos_link = np.maximum(1 - a**2 * omega_squared / 2, -1)  # past −1 it would only add noise
    return a / field.inertia * scipy.special.eval_chebyu(np.arange(n_t + 1) - 1, cos_link)
