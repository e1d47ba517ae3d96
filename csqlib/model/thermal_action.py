"""A field's action on a closed contour, on the plain or improved links of `thermal.links`.

Sites are ordered by time first. Of V, the kernel holds the harmonic part ½·stiffness·φ².
"""

import functools

import numpy as np
import scipy

from csqlib.model.action import for_each_component
from csqlib.model.contours import chain
from csqlib.thermal.field import Field
from csqlib.thermal.hartree import LinkMasses
from csqlib.thermal.links import Link
from csqlib.types import Array, Matrix

_MOST_ENTRIES = 30_000_000  # non-zero entries of the kernel, which then takes 2 GB to build


def ring(n: int) -> Matrix:
    """−a²Δ on a ring of n sites."""
    eye = scipy.sparse.eye_array
    difference = eye(n, k=1) + eye(n, k=1 - n) - eye(n)
    return difference.T @ difference


def on_plain_links(field: Field, stiffness: float, h: Array) -> tuple[Matrix, Array]:
    """The kernel K_t ⊗ 1 − diag(w) ⊗ (−Δ), and the weights w along the contour, per volume."""
    sparse = scipy.sparse
    in_time, w = chain(h, True, field.inertia, stiffness)
    in_space = functools.reduce(sparse.kronsum, field.dimensions * [ring(field.n_x)]) / field.a_x**2
    kernel = sparse.kron(in_time, sparse.eye_array(in_space.shape[0]))
    kernel = kernel - sparse.kron(sparse.diags_array(w), in_space)
    return for_each_component(kernel, field.components), w


def on_improved_links(
    field: Field, stiffness: float, h: Array, masses: LinkMasses
) -> tuple[Matrix, Array]:
    """The kernel, which is dense in space, and the weights along the contour, per volume."""
    places = field.k_squared.size
    if 3 * h.size * places**2 * field.components * field.distinct > _MOST_ENTRIES:
        raise ValueError(
            f"improved links join every two places, and for {places} places and {h.size} links "
            "that kernel is too large; lower n_x, or take plain links"
        )
    ahead = scipy.sparse.eye_array(h.size, k=1) + scipy.sparse.eye_array(h.size, k=1 - h.size)
    kernel = scipy.sparse.csr_array(2 * (h.size * places * field.components,))
    weights = np.zeros(h.size, complex)
    for length in np.unique(h):
        link = Link.of(field, length, masses.state if length.imag else masses.motion)
        parts = link.kernel(stiffness + field.k_squared)
        own, hop = (_at_one_time(part, link.axes, field.components) for part in parts)
        starts = 1.0 * (h == length)
        ends, hops = starts + np.roll(starts, 1), scipy.sparse.diags_array(starts) @ ahead
        kernel += scipy.sparse.kron(scipy.sparse.diags_array(ends), own, format="csr")
        kernel += scipy.sparse.kron(hops + hops.T, hop, format="csr")
        weights += link.weight / 2 * ends
    return kernel, weights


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
