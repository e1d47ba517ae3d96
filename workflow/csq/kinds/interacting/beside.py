"""What stands beside the flow: Hartree's answer, and a Euclidean and a classical simulation."""

import json
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.polynomial import Polynomial
from numpy.random import Generator

from csq.kinds.interacting.keys import InteractingKeys
from csqlib.actions.potential import polynomial
from csqlib.curved.correlator import gaussian_two_point, over_all_pairs
from csqlib.curved.gaussian import Gaussian
from csqlib.real import classical, euclidean, hartree, wick
from csqlib.real.field import Runaway
from csqlib.statistics.blocks import BLOCKS
from csqlib.types import Array, Arrays

_TRAJECTORIES = 400, 20_000  # the least and the most, of each Euclidean chain
LEAST_EUCLIDEAN = BLOCKS * _TRAJECTORIES[0]  # in all of them
_CLASSICAL_SAMPLES = 4096, 2**18


def connected(keys: InteractingKeys, pairs: Array, product: Array) -> Array:
    """A correlator [..., k, t] less the constant in space that this product of means adds."""
    at_rest = np.arange(keys.momenta.size)[:, None] == 0
    return pairs - keys.field.volume * product * at_rest


def squares(means: Array) -> Array:
    """Blocks whose mean is the square of these blocks' mean, and whose scatter is that square's."""
    mean = means.mean(axis=0)
    return mean * (2 * means - mean)


def _operators(keys: InteractingKeys, motions: Sequence[wick.Motion]) -> Arrays:
    moments = {}
    for name, operator in keys.polynomials.items():
        mean, pairs = wick.moments(keys.field, operator, motions)
        moments[f"mean_{name}"] = mean[0] if keys.in_equilibrium else mean
        moments[f"connected_{name}"] = connected(keys, pairs, mean * mean[0])
    return moments


def in_the_best_gaussian(keys: InteractingKeys, gaussian: Gaussian, n_t: int) -> Arrays:
    """The moments in equilibrium, on a contour with so many links forward."""
    field, forward = keys.field, slice(n_t + 1)
    mean = gaussian.mean[forward].mean()
    propagator = field.cell * over_all_pairs(gaussian.propagator[:, forward, forward])
    variance = propagator[:, 0].sum().real / field.volume
    motion = wick.Motion(np.full(n_t + 1, mean.real), np.full(n_t + 1, variance), propagator)
    two_point = field.cell * gaussian_two_point(gaussian, n_t)
    return {"two_point": two_point, "mean": np.array(mean)} | _operators(keys, [motion])


def in_hartrees_motion(keys: InteractingKeys) -> Arrays:
    """The moments out of equilibrium, or none if the motion runs away."""
    lattice = keys.n_t, keys.a, keys.beta
    try:
        motions = hartree.motions(keys.field, polynomial(keys.Q or {}), *lattice, keys.D)
    except Runaway:
        return {}
    mean, two_point = wick.moments(keys.field, Polynomial([0, 1]), motions)
    square, _ = wick.moments(keys.field, Polynomial([0, 0, 1]), motions)
    return {"two_point": two_point, "mean": mean, "square": square} | _operators(keys, motions)


def _generator(keys: InteractingKeys) -> Generator:
    return np.random.default_rng(list(json.dumps(keys.naming(), sort_keys=True).encode()))


def euclidean_state(keys: InteractingKeys, blocks: int) -> tuple[Arrays, float]:
    """The moments at t = 0 and their `memory`, with a chain for each of the flow's blocks."""
    state = replace(keys.field, V=hartree.summed(keys.field.V, polynomial(keys.Q or {})))
    mass = hartree.thermal(state, keys.a, keys.beta).mass
    count = int(np.clip(keys.samples * keys.chains // blocks, *_TRAJECTORIES))
    operators = list(keys.polynomials.values())
    found = euclidean.simulate(
        state, keys.links(0), keys.beta, mass, blocks, count, _generator(keys), operators
    )
    moments = {name: getattr(found, name) for name in ("two_point", "mean", "square", "fourth")}
    for name, (means, pairs) in zip(keys.polynomials, found.operators, strict=True):
        products = squares(means)[:, None, None]
        moments[f"mean_{name}"] = means
        moments[f"connected_{name}"] = connected(keys, pairs[..., None], products)[..., 0]
    return moments, found.memory


def classical_spectral(keys: InteractingKeys) -> tuple[Array, Array] | None:
    """Blocks of ρ_cl, and its value in Hartree's approximation; None if the motion runs away."""
    field, state = keys.field, hartree.thermal(keys.field, keys.a, keys.beta)
    samples = int(np.clip(keys.samples * keys.chains, *_CLASSICAL_SAMPLES))
    lattice = keys.n_t, keys.a, keys.beta
    try:
        rows = classical.spectral_function(
            field, *lattice, state.mass, samples, _generator(keys), mean=state.mean
        )
    except Runaway:
        return None
    return rows, classical.free_spectral_function(field, state.mass, keys.n_t, keys.a)
