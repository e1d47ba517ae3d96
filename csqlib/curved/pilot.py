"""The pilot: short chains that choose two manifolds, and the step on each.

It goes by counted work and by pure numbers, so it is the same in any units and on any machine. None
of its choices can bias a result: they only set its cost, and how soon a guard trips.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from csqlib.curved import correlator, guards, phase, step
from csqlib.curved.chain import NEAR_WALL, SHORTEST_STEP, Chain
from csqlib.curved.cost import Work
from csqlib.curved.gaussian import Gaussian
from csqlib.curved.manifold import Shape
from csqlib.curved.settings import SETTINGS
from csqlib.curved.tuning import Tuning
from csqlib.types import Array, Progress, State


def pilot(
    gaussian: Gaussian, samples: int, rng: Generator, progress: Progress | None = None
) -> list[Tuning]:
    """The two neighbouring flow times that are cheapest, for chains of so many samples.

    Too little flow loses the sign. Too much needs short steps, and builds barriers.
    """
    ladder = SETTINGS.flow_times

    rungs: dict[int, _Rung] = {}

    def rung(index: int) -> _Rung:
        if index not in rungs:
            stages = math.ceil(ladder[index] / SETTINGS.longest_stage)
            shape = Shape(SETTINGS.mu, ladder[index], stages)
            rungs[index] = _rated(_warmed_up(gaussian, shape, rng))
            if progress and len(rungs) > 1:  # the first may have waited for the compiler
                progress(len(rungs) / (len(ladder) + 1))
        return rungs[index]

    def price(index: int) -> float:
        return rung(index).price

    # Climb until the sign is fair and the price rises; or else descend while the price falls.
    top = SETTINGS.first_rung
    while top + 1 < len(ladder) and math.isfinite(price(top)):
        top += 1
        if rung(top - 1).sign >= SETTINGS.fair_sign and price(top) > price(top - 1):
            break
    best = min(sorted({top, *rungs}), key=price)
    while best > 0 and price(best - 1) <= price(best):
        best -= 1
    other = min((index for index in (best - 1, best + 1) if 0 <= index < len(ladder)), key=price)
    return [_finished(rung(index).trial, samples) for index in sorted([best, other])]


def tuned(gaussian: Gaussian, shape: Shape, samples: int, rng: Generator) -> Tuning:
    """For this flow time, with at least its stages."""
    return _finished(_warmed_up(gaussian, shape, rng), samples)


def retuned(gaussian: Gaussian, tuning: Tuning, retunes: int) -> Tuning:
    """The same flow in more stages, which moves the wall and its holes out; and shorter steps."""
    if not retunes:
        return tuning
    factor = SETTINGS.refinement**retunes
    chain = Chain(gaussian, tuning).retuned(
        shape=tuning.shape._replace(stages=math.ceil(factor * tuning.shape.stages)),
        eps=tuning.eps / factor,
        stride=round(tuning.stride * factor),
        retunes=retunes,
    )
    if tuning.own_frames:
        return chain.tuning
    rng = np.random.default_rng(retunes)  # the guess is the same for every chain, and biases none
    trial = _Trial(chain, chain.start(rng), rng)
    return chain.tuning._replace(guess=_guess(trial, trial.walk(SETTINGS.adapting_steps[0])))


@dataclass(eq=False)
class _Trial:
    """A chain that is being tuned."""

    chain: Chain
    state: State
    rng: Generator

    @property
    def tuning(self) -> Tuning:
        return self.chain.tuning

    @property
    def work(self) -> Work:
        weight = self.chain.gaussian.weight
        return Work(weight.n_t, weight.space, self.tuning.shape.stages)

    @property
    def inside(self) -> bool:
        """Whether it is within the wall."""
        return self.chain.point(self.state.x).reach <= 1

    def tune(self, **changes: Any) -> None:
        self.chain = self.chain.retuned(**changes)

    def affordable(self, bounds: tuple[int, int]) -> int:
        """The steps that a part of the pilot can take, at least and at most so many."""
        return int(np.clip(SETTINGS.work / self.work.step(self.tuning.own_frames), *bounds))

    def walk(self, steps: int, weigh: bool = False) -> step.Steps:
        chain = self.chain.retuned(guess=phase.NO_GUESS._replace(share=float(weigh)))
        self.state, record, *_ = chain.walk(
            self.state, max(1, steps // self.tuning.stride), self.rng
        )
        self.chain = chain.retuned(guess=self.tuning.guess)
        return record


class _Rung(NamedTuple):
    trial: _Trial
    sign: float
    price: float  # the work for a given precision, up to a factor; infinite if no chain moves


def _warmed_up(gaussian: Gaussian, shape: Shape, rng: Generator) -> _Trial:
    """A chain in the bulk, with its step set, and with enough stages that the wall is past it."""
    while True:
        trial = _started(gaussian, shape, rng)
        excess = _adapt(trial) / SETTINGS.bulk_reach if trial.inside else math.inf
        if excess <= 1 or shape.stages >= SETTINGS.most_stages:
            return trial
        shape = _finer(shape, excess)


def _finer(shape: Shape, excess: float) -> Shape:
    """The reach falls about as the stages' length."""
    stages = math.ceil(shape.stages * min(excess, 2))
    return shape._replace(stages=min(stages, SETTINGS.most_stages))


def _started(gaussian: Gaussian, shape: Shape, rng: Generator) -> _Trial:
    weight = gaussian.weight
    own_frames = SETTINGS.own_frames
    if own_frames is None:
        own_frames = Work(weight.n_t, weight.space, shape.stages).own_frames
    chain = Chain(gaussian, Tuning.first(gaussian, shape, own_frames))
    trial = _Trial(chain, chain.start(rng)._replace(x=_bottom(chain)), rng)
    if trial.inside:
        _whiten(trial, trial.state.x[None])
    return trial


def _bottom(chain: Chain) -> Array:
    """An x at the bottom of Re W, followed as T rises from 0: Re z̄ may flow past the wall."""
    x, shape, weight = chain.tuning.start, chain.tuning.shape, chain.gaussian.weight
    if not chain.gaussian.mean.any():
        return x
    for share in np.linspace(0, 1, SETTINGS.rises + 1)[1:]:
        chain = chain.retuned(shape=shape._replace(time=share * shape.time))
        for _ in range(SETTINGS.descents):
            # Gauss and Newton's step, among the x that are the same at every place.
            here = chain.point(x)
            if not np.isfinite(here.reach):
                return x
            tangents = chain.tangents(x).reshape(weight.space.volume, weight.n_t, -1).sum(axis=0)
            force = chain.force(here)
            u = np.linalg.lstsq(
                np.c_[tangents.real, tangents.imag].T, np.r_[force.real, force.imag]
            )
            move = np.tile(u[0] @ chain.tuning.whitening[0], weight.space.volume)
            for length in 0.5 ** np.arange(1, 8):
                there = chain.point(x + length * move)
                if there.reach <= max(1, here.reach) and there.W.real < here.W.real:
                    x = x + length * move
                    break
    return x


def _whiten(trial: _Trial, points: Array) -> None:
    """Set the fixed L⁻¹ = ⟨JᵀJ⟩^−½ from some of these points."""
    weight = trial.chain.gaussian.weight
    points = points[:: math.ceil(len(points) / SETTINGS.metric_points)]
    overlaps = np.zeros(trial.tuning.whitening.shape)
    for x in points:
        tangents = trial.chain.tangents(x)
        rows = weight.space.waves @ np.c_[tangents.real, tangents.imag].reshape(
            weight.space.volume, -1
        )
        rows = rows.reshape(weight.space.volume, weight.n_t, -1)
        overlaps += weight.distinct(rows @ rows.swapaxes(1, 2)) / len(points)
    L = np.linalg.inv(trial.tuning.whitening)
    values, vectors = np.linalg.eigh(L @ overlaps @ L)
    values = np.maximum(values, np.finfo(float).eps * values.max())
    trial.tune(whitening=vectors / np.sqrt(values)[:, None, :] @ vectors.swapaxes(1, 2))


def _adapt(trial: _Trial) -> float:
    """Steer ε towards the loss aimed at. Gives the reach that nine points in ten stay under."""
    if trial.chain.wells.mirrors.size:
        trial.tune(jumps=SETTINGS.jumps)
    rounds, points, reaches = SETTINGS.adapting_rounds, [], []
    for done in range(rounds):
        record = trial.walk(trial.affordable(SETTINGS.adapting_steps) // rounds)
        _steer(trial, record, gain=12 / (4 + done))
        points += list(record.x)
        reaches += list(record.reach.ravel())
        if done in (1, rounds // 2):
            _whiten(trial, np.array(points[len(points) // 3 :]))
    return float(np.quantile(reaches[len(reaches) // 2 :], 0.9))


def _steer(trial: _Trial, record: step.Steps, gain: float) -> None:
    refused = np.mean(record.outcome == step.REJECTED)
    unsolved = np.mean(record.outcome >= step.UNSOLVED)
    miss = SETTINGS.loss - refused - SETTINGS.unsolved_counts * unsolved
    eps = trial.tuning.eps * np.exp(gain * max(miss, -0.2))
    eps = float(np.clip(eps, *SETTINGS.eps))
    mean_step = eps * (1 + SHORTEST_STEP) / 2
    trial.tune(eps=eps, stride=math.ceil(SETTINGS.between_measurements / mean_step))


def _rated(trial: _Trial) -> _Rung:
    if not trial.inside:
        return _Rung(trial, 0.0, math.inf)
    own_frames = trial.tuning.own_frames
    record = trial.walk(trial.affordable(SETTINGS.sign_steps), weigh=own_frames)
    acceptance = np.mean(record.outcome == step.ACCEPTED)
    if acceptance < SETTINGS.least_acceptance:
        return _Rung(trial, 0.0, math.inf)

    determinant = record.determinant
    if not own_frames:  # det Q is dear, and its guessed phase will do
        determinant = _guess_about(trial, record).turn(record.curvature)
    u = determinant * np.exp(-1j * record.W.imag)
    sign = _lower_sign(u)
    work = trial.work.step(own_frames, record.iterations.mean())
    price = work / (acceptance * trial.tuning.eps * sign**SETTINGS.sign_power)
    return _Rung(trial, sign, float(price))


def _lower_sign(u: Array) -> float:
    """A short walk flatters a low sign, so some of its errors are taken off."""
    parts = np.array([part.mean() for part in np.array_split(u, SETTINGS.sign_parts)])
    error = parts.std(ddof=1) / math.sqrt(parts.size)
    sign = (abs(u.mean()) - SETTINGS.sign_errors * error) / abs(u).mean()
    return max(float(sign), SETTINGS.least_sign)


def _guess_about(trial: _Trial, record: step.Steps) -> phase.Guess:
    slopes = phase.slopes(trial.chain.gaussian, trial.tuning.shape, record.curvature.mean(axis=0))
    return phase.NO_GUESS._replace(slopes=slopes)


def _finished(trial: _Trial, samples: int) -> Tuning:
    """With the wall far enough out for so many samples, and all else set from one longer walk."""
    gaussian = trial.chain.gaussian
    if not trial.inside:
        raise ValueError(
            "the flow finds no manifold on which to start: the potential is too steep for "
            "this lattice; take a smaller a, a weaker coupling or a shorter time"
        )
    record = trial.walk(trial.affordable(SETTINGS.final_steps))
    if (excess := _farthest_reach(record.reach, samples) / NEAR_WALL) > 1:
        trial.tune(shape=_finer(trial.tuning.shape, excess))
        record = trial.walk(trial.affordable(SETTINGS.final_steps))
    _steer(trial, record, gain=2)
    _whiten(trial, record.x)
    own_frames = trial.tuning.own_frames
    trial.tune(
        measurements=SETTINGS.measurements_own if own_frames else SETTINGS.measurements_fixed,
        response=correlator.response(gaussian, record.z),
        jumps=_jumps(trial, record),
        guess=phase.NO_GUESS if own_frames else _guess(trial, record),
    )
    return trial.tuning._replace(start=trial.state.x)


def _farthest_reach(reach: Array, samples: int) -> float:
    """What is passed as seldom as the guard allows, with a margin. The tail is exponential."""
    middle, high = np.quantile(reach, [0.5, 0.9])
    share = guards.GUARDS["wall"].limit / math.sqrt(samples) / SETTINGS.wall_margin
    return high + SETTINGS.decade * (high - middle) * max(0, math.log10(0.1 / share))


def _jumps(trial: _Trial, record: step.Steps) -> float:
    """As many tries as give the accepted jumps aimed at, while they cost less than the steps."""
    tuning, work = trial.tuning, trial.work
    if not tuning.jumps:
        return 0.0
    wanted = tuning.jumps * SETTINGS.jumps / max(record.jumped.mean(), 1e-9)
    if tuning.own_frames:
        return min(1.0, wanted)
    return min(1.0, wanted, tuning.stride * work.step(False) / work.determinant(False))


def _guess(trial: _Trial, record: step.Steps) -> phase.Guess:
    """Its factor, and the share of exact determinants at which cost × variance is least."""
    guess, stride = _guess_about(trial, record), trial.tuning.stride
    exact = trial.walk(SETTINGS.exact_determinants * stride, weigh=True)
    ratios = exact.determinant / guess.turn(exact.curvature)
    missed = max(ratios.var() / np.mean(abs(ratios) ** 2), SETTINGS.least_miss)
    cheapness = stride * trial.work.step(False) / trial.work.determinant(False)
    share = math.sqrt(cheapness * missed / SETTINGS.correlated_measurements)
    modulus = float(abs(ratios).mean())
    return guess._replace(factor=complex(ratios.mean()), modulus=modulus, share=min(1.0, share))
