"""An estimate of det Q without its cost of sites³: a guess everywhere, corrected at a few points.

The modulus of det Q hardly varies. Its phase is that of det J, which to first order is linear in
the Hessian D = ∇∇W_f − M of each stage, averaged over space. So with slopes c,

    guess = ρ·exp(i Re Σ c·D),    estimate = guess + (det Q − guess)/share

at a random share of the points, and the guess elsewhere. Its mean is det Q, however poor the guess.
"""

from typing import NamedTuple

import numpy as np

from csqlib.curved.gaussian import Gaussian
from csqlib.curved.manifold import Shape, mobility, stage_lengths
from csqlib.types import Array


class Guess(NamedTuple):
    slopes: Array  # c, by stage and t
    factor: complex  # ρ
    modulus: float  # the mean of |det Q|
    share: float  # the share of the points at which det Q is computed

    def turn(self, curvature: Array) -> Array:
        """The guessed phase factor exp(i Re Σ c·D), for D by point, stage and t."""
        return np.exp(1j * np.sum(self.slopes * curvature, axis=(1, 2)).real)

    def corrected(self, curvature: Array, exact: Array, known: Array) -> tuple[Array, Array]:
        """The estimates of det Q and of its modulus, from the `exact` values that are `known`."""
        guess, weight = self.factor * self.turn(curvature), known / self.share
        return guess + weight * (exact - guess), self.modulus + weight * (abs(exact) - self.modulus)


NO_GUESS = Guess(np.zeros((1, 1), complex), 0j, 0.0, 1.0)


def slopes(gaussian: Gaussian, shape: Shape, curvature: Array) -> Array:
    """The slopes c of arg det J with respect to D, at this D.

    D is the same at every place, so J has a block for each momentum. A stage takes J to J +
    hA·conj((M + D)J), and δ arg det J = Re tr(B δJ), with B = −iJ⁻¹ after the last stage.
    """
    weight = gaussian.weight
    # D holds only the diagonal. The Gaussian's shift stands in for the entries between components.
    mixing = weight.as_block(gaussian.shift) * (1 - np.eye(weight.block_size))
    M, A = weight.distinct_blocks + mixing, mobility(gaussian, shape)
    stages = [(h, M + np.diag(D)) for h, D in zip(stage_lengths(shape), curvature, strict=True)]
    jacobians = [np.eye(weight.block_size) + 0j * M]
    for h, hessian in stages:
        jacobians.append(jacobians[-1] + h * A @ np.conj(hessian @ jacobians[-1]))
    B = -1j * np.linalg.inv(jacobians.pop())
    found = []
    for (h, hessian), J in zip(reversed(stages), reversed(jacobians), strict=True):
        pulled = np.conj(h * B @ A)
        found.append(np.einsum("k,kts,kst->t", np.bincount(weight.classes), J, pulled))
        B = B + pulled @ hessian
    return np.array(found[::-1])
