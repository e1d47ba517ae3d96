"""An action's weight e^{iS/ħ} as e^{−W} on its free sites, with the symmetry that it has."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from csqlib.curved.space import Space, find_space
from csqlib.model.action import Action, damps, for_each_component, snapshot, warn_of_divergence
from csqlib.model.contours import MAX_CONTOUR
from csqlib.polynomials.minima import directions
from csqlib.polynomials.multinomial import Multinomial
from csqlib.polynomials.site import SitePolynomial
from csqlib.polynomials.terms import in_components
from csqlib.types import Array, Matrix

MAX_SITES = 6000
_DAMPING = 0.02  # the least share of a contour in imaginary time, for a weight to count as damped
_EPSILON = 1e-4  # a share of Σ|g| that is no more than an iε, or round-off


@dataclass(frozen=True)
class Weight:
    """W(z) = ½ zᵀM z − bᵀz + Σ g_i U_i(z_i), with M = −iK/ħ, b = iJ/ħ and g = iw/ħ.

    W is the same under shifts and reflections of `space`. So M has a block for each momentum, and
    b, g and U are given at one place alone. z is ordered by place, then by component, and then
    along the contour: z_i is the action's q at the index `sites[i]`.

    A block covers the contour of each *distinct* component. Under O(N) there is only one such, and
    the components are the `copies` of the space.
    """

    blocks: Array  # M at each momentum
    b: Array  # within a block
    g: Array  # along the contour
    U: SitePolynomial  # with its coefficients along the contour
    space: Space
    sites: Array
    pinned: Array  # a configuration that is zero at the free sites

    @classmethod
    def of(
        cls,
        action: Action,
        hbar: float,
        shape: tuple[int, ...] | None = None,
        distinct: bool = False,
    ) -> "Weight":
        """The weight of an action, with the symmetries that are found in it.

        The `shape` of space is detected unless it is given. An O(N) symmetry is detected unless the
        components are to be kept `distinct`.
        """
        action = snapshot(action)
        free, N = action.free, action.components
        free_sites = _whole_sites(free, N)
        pinned = np.zeros_like(action.source)
        pinned[list(action.pinned)] = list(action.pinned.values())
        M = scipy.sparse.csr_array(-1j / hbar * action.kernel)
        b = (1j / hbar * action.source - M @ pinned)[free]
        M, g, U = M[free][:, free], 1j / hbar * action.weights[free_sites], action.U.at(free_sites)
        if N > 1 and (distinct or b.any() or abs(M - for_each_component(M[::N, ::N], N)).max()):
            U = Multinomial(in_components(U.terms, N), N)

        if shape is None:
            shape = _symmetry(M, [b.reshape(-1, N), g, *U.terms.values()], N).shape
        space = Space(tuple(n for n in shape if n > 1), N // U.distinct)
        n_t = free_sites.size // space.places
        require_size(n_t, space.places, N)
        order = np.arange(free.size).reshape(n_t, -1).T.ravel()
        block, contour = order[: U.distinct * n_t], slice(None, None, space.places)
        blocks = space.blocks(M[block][:, order].toarray())
        weight = cls(blocks, b[block], g[contour], U.at(contour), space, free[order], pinned)
        if not _converges(weight):
            warn_of_divergence()
        return weight

    @property
    def n_t(self) -> int:
        """The number of sites on the contour."""
        return self.g.size

    @property
    def block_size(self) -> int:
        return self.b.size

    @property
    def damped(self) -> bool:
        """Whether the potential damps the weight, as a branch in imaginary time does.

        A closed contour is a trace, which depends on its net extent Σg alone. For a thermal state
        that is β, and e^{−βV} bounds the energy however long the way through real time is.
        """
        net, length = self.g.sum(), abs(self.g).sum()
        closed = self.blocks[:, 0, self.n_t - 1].any()
        if closed and net.real > _EPSILON * length:
            return bool(net.real > _DAMPING * abs(net))
        return bool(net.real > _DAMPING * length)

    @cached_property
    def local(self) -> SitePolynomial:
        """The polynomial g U(z) − b z: all of W but ½ zᵀM z."""
        n = self.U.distinct
        powers = map(tuple, np.eye(n, dtype=int).tolist()) if n > 1 else [1]
        rows = zip(powers, self.b.reshape(n, -1), strict=True)
        return self.U.scaled(self.g).plus({power: -row for power, row in rows if row.any()})

    def by_component(self, z: Array) -> Array:
        """Rearrange z from [row, site] to [component, row, place, t], as a polynomial takes it."""
        return np.moveaxis(z.reshape(len(z), self.space.places, -1, self.n_t), 2, 0)

    def gradient(self, z: Array) -> Array:
        """∇W for each row of z."""
        linear = self.space.waves @ (self.space.by_momentum(z) @ self.blocks).swapaxes(0, 1)
        local = np.moveaxis(self.local.gradient(self.by_component(z)), 0, 2)
        return linear.reshape(z.shape) + local.reshape(z.shape)

    def curvature(self, z: Array, u: Array) -> Array:
        """The block Σ u·(∇∇W − M) over the points z, averaged over space."""
        return self.as_block(u @ self.local.curvature(self.by_component(z)).mean(axis=-2))

    def as_block(self, on_sites: Array) -> Array:
        """The block that has these entries [a, b, t] between the components of each site."""
        on_sites = on_sites.reshape(self.U.distinct, self.U.distinct, self.n_t)
        return np.einsum("abt,ts->atbs", on_sites, np.eye(self.n_t)).reshape(self.block_size, -1)

    def on_sites(self, block: Array) -> Array:
        """A block's entries [a, b, t] between the components of each site."""
        return np.einsum("atbt->abt", block.reshape(2 * (self.U.distinct, self.n_t)))

    @cached_property
    def classes(self) -> Array:
        """The class of each momentum, numbered from 0. Momenta with equal blocks share a class."""
        tolerance = 1e-12 * abs(self.blocks).max()
        first_alike = [
            np.argmax(abs(self.blocks - block).max(axis=(1, 2)) <= tolerance)
            for block in self.blocks
        ]
        return np.unique(first_alike, return_inverse=True)[1]

    def distinct(self, blocks: Array) -> Array:
        """The mean of the blocks in each class of momenta. Indexing by `classes` goes back."""
        count = self.classes.max() + 1
        return np.array([blocks[self.classes == n].mean(axis=0) for n in range(count)])

    @cached_property
    def distinct_blocks(self) -> Array:
        return self.distinct(self.blocks)

    def configuration(self, z: Array) -> Array:
        """The action's q, with its pinned sites, for each row of z."""
        q = np.tile(self.pinned, (len(z), 1))
        q[:, self.sites] = z
        return q


def _converges(weight: Weight) -> bool:
    """Whether |e^{−W}| is bounded on the real plane."""
    growth = np.zeros(weight.n_t)  # the real part of each site's highest term past the square
    for terms in weight.local.along(directions(weight.U.distinct)[:, 0])[3:]:
        growth = np.where(abs(terms.real) > 1e-12 * abs(terms), terms.real, growth)
    if (growth < 0).any():
        return False
    loose = np.tile(growth == 0, weight.U.distinct)
    at_the_origin = weight.curvature(np.zeros((1, weight.sites.size)), np.ones(1))
    quadratic = (weight.distinct_blocks + at_the_origin).real
    return all(damps(block[loose][:, loose], abs(weight.blocks).max()) for block in quadratic)


def _whole_sites(free: Array, components: int) -> Array:
    """The sites to which these free components belong. A partly pinned site is refused."""
    if not free.size:
        raise ValueError("every site is pinned, so there is nothing to sample")
    sites, counts = np.unique(free // components, return_counts=True)
    if counts.min() < components:
        raise ValueError(
            f"site {sites[counts.argmin()]} has only some of its components pinned; pin all or none"
        )
    return sites


def _symmetry(M: Matrix, by_site: list[Array], components: int) -> Space:
    def keeps(order: Array) -> bool:
        if any(abs(v[order] - v).max() > 1e-13 * abs(v).max() for v in by_site):
            return False
        entries = np.add.outer(components * order, range(components)).ravel()
        return abs(M[entries][:, entries] - M).max() <= 1e-13 * abs(M).max()

    return find_space(M.shape[0] // components, keeps)


def require_size(contour: int, places: int, components: int = 1) -> None:
    if contour > MAX_CONTOUR or contour * places * components > MAX_SITES:
        sites = f"{contour} sites" + (f" in time and {places} in space" if places > 1 else "")
        sites += f", each with {components} components," if components > 1 else ""
        raise ValueError(
            f"{sites} are past the curved flow's limit of {MAX_CONTOUR} on a contour and "
            f"{MAX_SITES} in all"
        )
