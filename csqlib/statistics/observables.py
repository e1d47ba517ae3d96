"""A user's observable: its sums over readings, and a test of whether it is holomorphic."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from csqlib.arguments import precise
from csqlib.types import Array, Arrays

_NUMBERS = 2**18  # the most numbers in the results that are held at once


def rows(results: ArrayLike, count: int) -> Array:
    """An observable's results as an array, checked to have a row for each of `count` inputs."""
    if np.shape(results)[:1] != (count,):
        raise ValueError(
            f"the observable got {count} configurations, one a row, and gave the shape "
            f"{np.shape(results)}; index sites as q[:, site]"
        )
    return precise(results)


class Summed:
    """Σ u·O over readings, for each named result, taking as many at once as fit.

    A trial call finds the size of the results, so that the first sum is rounded like any other.
    """

    def __init__(self, observe: Callable[[Array], Mapping[str, ArrayLike]]) -> None:
        self._observe, self._count = observe, 0

    def _results(self, x: Array) -> Arrays:
        return {name: rows(found, len(x)) for name, found in self._observe(x).items()}

    def __call__(self, x: Array, u: Array | None = None) -> Arrays:
        if not self._count:
            size = sum(z[0].size for z in self._results(x[:2].copy()).values())
            self._count = max(1, _NUMBERS // max(1, size))
        sums: Arrays = {}
        u = np.ones(len(x)) if u is None else u
        for first in range(0, len(x), self._count):
            some = slice(first, first + self._count)
            results = self._results(x[some])
            sums = {n: sums.get(n, 0) + np.tensordot(u[some], z, 1) for n, z in results.items()}
        return sums


def holomorphy(observable: Callable[[Array], ArrayLike], q: Array) -> list[str]:
    """A list with one warning if the observable breaks the Cauchy–Riemann equations, or else empty.

    It is tested near these configurations. On a small circle q + r·e^{iθ}·v, a holomorphic function
    has no term in e^{−iθ}. A step, such as Re q > 0, is flat there, and differs further out. Sites
    that stay real are left alone.
    """
    spread = abs(q - q.mean(axis=0)).max(axis=0)
    off_axis = abs(q.imag).max(axis=0) > 1e-9 * abs(q).max(axis=0)
    turns = np.exp(2j * np.pi * np.arange(8) / 8)
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(q.shape))
    for point, v in zip(q, 1e-2 * spread * off_axis * phases, strict=True):
        if not v.any():
            break
        raw = np.asarray(observable(point + np.outer(turns, v)))
        f = rows(raw, turns.size).reshape(turns.size, -1)
        round_off = 100 * np.finfo(raw.dtype if raw.dtype.kind in "fc" else float).eps
        terms = abs(np.fft.fft(f, axis=0))
        wrong = (
            terms[-1] + terms[-2]
            > 1e-3 * terms[1:4].sum(axis=0) + round_off * terms[0] + 1e-13 * terms[1].max()
        )
        moved = point + 300 * np.outer([1, -1, 1j, -1j], v)
        still = (f == f[0]).all(axis=0)
        steps = still & (rows(observable(moved), 4).reshape(4, -1) != f[0]).any(axis=0)
        if wrong.any() or steps.any():
            return [
                "the observable is not holomorphic, so its mean on a complex contour means "
                "nothing; write it without abs, conj, real, imag or comparisons: q**2 for |q|²"
            ]
    return []
