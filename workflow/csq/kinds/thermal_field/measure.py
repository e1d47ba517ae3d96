"""C(t,k), its frequencies, and the two quantities that check it where there is no exact answer."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from csq.kinds.thermal_field.sample import Keys, weight_of
from csq.stages.curved.measure import by_manifold, health
from csq.stages.curved.sample import gaussian_of
from csq.stages.measure import Stored
from csq.store.curves import Curve
from csqlib.curved import guards
from csqlib.curved.correlator import gaussian_two_point
from csqlib.statistics import fits
from csqlib.statistics.jackknife import jackknife
from csqlib.types import Array, Arrays


def frequency_fit(keys: Keys, two_point: Array) -> Callable[[Array], Array]:
    """ω(k) of nearby correlators. At k = 0, odd terms in the potential add a constant."""
    odd = any(power % 2 for power in keys.U)
    lines = [fits.oscillation(row, keys.a, odd and not k) for k, row in enumerate(two_point)]
    return lambda nearby: np.array([omega(row) for omega, row in zip(lines, nearby, strict=True)])


def slope(keys: Keys, two_point: Array) -> Array:
    """Of Im C over the first link."""
    return (two_point[..., 1] - two_point[..., 0]).imag / keys.a


def measure(keys: Keys, modes: Arrays, chains: Sequence[Stored]) -> list[Curve]:
    pair, k = by_manifold(chains), keys.momenta
    blocks, t = guards.combined(pair), keys.a * np.arange(keys.n_t + 1)
    axes: dict[str, Any] = {"t": np.tile(t, k.size), "x": np.repeat(k, t.size)}
    curves = [
        Curve(n, jackknife(rows.reshape(len(rows), -1)), **axes) for n, rows in blocks.items()
    ]
    gaussian = keys.a_x * gaussian_two_point(gaussian_of(weight_of(keys), modes), keys.n_t)
    curves.append(Curve.plain("best_gaussian", gaussian.ravel(), **axes))

    two_point = blocks["two_point"]
    if keys.n_t >= 4:
        omega = frequency_fit(keys, two_point.mean(axis=0))
        # On the lattice (2/a)·sin(ωa/2) = √(m² + k̂²).
        mass = jackknife(two_point, lambda C: 2 / keys.a * np.sin(omega(C)[0] * keys.a / 2))
        curves += [
            Curve("frequency", jackknife(two_point, omega), x=k),
            Curve("thermal_mass", mass),
        ]
    shallow, deep = (
        np.concatenate([c["euclidean"][0] for c in chains[side::2]]) for side in (0, 1)
    )
    euclidean = (shallow + deep) / 2
    checked = {
        "euclidean": euclidean,
        "euclidean_difference": two_point[..., 0].real - euclidean,
        # By parts, this would come out right whatever was sampled.
        "commutator": slope(keys, blocks["two_point_plain"]),
    }
    curves += [Curve(name, jackknife(rows), x=k) for name, rows in checked.items()]
    return curves + health(keys, pair, weight_of(keys).damped)
