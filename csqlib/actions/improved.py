"""A thermal action on improved links, which are exact for Hartree's oscillators.

`thermal.links` defines these links.
"""

import numpy as np
import scipy

from csqlib.actions.action import Action, for_each_component
from csqlib.actions.potential import Potential
from csqlib.actions.quench import before_quench
from csqlib.polynomials.convert import polynomial
from csqlib.thermal import hartree
from csqlib.thermal.field import Field
from csqlib.thermal.links import Link
from csqlib.types import Array, Matrix

_MOST_ENTRIES = 30_000_000  # non-zero entries of the kernel, which then takes 2 GB to build


def improved(
    plain: Action, field: Field, stiffness: float, h: Array, beta: float, quench: Potential | None
) -> Action:
    """Rebuild the `plain` action of a closed contour, with the link lengths h, on improved links.

    Its V is ½·stiffness·q² plus its potential. A `quench` is not added here, but the links in
    imaginary time take their mass from V + quench.
    """
    places = field.k_squared.size
    if 3 * h.size * places**2 * field.components * field.distinct > _MOST_ENTRIES:
        raise ValueError(
            f"improved links join every two places, and for {places} places and {h.size} links "
            "that kernel is too large; lower n_x, or take plain links"
        )
    if quench is not None:
        before_quench(plain.potential, quench, stiffness)
    masses = hartree.link_masses(field, polynomial(quench or {}), beta)

    ahead = scipy.sparse.eye_array(h.size, k=1) + scipy.sparse.eye_array(h.size, k=1 - h.size)
    kernel, weights = scipy.sparse.csr_array(plain.kernel.shape), np.zeros(h.size, complex)
    for length in np.unique(h):
        link = Link.of(field, length, masses.state if length.imag else masses.motion)
        parts = link.kernel(stiffness + field.k_squared)
        own, hop = (_at_one_time(part, link.axes, field.components) for part in parts)
        starts = 1.0 * (h == length)
        ends, hops = starts + np.roll(starts, 1), scipy.sparse.diags_array(starts) @ ahead
        kernel += scipy.sparse.kron(scipy.sparse.diags_array(ends), own, format="csr")
        kernel += scipy.sparse.kron(hops + hops.T, hop, format="csr")
        weights += link.weight / 2 * ends
    return Action(
        field.cell * kernel,
        cell=plain.cell,
        potential=plain.potential,
        weights=field.cell * np.repeat(weights, places),
        hbar=plain.hbar,
        times=plain.times,
        components=plain.components,
    )


def _at_one_time(by_mode: Array, axes: Array, components: int) -> Matrix:
    """The matrix over spatial sites and components, from its eigenvalues [normal axis, mode]."""
    pairs = zip(by_mode, axes.T, strict=True)
    matrix = sum(np.kron(_in_space(own), np.outer(axis, axis)) for own, axis in pairs)
    return for_each_component(matrix, components // len(axes))


def _in_space(by_mode: Array) -> Array:
    """The matrix over spatial sites that has these eigenvalues, one for each momentum."""
    places = np.indices(by_mode.shape).reshape(by_mode.ndim, -1)
    distances = (places[:, :, None] - places[:, None, :]) % len(by_mode)
    by_distance = np.fft.ifftn(by_mode.real).real + 1j * np.fft.ifftn(by_mode.imag).real
    return by_distance[*distances]
