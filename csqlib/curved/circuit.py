"""The gradient of a polynomial in several components, as a list of products for the kernels.

A *node* is 1, a component, or a sum of products of earlier nodes. Each component of the gradient is
a sum of nodes times coefficients. Under O(N) one node is z² = Σ z_a², so the list grows only as N.

The change of a product is δ(ab) = δa·(b + δb) + a·δb. Nothing large cancels in it, so single
precision is enough for a small move, as it is with the Taylor series of one component.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from csqlib._jit import in_place, inline
from csqlib.curved.tiles.lanes import LANES, TILE, load, modulus, store, zero
from csqlib.curved.tiles.layout import Tiling
from csqlib.polynomials.multinomial import Multinomial
from csqlib.polynomials.site import SitePolynomial
from csqlib.types import Array

# The rows that each stage stores at a point: the diagonal of ∇∇W_f − M; and, only with several
# components, the row sums of |∇∇W_f − M̃| and the values of the nodes.
DIAGONAL, EXCESS, NODES = range(3)

Monomial = tuple[int, ...]  # its factors, as sorted nodes


class Circuit(NamedTuple):
    """A program of products and sums that evaluates the gradients of some polynomials.

    A node is identified by its offset in a row of `room`. The constant 1 comes first, and then the
    components.
    """

    components: int
    products: int  # how many of the program's rows are products. They come first
    program: Array  # (node, left, right) for each product; and (component, node, 0) for each term
    coefficients: Array  # by polynomial and term, in the tiles of one contour
    room: Array  # workspace for one tile: rows for the nodes, their changes, and the terms' sums


def circuit_of(polynomials: Sequence[SitePolynomial], tiling: Tiling) -> Circuit:
    """The circuit for each polynomial's gradient, and for the value of the last polynomial.

    That value, less its constant, is z·F for one further vector F. With one component the circuit
    is empty, since the kernels then use Taylor series.
    """
    N = polynomials[0].components
    gradients = [_gradient(P) if N > 1 else {} for P in polynomials]
    # By Euler's theorem, a term T of degree n equals z·∇T/n. The node z² has the degree 2.
    gradients.append(
        {(a, m): c / (1 + len(m) + m.count(N + 1)) for (a, m), c in gradients[-1].items()}
    )
    terms = sorted(set().union(*gradients))
    terms += [(a, ()) for a in range(N) if a not in dict(terms)]  # every component needs a sum

    nodes: dict[Monomial, int] = {(): 0} | {(a,): a for a in range(1, N + 1)}
    products = []
    if any(N + 1 in monomial for _, monomial in terms):
        nodes[(N + 1,)] = N + 1
        products += [(N + 1, a, a) for a in range(1, N + 1)]

    def node(monomial: Monomial) -> int:
        if monomial not in nodes:
            factors = monomial[0], node(monomial[1:])
            nodes[monomial] = len(nodes)
            products.append((nodes[monomial], *factors))
        return nodes[monomial]

    sums = [(a, node(monomial), 0) for a, monomial in terms]
    nothing = np.zeros(tiling.n_t)
    coefficients = [[nothing + own.get(term, 0) for term in terms] for own in gradients]
    room = np.zeros((3, len(nodes) * TILE))
    room[0, :LANES] = 1
    program = TILE * np.array(products + sums, np.int64)
    return Circuit(
        N, len(products), program, tiling.vector(np.array(coefficients)), tiling.aligned(room)
    )


def _gradient(P: SitePolynomial) -> dict[tuple[int, Monomial], Any]:
    """The coefficients of ∇P, by component and monomial. The node N + 1 is z²."""
    N = P.components
    if isinstance(P, Multinomial):
        return {
            (a, tuple(np.repeat(range(1, N + 1), powers).tolist())): c
            for a, derivative in enumerate(P.derivatives)
            for powers, c in derivative.terms.items()
        }
    return {
        (a, (a + 1, *(n // 2 - 1) * [N + 1])): n * c
        for n, c in P.terms.items()
        if n
        for a in range(N)
    }


def rows_of(circuit: Circuit) -> int:
    """The number of vectors that each stage stores at a point."""
    return NODES - (-circuit.room.shape[1] // (TILE * circuit.components))


@inline
def _first(c: Circuit, tile: int) -> tuple[int, int]:
    """The offsets of a tile's first component: in a whole vector, and within its contour."""
    row = c.coefficients.shape[2]
    within = tile * TILE % row
    return (tile * TILE - within) * c.components + within, within


@inline
def _add_terms(c: Circuit, which: int, within: int, source: int) -> None:
    """Sum the terms of polynomial `which` into the last row of `room`, from the row `source`."""
    _, terms, row = c.coefficients.shape
    size = c.room.shape[1]
    total, last = zero(c.room), -1
    for n in range(c.products, len(c.program)):
        target, node = c.program[n, 0], c.program[n, 1]
        coefficient = load(c.coefficients, (which * terms + n - c.products) * row + within)
        term = coefficient * load(c.room, source * size + node)
        total, last = total + term if target == last else term, target
        store(c.room, 2 * size + target, total)


@inline
def _read(c: Circuit, v: Array, first: int, into: int) -> None:
    """Copy one tile of every component of v into the row `into` of `room`."""
    for a in range(c.components):
        tile = load(v, first + a * c.coefficients.shape[2])
        store(c.room, into * c.room.shape[1] + (1 + a) * TILE, tile)


@inline
def _write(c: Circuit, out: Array, first: int) -> None:
    for a in range(c.components):
        tile = load(c.room, 2 * c.room.shape[1] + a * TILE)
        store(out, first + a * c.coefficients.shape[2], tile)


@in_place
def evaluate(c: Circuit, which: int, z: Array, out: Array, kept: Array) -> None:
    """Set `out` to the gradient of polynomial `which` at z, and store the nodes in `kept`.

    If `kept` is empty, they are not stored.
    """
    size = c.room.shape[1]
    for tile in range(z.size // (TILE * c.components)):
        first, within = _first(c, tile)
        _read(c, z, first, 0)
        total, last = zero(c.room), -1
        for n in range(c.products):
            target = c.program[n, 0]
            product = load(c.room, c.program[n, 1]) * load(c.room, c.program[n, 2])
            total, last = total + product if target == last else product, target
            store(c.room, target, total)
        _add_terms(c, which, within, 0)
        _write(c, out, first)
        for i in range(0, size if kept.size else 0, TILE):
            store(kept, NODES * z.size + tile * size + i, load(c.room, i))


@inline
def _change_nodes(c: Circuit, kept: Array, nodes: int, whole: float) -> None:
    """Compute the change of every node from those of the components, in the middle row of `room`.

    With `whole` = 1 the changes are exact, and with 0 they are taken to first order.
    """
    size = c.room.shape[1]
    total, last = zero(c.room), -1
    for n in range(c.products):
        target, left, right = c.program[n, 0], c.program[n, 1], c.program[n, 2]
        d_left, d_right = load(c.room, size + left), load(c.room, size + right)
        change = d_left * (load(kept, nodes + right) + whole * d_right)
        change = change + load(kept, nodes + left) * d_right
        total, last = total + change if target == last else change, target
        store(c.room, size + target, total)


@in_place
def change(c: Circuit, stage: int, kept: Array, whole: float, dz: Array, out: Array) -> None:
    """Set `out` to the change that dz makes in a stage's gradient. `out` may be dz itself.

    `kept` holds the nodes at the point from which dz starts.
    """
    for tile in range(dz.size // (TILE * c.components)):
        first, within = _first(c, tile)
        _read(c, dz, first, 1)
        _change_nodes(c, kept, NODES * dz.size + tile * c.room.shape[1], whole)
        _add_terms(c, stage, within, 1)
        _write(c, out, first)


@in_place
def keep_curvature(c: Circuit, stage: int, shift: Array, kept: Array) -> None:
    """Fill the rows DIAGONAL and EXCESS of `kept` from its nodes.

    `shift` is M̃ − M, as [b, a, t].
    """
    N, length, size, row = c.components, kept.shape[1], c.room.shape[1], c.coefficients.shape[2]
    for tile in range(length // (TILE * N)):
        first, within = _first(c, tile)
        for b in range(N):
            for a in range(N):
                store(c.room, size + (1 + a) * TILE, load(c.room, 0) if a == b else zero(c.room))
            _change_nodes(c, kept, NODES * length + tile * size, 0.0)
            _add_terms(c, stage, within, 1)
            excess = zero(c.room)
            for a in range(N):
                entry = load(c.room, 2 * size + a * TILE)
                excess = excess + modulus(entry - load(shift, (b * N + a) * row + within))
            store(kept, DIAGONAL * length + first + b * row, load(c.room, 2 * size + b * TILE))
            store(kept, EXCESS * length + first + b * row, excess)
