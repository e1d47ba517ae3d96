"""The pilot: short chains that choose two manifolds, and the step on each.

It goes by counted work and by pure numbers, so it is the same in any units and on any machine.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from csqlib.curved import step
from csqlib.curved.chain import Chain, Tuning
from csqlib.curved.cost import Work
from csqlib.curved.gaussian import Gaussian
from csqlib.curved.manifold import Shape
from csqlib.types import Array, Progress, State

_MU = 4.5
_LADDER = (0.6, 1), (0.9, 1), (1.3, 2), (1.9, 3), (2.7, 5), (3.8, 8)  # T, and the fewest steps
_ENOUGH_SIGN = 0.55
_ACCEPTANCE = 0.88
_HEAT = 2.0
_FAR_WALL = 16.0
_TRIAL_WORK = 4e9


@dataclass(eq=False)
class _Trial:
    chain: Chain
    state: State
    rng: Generator
    iterations: float = 0.0  # of a step
    sign: float = 0.0

    @property
    def work(self) -> Work:
        gaussian = self.chain.gaussian
        return Work.of(gaussian.mean.size, gaussian.weight.n_x, self.chain.tuning.shape.steps)

    @property
    def fixed(self) -> bool:
        return self.chain.tuning.fixed.size > 0

    def tune(self, **changes: float | Array | Shape) -> None:
        self.chain = replace(self.chain, tuning=self.chain.tuning._replace(**changes))  # type: ignore[arg-type]

    def walk(self, steps: int, heat: float = 1.0, weigh: bool = False) -> step.Steps:
        count = max(1, steps // self.chain.tuning.stride)
        self.state, record, _ = self.chain.walk(self.state, count, self.rng, heat, weigh)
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


def _adapt(trial: _Trial, rounds: int) -> float:
    """Steer ε towards the acceptance aimed at. Gives the share of the last steps left unsolved."""
    for done in range(rounds):
        outcome = trial.walk(trial.affordable(16 * 40, 48 * 40) // 40).outcome
        miss = np.mean(outcome == step.ACCEPTED) - _ACCEPTANCE
        eps = trial.chain.tuning.eps * np.exp(max(miss, -0.2) * 12 / (4 + done))
        trial.tune(eps=float(np.clip(eps, 0.02, 1.4)))
    return float(np.mean(outcome > step.REJECTED))


def _try(gaussian: Gaussian, shape: Shape, rng: Generator) -> _Trial:
    """Thermalise on this manifold, set the step, and measure the sign."""
    chain = Chain(gaussian, Tuning(shape, 0.25, 4, np.empty(0), np.empty(0)))
    x = _settle(chain)
    trial = _Trial(chain, State(x, np.zeros(2 * x.size + 1)), rng)
    if not chain.frame(x).reach <= 1:
        return trial
    if trial.work.step(15, False) > 4 * trial.work.step(40, True):
        trial.tune(fixed=_mean_metric(chain, [x]))
        points = []
        for _ in range(3):
            trial.walk(32)
            points.append(trial.state.x)
        trial.tune(fixed=_mean_metric(chain, points))
        if np.mean(trial.walk(64).outcome > step.REJECTED) > 0.1:
            trial.tune(fixed=np.empty(0))
    _adapt(trial, 10)

    # A reading for each unit of τ, or fewer where it costs more than the steps to it.
    unit, work = 1 / (0.5 * trial.chain.tuning.eps), trial.work
    balance = work.reading(trial.fixed) / work.step(trial.iterations, trial.fixed)
    trial.tune(stride=int(min(np.ceil(np.clip(balance, unit, 4 * unit)), 32)))
    u = np.empty(0, complex)
    while u.size < 4 * trial.affordable(400, 1600) // (4 * trial.chain.tuning.stride):
        record = trial.walk(max(8, u.size) * trial.chain.tuning.stride, weigh=True)
        u = np.r_[u, record.determinant * np.exp(-1j * record.W.imag)]
        trial.sign = float(np.nan_to_num(abs(u.sum()) / abs(u).sum()))
        if abs(trial.sign - _ENOUGH_SIGN) > 4 * np.sqrt((1.01 - trial.sign**2) / u.size):
            break
    return trial


def _holds(trial: _Trial) -> bool:
    """Whether a hot chain stays in the bulk. It finds a hole in Re W far sooner than a cold one.

    The wall is then set well beyond where it has been, and the trial's own state is kept.
    """
    if not trial.iterations:
        return False
    hot, bulk, reach = replace(trial), trial.chain.energies(trial.state)[1], 0.0
    hot.tune(eps=trial.chain.tuning.eps / _HEAT**0.5)
    for _ in range(trial.affordable(200, 6000) // 200):
        record = hot.walk(200, _HEAT)
        sunk = record.W.real.min() < bulk - 5 * np.sqrt(hot.state.x.size / 2) - 2
        if sunk or np.mean(record.outcome == step.ACCEPTED) < 0.15 or record.reach.max() > 0.8:
            return False
        reach = max(reach, record.reach.max(), trial.chain.frame(trial.state.x).reach)
    trial.tune(shape=trial.chain.tuning.shape._replace(wall=1.4 * reach * _FAR_WALL))
    return True


def pilot(gaussian: Gaussian, rng: Generator, progress: Progress | None = None) -> list[Tuning]:
    """The least flow that has a fair sign and no hole, and the next rung up: shallow, then deep.

    Too much flow builds barriers that a chain does not cross, and nothing in that chain shows it.
    """
    sound: list[_Trial] = []
    unsound: list[_Trial] = []
    for rung, (time, steps) in enumerate(_LADDER, 1):
        last = len(_LADDER) - rung < 2 - len(sound)  # no rung to spare
        for finer in 1, 1.5, 2.25:
            trial = _try(
                gaussian, Shape(_MU * finer**0.5, time, int(np.ceil(finer * steps)), _FAR_WALL), rng
            )
            if not (sound or last) and trial.sign < _ENOUGH_SIGN:
                break
            if _holds(trial):
                sound.append(trial)
                break
        if trial not in sound:
            unsound.append(trial)
        if progress:
            progress(rung / len(_LADDER))
        if len(sound) == 2:
            break
    chosen = sorted((sound + unsound[::-1])[:2], key=lambda trial: trial.chain.tuning.shape.time)
    return [trial.chain.tuning._replace(start=trial.state.x) for trial in chosen]
