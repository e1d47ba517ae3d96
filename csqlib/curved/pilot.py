"""The pilot: short chains that choose two manifolds, and the step on each.

It goes by counted work and by pure numbers, so it is the same in any units and on any machine.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.random import Generator

from csqlib.curved import step
from csqlib.curved.chain import Chain, Tuning
from csqlib.curved.cost import Work
from csqlib.curved.gaussian import Gaussian
from csqlib.curved.manifold import Shape, overshoot
from csqlib.types import Array, Progress, State

_MU = 4.5
_LADDER = (0.6, 1), (0.9, 2), (1.3, 3), (1.9, 4), (2.7, 5), (3.8, 8)  # T, and steps to try it with
_ENOUGH_SIGN = 0.55
_WORTH_A_RUNG = 1.4  # a gain in the sign that pays for the dearer map
_ACCEPTANCE = 0.88
_OVERSHOOT = 1.25  # what nine points in ten have to stay under
_FIRST_WALL = 7.0
_TRIAL_WORK = 4e9  # see `Work`


@dataclass(eq=False)
class _Trial:
    chain: Chain
    state: State
    rng: Generator
    iterations: float = 0.0  # of a step

    @property
    def work(self) -> Work:
        gaussian = self.chain.gaussian
        return Work.of(gaussian.mean.size, gaussian.weight.n_x, self.chain.tuning.shape.steps)

    @property
    def fixed(self) -> bool:
        return self.chain.tuning.fixed.size > 0

    def tune(self, **changes: float | Array | Shape) -> None:
        self.chain = replace(self.chain, tuning=self.chain.tuning._replace(**changes))  # type: ignore[arg-type]

    def walk(self, steps: int, weigh: bool = False) -> step.Steps:
        count = max(1, steps // self.chain.tuning.stride)
        self.state, record, _ = self.chain.walk(self.state, count, self.rng, weigh)
        self.iterations = record.iterations.mean()
        return record

    def affordable(self, least: int, most: int) -> int:
        return int(np.clip(_TRIAL_WORK / self.work.step(self.iterations, self.fixed), least, most))


def _settle(chain: Chain) -> Array:
    """An x at the bottom of Re W, followed as T rises from 0: Re z̄ may flow past the wall."""
    gaussian, shape = chain.gaussian, chain.tuning.shape
    x = np.tile(gaussian.mean.real, gaussian.weight.n_x)
    if not gaussian.mean.any():
        return x
    for share in np.linspace(0, 1, 13)[1:]:
        tuning = chain.tuning._replace(shape=shape._replace(time=share * shape.time))
        part = Chain(gaussian, tuning)
        for _ in range(4):
            frame = part.frame(x, own=True)
            move = (frame.basis @ frame.force @ frame.inverse)[: x.size]
            for length in 0.5 ** np.arange(1, 8):
                there = part.frame(x + length * move)
                if there.reach <= 1 and there.W.real < frame.W.real:
                    x = x + length * move
                    break
    return x


def _mean_metric(chain: Chain, points: list[Array]) -> Array:
    """L⁻¹ = ⟨JᵀJ⟩^−½ at each momentum."""
    waves, metric = chain.gaussian.weight.waves, np.zeros(())
    for x in points:
        inverse = chain.frame(x, own=True).inverse[:, : x.size].reshape(x.size, len(waves), -1)
        columns = (waves @ inverse).swapaxes(0, 1)
        metric = metric + np.linalg.inv(columns.swapaxes(1, 2) @ columns) / len(points)
    values, vectors = np.linalg.eigh((metric + np.roll(np.flip(metric, 0), 1, 0)) / 2)
    return vectors / np.sqrt(values)[:, None, :] @ vectors.swapaxes(1, 2)


def _adapt(trial: _Trial) -> None:
    """Steer ε towards the acceptance aimed at."""
    for done in range(12):
        outcome = trial.walk(trial.affordable(640, 2400) // 40).outcome
        miss = np.mean(outcome == step.ACCEPTED) - _ACCEPTANCE
        eps = trial.chain.tuning.eps * np.exp(max(miss, -0.2) * 12 / (4 + done))
        trial.tune(eps=float(np.clip(eps, 0.02, 1.4)))


def _thermalized(gaussian: Gaussian, shape: Shape, rng: Generator) -> _Trial:
    """A chain on this manifold, with its frames, its step and its stride set."""
    chain = Chain(gaussian, Tuning(shape, 0.25, 4, np.empty(0), np.empty(0)))
    x = _settle(chain)
    trial = _Trial(chain, State(x, np.zeros(2 * x.size + 1)), rng)
    if not chain.frame(x).reach <= 1:
        return trial
    if trial.work.fixed_pays:
        trial.tune(fixed=_mean_metric(chain, [x]))
        points = []
        for _ in range(3):
            trial.walk(32)
            points.append(trial.state.x)
        trial.tune(fixed=_mean_metric(chain, points))
        if np.mean(trial.walk(64).outcome > step.REJECTED) > 0.1:
            trial.tune(fixed=np.empty(0))
    _adapt(trial)
    # A reading for each unit of τ, or fewer where it costs more than the steps to it.
    unit, work = 1 / (0.5 * trial.chain.tuning.eps), trial.work
    balance = work.reading(trial.fixed) / work.step(trial.iterations, trial.fixed)
    trial.tune(stride=int(min(np.ceil(np.clip(balance, unit, 4 * unit)), 32)))
    return trial


def _sign(trial: _Trial) -> float:
    """To the precision that the choice needs; 0 if the chain does not move."""
    u, sign, stride = np.empty(0, complex), 0.0, trial.chain.tuning.stride
    while trial.iterations and u.size * stride < trial.affordable(400, 2000):
        record = trial.walk(max(8, u.size) * stride, weigh=True)
        if np.mean(record.outcome == step.ACCEPTED) < 0.3:
            return 0.0
        u = np.r_[u, record.determinant * np.exp(-1j * record.W.imag)]
        sign = float(abs(u.sum()) / abs(u).sum())
        if max(_ENOUGH_SIGN - sign, sign - 0.85) > 4 * np.sqrt((1.01 - sign**2) / u.size):
            break
    return sign


def _finished(trial: _Trial) -> Tuning:
    """With steps fine enough to leave no hole in the bulk, and the wall set.

    Holes begin not far beyond the bulk. The wall goes where the weight has fallen by about 10⁻⁶,
    as far as the bulk can tell; or further, for as long as no step overshoots.
    """
    gaussian = trial.chain.gaussian
    for attempt in range(4):
        chain, shape = trial.chain, trial.chain.tuning.shape
        reaches, overshoots = [], []
        for _ in range(100 * bool(trial.iterations)):
            reaches += list(
                shape.wall * trial.walk(trial.affordable(400, 5000) // 100).reach.ravel()
            )
            overshoots.append(
                overshoot(gaussian, shape, chain.manifold, chain.frame(trial.state.x).point)
            )
        excess = np.quantile(overshoots or [np.inf], 0.9, method="lower") / _OVERSHOOT
        if excess < 1.1 or attempt == 3:
            break
        steps = int(np.ceil(shape.steps * min(excess, 1.6)))
        trial = _thermalized(gaussian, shape._replace(steps=steps), trial.rng)
    if reaches:
        middle, high, top = np.quantile(reaches, [0.5, 0.9, 1])
        safe = high * (2 / (excess + 1e-9)) ** (1 / max(1, gaussian.weight.U.degree() - 2))
        wall = max(middle + 4.5 * (high - middle), 1.12 * top, min(safe, 4 * high))
        trial.tune(shape=shape._replace(wall=float(wall)))
    return trial.chain.tuning._replace(start=trial.state.x)


def pilot(gaussian: Gaussian, rng: Generator, progress: Progress | None = None) -> list[Tuning]:
    """The least flow that has a fair sign, and the next rung up: shallow, then deep.

    Too much flow builds barriers that a chain does not cross, and nothing in that chain shows it.
    """

    @cache
    def rung(index: int) -> tuple[_Trial, float]:
        trial = _thermalized(gaussian, Shape(_MU, *_LADDER[index], _FIRST_WALL), rng)
        sign = _sign(trial)
        if progress and index:  # the first may have waited for the compiler
            progress((index + 1) / (len(_LADDER) + 1))
        return trial, sign

    first = 0
    while first < len(_LADDER) - 2 and (
        rung(first)[1] < _ENOUGH_SIGN or rung(first + 1)[1] > _WORTH_A_RUNG * rung(first)[1]
    ):
        first += 1
    while first and not rung(first + 1)[1]:  # no chain moves there
        first -= 1
    return [_finished(rung(index)[0]) for index in (first, first + 1)]
