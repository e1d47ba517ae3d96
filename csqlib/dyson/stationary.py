"""The cluster's propagator G_c, fitted to what was measured, in a state of equilibrium.

There a self-energy depends on the difference Δ of two complex times alone, and obeys detailed
balance. So the part that the bath's Ḡ does not have yet is a real sum of a few *shapes*,

    G_c⁻¹ − Ḡ⁻¹ = Σ_n c_n S_n,      S = g_i δ_ij  or  g_i g_j [e^{−iωΔ} + e^{−βħω} e^{iωΔ}].

That holds up to O(a²). About twenty numbers then stand for the thousands of entries of G_c, and
most of their noise goes. The c_n are those that give G_c the measured *moments*. These are its
overlaps with each Ḡ S_n Ḡ, in the metric in which all entries have about the same noise.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from csqlib.thermal.field import Undefined
from csqlib.types import Array

_PER_RESOLUTION = 2  # frequencies in each interval π/extent, which is the contour's resolution
_INDEPENDENT = 1e-3  # a mix of shapes is dropped under this share of the largest singular value
_TOLERANCE, _ITERATIONS = 1e-10, 50


def _whitening(G: Array) -> Array:
    """The whitening matrix X = |G|^−½, for which X G Xᵀ has singular values of 1."""
    left, sigma, _ = np.linalg.svd(G)
    return left.conj().T / np.sqrt(sigma)[:, None]


@dataclass(frozen=True)
class Stationary:
    """The ansatz for G_c in shapes. Each array has a first axis for the classes of momenta."""

    coarse: Array  # Ḡ
    shapes: Array  # the S_n, mixed so that the Ḡ S_n Ḡ are orthonormal

    @classmethod
    def of(cls, coarse: Array, h: Array, g: Array, highest: float) -> "Stationary":
        """The ansatz on a closed contour with the links h, for frequencies up to the `highest`."""
        times = np.cumsum(h) - h
        later = np.tril(times[:, None] - times)
        delta = later + later.T
        extent = max(abs(times).max(), abs(h.sum()))
        omega = np.linspace(0, highest, math.ceil(_PER_RESOLUTION * highest * extent / np.pi) + 1)
        lines = sum(np.exp(-1j * np.multiply.outer(omega, x)) for x in (delta, h.sum() - delta))
        raw = np.concatenate([[np.diag(g)], np.outer(g, g) * lines])

        mixes, singular = [], []
        for G in coarse:
            legs = _whitening(G) @ G
            rows = (legs @ raw @ legs.T).reshape(len(raw), -1).view(float)
            sizes = np.linalg.norm(rows, axis=1, keepdims=True)
            left, values, _ = np.linalg.svd(rows / sizes, full_matrices=False)
            mixes.append((left / sizes).T)
            singular.append(values)
        count = min(np.count_nonzero(values > _INDEPENDENT * values[0]) for values in singular)
        kept = np.array(mixes)[:, :count] / np.array(singular)[:, :count, None]
        return cls(coarse, np.tensordot(kept, raw, 1))

    @cached_property
    def _probes(self) -> Array:
        X = np.array([_whitening(G) for G in self.coarse])[:, None]
        legs = X @ self.coarse[:, None]
        probes = X.swapaxes(2, 3) @ (legs @ self.shapes @ legs.swapaxes(2, 3)).conj() @ X
        return probes.reshape(*probes.shape[:2], -1)

    def moments(self, G: Array) -> Array:
        """The moments of G, from […, class, i, j] to […, class, n]. Only real parts are fitted."""
        return (self._probes @ G.reshape(*G.shape[:-2], -1, 1))[..., 0]

    def propagator(self, c: Array) -> Array:
        return np.linalg.inv(np.linalg.inv(self.coarse) + np.einsum("kn,knij->kij", c, self.shapes))

    def slopes(self, c: Array) -> Array:
        """∂moment/∂c, as [class, moment, c]."""
        G = self.propagator(c)
        changes = -G @ self.shapes.swapaxes(0, 1) @ G
        return np.moveaxis(self.moments(changes).real, 0, -1)

    def fit(self, moments: Array) -> Array:
        """The coefficients c for which G_c has these moments, by Newton's method."""
        c = np.zeros(moments.shape)
        for _ in range(_ITERATIONS):
            miss = (moments - self.moments(self.propagator(c))).real
            if abs(miss).max() < _TOLERANCE:
                return c
            c = c + np.linalg.solve(self.slopes(c), miss[..., None])[..., 0]
        raise Undefined("no self-energy fits the cluster's propagator")
