"""A large lattice at all times: its lines, ρ(ω), Σ(ω) and late C, and the checks on that ρ."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from csqlib.analysis.verdicts import bound
from csqlib.dyson.grid import Grid
from csqlib.dyson.modes import Modes, main_line
from csqlib.model.problem import Problem
from csqlib.records import moments
from csqlib.records.checks import Check
from csqlib.records.curves import Curve, Curves
from csqlib.statistics.jackknife import jackknife_named
from csqlib.types import Array, Arrays

_MOST_POINTS = 1024  # in ω, and in t unless `t_late` asks for more
_LEFT_OUT = 2e-3  # of the sum rule, past the highest ω
_PER_WIDTH, _PHASE = 2.5, 0.7  # points in ω for each half width; the fastest line's ω·Δt
_DEAD = 5  # lifetimes 1/γ, after which C has died out
_RESOLVED = 3  # σ from 0, beyond which a width is resolved
_BY_THE_BOX = 0.25  # the share by which another box may move a resolved width
_RINGING = 0.01  # the share of its peak by which a resolved Im Σ may have the wrong sign
_NEGATIVE, _SUM_RULE = 1e-3, 0.01
_ROWS = {"thermal_mass": ("diagonal",)} | dict.fromkeys(["frequency", "damping"], ("diagonal", "k"))


@dataclass(frozen=True)
class Measured:
    """Modes whose K(t) was measured with noise. It is tapered to zero at the grid's last time."""

    grid: Grid
    K: Array

    def spectral(self, omega: Array) -> Array:
        weights = 2 * self.grid.step * self.grid.taper
        weights[0] /= 2
        return omega * (
            weights * self.K[:, : self.grid.n + 1] @ np.cos(np.outer(self.grid.t, omega))
        )

    @cached_property
    def lines(self) -> Array:
        omega = replace(self.grid, n=8 * self.grid.n).omega
        tapered = np.pad(
            self.grid.taper * self.K[:, : self.grid.n + 1], [(0, 0), (0, 7 * self.grid.n)]
        )
        rho = omega * self.grid.step * scipy.fft.dct(tapered, 1)
        return np.transpose([main_line(omega, row) for row in rho])

    @property
    def are_resolved(self) -> Array:
        return self.lines[1] * self.grid.last >= _DEAD


def is_known(problem: Problem, blocks: Arrays) -> bool:
    """Whether these moments hold all times."""
    return problem.has_lines and "step" in blocks


def has_lines(found: Curves) -> bool:
    """Whether these curves' frequencies are lines, and not fits."""
    return bool(found.all("sum_rule"))


def modes(problem: Problem, found: Arrays) -> Modes:
    grid = Grid(
        round(float(found["step"]), 12), found["memory"].shape[1] - 1, problem.beta, problem.hbar
    )
    return Modes(grid, problem.inertia, found["memory"], found["stiffness"])


def _measured(problem: Problem, K: Array) -> Measured:
    """With the shortest taper that resolves the lines, since later times only add noise."""
    steps = min(64, K.shape[1] - 1)
    while True:
        found = Measured(Grid(problem.a, steps, problem.beta, problem.hbar), K)
        if found.are_resolved.all() or steps == K.shape[1] - 1:
            return found
        steps = min(steps * 5 // 4, K.shape[1] - 1)


def _of_the_lines(lines: Array) -> Arrays:
    return {"thermal_mass": lines[0, :1], "frequency": lines[:1], "damping": lines[1:]}


def values(problem: Problem, found: Arrays, times: Array) -> Arrays:
    """The lines, and C at these evenly spaced times."""
    own = modes(problem, found)
    C = own.correlator(times[1], times.size - 1)
    C[:, 0] = C[:, 0].real
    C[0] += problem.theory.volume * np.sum(found.get("mean", 0)) ** 2
    return _of_the_lines(own.lines) | {"two_point_late": C[None, None]}


def _frequencies(problem: Problem, own: Modes | Measured) -> Array:
    """Past the threshold of three quanta, and far enough for the sum rule."""
    (positions, widths), omega = own.lines, own.grid.omega
    highest = max(3.5 * positions[0], 1.5 * positions.max())
    if isinstance(own, Modes):
        tails = np.cumsum((problem.inertia * omega * own.spectral(omega))[:, ::-1], axis=1)[:, ::-1]
        highest = max(
            highest,
            omega[
                np.argmax((tails * omega[1] / np.pi < _LEFT_OUT).all(axis=0) & (omega > highest))
            ],
        )
    highest = min(highest, omega[-1])
    points = math.ceil(_PER_WIDTH * highest / max(widths.min(), highest / _MOST_POINTS))
    return np.linspace(0, highest, min(points, _MOST_POINTS) + 1)


def _times(problem: Problem, own: Modes) -> Array:
    positions, widths = own.lines
    step = problem.a * max(1, math.floor(_PHASE / (positions.max() * problem.a)))
    last = problem.t_late or min(_DEAD / max(widths.min(), 1e-9), _MOST_POINTS * step)
    return step * np.arange(math.ceil(max(last, problem.t_max) / step - 1e-9) + 1)


def curves(problem: Problem, rows: list[Arrays], like: Curves | None = None) -> Curves:
    """The curves from blocks of the moments. A rival gets the axes that `like`, the run, has."""
    mean = {name: np.mean([row[name] for row in rows], axis=0) for name in rows[0]}
    own = modes(problem, mean) if "memory" in mean else _measured(problem, mean["relaxation"])
    omega = like.one("spectral_omega").axes["omega"] if like else _frequencies(problem, own)
    axes = {"omega": omega}
    if isinstance(own, Modes):
        axes["t_late"] = like.one("two_point_late").axes["t_late"] if like else _times(problem, own)

    def derived(found: Arrays) -> Arrays:
        if isinstance(own, Measured):
            near = replace(own, K=found["relaxation"])
            return _of_the_lines(near.lines) | {"spectral_omega": near.spectral(omega)[None, None]}
        there = modes(problem, found)
        free = problem.potentials.stiffness + problem.theory.k_squared.flat[: len(there.stiffness)]
        sigma = (there.stiffness - free)[:, None] - 1j * omega * there.friction(omega)
        in_omega = {"spectral_omega": there.spectral(omega), "self_energy": sigma}
        return values(problem, found, axes["t_late"]) | {
            n: x[None, None] for n, x in in_omega.items()
        }

    def with_the_sum(found: Arrays) -> Arrays:
        each = derived(found)
        weight = problem.inertia * omega * each["spectral_omega"][0] / np.pi
        return each | {"sum_rule": np.trapezoid(weight, omega)}

    if len(rows) > 1:
        estimates = jackknife_named(rows, with_the_sum, keep=True)
    else:
        estimates = {name: moments.estimate(x[None]) for name, x in with_the_sum(mean).items()}
    found = Curves()
    for name, estimate in estimates.items():
        last = "t_late" if name == "two_point_late" else "omega"
        if name in (*_ROWS, "sum_rule"):
            found.append(moments.curve(problem, name, estimate, *_ROWS.get(name, _ROWS["damping"])))
        else:
            on = moments.coordinates(problem, *moments.PAIR, "k") | {last: axes[last]}
            found.append(Curve(name, estimate, axes=on))
    rate = found.one("damping")
    _flag(rate, ~own.are_resolved | (rate.value < _RESOLVED * rate.error))
    too_narrow = ~own.are_resolved | (rate.value[0] < omega[1])
    for C in found.all("two_point_late"):  # Σ is known over the first half of the grid
        _flag(C, ~own.are_resolved[:, None] & (axes["t_late"] > own.grid.last / 2))
    for sigma in found.all("self_energy"):  # Im Σ ≤ 0, unless the grid has cut off its memory
        parts = sigma.value[0, 0].imag
        _flag(sigma, (parts.max(axis=1) > _RINGING * abs(parts).max(axis=1))[:, None])
    _flag(found.one("sum_rule"), too_narrow)
    _flag(found.one("spectral_omega"), too_narrow[:, None])
    return found


def _flag(curve: Curve, unresolved: Array) -> None:
    flags = np.broadcast_to(np.array(curve.flag, object), curve.value.shape)
    curve.flag = np.where(unresolved, "unresolved", flags).tolist()


def flag_what_the_box_moves(found: Curves, moved: Array) -> None:
    rate = found.one("damping")
    unresolved = (moved > _BY_THE_BOX * rate.value)[0]
    _flag(rate, unresolved)
    _flag(found.one("spectral_omega"), unresolved[:, None])


def checks(found: Curves) -> list[Check]:
    """That ρ is positive, and has ∫dω mωρ/π = 1. Only the lines that its grid resolves count."""
    if not found.all("self_energy"):
        return []
    sums = found.one("sum_rule")
    if not (resolved := np.not_equal(sums.flag, "unresolved")[0]).any():
        return []
    rho = found.one("spectral_omega").value[0, 0, resolved]
    negative = max(0.0, -(rho.min(axis=1) / rho.max(axis=1)).min())
    missed = abs(sums.value[0, resolved] - 1).max()
    return [
        bound("positivity", negative, _NEGATIVE, f"ρ(ω) is negative by {negative:.1g} of its peak"),
        bound("sum_rule", missed, _SUM_RULE, f"ρ(ω) misses its sum rule by up to {missed:.1g}"),
    ]


def notes(found: Curves) -> list[str]:
    unresolved = np.equal(found.one("damping").flag, "unresolved")
    if not unresolved.any():
        return []
    return [
        f"{unresolved.sum()} of {unresolved.size} widths are unresolved, since those lines are too "
        "narrow for the box, the grid or the noise; a larger n_x or more samples may help"
    ]
