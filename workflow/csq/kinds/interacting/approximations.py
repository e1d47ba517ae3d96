"""Cheap answers to compare the flow with: Hartree's, and a Euclidean and a classical simulation."""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from csq.kinds.interacting.keys import InteractingKeys
from csqlib.curved.correlator import gaussian_two_point, measured, over_all_pairs
from csqlib.curved.gaussian import Gaussian
from csqlib.polynomials.convert import polynomial
from csqlib.statistics.blocks import BLOCKS
from csqlib.statistics.jackknife import jackknife
from csqlib.thermal import classical, euclidean, hartree, wick
from csqlib.thermal.field import Field, Runaway
from csqlib.types import Array, Arrays

_TRAJECTORIES = 400, 20_000  # the least and the most, of each Euclidean chain
LEAST_EUCLIDEAN = BLOCKS * _TRAJECTORIES[0]  # the fewest trajectories of all chains together
_CLASSICAL_SAMPLES = 4096, 2**18
_SMALL_LATTICE = 256  # sites in space and time
_FEWEST_TRAJECTORIES, _FEWEST_CLASSICAL = 40, 1024  # the fewest on a larger lattice
# Limits on the Euclidean `memory` and error, under those of the checks `mixing` and `euclidean`.
_MIXED, _SHARP = 0.08, 0.018


def connected(keys: InteractingKeys, pairs: Array, product: Array) -> Array:
    """The connected part of a correlator [..., k, t]: volume·`product` is taken off at k = 0."""
    at_rest = np.arange(keys.momenta.size)[:, None] == 0
    return pairs - keys.field.volume * product * at_rest


def connected_field(keys: InteractingKeys, moments: Arrays) -> Array:
    """The field's connected correlator: C less what ⟨φ_a(t)⟩⟨φ_b(0)⟩ adds to it."""
    C, mean = moments["two_point"], np.reshape(moments["mean"], (keys.distinct, 1, 1, -1))
    by_pair = C.reshape(keys.distinct, keys.distinct, keys.momenta.size, -1)
    return connected(keys, by_pair, mean * mean[:, 0, :, :1]).reshape(C.shape)


def diagonal(keys: InteractingKeys, C: Array) -> Array:
    """The rows of C[…, pair and k, t] that pair each component with itself."""
    same = np.repeat(np.eye(keys.distinct, dtype=bool).ravel(), keys.momenta.size)
    return C[..., same, :]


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
    """The equilibrium moments in the best Gaussian, on a contour with n_t forward links."""
    field, n, sites = keys.field, keys.distinct, measured(gaussian.weight, n_t)
    mean = gaussian.mean[sites].reshape(n, -1).mean(axis=1)
    forward = gaussian.propagator[:: field.copies, sites][..., sites].reshape(-1, *2 * (n, n_t + 1))
    propagator = field.cell * over_all_pairs(forward.transpose(1, 3, 0, 2, 4))
    variance = propagator[..., 0].sum(axis=2).real / field.volume
    means, variances = (np.multiply.outer(one, np.ones(n_t + 1)) for one in (mean.real, variance))
    moments = {
        "two_point": field.cell * gaussian_two_point(gaussian, n_t),
        "mean": field.by_component(mean),
    }
    return moments | _operators(keys, [wick.Motion(means, variances, propagator)])


def in_hartrees_state(keys: InteractingKeys) -> Arrays:
    """Hartree's equilibrium moments from the equations of motion.

    This serves a lattice that is too large for its `Weight` to be built.
    """
    motions = keys.hartrees_motions()
    moments = wick.of_the_field(keys.field, motions)
    of_the_field = {"two_point": moments["two_point"], "mean": moments["mean"][0]}
    return of_the_field | _operators(keys, motions)


def in_hartrees_motion(keys: InteractingKeys) -> Arrays:
    """Hartree's moments out of equilibrium, or an empty dict if the motion runs away."""
    try:
        motions = keys.hartrees_motions()
    except Runaway:
        return {}
    return wick.of_the_field(keys.field, motions) | _operators(keys, motions)


def _generator(keys: InteractingKeys) -> Generator:
    return np.random.default_rng(list(json.dumps(keys.naming(), sort_keys=True).encode()))


def _variables(field: Field) -> int:
    return field.components * math.prod(field.shape)


def _affordable(count: int, sites: int, fewest: int) -> int:
    """A number of samples, reduced on a large lattice to keep the work that of a small one."""
    return max(fewest, count * min(sites, _SMALL_LATTICE) // sites)


def _is_sharp(found: euclidean.EqualTime) -> bool:
    """Whether a Euclidean simulation has mixed, and is precise enough to test an embedding."""
    C = jackknife(found.two_point)
    return found.memory < _MIXED and C.error.max() < _SHARP * C.value.max()


def euclidean_state(keys: InteractingKeys, blocks: int) -> tuple[Arrays, float]:
    """The moments at t = 0 from a Euclidean simulation, and its autocorrelation `memory`.

    It has an independent chain for each of the flow's blocks.
    """
    state = keys.field.plus(polynomial(keys.Q or {}))
    mass = hartree.thermal(state, keys.a, keys.beta).mass
    count = int(np.clip(keys.samples * keys.chains // blocks, *_TRAJECTORIES))
    operators, n_tau = list(keys.polynomials.values()), keys.contour_links(0)
    if keys.cluster:
        count = _affordable(count, n_tau * _variables(state), _FEWEST_TRAJECTORIES)
        operators += [operator**2 for operator in operators]
    chains = blocks, count, _generator(keys)
    options: dict[str, Any] = {"by_parts": True, "enough": _is_sharp} if keys.cluster else {}
    found = euclidean.simulate(state, n_tau, keys.beta, mass, *chains, operators, **options)
    moments = {name: getattr(found, name) for name in ("two_point", "mean", "square", "fourth")}
    for index, name in enumerate(keys.polynomials):
        (means, pairs), (mean_row, pair_row) = found.operators[index], keys.rows_of(name)
        moments[mean_row] = means
        if keys.cluster:  # at one site
            moments[pair_row] = found.operators[len(keys.polynomials) + index][0] - squares(means)
        else:
            products = squares(means)[:, None, None]
            moments[pair_row] = connected(keys, pairs[..., None], products)[..., 0]
    return moments, found.memory


def classical_spectral(keys: InteractingKeys) -> tuple[Array, Array] | None:
    """Blocks of the classical spectral function, and its Hartree value; None if it runs away."""
    field, state = keys.field, hartree.thermal(keys.field, keys.a, keys.beta)
    samples = int(np.clip(keys.samples * keys.chains, *_CLASSICAL_SAMPLES))
    if keys.cluster:
        samples = _affordable(samples, keys.n_t * _variables(field), _FEWEST_CLASSICAL)
    lattice = keys.n_t, keys.a, keys.beta
    try:
        rows = classical.spectral_function(
            field, *lattice, state.mass, samples, _generator(keys), mean=state.mean
        )
    except Runaway:
        return None
    return rows, classical.free_spectral_function(field, state.mass, keys.n_t, keys.a)
