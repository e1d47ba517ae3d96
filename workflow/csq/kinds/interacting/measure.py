"""The moments, what is derived from them and fitted to them, and the figures that check them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from csq.kinds.interacting import approximations, fits
from csq.kinds.interacting.embedded.measure import on_the_lattice
from csq.kinds.interacting.embedded.sample import weight_of
from csq.kinds.interacting.keys import InteractingKeys
from csq.kinds.interacting.observables import DERIVED, columns, derived, in_frequency, spectral
from csq.stages.curved.measure import by_manifold, health, largest_error, reviewed
from csq.stages.measure import Stored
from csq.stages.rounds import Review
from csq.store.curves import Curve, Curves
from csqlib.curved import estimate
from csqlib.curved.estimate import Pair
from csqlib.curved.run import gaussian_of
from csqlib.polynomials.convert import parities
from csqlib.statistics.jackknife import jackknife, jackknife_named
from csqlib.types import Array, Arrays

FITTED = "gap", "thermal_mass", "frequency", "damped_frequency", "damping"
AT_REST = FITTED[2:]  # the curves in k whose point at k = 0 is a headline number
STATED = "budget", "bare_mass"  # prefixes of the short table's numbers that have no error
REAL = "mean", "square"  # prefixes of the rows whose imaginary part is noise, or O(a²)
_BRANCHES = "forward", "backward"


def vanishes(keys: InteractingKeys, name: str) -> bool:
    """Whether this is a mean that is 0 by symmetry."""
    odd = {f"mean_{own}" for own, terms in keys.polynomials.items() if parities(terms) == {1}}
    return keys.is_even and name in {"mean", *odd}


def size_of(curves: Curves, name: str) -> float:
    """The size against which an observable that may vanish is round-off; 0 for any other."""
    if name == "damping":
        sizes = [abs(curve.estimate.value).max() for curve in curves.all("frequency")]
    elif name.startswith("mean"):
        operator = name.removeprefix("mean")
        pairs = [f"connected{operator}", f"cluster{operator}"] if operator else ["two_point"]
        sizes = [abs(c.estimate.value).max() ** 0.5 for c in curves if c.observable in pairs]
    else:
        sizes = []
    return float(max(sizes, default=0))


def has_limit(keys: InteractingKeys, name: str) -> bool:
    if name in ("euclidean", "commutator"):  # as curves in k
        return keys.in_equilibrium and keys.is_field
    limited = [observable.name for observable in DERIVED if observable.has_limit]
    moments = ["two_point", "mean", "square", *keys.operator_rows]
    return name in (*moments, *FITTED, *limited) and not vanishes(keys, name)


def _shaped(keys: InteractingKeys, modes: Arrays, pair: Pair) -> tuple[Arrays, list[Curve]]:
    """The blocks of each moment in their final shape, and any embedding's diagnostic rows.

    A correlator is [block, k, t], and in equilibrium a mean has no time axis.
    """
    blocks, shaped = estimate.combined(pair), {}
    if keys.cluster:
        return on_the_lattice(keys, modes, blocks)
    for name, rows in blocks.items():
        if name.startswith(("two_point", "connected_")):
            rows = rows.reshape(len(rows), -1, keys.n_t + 1)
        elif keys.in_equilibrium:
            rows = rows[..., 0]
        shaped[name] = rows
    return shaped, []


def _axes(keys: InteractingKeys, name: str) -> tuple[str, ...]:
    """The axes of a moment, by their names in `columns`."""
    if name.startswith(("two_point", "classical")):
        return "pair", "k", "t"
    if name.startswith(("connected_", "cluster_")):
        return "cluster_x" if keys.cluster else "k", "t"
    by_component = keys.distinct > 1 and name in ("mean", "square", "fourth")
    return ("component",) * by_component + ("t",) * (not keys.in_equilibrium)


def _curve(keys: InteractingKeys, name: str, rows: Array) -> Curve:
    at: dict[str, Any] = columns(keys, *_axes(keys, name))
    return Curve(name, jackknife(rows.reshape(len(rows), -1) if at else rows), **at)


def _moments(keys: InteractingKeys, blocks: Arrays) -> Curves:
    """The curves of the moments, with each correlator's plain estimator too.

    Chains of the first release store no mean.
    """
    names = ["two_point", "two_point_plain", "mean", "square", *keys.operator_rows]
    names += [f"connected_{name}_plain" for name in keys.polynomials]
    return Curves(_curve(keys, name, blocks[name]) for name in names if name in blocks)


def precision_of(keys: InteractingKeys, curves: Curves) -> float:
    """The largest error of C or of an operator's rows, each as a share of its own size."""
    errors = [largest_error(curves.one("two_point").estimate)]
    for name in keys.operators:
        mean, pairs = (curves.one(row).estimate for row in keys.rows_of(name))
        # A mean may vanish, so its size includes the scatter of the operator's mean over space.
        volume = 1 if keys.cluster else keys.field.volume
        size = np.sqrt(abs(mean.value).max() ** 2 + abs(pairs.value).max() / volume)
        errors += [largest_error(pairs), float(abs(mean.error).max() / size)]
    return max(errors)


def review(keys: InteractingKeys, modes: Arrays, chains: Sequence[Stored]) -> Review:
    pair = by_manifold(chains)
    curves = _moments(keys, _shaped(keys, modes, pair)[0])
    return reviewed(chains, pair, weight_of(keys, modes), precision_of(keys, curves))


def measure(keys: InteractingKeys, modes: Arrays, chains: Sequence[Stored]) -> list[Curve]:
    pair, gaussian = by_manifold(chains), gaussian_of(weight_of(keys, modes), modes)
    blocks, of_the_embedding = _shaped(keys, modes, pair)
    curves = _moments(keys, blocks)
    if keys.cluster:
        hartree = approximations.in_hartrees_state(keys)
        curves += _in_equilibrium(keys, blocks, hartree) + of_the_embedding
        referenced = [f"mean_{name}" for name in keys.polynomials]
    elif keys.in_equilibrium:
        hartree = approximations.in_the_best_gaussian(keys, gaussian, keys.n_t)
        curves += _in_equilibrium(keys, blocks, hartree)
        referenced = keys.operator_rows  # C's reference is the continuum, or the free field
    else:
        hartree = approximations.in_hartrees_motion(keys) if keys.interacts else {}
        curves += _imaginary_parts(keys, blocks)
        referenced = [name for name in hartree if name in blocks]
    for name in referenced:
        curves.one(name).reference = flat(hartree[name])
    curves += _derived(keys, blocks, hartree) + _at_the_start(keys, blocks)
    return curves + health(chains, pair, gaussian.weight)


def flat(values: Array) -> Array:
    """Values flattened as a curve holds them. A scalar stays a scalar."""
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
    """The slope of Im C over the first link, which measures the commutator."""
    return (two_point[..., 1] - two_point[..., 0]).imag / keys.a


def _in_equilibrium(keys: InteractingKeys, blocks: Arrays, hartree: Arrays) -> list[Curve]:
    by_k: dict[str, Any] = columns(keys, "pair", "k")
    curves = [
        Curve.plain(
            "best_gaussian", hartree["two_point"].ravel(), **columns(keys, "pair", "k", "t")
        )
    ]
    if not keys.cluster:  # integrated by parts, this would be right whatever was sampled
        slopes = slope(keys, blocks["two_point_plain"])
        curves.append(Curve("commutator", jackknife(slopes), **by_k))
    rho = None
    if found := approximations.classical_spectral(keys):
        rho, free = found
        curves.append(_curve(keys, "classical", rho))
        # The difference between the classical lattice and ours, in Hartree's approximation.
        curves[-1].bias = (free - spectral(keys, hartree)).ravel()
        by_omega: dict[str, Any] = columns(keys, "pair", "k", "omega")
        transformed = in_frequency(keys, rho).reshape(len(rho), -1)
        curves.append(Curve("classical_omega", jackknife(transformed), **by_omega))
    if "mean" in blocks or keys.is_even:
        means = blocks.get("mean", np.zeros(len(blocks["two_point"])))
        C = approximations.diagonal(keys, blocks["two_point"])
        by_component = C.reshape(len(C), keys.distinct, keys.momenta.size, -1)
        squares = approximations.squares(means).reshape(len(C), -1, 1, 1)
        C = approximations.connected(keys, by_component, squares).reshape(C.shape)
        rho = None if rho is None else approximations.diagonal(keys, rho)
        curves += fits.curves(keys, C, fits.fitted_part(keys, hartree), rho)
    return curves


def _imaginary_parts(keys: InteractingKeys, blocks: Arrays) -> list[Curve]:
    curves = []
    for power, name in enumerate(["mean", "square"]):
        for branch, side in enumerate(_BRANCHES if name in blocks else ()):
            curve = _curve(keys, name, blocks["imaginary"][:, power, ..., branch, :])
            curves.append(replace(curve, observable=f"imaginary_{name}", state=side))
    return curves


def _at_the_start(keys: InteractingKeys, blocks: Arrays) -> list[Curve]:
    """The Euclidean simulation, and the flow's difference from it at t = 0."""
    state, memory = approximations.euclidean_state(keys, len(blocks["two_point"]))
    flow: Arrays = {}
    if not keys.in_equilibrium:
        measured = [name for name in ("mean", "square") if name in blocks]
        flow = {name: blocks[f"{name}_plain"][..., 0] for name in measured}
        flow["fourth"] = blocks["fourth"]
    for name in "two_point", *keys.operator_rows:
        flow[name] = blocks[name][..., 0].real if blocks[name].ndim > 1 else blocks[name].real
        if name.startswith("cluster_"):
            flow[name] = flow[name][:, 0]
    curves = [Curve.plain("guard", memory, state="mixing")]
    for name, rows in flow.items():
        axes = [axis for axis in _axes(keys, name) if axis not in ("t", "cluster_x")]
        at: dict[str, Any] = columns(keys, *axes)
        at["state"] = "" if keys.in_equilibrium and name == "two_point" else name
        curves.append(Curve("euclidean", jackknife(state[name]), **at))
        curves.append(Curve("euclidean_difference", jackknife(rows - state[name]), **at))
    return curves
