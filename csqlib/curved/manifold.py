"""The curved manifold: the image of the real plane under a discrete flow up Re W.

    z ← z + h·A·conj(∇W_f) from z = x,    A = (R + μ)⁻¹,    W_f = W + c Σ d_i g_i U″(z_i)

Here R = Re |M̃| and d = diag M̃⁻¹. By Cauchy's theorem the integral is the same on any such image,
so the stages add no error as long as it is the discrete map that is differentiated. Each stage has
its own h and c, the same for every x. The h add up to T, and later ones are shorter, since z is
then larger. The term in c stands for the fluctuations that z has yet to gain, so c falls too.

A stage that overshoots leaves a hole in Re W, from which a chain does not return. It overshoots
where h·A·|∇∇W_f − M̃| is large, so a wall keeps that below `WALL`. More stages move it outwards.
What lies past the wall is left out of the integral, so its weight has to be negligible.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyder

from csqlib.curved.gaussian import Gaussian, diagonal
from csqlib.curved.tiles.lanes import TILE
from csqlib.curved.tiles.layout import Blocks, Sparse, Tiling
from csqlib.types import Array

# Both were found by trial, and neither enters the weight. A stage starts to overshoot at 2, which
# only bends the manifold; holes open further out, where the overshoots of several stages compound.
WALL = 4.0
_FIRST_C, _LAST_C = 0.35, 0.15  # ½ would be all of the Gaussian's fluctuations
_SINGLE_CONDITION = 2e4  # of R. Past it, single precision would blur a tangent by over 10⁻⁴


class Shape(NamedTuple):
    """What the pilot chooses of a manifold. All are pure numbers."""

    mu: float  # in units of the least eigenvalue of R
    time: float  # T
    stages: int


class Operators(NamedTuple):
    """The map's linear parts in one precision, and room to apply them."""

    M: Sparse
    A: Blocks
    root: Blocks  # R^½. In y = root·z, every mode has about unit frequency
    h: Array
    z: Array  # with margins
    gradient: Array
    velocity: Array


class Manifold(NamedTuple):
    """In tiles, and with z in a `unit` that makes it of order 1.

    Points are in double precision. Small moves about a point, which are nearly all of the work,
    are in single precision where that is enough.
    """

    exact: Operators
    fast: Operators
    local: Array  # the polynomial W − ½ zᵀM z, by order of derivative and power
    pull: Array  # ∇W_f − M z, by stage, order of its Taylor series, and power
    inverse_root: Blocks
    shift: Array
    nearness: Blocks  # takes h·|∇∇W_f − M̃| to the reach, which is 1 at the wall
    slots: Array
    unit: float


def stage_lengths(shape: Shape) -> Array:
    """The h, which fall linearly towards half of the first."""
    lengths = 2 - (np.arange(shape.stages) + 0.5) / shape.stages
    return shape.time * lengths / lengths.sum()


def mobility(gaussian: Gaussian, shape: Shape) -> Array:
    """A, for each class of momenta."""
    sigma, _ = gaussian.stiffness
    return gaussian.of_stiffness(1 / (sigma + shape.mu * sigma.min()))


def fast_tiling(gaussian: Gaussian) -> Tiling:
    sigma, _ = gaussian.stiffness
    single = sigma.max() < _SINGLE_CONDITION * sigma.min()
    weight = gaussian.weight
    return Tiling(weight.space, weight.n_t, np.float32 if single else np.float64)


def deform(gaussian: Gaussian, shape: Shape) -> Manifold:
    weight = gaussian.weight
    exact, fast = Tiling(weight.space, weight.n_t), fast_tiling(gaussian)
    unit = 2.0 ** round(math.log2(gaussian.width.mean()))  # a power of 2 rounds nothing
    sigma = gaussian.stiffness[0] * unit**2
    A = mobility(gaussian, shape) / unit**2

    def operators(tiling: Tiling) -> Operators:
        return Operators(
            M=tiling.sparse(weight.M * unit**2),
            A=tiling.blocks(A, weight.classes),
            root=tiling.blocks(gaussian.of_stiffness(sigma**0.5), weight.classes),
            h=tiling.aligned(stage_lengths(shape)),
            z=tiling.aligned(np.zeros(tiling.size + 2 * TILE)),
            gradient=tiling.aligned(np.zeros(tiling.size)),
            velocity=tiling.aligned(np.zeros(tiling.size)),
        )

    local = weight.local * unit ** np.arange(len(weight.local))[:, None]
    tadpole = diagonal(gaussian.propagator) / unit**2 * polyder(local, 2)
    pull = []
    for done in (np.arange(shape.stages) + 0.5) / shape.stages:
        flowing = local.copy()
        flowing[:-2] += (_FIRST_C + done * (_LAST_C - _FIRST_C)) * tadpole
        pull.append(_taylor_series(polyder(flowing)))
    return Manifold(
        exact=operators(exact),
        fast=operators(fast),
        local=exact.vector(_taylor_series(local)[:2]),
        pull=exact.vector(np.array(pull)),
        inverse_root=exact.blocks(gaussian.of_stiffness(sigma**-0.5), weight.classes),
        shift=fast.vector(np.tile(gaussian.shift * unit**2, weight.space.volume)),
        nearness=fast.blocks(_smoothing(gaussian, A) / WALL, weight.classes),
        slots=exact.slots,
        unit=unit,
    )


def _taylor_series(coefficients: Array) -> Array:
    """The polynomials f⁽ⁿ⁾/n!, by n and power."""
    series = np.zeros((len(coefficients), *coefficients.shape), complex)
    for n in range(len(coefficients)):
        series[n, : len(coefficients) - n] = polyder(coefficients, n) / math.factorial(n)
    return series


def _smoothing(gaussian: Gaussian, A: Array) -> Array:
    """S, for which the largest entry of S·D estimates the largest eigenvalue of A·diag(D).

    It averages over the range of A, with the weights A_ij², and so is exact for a constant D.
    """
    weight = gaussian.weight
    waves = weight.space.waves
    first_rows = np.einsum("k,kx,kts->txs", waves[0], waves, A[weight.classes])
    squares = first_rows.reshape(weight.n_t, -1) ** 2
    squares *= np.linalg.eigvalsh(A).max() / squares.sum(axis=1, keepdims=True)
    return weight.distinct(weight.space.blocks(squares))
