"""What is derived from the moments. An entry of `DERIVED` is all that a new observable needs.

The moments are `two_point` as [k, t] and `mean`; out of equilibrium `square`; and for each operator
`mean_NAME` and `connected_NAME`. One function gives an observable from the flow's moments under the
jackknife, from the exact ones, and from Hartree's.

With distinct components `two_point` has a row for each pair and k, and `mean` and `square` have a
first axis for them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from csq.kinds.interacting.keys import InteractingKeys
from csqlib.types import Array, Arrays

_POINTS_PER_WIDTH = 16  # points in ω within one `resolution`
_OF_COMPONENTS = "component", "pair", "diagonal"  # the axes that go into the column `component`


class Observable(NamedTuple):
    name: str
    symbol: str  # in TeX, with @ for the field's letter
    value: Callable[[InteractingKeys, Arrays], Array]
    axes: tuple[str, ...] = ()  # of the value, by their names in `axis`
    applies: Callable[[InteractingKeys], bool] = lambda keys: True
    has_limit: bool = True  # whether it is extrapolated, and if a single number, a headline
    has_frame: bool = False  # whether the figure gives a curve in t a frame of its own


def axis(keys: InteractingKeys, name: str) -> Array:
    if name in _OF_COMPONENTS:
        a = np.arange(1.0, keys.distinct + 1) if keys.distinct > 1 else np.array([np.nan])
        return {"component": a, "pair": np.add.outer(10 * a, a).ravel(), "diagonal": 11 * a}[name]
    if name == "x":
        return keys.field.a_x * np.arange(keys.field.momenta)
    if name.startswith("cluster_") and keys.cluster:
        steps, a_x = np.arange(keys.cluster // 2 + 1), keys.field.a_x
        return a_x * steps if name == "cluster_x" else 2 * np.pi / (keys.cluster * a_x) * steps
    if name == "omega":
        return np.linspace(0, np.pi / keys.a, _POINTS_PER_WIDTH * (keys.n_t + 1) // 2 + 1)
    return {"t": keys.times, "k": keys.momenta}[name]


def columns(keys: InteractingKeys, *axes: str) -> Arrays:
    """The table's axis columns for a flattened value with these axes. x holds k too."""
    places = np.meshgrid(*(axis(keys, name) for name in axes), indexing="ij")
    names = [
        "component" if name in _OF_COMPONENTS else name.removeprefix("cluster_") for name in axes
    ]
    found = {name: place.ravel() for name, place in zip(names, places, strict=True)}
    return found | {"x": found["k"]} if "k" in found else found


def spectral(keys: InteractingKeys, moments: Arrays) -> Array:
    """The spectral function ρ(t,k) = −2 Im C/ħ."""
    return -2 / keys.hbar * moments["two_point"].imag


def two_point_x(keys: InteractingKeys, moments: Arrays) -> Array:
    """C(t,x) = Σ_k e^{ikx} C(t,k)/volume. In more dimensions it is the mean over the other axes."""
    field = keys.field
    k = np.arange(field.n_x)
    waves = np.cos(2 * np.pi / field.n_x * np.outer(k[: field.momenta], k))
    by_pair = moments["two_point"].reshape(-1, field.momenta, keys.n_t + 1)
    return np.concatenate(waves @ by_pair[:, np.minimum(k, field.n_x - k)]) / field.volume


def resolution(keys: InteractingKeys) -> float:
    """The full width at half height of a sharp line in `spectral_omega`."""
    return 2 * np.pi / (keys.t_max + keys.a)


def in_frequency(keys: InteractingKeys, rho: Array) -> Array:
    """ρ(ω) = 2a Σ_t w(t) sin(ωt) ρ(t), under Hann's window w = cos²(πt/2T) with T = t_max + a.

    A free mode has π δ(ω − ω₀)/mω₀ without the window. The sum rule is ∫dω ω ρ(ω)/π = 1/m.
    """
    window = np.cos(resolution(keys) * keys.times / 4) ** 2
    return 2 * keys.a * (window * rho) @ np.sin(np.outer(keys.times, axis(keys, "omega")))


DERIVED = [
    Observable(
        "spectral",
        r"\rho",
        spectral,
        axes=("pair", "k", "t"),
        applies=lambda keys: keys.in_equilibrium,
        has_limit=False,
    ),
    Observable(
        "spectral_omega",
        r"\rho",
        lambda keys, moments: in_frequency(keys, spectral(keys, moments)),
        axes=("pair", "k", "omega"),
        applies=lambda keys: keys.in_equilibrium,
        has_limit=False,
    ),
    Observable(
        "two_point_x", "C", two_point_x, axes=("pair", "x", "t"), applies=lambda keys: keys.is_field
    ),
]


def derived(keys: InteractingKeys) -> list[Observable]:
    return [observable for observable in DERIVED if observable.applies(keys)]
