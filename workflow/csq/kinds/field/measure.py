"""Correlators, contact terms and masses, from the modes' squares."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from csq.kinds.field.sample import Keys, action_of, sampler_of
from csq.stages.measure import Blocks, Stored, flow_curves
from csqlib.flat.manifold import HartleyManifold
from csqlib.records.curves import Curve
from csqlib.statistics import fits
from csqlib.statistics.jackknife import jackknife_named
from csqlib.types import Array, Arrays, Matrix


def correlators(keys: Keys, kernel: Matrix, momentum: Array) -> Arrays:
    """The correlators, contact terms and masses from ⟨φ̃(k) φ̃(−k)⟩, out to half the lattice."""
    position = np.fft.ifft2(momentum)
    contact = (kernel @ position.ravel()).reshape(position.shape)  # ⟨φ(0) ∂S/∂φ(x)⟩
    t, x = np.s_[: keys.n_t // 2 + 1], np.s_[: keys.n_x // 2 + 1]
    in_time, in_space = position.sum(axis=1)[t], position.sum(axis=0)[x]
    return {
        "two_point_k": momentum[t, x].ravel(),
        "two_point_time": position[t, 0],
        "two_point_space": position[0, x],
        "summed_time": in_time,
        "summed_space": in_space,
        "contact_time": contact[t, 0],
        "contact_space": contact[0, x],
        "mass_time": np.array(fits.signed_root(-fits.curvature(in_time, keys.a).real)),
        "mass_space": np.array(fits.signed_root(fits.curvature(in_space, keys.a).real)),
    }


def measure(keys: Keys, modes: Arrays, chains: Sequence[Stored]) -> list[Curve]:
    kernel = action_of(keys).kernel
    manifold = cast(HartleyManifold, sampler_of(keys, modes).flow.manifold)
    found = jackknife_named(
        Blocks(chains),
        lambda m: correlators(keys, kernel, manifold.propagator(m["squares"])),
        debias=True,
    )
    k0, k1 = (2 * np.pi * np.fft.rfftfreq(n, keys.a) for n in (keys.n_t, keys.n_x))
    momentum = found.pop("two_point_k")
    curves = [Curve("two_point_k", momentum, t=np.repeat(k0, k1.size), x=np.tile(k1, k0.size))]
    curves += [Curve.along_axis(name, estimate, keys.a) for name, estimate in found.items()]
    return curves + flow_curves(chains)
