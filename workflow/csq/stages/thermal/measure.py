"""C(t,k) and what is fitted to it, the approximations beside it, and the figures that check it."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from csq.stages.curved.measure import by_manifold, health, largest_error, reviewed
from csq.stages.curved.sample import gaussian_of
from csq.stages.measure import Stored
from csq.stages.rounds import Review
from csq.stages.thermal.keys import ThermalKeys
from csq.store.curves import Curve
from csqlib.actions.potential import polynomial
from csqlib.curved import estimate
from csqlib.curved.correlator import gaussian_two_point
from csqlib.curved.gaussian import Gaussian
from csqlib.real import classical, euclidean, hartree
from csqlib.real.field import Runaway, wells
from csqlib.statistics import fits
from csqlib.statistics.blocks import BLOCKS
from csqlib.statistics.fits import Fit, fitted
from csqlib.statistics.jackknife import jackknife
from csqlib.types import Array, Arrays

Extras = Callable[
    [Array], list[Curve]
]  # a kind's own curves, from the blocks of the connected C[k, t]

FEWEST_LINKS = 4  # for a frequency
LEAST_PHASE = 2.0  # ω·t_max, from which on a line is told from a slower and a faster one
_FEWEST_DAMPED = 8  # for a damping rate, which also needs a whole period
_TRAJECTORIES = 400, 20_000  # the least and the most, of each Euclidean chain
LEAST_EUCLIDEAN = BLOCKS * _TRAJECTORIES[0]  # in all of them
_CLASSICAL_SAMPLES = 4096, 2**18
_BRANCHES = "forward", "backward"


def review(keys: ThermalKeys, modes: Arrays, chains: Sequence[Stored]) -> Review:
    pair = by_manifold(chains)
    error = largest_error(jackknife(estimate.combined(pair)["two_point"]))
    return reviewed(chains, pair, keys.weight(), error)


def measure(
    keys: ThermalKeys, modes: Arrays, chains: Sequence[Stored], extras: Extras
) -> list[Curve]:
    pair, gaussian = by_manifold(chains), gaussian_of(keys.weight(), modes)
    blocks = estimate.combined(pair)
    curves = []
    for name in "two_point", "two_point_plain":
        blocks[name] = blocks[name].reshape(-1, keys.momenta.size, keys.n_t + 1)
        curves.append(_by_momentum_and_time(keys, name, blocks[name]))
    if keys.Q is None:
        curves += _in_equilibrium(keys, gaussian, blocks) + _fitted(keys, gaussian, blocks, extras)
    else:
        curves += _after_quench(keys, blocks)
    return curves + health(chains, pair, gaussian.weight)


def _axes(keys: ThermalKeys) -> dict[str, Any]:
    k, t = keys.momenta, keys.times
    return {"t": np.tile(t, k.size), "x": np.repeat(k, t.size)}


def _by_momentum_and_time(keys: ThermalKeys, name: str, rows: Array) -> Curve:
    return Curve(name, jackknife(rows.reshape(len(rows), -1)), **_axes(keys))


def _generator(keys: ThermalKeys) -> Generator:
    """For the simulations beside the flow."""
    return np.random.default_rng(list(json.dumps(keys.naming(), sort_keys=True).encode()))


def _euclidean(keys: ThermalKeys, blocks: int) -> euclidean.EqualTime:
    """The thermal state, with a chain for each block, and a trajectory for each sample."""
    state = replace(keys.field, V=hartree.summed(keys.field.V, polynomial(keys.Q or {})))
    mass = hartree.thermal(state, keys.a, keys.beta).mass
    count = int(np.clip(keys.samples * keys.chains // blocks, *_TRAJECTORIES))
    links, rng = keys.links(0), _generator(keys)
    return euclidean.simulate(state, links, keys.beta, mass, blocks, count, rng)


def _in_equilibrium(keys: ThermalKeys, gaussian: Gaussian, blocks: Arrays) -> list[Curve]:
    two_point, k = blocks["two_point"], keys.momenta
    best_gaussian = keys.field.cell * gaussian_two_point(gaussian, keys.n_t)
    state = _euclidean(keys, len(two_point))
    equal_time = state.two_point
    curves = [
        Curve.plain("best_gaussian", best_gaussian.ravel(), **_axes(keys)),
        _by_momentum_and_time(keys, "spectral", spectral(keys, two_point)),
        Curve("euclidean", jackknife(equal_time), x=k),
        Curve("euclidean_difference", jackknife(two_point[..., 0].real - equal_time), x=k),
        Curve.plain("guard", state.memory, state="mixing"),
        # By parts, this would come out right whatever was sampled.
        Curve("commutator", jackknife(slope(keys, blocks["two_point_plain"])), x=k),
    ]
    if "mean" in blocks:
        curves.append(Curve("mean", jackknife(blocks["mean"][:, 0])))
    return curves + _classical(keys, best_gaussian)


def spectral(keys: ThermalKeys, two_point: Array) -> Array:
    """ρ = −2 Im C/ħ."""
    return -2 / keys.hbar * two_point.imag


def slope(keys: ThermalKeys, two_point: Array) -> Array:
    """Of Im C over the first link."""
    return (two_point[..., 1] - two_point[..., 0]).imag / keys.a


def _classical(keys: ThermalKeys, best_gaussian: Array) -> list[Curve]:
    """ρ_cl. Its bias is what its lattice and ours differ by, in Hartree's approximation."""
    field, state = keys.field, hartree.thermal(keys.field, keys.a, keys.beta)
    samples = int(np.clip(keys.samples * keys.chains, *_CLASSICAL_SAMPLES))
    lattice = keys.n_t, keys.a, keys.beta
    try:
        rows = classical.spectral_function(
            field, *lattice, state.mass, samples, _generator(keys), mean=state.mean
        )
    except Runaway:
        return []
    curve = _by_momentum_and_time(keys, "classical", rows)
    free = classical.free_spectral_function(field, state.mass, keys.n_t, keys.a)
    curve.bias = (free - spectral(keys, best_gaussian)).ravel()
    return [curve]


def connected(keys: ThermalKeys, two_point: Array, mean_squared: Array) -> Array:
    """C[k, t] without the constant that ⟨q⟩² adds at k = 0. Every fit is made to this."""
    at_rest = np.arange(keys.momenta.size)[:, None] == 0
    return two_point - keys.field.volume * mean_squared * at_rest


def hartrees_connected(keys: ThermalKeys, gaussian: Gaussian) -> Array:
    two_point = keys.field.cell * gaussian_two_point(gaussian, keys.n_t)
    return connected(keys, two_point, gaussian.mean[: keys.n_t + 1].mean() ** 2)


def frequency_fit(keys: ThermalKeys, two_point: Array) -> Fit:
    """ω(k)."""
    lines = [fits.oscillation(row, keys.a) for row in two_point]
    return lambda nearby: np.array([omega(row) for omega, row in zip(lines, nearby, strict=True)])


def damping_fit(keys: ThermalKeys, two_point: Array, which: Array) -> Fit:
    """γ(k), at the momenta with these indices."""
    lines = {k: fits.damped_oscillation(two_point[k], keys.a) for k in which}
    return lambda nearby: np.array([line(nearby[k])[1] for k, line in lines.items()])


def unresolved(keys: ThermalKeys, frequencies: Array) -> Array:
    """With several wells, a slow fit may stand for a slow line and a fast one together."""
    return (wells(keys.field.V).size > 1) & (frequencies * keys.t_max < LEAST_PHASE)


def long_enough(keys: ThermalKeys, frequencies: Array) -> Array:
    """The indices of the momenta whose damping the time can show."""
    return np.flatnonzero((frequencies * keys.t_max >= 2 * np.pi) & (keys.n_t >= _FEWEST_DAMPED))


def _fitted(keys: ThermalKeys, gaussian: Gaussian, blocks: Arrays, extras: Extras) -> list[Curve]:
    is_even = not any(power % 2 for power in keys.U)
    if keys.n_t < FEWEST_LINKS or not ("mean" in blocks or is_even):  # the first chains had no mean
        return []
    means = blocks.get("mean", np.zeros((len(blocks["two_point"]), 1)))[:, 0]
    mean = means.mean()
    squares = mean * (2 * means - mean)  # linear in the blocks, whose mean then stays the estimate
    two_point = connected(keys, blocks["two_point"], squares[:, None, None])

    frequency = Curve("frequency", fitted(two_point, partial(frequency_fit, keys)), x=keys.momenta)
    frequency.flag = ["unresolved" * bool(no) for no in unresolved(keys, frequency.estimate.value)]
    best_gaussian = hartrees_connected(keys, gaussian)
    frequency.reference = frequency_fit(keys, best_gaussian)(best_gaussian)
    curves = [*extras(two_point), frequency]
    if (which := long_enough(keys, frequency.estimate.value)).size:
        rates = fitted(two_point, partial(damping_fit, keys, which=which))
        curves.append(Curve("damping", rates, x=keys.momenta[which]))
    return curves


def _after_quench(keys: ThermalKeys, blocks: Arrays) -> list[Curve]:
    t, state = keys.times, _euclidean(keys, len(blocks["mean"]))
    curves = [Curve(name, jackknife(blocks[name]), t=t) for name in ("mean", "square")]
    curves.append(Curve.plain("guard", state.memory, state="mixing"))
    for power, name in enumerate(["mean", "square"]):
        for branch, side in enumerate(_BRANCHES):
            found = jackknife(blocks["imaginary"][:, power, branch])
            curves.append(Curve(f"imaginary_{name}", found, t=t, state=side))
    at_the_start = {
        "mean": blocks["mean_plain"][:, 0],
        "square": blocks["square_plain"][:, 0],
        "fourth": blocks["fourth"],
        "two_point": blocks["two_point"][..., 0].real,
    }
    for name, flow in at_the_start.items():
        x = keys.momenta if name == "two_point" else np.nan
        rows = getattr(state, name)
        curves.append(Curve("euclidean", jackknife(rows), x=x, state=name))
        curves.append(Curve("euclidean_difference", jackknife(flow - rows), x=x, state=name))
    return curves
