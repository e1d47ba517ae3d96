"""The inner loops of the constrained flow. Importing this module loads numba."""

import math

import numpy as np

from csqlib._jit import inline, kernel, wide_vectors
from csqlib.types import Array

# Taylor coefficients in r², highest first, of sin(πr/2)/r and cos(πr/2): exact to round-off for
# |r| ≤ ½.
_SIN = tuple((-1) ** k * (math.pi / 2) ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(9))
_COS = tuple((-1) ** k * (math.pi / 2) ** (2 * k) / math.factorial(2 * k) for k in range(9))
_TILE = 352  # sites whose powers stay in the L1 cache; rows this long do not share cache sets
_LINE = 8  # floats, of 8 bytes, in a cache line


@inline
def _series(c: tuple[float, ...], z: float) -> float:
    zz = z * z
    even = c[0] + zz * (c[2] + zz * (c[4] + zz * (c[6] + zz * c[8])))
    return even + z * (c[1] + zz * (c[3] + zz * (c[5] + zz * c[7])))


@inline
def _cos_sin(turns: float) -> tuple[float, float]:
    """cos and sin of 2π·turns, from a quarter of the angle. Unlike libm's, these vectorise."""
    r = turns - np.rint(turns)
    c = _series(_COS, r * r)
    s = r * _series(_SIN, r * r)
    c, s = 1 - 2 * s * s, 2 * s * c  # the angle is doubled, twice
    return 1 - 2 * s * s, 2 * s * c


@inline
def _norm2(v: Array) -> float:
    total = 0.0
    for n in range(v.size):
        total += v[n] * v[n]
    return total


@kernel
def box_muller(first: Array, second: Array) -> None:
    """Turn log u and v, for uniform u and v, into two independent unit Gaussians, in place."""
    wide_vectors()
    for n in range(first.size):
        radius = math.sqrt(-2 * first[n])
        c, s = _cos_sin(second[n])
        first[n], second[n] = radius * c, radius * s


@kernel
def rotate(
    x: Array,
    p: Array,
    modes: Array,
    stretches: Array,
    rows: Array,
    turn: bool,
    average: bool,
    fresh: float,
) -> None:
    """Take (x, p) through the stretches of τ, each a rotation of every mode's (scale·x, p).

    With `turn`, p first takes the direction of that stretch's row, at unchanged length; or, if
    `fresh` is not 0, becomes that multiple of the row. The row then receives x at the stretch's end
    or, with `average`, its mean −Δp/(force·Δτ).
    """
    wide_vectors()
    cycles, scale, inverse, compliance = modes[0], modes[1], modes[2], modes[3]
    for i in range(stretches.size):
        row, tau = rows[i], stretches[i]
        length = fresh
        if turn and not fresh:
            length = math.sqrt(_norm2(p) / _norm2(row))
        rate = 1 / tau
        for n in range(x.size):
            c, s = _cos_sin(cycles[n] * tau)
            before = length * row[n] if turn else p[n]
            x[n], p[n] = c * x[n] + s * inverse[n] * before, c * before - s * scale[n] * x[n]
            row[n] = (before - p[n]) * compliance[n] * rate if average else x[n]


@kernel
def fold(x: Array, weights: Array, out: Array) -> None:
    """out_n = u_n x_n + w_n x_{N−n} for n = 1…N−1, with u, w and out as (re, im) pairs."""
    u_re, u_im, w_re, w_im = weights[0], weights[1], weights[2], weights[3]
    last = np.uint64(x.shape[1] - 1)
    for i in range(x.shape[0]):
        row, target = x[i], out[i, 2:]
        out[i, :2] = 0
        for n in range(row.size):
            mirror = row[last - np.uint64(n)]
            target[2 * n] = u_re[n] * row[n] + w_re[n] * mirror
            target[2 * n + 1] = u_im[n] * row[n] + w_im[n] * mirror


@kernel
def unfold(y: Array, out: Array) -> None:
    """Sine sums F from the FFT y: F_2k = i(y_k − y_−k) and F_2k+1 − F_2k−1 = y_k + y_−k."""
    size = np.uint64(y.shape[1])
    for i in range(y.shape[0]):
        row, target = y[i], out[i, 2:]
        odd = row[0]
        out[i, 0] = 0
        out[i, 1] = odd
        for k in range((row.size - 1) // 2):
            ahead = row[k + 1]
            behind = row[size - np.uint64(k + 1)]
            odd += ahead + behind
            target[2 * k] = complex(behind.imag - ahead.imag, ahead.real - behind.real)
            target[2 * k + 1] = odd
        out[i, row.size] = 0


@inline
def _multiply(re: Array, im: Array, by_re: Array, by_im: Array) -> None:
    for n in range(re.size):
        re[n], im[n] = re[n] * by_re[n] - im[n] * by_im[n], re[n] * by_im[n] + im[n] * by_re[n]


@inline
def _add(total: Array, term: Array) -> None:
    for n in range(term.size):
        total[n] += term[n]


@inline
def _square(re: Array, im: Array) -> None:
    for n in range(re.size):
        re[n], im[n] = re[n] * re[n] - im[n] * im[n], 2 * re[n] * im[n]


@inline
def _aligned_rows(count: int) -> Array:
    """Rows of a tile's length that start on cache lines."""
    memory = np.empty(count * _TILE + _LINE)
    skip = int(_LINE - memory.ctypes.data // 8 % _LINE)
    return memory[skip : skip + count * _TILE].reshape(count, _TILE)


@kernel
def power_sums(fluctuation: Array, saddle: Array, powers: Array) -> Array:
    """Σ_rows (saddle + fluctuation)^j for each of the rising powers j, from (re, im) pairs."""
    wide_vectors()
    sums = np.empty((powers.size, saddle.size // 2), np.complex128)
    work = _aligned_rows(4 + 2 * powers.size)
    totals = work[4:]  # a real and an imaginary row for each power
    for first in range(0, sums.shape[1], _TILE):
        count = min(_TILE, sums.shape[1] - first)
        q_re, q_im = work[0, :count], work[1, :count]
        re, im = work[2, :count], work[3, :count]  # the power of q that has been reached
        center = saddle[2 * first :]
        totals[:] = 0
        for i in range(fluctuation.shape[0]):
            row = fluctuation[i, 2 * first :]
            for n in range(count):
                re[n] = q_re[n] = center[2 * n] + row[2 * n]
                im[n] = q_im[n] = center[2 * n + 1] + row[2 * n + 1]
            reached = 1
            for j in range(powers.size):
                while 2 * reached <= powers[j]:
                    _square(re, im)
                    reached *= 2
                while reached < powers[j]:
                    _multiply(re, im, q_re, q_im)
                    reached += 1
                _add(totals[2 * j], re)
                _add(totals[2 * j + 1], im)
        for j in range(powers.size):
            for n in range(count):
                sums[j, first + n] = complex(totals[2 * j, n], totals[2 * j + 1, n])
    return sums
