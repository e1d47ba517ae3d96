"""The moments, what is derived from them and fitted to them, and the figures that check them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from csq.kinds.interacting import beside, fits
from csq.kinds.interacting.keys import InteractingKeys
from csq.kinds.interacting.observables import DERIVED, columns, derived, in_frequency, spectral
from csq.stages.curved.measure import by_manifold, health, largest_error, reviewed
from csq.stages.curved.sample import gaussian_of
from csq.stages.measure import Stored
from csq.stages.rounds import Review
from csq.store.curves import Curve, Curves
from csqlib.curved import estimate
from csqlib.statistics.jackknife import jackknife, jackknife_named
from csqlib.types import Array, Arrays

FITTED = "gap", "thermal_mass", "frequency", "damped_frequency", "damping"
AT_REST = FITTED[2:]  # the curves in k whose point at k = 0 is a headline number
_BRANCHES = "forward", "backward"


def vanishes(keys: InteractingKeys, name: str) -> bool:
    """Whether this is a mean that is 0 by symmetry."""
    odd = {f"mean_{own}" for own, terms in keys.polynomials.items() if not terms.coef[::2].any()}
    return keys.is_even and name in {"mean", *odd}


def has_limit(keys: InteractingKeys, name: str) -> bool:
    if name in ("euclidean", "commutator"):  # as curves in k
        return keys.in_equilibrium and keys.is_field
    limited = [observable.name for observable in DERIVED if observable.has_limit]
    moments = ["two_point", "mean", "square", *keys.operator_rows]
    return name in (*moments, *FITTED, *limited) and not vanishes(keys, name)


def _shaped(keys: InteractingKeys, blocks: Arrays) -> Arrays:
    """A correlator as [block, k, t], and in equilibrium a mean as one number."""
    shaped = {}
    for name, rows in blocks.items():
        if name.startswith(("two_point", "connected_")):
            rows = rows.reshape(len(rows), keys.momenta.size, keys.n_t + 1)
        elif keys.in_equilibrium:
            rows = rows[:, 0]
        shaped[name] = rows
    return shaped


def _curve(keys: InteractingKeys, name: str, rows: Array) -> Curve:
    """Of one number, a function of t, or one of k and t."""
    at: dict[str, Any] = columns(keys, *[(), ("t",), ("k", "t")][rows.ndim - 1])
    return Curve(name, jackknife(rows.reshape(len(rows), -1) if at else rows), **at)


def _moments(keys: InteractingKeys, blocks: Arrays) -> Curves:
    """Correlators also by their plain estimate. The first release's chains have no mean."""
    names = ["two_point", "two_point_plain", "mean", "square", *keys.operator_rows]
    names += [f"connected_{name}_plain" for name in keys.polynomials]
    return Curves(_curve(keys, name, blocks[name]) for name in names if name in blocks)


def precision_of(keys: InteractingKeys, curves: Curves) -> float:
    """The largest error of C or of an operator's rows, each as a share of its own size."""
    errors = [largest_error(curves.one("two_point").estimate)]
    for name in keys.operators:
        mean, pairs = (curves.one(f"{row}_{name}").estimate for row in ("mean", "connected"))
        # A mean may vanish, so its size includes the scatter of the operator's mean over space.
        size = np.sqrt(abs(mean.value).max() ** 2 + abs(pairs.value).max() / keys.field.volume)
        errors += [largest_error(pairs), float(abs(mean.error).max() / size)]
    return max(errors)


def review(keys: InteractingKeys, modes: Arrays, chains: Sequence[Stored]) -> Review:
    pair = by_manifold(chains)
    curves = _moments(keys, _shaped(keys, estimate.combined(pair)))
    return reviewed(chains, pair, keys.weight(), precision_of(keys, curves))


def measure(keys: InteractingKeys, modes: Arrays, chains: Sequence[Stored]) -> list[Curve]:
    pair, gaussian = by_manifold(chains), gaussian_of(keys.weight(), modes)
    blocks = _shaped(keys, estimate.combined(pair))
    curves = _moments(keys, blocks)
    if keys.in_equilibrium:
        hartree = beside.in_the_best_gaussian(keys, gaussian, keys.n_t)
        curves += _in_equilibrium(keys, blocks, hartree)
        referenced = keys.operator_rows  # that of C is the continuum, or the free field
    else:
        hartree = beside.in_hartrees_motion(keys) if keys.interacts else {}
        curves += _imaginary_parts(keys, blocks)
        referenced = list(hartree)
    for name in referenced:
        curves.one(name).reference = flat(hartree[name])
    curves += _derived(keys, blocks, hartree) + _at_the_start(keys, blocks)
    return curves + health(chains, pair, gaussian.weight)


def flat(values: Array) -> Array:
    """As a curve holds them."""
    return np.ravel(values) if np.ndim(values) else values


def _derived(keys: InteractingKeys, blocks: Arrays, hartree: Arrays) -> list[Curve]:
    def values(moments: Arrays) -> Arrays:
        return {one.name: flat(one.value(keys, moments)) for one in derived(keys)}

    rows = [dict(zip(blocks, row, strict=True)) for row in zip(*blocks.values(), strict=True)]
    estimates, references = jackknife_named(rows, values), values(hartree) if hartree else {}
    curves = []
    for name, _, _, axes, *_ in derived(keys):
        at: dict[str, Any] = columns(keys, *axes)
        curves.append(Curve(name, estimates[name], reference=references.get(name, np.nan), **at))
    return curves


def slope(keys: InteractingKeys, two_point: Array) -> Array:
    """Of Im C over the first link."""
    return (two_point[..., 1] - two_point[..., 0]).imag / keys.a


def _in_equilibrium(keys: InteractingKeys, blocks: Arrays, hartree: Arrays) -> list[Curve]:
    by_k: dict[str, Any] = columns(keys, "k")
    curves = [
        Curve.plain("best_gaussian", hartree["two_point"].ravel(), **columns(keys, "k", "t")),
        # By parts, this would come out right whatever was sampled.
        Curve("commutator", jackknife(slope(keys, blocks["two_point_plain"])), **by_k),
    ]
    rho = None
    if found := beside.classical_spectral(keys):
        rho, free = found
        curves.append(_curve(keys, "classical", rho))
        # What its lattice and ours differ by, in Hartree's approximation.
        curves[-1].bias = (free - spectral(keys, hartree)).ravel()
        by_omega: dict[str, Any] = columns(keys, "k", "omega")
        transformed = in_frequency(keys, rho).reshape(len(rho), -1)
        curves.append(Curve("classical_omega", jackknife(transformed), **by_omega))
    if "mean" in blocks or keys.is_even:
        means = blocks.get("mean", np.zeros(len(blocks["two_point"])))
        C = beside.connected(keys, blocks["two_point"], beside.squares(means)[:, None, None])
        curves += fits.curves(keys, C, fits.fitted_part(keys, hartree), rho)
    return curves


def _imaginary_parts(keys: InteractingKeys, blocks: Arrays) -> list[Curve]:
    curves = []
    for power, name in enumerate(["mean", "square"]):
        for branch, side in enumerate(_BRANCHES):
            found = jackknife(blocks["imaginary"][:, power, branch])
            curves.append(Curve(f"imaginary_{name}", found, t=keys.times, state=side))
    return curves


def _at_the_start(keys: InteractingKeys, blocks: Arrays) -> list[Curve]:
    """The Euclidean simulation, and the flow's difference from it at t = 0."""
    state, memory = beside.euclidean_state(keys, len(blocks["two_point"]))
    flow = {}
    if not keys.in_equilibrium:
        flow = {name: blocks[f"{name}_plain"][:, 0] for name in ("mean", "square")}
        flow["fourth"] = blocks["fourth"]
    for name in "two_point", *keys.operator_rows:
        flow[name] = blocks[name][..., 0].real if blocks[name].ndim > 1 else blocks[name].real
    curves = [Curve.plain("guard", memory, state="mixing")]
    for name, rows in flow.items():
        at: dict[str, Any] = columns(keys, "k") if rows.ndim > 1 else {}
        at["state"] = "" if keys.in_equilibrium and name == "two_point" else name
        curves.append(Curve("euclidean", jackknife(state[name]), **at))
        curves.append(Curve("euclidean_difference", jackknife(rows - state[name]), **at))
    return curves
