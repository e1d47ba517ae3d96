"""The curved flow in plain NumPy, with dense matrices, as docs/curved.md gives it.

It shares no code with `csqlib.curved`. It takes the action, the best Gaussian's shift, and the
pilot's three numbers. Vectors y are complex, and their scalar product is Re a†b.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from numpy.polynomial import Polynomial

FIRST_C, LAST_C = 0.35, 0.15
WALL = 4.0


def power_of(matrix, exponent):
    """Of a Hermitian matrix that is positive."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors * values**exponent @ vectors.conj().T


@dataclass
class Weight:
    """e^{iS/ħ} = e^{−W}, with W(z) = ½ zᵀM z − bᵀz + Σ g_i U_i(z_i) on the free sites."""

    M: np.ndarray
    b: np.ndarray
    g: np.ndarray
    U: list[Polynomial]

    @classmethod
    def of(cls, action):
        free, sites = action.free, len(action.source)
        kernel = scipy.sparse.csr_array(action.kernel).toarray()
        pinned = np.zeros(sites, complex)
        for site, value in action.pinned.items():
            pinned[site] = value
        coefficients = np.zeros((sites, max(action.potential) + 1), complex)
        for power, coefficient in action.potential.items():
            coefficients[:, power] = coefficient
        return cls(
            M=-1j / action.hbar * kernel[np.ix_(free, free)],
            b=1j / action.hbar * (action.source + kernel @ pinned)[free],
            g=1j / action.hbar * action.weights[free],
            U=[Polynomial(row) for row in coefficients[free]],
        )

    def potential(self, z, order):
        """g·U, or its derivative of this order, at each site."""
        return self.g * np.array([U.deriv(order)(at) for U, at in zip(self.U, z, strict=True)])

    def __call__(self, z):
        return z @ self.M @ z / 2 - self.b @ z + self.potential(z, 0).sum()

    def gradient(self, z):
        return self.M @ z - self.b + self.potential(z, 1)


class Point(NamedTuple):
    x: np.ndarray
    z: np.ndarray
    y: np.ndarray
    J: np.ndarray  # ∂y/∂x
    reach: float  # 1 at the wall


class Manifold:
    """The image of the real plane under z ← z + h·A·conj(∇W_f)."""

    def __init__(self, weight, shift, mu, time, stages):
        self.weight, self.shift = weight, shift
        best = weight.M + np.diag(shift)  # M̃
        R = power_of(best.conj().T @ best, 0.5).real
        self.A = np.linalg.inv(R + mu * np.linalg.eigvalsh(R)[0] * np.eye(len(R)))
        self.root = power_of(R, 0.5)
        self.variance = np.diag(np.linalg.inv(best))

        done = (np.arange(stages) + 0.5) / stages
        self.lengths = time * (2 - done) / np.sum(2 - done)
        self.shares = FIRST_C + done * (LAST_C - FIRST_C)  # c

    def point(self, x):
        """Follow x through the stages, and with it the Jacobian ∂z/∂x."""
        weight, z, J, reach = self.weight, x + 0j, np.eye(len(x)) + 0j, 0.0
        for h, c in zip(self.lengths, self.shares, strict=True):
            # W_f = W + c Σ (M̃⁻¹)_ii g_i U″(z_i)
            gradient = weight.gradient(z) + c * self.variance * weight.potential(z, 3)
            curvature = weight.potential(z, 2) + c * self.variance * weight.potential(z, 4)
            reach = max(reach, h * self.overshoot(curvature) / WALL)
            z = z + h * self.A @ gradient.conj()
            J = J + h * self.A @ np.conj((weight.M + np.diag(curvature)) @ J)
        return Point(x, z, self.root @ z, self.root @ J, reach)

    def overshoot(self, curvature):
        """About the largest eigenvalue of A·|∇∇W_f − M̃|, from averages over the range of A."""
        averaging = self.A**2 / np.sum(self.A**2, axis=1, keepdims=True)
        return np.linalg.eigvalsh(self.A)[-1] * np.max(averaging @ abs(curvature - self.shift))

    def force(self, point):
        """−∂(Re W)/∂y."""
        return -np.linalg.solve(self.root, self.weight.gradient(point.z).conj())


def frame(point):
    """Orthonormal tangents Q = J L⁻ᵀ, where Re J†J = L Lᵀ."""
    L = np.linalg.cholesky(np.real(point.J.conj().T @ point.J))
    return point.J @ np.linalg.inv(L).T


def volume(point):
    """That of the manifold, over that of x."""
    return np.sqrt(np.linalg.det(np.real(point.J.conj().T @ point.J)))


def components(point, vector):
    """Those along the frame."""
    return np.real(frame(point).conj().T @ vector)


def tangent_part(point, vector):
    return frame(point) @ components(point, vector)


def weight_of(manifold, point):
    """u = det Q·e^{−i Im W}."""
    return np.linalg.det(frame(point)) * np.exp(-1j * manifold.weight(point.z).imag)


def energy(manifold, point, p):
    """H = ½|p|² + Re W."""
    return np.sum(components(point, p) ** 2) / 2 + manifold.weight(point.z).real


def constrained(manifold, here, move):
    """The point whose Δy has the same tangent part here as `move`, by Newton's method."""
    there = here
    for _ in range(50):
        miss = components(here, move - (there.y - here.y))
        if np.linalg.norm(miss) < 1e-11:
            return there
        slope = np.real(frame(here).conj().T @ there.J)
        there = manifold.point(there.x + np.linalg.solve(slope, miss))
    raise ArithmeticError("the constraint has no solution nearby")


def rattle(manifold, here, p, eps):
    """A kick, a drift that is held on the manifold, and a second kick."""
    kick, drift = np.tan(eps / 2), np.sin(eps)
    there = constrained(manifold, here, drift * (p + kick * manifold.force(here)))
    p_new = (there.y - here.y) / drift + kick * manifold.force(there)
    return there, tangent_part(there, p_new)


def jump(manifold, here, mirror):
    """The reflected point, and its odds against this one."""
    there = manifold.point(2 * mirror - here.x)
    rise = (manifold.weight(there.z) - manifold.weight(here.z)).real
    return there, np.exp(-rise) * volume(there) / volume(here)
