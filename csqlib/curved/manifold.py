"""The curved manifold: the image of the real plane under a discrete flow up Re W.

    z ← z + h·A·conj(∇W_f) from z = x,    A = (R + μ)⁻¹,    W_f = W + c Σ d_i g_i U″(z_i)

Here R = Re |M̃| and d = diag M̃⁻¹. By Cauchy's theorem the integral is the same on any such image,
so the stages add no error as long as it is the discrete map that is differentiated. Each stage has
its own h and c, the same for every x. The h add up to T, and later ones are shorter, since z is
then larger. The term in c stands for the fluctuations that z has yet to gain, so c falls too.

A stage that overshoots leaves a hole in Re W, from which a chain does not return. It overshoots
where h·A·|∇∇W_f − M̃| is large, so a wall keeps that below `WALL`. More stages move it outwards.
What lies past the wall is left out of the integral, so its weight has to be negligible.

With several components, d U″ is Σ d_ab ∂_a∂_b U, and the modulus in the wall is summed along a row.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyder

from csqlib.curved.circuit import Circuit, circuit_of, rows_of
from csqlib.curved.gaussian import Gaussian
from csqlib.curved.tiles.lanes import TILE
from csqlib.curved.tiles.layout import Blocks, Sparse, Tiling
from csqlib.polynomials.site import SitePolynomial, degree_of
from csqlib.types import Array

# `WALL` and the c are empirical, and neither enters the weight. A stage starts to overshoot at 2,
# which only bends the manifold; holes open further out, where several stages' overshoots compound.
WALL = 4.0
_FIRST_C, _LAST_C = 0.35, 0.15  # ½ would be all of the Gaussian's fluctuations
_SINGLE_CONDITION = 2e4  # the condition number of R past which float32 blurs a tangent by over 10⁻⁴


class Shape(NamedTuple):
    """The parameters of a manifold that the pilot chooses. All are dimensionless."""

    mu: float  # in units of the least eigenvalue of R
    time: float  # T
    stages: int


class Operators(NamedTuple):
    """The linear parts of the map in one precision, and the workspace to apply them."""

    M: Sparse
    A: Blocks
    root: Blocks  # R^½. In y = root·z, every mode has about unit frequency
    circuit: Circuit  # the stages' ∇W_f − M z and then W's own, if there are several components
    h: Array
    z: Array
    waves: Array  # z by momentum, with margins
    gradient: Array
    velocity: Array


class Manifold(NamedTuple):
    """The data that define a manifold, in tiles, and with z in a `unit` that makes it of order 1.

    Points are in double precision. Small moves about a point, which are nearly all of the work,
    are in single precision where that is enough.
    """

    exact: Operators
    fast: Operators
    local: Array  # W − ½ zᵀM z for one component, by order of derivative and power
    pull: Array  # ∇W_f − M z for one component, by stage, order of its Taylor series, and power
    rows: int  # the number of vectors that each stage stores at a point
    inverse_root: Blocks
    shift: Array  # M̃ − M, between the components of a site
    nearness: Blocks  # takes h·|∇∇W_f − M̃| to the reach, which is 1 at the wall
    slots: Array
    unit: float


def stage_lengths(shape: Shape) -> Array:
    """The stages' lengths h, which add up to T and fall linearly towards half of the first."""
    lengths = 2 - (np.arange(shape.stages) + 0.5) / shape.stages
    return shape.time * lengths / lengths.sum()


def mobility(gaussian: Gaussian, shape: Shape) -> Array:
    """The flow's preconditioner A = (R + μ)⁻¹, for each class of momenta."""
    sigma, _ = gaussian.stiffness
    return gaussian.of_stiffness(1 / (sigma + shape.mu * sigma.min()))


def fast_tiling(gaussian: Gaussian) -> Tiling:
    sigma, _ = gaussian.stiffness
    single = sigma.max() < _SINGLE_CONDITION * sigma.min()
    weight = gaussian.weight
    return Tiling(weight.space, weight.n_t, np.float32 if single else np.float64, weight.U.distinct)


def deform(gaussian: Gaussian, shape: Shape) -> Manifold:
    weight = gaussian.weight
    fast = fast_tiling(gaussian)
    exact = replace(fast, dtype=np.float64)
    unit = 2.0 ** round(math.log2(gaussian.width.mean()))  # a power of 2 adds no round-off
    sigma = gaussian.stiffness[0] * unit**2
    A = mobility(gaussian, shape) / unit**2
    *flowing, local = _polynomials(gaussian, shape, unit)

    def operators(tiling: Tiling) -> Operators:
        return Operators(
            M=tiling.sparse(weight.distinct_blocks[weight.classes] * unit**2),
            A=tiling.blocks(A, weight.classes),
            root=tiling.blocks(gaussian.of_stiffness(sigma**0.5), weight.classes),
            circuit=circuit_of([*flowing, local], tiling),
            h=tiling.aligned(stage_lengths(shape)),
            z=tiling.aligned(np.zeros(tiling.size)),
            waves=tiling.aligned(np.zeros(tiling.size + 2 * TILE)),
            gradient=tiling.aligned(np.zeros(tiling.size)),
            velocity=tiling.aligned(np.zeros(tiling.size)),
        )

    in_double, shift = operators(exact), gaussian.shift.reshape(*2 * [weight.U.distinct], -1)
    shift = np.kron(np.eye(weight.space.copies)[..., None], shift)
    *by_stage, own = (_coefficients(P, weight.n_t) for P in (*flowing, local))
    pull = np.array([_taylor_series(polyder(coefficients)) for coefficients in by_stage])
    return Manifold(
        exact=in_double,
        fast=operators(fast),
        local=exact.vector(_taylor_series(own)[:2]),
        pull=exact.vector(pull),
        rows=pull.shape[1] - 1 if local.components == 1 else rows_of(in_double.circuit),
        inverse_root=exact.blocks(gaussian.of_stiffness(sigma**-0.5), weight.classes),
        shift=fast.vector(shift * unit**2).ravel(),
        nearness=fast.blocks(_smoothing(gaussian, A) / WALL, weight.classes),
        slots=exact.slots,
        unit=unit,
    )


def _polynomials(gaussian: Gaussian, shape: Shape, unit: float) -> list[SitePolynomial]:
    """The polynomials W_f − ½ zᵀM z of each stage, and then W − ½ zᵀM z, for z in this unit."""
    weight = gaussian.weight
    terms = {power: c * unit ** degree_of(power) for power, c in weight.local.terms.items()}
    local = replace(weight.local, terms=terms)
    tadpole = local.contracted(weight.on_sites(gaussian.propagator.mean(axis=0)) / unit**2)
    shares = _FIRST_C + (np.arange(shape.stages) + 0.5) / shape.stages * (_LAST_C - _FIRST_C)
    return [*(local.plus(tadpole.scaled(c).terms) for c in shares), local]


def _coefficients(P: SitePolynomial, n_t: int) -> Array:
    """A polynomial's coefficients by power and t. With several components they are 0.

    The circuit then stands in for them.
    """
    by_power = P.along(np.ones(1)) if P.components == 1 else np.zeros(3)
    return by_power.reshape(len(by_power), -1) + np.zeros(n_t, complex)


def _taylor_series(coefficients: Array) -> Array:
    """The polynomials f⁽ⁿ⁾/n!, by n and power."""
    series = np.zeros((len(coefficients), *coefficients.shape), complex)
    for n in range(len(coefficients)):
        series[n, : len(coefficients) - n] = polyder(coefficients, n) / math.factorial(n)
    return series


def _smoothing(gaussian: Gaussian, A: Array) -> Array:
    """The matrix S for which max(S·D) estimates the largest eigenvalue of A·diag(D).

    It averages over the range of A, with the weights A_ij², and so is exact for a constant D.
    """
    weight = gaussian.weight
    waves = weight.space.waves
    first_rows = np.einsum("k,kx,kts->txs", waves[0], waves, A[weight.classes])
    squares = first_rows.reshape(weight.block_size, -1) ** 2
    squares *= np.linalg.eigvalsh(A).max() / squares.sum(axis=1, keepdims=True)
    return weight.distinct(weight.space.blocks(squares))
