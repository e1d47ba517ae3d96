"""The screened two-loop resummation of a field, on a thermal contour.

With W = ½ zᵀM z + Σ g_i V(z_i), a line is the whole propagator G = (M + Σ)⁻¹, and a vertex is
v_n = g⟨V⁽ⁿ⁾⟩, averaged over the Gaussian with the mean z̄ and the variance G_ii. A *melon* of n
lines is P_n = G^{n−2}·B̃, where the bubble B = G² is screened to B̃ = (1 + (3/2) B v₄)⁻¹B. Then

    Σ_ij = δ_ij [v₂ − Σ_n v_{n+2} P_n v_n/n!]_i − Σ_n v_{n,i} (P_{n−1})_ij v_{n,j}/(n − 1)!,
    0 = M z̄ + v₁ − Σ_n v_{n+1} P_n v_n/n!,

with sums over n ≥ 3, and products of G taken entry by entry. That is exact to second order in the
vertices, for any polynomial. For λφ⁴ it is Σ = 12λ g G_ii − 96λ² g g G B̃, and the screening sums
the leading chains of bubbles. After a quench or under a drive, these are the equations of Kadanoff
and Baym.

Under O(N) the mean is zero, and a melon of n lines gains the sum over their components. For
λ(φ²)² that gives Σ = 4(N + 2)λ g G_ii − 32(N + 2)λ² g g G B̃, with the screening 4(N + 8)λ. The 1/N
expansion at next-to-leading order (hep-ph/0201308) has N for N + 2 and N + 8 in the last two, and
no melon of more than four lines. For N > 1 that expansion is reported as the resummed answer. The
embedding keeps the full factors, which are right at second order for any N.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, permutations
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from csqlib.dyson.anderson import fixed_point
from csqlib.dyson.classes import Classes
from csqlib.model.problem import Problem
from csqlib.polynomials.radial import Radial
from csqlib.polynomials.site import SitePolynomial
from csqlib.thermal import hartree
from csqlib.thermal.field import Field, Undefined
from csqlib.thermal.links import Link
from csqlib.thermal.wick import contractions
from csqlib.types import Array

_LONGEST_SIDE = 1024, 128, 32  # sites, in 1, 2 and 3 dimensions of space
_MOST_ENTRIES = 10**7
_LEAST_HALF = 4  # the fewest sites along an axis of a half box, whose solution starts the iteration
_GROWTH = 1.25  # the largest |C(t)|/C(0) that is accepted. In continuous time it is at most 1

Added = tuple[Classes, Array]  # a part of Σ, at the momenta of a smaller lattice


class Solution(NamedTuple):
    G: Array  # for each class of momenta
    sigma: Array  # the resummed Σ, without anything that was added to it
    mean: Array


@dataclass(frozen=True)
class Equations:
    """The resummed Dyson equations of W = ½ zᵀM z + Σ g_i V_i(z_i) on a closed contour.

    M holds no part of V.
    """

    field: Field
    h: Array  # the links
    ends: Sequence[tuple[SitePolynomial, SitePolynomial]]  # V at either end of each link
    masses: Sequence[Array]  # Hartree's mass on each link, for improved links
    mean: Array  # Hartree's along the contour, from which the iteration starts
    variance: Array
    large_n: bool = False  # whether to expand in 1/N

    @classmethod
    def of(cls, problem: Problem) -> "Equations":
        """The equations on a problem's contour. It may raise `Undefined`."""
        field, before, n_t, h = problem.theory, problem.state, problem.n_t, problem.steps
        if field.distinct > 1:
            raise Undefined("the 1/N expansion needs O(N) symmetry, and the components are named")
        state = hartree.covering(before, abs(h).max(), problem.beta)
        if problem.in_equilibrium:
            start = np.full(h.size, state.mean[0]), np.full(h.size, state.variance[0, 0])
            return cls(field, h, h.size * [(field.V, field.V)], h.size * [state.mass], *start)
        down = h.size - 2 * n_t
        times = np.r_[0:n_t, n_t:0:-1, np.zeros(down, int)]  # of the sites, in links
        by_time = [field.V + added for added in problem.drives] or (n_t + 1) * [field.V]
        ends = [(by_time[t], by_time[later]) for t, later in pairwise(times[: 2 * n_t + 1])]
        ends += down * [(before.V, before.V)]
        by_link = 2 * n_t * [problem.link_masses.motion] + down * [problem.link_masses.state]
        first, *_ = problem.hartrees_motions()
        return cls(field, h, ends, by_link, first.mean[0, times], first.variance[0, 0, times])

    @cached_property
    def classes(self) -> Classes:
        return Classes(self.field.n_x, self.field.dimensions)

    @cached_property
    def _links(self) -> list[Link]:
        return [Link.of(self.field, *link) for link in zip(self.h, self.masses, strict=True)]

    @cached_property
    def M(self) -> Array:
        """The kernel of the kinetic and gradient terms, for each class of momenta."""
        members, k_squared, size = self.classes.members, self.field.k_squared, self.h.size
        K = np.zeros((members.size, size, size), complex)
        for i, link in enumerate(self._links):
            own, hop = (part.flat[members] for part in link.kernel(k_squared))
            for near, far in permutations([i, (i + 1) % size]):
                K[:, near, near] += own
                K[:, near, far] += hop
        return -1j * self.field.cell / self.field.hbar * K

    @cached_property
    def g(self) -> Array:
        halves = self._halves
        return halves + np.roll(halves, 1)

    @property
    def _halves(self) -> Array:
        """What each link adds to the g at either end."""
        weights = np.array([link.weight for link in self._links])
        return 0.5j * self.field.cell / self.field.hbar * weights

    @cached_property
    def local(self) -> Array:
        """The coefficients of g V, by power and site of the contour."""
        degree = max(V.degree() for pair in self.ends for V in pair)
        local = np.zeros((degree + 1, self.h.size), complex)
        for i, (half, pair) in enumerate(zip(self._halves, self.ends, strict=True)):
            for site, V in zip([i, (i + 1) % self.h.size], pair, strict=True):
                local[list(V.terms), site] += half * np.array(list(V.terms.values()))
        return local

    def solve(self, added: Added | None = None, near: Solution | None = None) -> Solution:
        """Iterate to self-consistency, with any `added` part of Σ, and from `near` if given."""
        M = self.M + self.classes.interpolated(*added) if added else self.M
        first = np.diag(self._vertices(self.mean, self.variance)[2])
        # The unknowns are in units in which they are of order 1.
        units = abs(first).max(), math.sqrt(self.variance.max())

        def unpacked(x: Array) -> Solution:
            sigma = units[0] * x[: M.size].reshape(M.shape)
            return Solution(np.linalg.inv(M + sigma), sigma, units[1] * x[M.size :])

        def packed(sigma: Array, mean: Array) -> Array:
            return np.r_[sigma.ravel() / units[0], mean / units[1]]

        def improve(x: Array) -> Array:
            G, _, mean = unpacked(x)
            sigma, slope = self.self_energy(G, mean, self.classes)
            return packed(sigma, mean - G[0] @ (M[0] @ mean + slope))

        if near:
            start = near.sigma, near.mean
        elif half := self.in_half_the_box(added):  # Σ has a short range, so this start is close
            start = self.classes.interpolated(half[0].classes, half[1].sigma), half[1].mean
        else:
            start = np.broadcast_to(first, M.shape), self.mean
        return unpacked(fixed_point(improve, packed(*start)))

    def self_energy(self, G: Array, mean: Array, space: Classes) -> tuple[Array, Array]:
        """The self-energy Σ at the momenta of `space`, and V's term in the equation of the mean."""
        G, N = space.by_distance(G), self.field.components
        v = self._vertices(mean, np.diag(G[0]))
        bubble = space.by_momentum(G**2)
        # The three channels of a vertex have chains with the factors (N + 4)/6, ⅓ and ⅓.
        screening = (N if self.large_n else N + 8) / 6 * v[4]
        screened = np.linalg.solve(np.eye(mean.size) + bubble * screening, bubble)

        sigma, on_site, slope = np.zeros_like(G), v[2], v[1]
        fewer, melon = screened, space.by_distance(screened)
        for n in range(3, len(self.local)):
            melon = melon * G
            whole = space.by_momentum(melon)
            count = (n == 4) * N / 3 if self.large_n else contractions(n, N) / N
            closed = count * whole[0] @ v[n] / math.factorial(n)
            sigma -= count * np.outer(v[n], v[n]) * fewer / math.factorial(n - 1)
            on_site = on_site - (N + n) / (1 + n) * v[n + 2] * closed
            slope, fewer = slope - v[n + 1] * closed, whole
        return sigma + np.diag(on_site), slope

    def _vertices(self, mean: Array, variance: Array) -> Array:
        """The vertices v_n by n and site, for n up to the degree plus 2.

        Under O(N) they are the derivatives along one component.
        """
        terms = {power: row for power, row in enumerate(self.local) if row.any()}
        smeared = Radial(terms, self.field.components).smeared(variance[None, None]).coefficients
        orders = range(len(self.local) + 2)
        return np.array([polyval(mean, polyder(smeared, n), tensor=False) for n in orders])

    def in_half_the_box(self, added: Added | None) -> "tuple[Equations, Solution] | None":
        """The equations and their solution in a box of half the side.

        It is None if that box would be too small, or has no solution.
        """
        n_x = self.field.n_x // 2
        if n_x < max(_LEAST_HALF, added[0].n_x if added else 0):
            return None
        half = replace(self, field=replace(self.field, n_x=n_x))
        try:
            return half, half.solve(added)
        except Undefined:
            return None


def entries(problem: Problem) -> int:
    """The size of the lattice's propagator G: a matrix on the contour for each momentum class."""
    classes = math.comb(problem.n_x // 2 + problem.dimensions, problem.dimensions)
    return classes * problem.contour_links**2


def memory_for(entries: int) -> float:
    """The bytes that the iteration needs, which holds about 15 copies of G."""
    return 15 * 16 * min(entries, _MOST_ENTRIES)


def require_side(problem: Problem) -> None:
    if problem.n_x > (longest := _LONGEST_SIDE[problem.dimensions - 1]):
        raise Undefined(
            f"n_x = {problem.n_x} is past the limit of {longest} for a resummed lattice in "
            f"{problem.dimensions}+1; lower n_x"
        )


def require_size(problem: Problem) -> None:
    require_side(problem)
    if entries(problem) > _MOST_ENTRIES:
        raise Undefined(
            f"the lattice's propagator has {entries(problem):.2g} entries, past the limit of "
            f"{_MOST_ENTRIES:.0e}; lower n_x, t_max or beta, or raise a"
        )


def require_no_growth(C: Array) -> None:
    """Refuse a connected equilibrium correlator C[k, t] that grows in time."""
    if np.any(abs(C).max(axis=1) > _GROWTH * C[:, 0].real):
        raise Undefined("its iteration ends at a C that grows in time, which no state has")
