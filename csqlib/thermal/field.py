"""A real scalar field with one or several components, on a periodic lattice in space."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

import numpy as np
from numpy.polynomial import Polynomial

from csqlib.arguments import require_positive, whole
from csqlib.polynomials.minima import minima
from csqlib.polynomials.multinomial import Multinomial
from csqlib.polynomials.radial import Radial
from csqlib.polynomials.site import SitePolynomial
from csqlib.types import Array

Links = Literal["plain", "improved"]


class Undefined(ValueError):
    """A method has no answer to this problem. The message says why."""


class Runaway(Undefined):
    """An evolution has diverged, because its time step is too long."""


@dataclass(frozen=True)
class Field:
    """H = a_x^d Σ [π²/2m + ½(∇φ)² + V(φ)], with n_x sites along each of d axes.

    V is all of the potential, with its mass term. m is the `inertia`, and one site is the
    oscillator. A correlator is C(t,k) = a_x^d Σ_x e^{−ikx}⟨φ(t,x) φ(0,0)⟩, for the k ≥ 0 along one
    axis, and averaged over the axes. `links` says how time is discretised: see `thermal.links`.

    With several components, a `Radial` V is O(N) symmetric and C is the mean over them. With a
    `Multinomial` they are *distinct*. Arrays always have their axes for the distinct components,
    even if there is only one.
    """

    V: SitePolynomial
    n_x: int = 1
    a_x: float = 1.0
    dimensions: int = 1
    inertia: float = 1.0
    hbar: float = 1.0
    links: Links = "plain"

    def __post_init__(self) -> None:
        object.__setattr__(self, "V", self.V.trim())
        object.__setattr__(self, "n_x", whole("n_x", self.n_x, 1))
        object.__setattr__(self, "dimensions", whole("dimensions", self.dimensions, 1))
        require_positive(a_x=self.a_x, inertia=self.inertia, hbar=self.hbar)
        require_links(self.links)

    @property
    def components(self) -> int:
        return self.V.components

    @property
    def distinct(self) -> int:
        """The number of components that no symmetry relates."""
        return self.V.distinct

    @property
    def copies(self) -> int:
        """The N of an O(N) symmetry, or 1."""
        return self.components // self.distinct

    def plus(self, more: SitePolynomial) -> "Field":
        return replace(self, V=self.V.added(more))

    def quadratic(
        self, curvature: Array, slope: Array | float = 0.0, center: Array | float = 0.0
    ) -> SitePolynomial:
        """The polynomial that vanishes at the `center`, and has this slope and curvature there."""
        n = self.distinct
        variables = Multinomial.variables(n) if n > 1 else [Radial({1: 1.0}, self.components)]
        offsets = [q - c for q, c in zip(variables, np.broadcast_to(center, n), strict=True)]
        total: Any = sum(g * q for g, q in zip(np.broadcast_to(slope, n), offsets, strict=True))
        for (a, b), entry in np.ndenumerate(curvature):
            total = total + entry / 2 * offsets[a] * offsets[b]
        return total.trim()

    @property
    def wells(self) -> Array:
        """The minima of V as [well, component], the deepest first.

        Under O(N) they are those on the first component's axis.
        """
        if isinstance(self.V, Multinomial):
            return minima(self.V)
        V = Polynomial(self.V.along(np.ones(1)))
        flat = np.unique(V.deriv().roots().real)
        # Between neighbours V is monotonic. This also finds a minimum at which V″ vanishes.
        heights = np.r_[np.inf, V(flat), np.inf]
        lowest = flat[(heights[1:-1] < heights[:-2]) & (heights[1:-1] <= heights[2:])]
        return np.outer(lowest[np.argsort(V(lowest))], np.eye(self.components)[0])

    @property
    def shape(self) -> tuple[int, ...]:
        return self.dimensions * (self.n_x,)

    @property
    def places(self) -> int:
        """The number of sites in space."""
        return math.prod(self.shape)

    @property
    def cell(self) -> float:
        """The spatial volume a_x^d of a site."""
        return math.pow(self.a_x, self.dimensions)

    @property
    def volume(self) -> float:
        return self.cell * self.places

    @property
    def momenta(self) -> int:
        """The number of momenta k ≥ 0 along an axis."""
        return self.n_x // 2 + 1

    @property
    def k_squared(self) -> Array:
        """The lattice momentum k̂² = Σ (2/a_x)² sin²(k·a_x/2), in the FFT's order.

        When flattened, its first `momenta` entries are the k ≥ 0 along an axis.
        """
        along_axis = (2 / self.a_x * np.sin(np.pi * np.arange(self.n_x) / self.n_x)) ** 2
        return np.sum(np.meshgrid(*self.dimensions * [along_axis], indexing="ij"), axis=0)

    def waves(self, phi: Array) -> Array:
        """The Fourier modes φ_k = (a_x^d/√volume) Σ_x e^{−ikx} φ, as […, axis, k].

        They are normalised so that C = ⟨φ_k(t) φ_k(0)*⟩.
        """
        space = range(-self.dimensions, 0)
        profiles = [phi.sum(axis=tuple(set(space) - {axis})) for axis in space]
        return self.cell / math.sqrt(self.volume) * np.fft.rfft(np.stack(profiles, axis=-2))

    def pairs(self, left: Array, right: Array) -> Array:
        """The mean of Re left_a·right_b* as [row, a, b, k], for `waves` [row, a, …, k]."""
        shape = len(left), self.distinct, -1, self.momenta
        left, right = left.reshape(shape), right.reshape(shape)
        return np.einsum("raik,rbik->rabk", left, right.conj()).real / left.shape[2]


def require_links(links: str) -> None:
    if links not in get_args(Links):
        raise ValueError(f"links is 'plain' or 'improved', not {links!r}")


def rotated(rotation: Array, values: Array, axis: int) -> Array:
    """The values with a rotation applied to their components, which lie along `axis`."""
    if len(rotation) == 1:
        return values
    return np.moveaxis(np.tensordot(rotation, values, (1, axis)), 0, axis)
