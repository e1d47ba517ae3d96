"""Complex Langevin on the curved flow's lattice, with the same kernels and estimators.

    dz = −𝒦∇W dθ + √(2𝒦) dξ,   𝒦 = 1 (plain), or the best Gaussian's propagator (kernel).

The part of ∇W that is the best Gaussian's goes by the trapezoid rule, and the rest by Heun's. With
the kernel, Leimkuhler and Matthews' rule is of second order too, for half the work.
"""

import warnings

import numba
import numpy as np

from csqlib import Action
from csqlib.curved.correlator import best_mix, two_point
from csqlib.curved.space import Space
from csqlib.curved.tiles.lanes import LANES, TILE, load, store, zero
from csqlib.curved.tiles.layout import Tiling
from csqlib.curved.tiles.linear import dot
from csqlib.flat.manifold import takagi
from csqlib.flat.sampler import gaussians


@numba.njit(_nrt=False)
def combine(alpha, a, beta, b, out):
    for i in range(0, out.size, TILE):
        store(out, i, alpha * load(a, i) + beta * load(b, i))


@numba.njit(_nrt=False)
def apply(matrix, v, out):
    """A complex matrix, given by its columns, i times those, and where v has their factors."""
    columns, turned, slots = matrix
    for i in range(0, out.size, TILE):
        real = imaginary = zero(out)
        for j in range(slots.size):
            real = real + v[slots[j]] * load(columns, j * out.size + i)
            imaginary = imaginary + v[slots[j] + np.uint64(LANES)] * load(turned, j * out.size + i)
        store(out, i, real + imaginary)


@numba.njit(_nrt=False)
def drift(drive, cubic, shift, z, spare, out):
    for i in range(0, z.size, TILE):
        q = load(z, i)
        store(spare, i, q * (load(cubic, i) * q * q - load(shift, i)))
    apply(drive, spare, out)


@numba.njit(_nrt=False, fastmath={"contract", "reassoc"})
def walk(z, decay, linear, drive, cubic, shift, kicks, heun, work, readings):
    base, force, second, spare = work[0], work[1], work[2], work[3]
    every = len(kicks) // len(readings)
    for n in range(len(kicks)):
        drift(drive, cubic, shift, z, spare, force)
        if decay:
            combine(decay, z, 1.0, kicks[n], base)
        else:
            apply(linear, z, base)
            combine(1.0, base, 1.0, kicks[n], base)
        if dot(force, force) < 0.25:
            combine(1.0, base, -1.0, force, z)
            if heun:
                drift(drive, cubic, shift, z, spare, second)
                combine(1.0, force, 1.0, second, force)
                combine(1.0, base, -0.5, force, z)
        else:  # far out, in small steps of the midpoint rule
            combine(1.0, base, 0.0, base, z)
            left = 1.0
            while left > 0 and dot(z, z) < 1e8:
                drift(drive, cubic, shift, z, spare, force)
                h = min(left, 0.05 * np.sqrt((1 + dot(z, z)) / dot(force, force)))
                combine(1.0, z, -h / 2, force, base)
                drift(drive, cubic, shift, base, spare, force)
                combine(1.0, z, -h, force, z)
                left -= h
        if not dot(z, z) < 1e8:  # a runaway starts again, which is the kindest reading of it
            for i in range(z.size):
                z[i] = 0
        if n % every == every - 1:
            combine(1.0, z, 0.0, z, readings[n // every])


class Langevin:
    """For U = q⁴. `rule` is `plain`, `heun` or `leimkuhler`; the last two have the kernel."""

    def __init__(self, gaussian, n_t, rule, h):
        M, self.rule, self.tiling = gaussian.blocks[0], rule, Tiling(Space(), gaussian.mean.size)
        with warnings.catch_warnings(action="ignore"):  # the best Gaussian alone need not converge
            manifold, one = takagi(Action(1j * M)), np.eye(len(M))
        root = one + 0j if rule == "plain" else manifold.vectors.T / np.sqrt(manifold.sigma)
        kernel = root @ root.T
        inverse = one if rule == "leimkuhler" else np.linalg.inv(one + h / 2 * kernel @ M)
        self.decay = {"plain": 0.0, "heun": (2 - h) / (2 + h), "leimkuhler": 1.0 - h}[rule]
        linear, drive = 2 * inverse - one, h * inverse @ kernel
        vector, slots = self.tiling.vector, self.tiling.slots.astype(np.uint64)
        self.matrices = [(vector(m.T), vector(1j * m.T), slots) for m in (linear, drive)]
        self.local = [self.tiling.vector(v) for v in (4 * gaussian.weight.g, gaussian.shift)]
        self.noise = self.tiling.vector((np.sqrt(2 * h) * inverse @ root).T)
        self.every, self.ways = (
            max(1, round(0.7 / h)),
            two_point(gaussian, gaussian.propagator, n_t),
        )
        self.z, self.last = np.zeros((2, self.noise.shape[1]))

    def block(self, rng, readings):
        kicks = gaussians(rng, readings * self.every, len(self.noise)) @ self.noise
        if self.rule == "leimkuhler":
            kicks, self.last = (kicks + np.vstack([self.last, kicks[:-1]])) / 2, kicks[-1]
        rows, work = np.empty((readings, self.z.size)), np.empty((4, self.z.size))
        heun = self.rule != "leimkuhler"
        walk(self.z, self.decay, *self.matrices, *self.local, kicks, heun, work, rows)
        z = rows[:, self.tiling.slots] + 1j * rows[:, self.tiling.slots + LANES]
        return self.ways(z, np.ones(readings))[:, 0] / readings

    @staticmethod
    def estimates(blocks):
        """The plain one, and the best mix by parts."""
        ways = np.array(blocks)
        return ways[:, 0], best_mix(ways, np.ones(len(ways)))
