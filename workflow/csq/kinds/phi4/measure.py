"""Connected correlators, masses, and the share of domains."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from csq.kinds.phi4.sample import Keys, correlators
from csq.stages.measure import Blocks, Stored, flow_curves
from csqlib.real.flow import stagger
from csqlib.records.curves import Curve
from csqlib.statistics import fits
from csqlib.statistics.jackknife import jackknife_named
from csqlib.types import Array, Arrays

_FITTED_LINKS = 4  # by then the signal has long gone under the noise


def _field_squared(mean: Mapping[str, Array]) -> Array:
    _, in_space, *_ = mean["correlators"]
    return in_space[0]


def _connected(keys: Keys, mean: Arrays) -> Arrays:
    connected = mean["correlators"] - correlators(keys, mean["field"][None])
    time, space, in_time, in_space, staggered = connected
    signs = (-1.0) ** np.arange(keys.distances)

    def curvature(summed: Array) -> float:
        return fits.curvature(summed[: _FITTED_LINKS + 1], keys.a).real

    cosh_of_rate = max(1, 1 + keys.a**2 * curvature(staggered) / 2)
    return {
        "two_point_time": time,
        "two_point_space": space,
        "summed_time": in_time,
        "summed_space": in_space,
        "staggered_space": staggered,
        "anisotropy_space": signs * time - space,
        "mass_time": np.array(fits.signed_root(-curvature(in_time))),
        "mass_space": np.array(fits.signed_root(curvature(in_space))),
        "decay_rate": np.array(math.acosh(cosh_of_rate) / keys.a),
        "condensate": stagger(mean["field"]).mean(),
        "field_squared": _field_squared(mean),
        "temperature": mean["temperature"],
        "contact_time": mean["virial"][0] / mean["temperature"],
        "contact_space": mean["virial"][1] / mean["temperature"],
        "force_time": mean["force"][0] / mean["temperature"],
        "force_space": mean["force"][1] / mean["temperature"],
    }


def _domains(keys: Keys, chain: Stored) -> float:
    """The share of ⟨χ²⟩ that a typical block holds in a mean field of the minority's sign."""
    shares = []
    for block in Blocks([chain]):
        chi = stagger(block["field"])
        minority = min(np.sum(chi[chi > 0] ** 2), np.sum(chi[chi < 0] ** 2))
        shares.append(minority / (chi.size * _field_squared(block)))
    return float(np.median(shares))


def measure(keys: Keys, modes: Arrays, chains: Sequence[Stored]) -> list[Curve]:
    aligned = Blocks([_aligned(chain) for chain in chains])
    found = jackknife_named(aligned, lambda mean: _connected(keys, mean), debias=True)
    curves = [Curve.along_axis(name, estimate, keys.a) for name, estimate in found.items()]
    domains = Curve.plain("domains", max(_domains(keys, chain) for chain in chains))
    return [*curves, domains, *flow_curves(chains)]


def _aligned(chain: Stored) -> Stored:
    """The chain under φ → −φ if its condensate is negative, so that chains do not cancel."""
    condensate = sum(stagger(field).sum() for field in chain["blocks/field"])
    return {**chain, "blocks/field": _Signed(chain["blocks/field"], math.copysign(1, condensate))}


class _Signed:
    def __init__(self, rows: Any, sign: float) -> None:
        self.rows, self.sign = rows, sign

    def __getitem__(self, index: int) -> Array:
        return self.sign * self.rows[index]
