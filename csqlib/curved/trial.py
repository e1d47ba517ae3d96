"""Tuning a chain at one flow time: its stages, its fixed frame, its step and its measurements."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from csqlib.curved import correlator, guards, phase, step
from csqlib.curved.chain import NEAR_WALL, SHORTEST_STEP, Chain
from csqlib.curved.cost import Work
from csqlib.curved.gaussian import Gaussian
from csqlib.curved.manifold import Shape
from csqlib.curved.settings import SETTINGS, Range
from csqlib.curved.start import bottom
from csqlib.curved.tuning import Tuning
from csqlib.types import Array, State


@dataclass(eq=False)
class Trial:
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
        return Work(weight.block_size, weight.space, self.tuning.shape.stages)

    @property
    def inside(self) -> bool:
        """Whether the chain's current point is inside the wall."""
        return self.chain.point(self.state.x).reach <= 1

    def tune(self, **changes: Any) -> None:
        self.chain = self.chain.changed(**changes)

    def restart(self, shape: Shape) -> None:
        """Restart at the minimum of Re W on another manifold, where the old x may pass the wall."""
        self.tune(shape=shape)
        self.tune(start=bottom(self.chain))
        self.state = self.chain.start(self.rng)

    def affordable(self, bounds: Range) -> int:
        """The number of steps that one walk of the pilot can afford, within these bounds."""
        return int(np.clip(SETTINGS.work / self.work.step(self.tuning.own_frames), *bounds))

    def walk(self, steps: int, weigh: bool = False) -> step.Steps:
        """Advance by about this many steps. With `weigh`, compute det Q at every measurement."""
        self.tune(guess=phase.NO_GUESS._replace(share=float(weigh)))
        walk = self.chain.walk(self.state, max(1, steps // self.tuning.stride), self.rng)
        self.state = walk.end
        return walk.steps


def warmed_up(gaussian: Gaussian, shape: Shape, rng: Generator) -> Trial:
    """A thermalised trial chain, with ε adapted and enough stages to put the wall past the bulk."""
    while True:
        trial = _started(gaussian, shape, rng)
        excess = _adapt(trial) / SETTINGS.bulk_reach if trial.inside else math.inf
        if excess <= 1 or shape.stages >= SETTINGS.most_stages:
            return trial
        shape = _finer(shape, excess)


def _finer(shape: Shape, excess: float) -> Shape:
    """A shape with more stages, to lower the reach by the factor `excess`.

    The reach is about proportional to the stages' length.
    """
    stages = math.ceil(shape.stages * min(excess, SETTINGS.most_refinement))
    return shape._replace(stages=min(stages, SETTINGS.most_stages))


def _started(gaussian: Gaussian, shape: Shape, rng: Generator) -> Trial:
    weight = gaussian.weight
    own_frames = Work(weight.block_size, weight.space, shape.stages).own_frames
    chain = Chain(gaussian, Tuning.first(gaussian, shape, own_frames))
    trial = Trial(chain, chain.start(rng), rng)
    trial.restart(shape)
    if trial.inside:
        _whiten(trial, trial.state.x[None])
    return trial


def _whiten(trial: Trial, points: Array) -> None:
    """Set the fixed L⁻¹ = ⟨JᵀJ⟩^−½ from some of these points."""
    weight = trial.chain.gaussian.weight
    points = points[:: math.ceil(len(points) / SETTINGS.metric_points)]
    overlaps = np.zeros(trial.tuning.whitening.shape)
    for x in points:
        tangents = trial.chain.point(x, with_tangents=True).tangents
        by_place = np.c_[tangents.real, tangents.imag].reshape(weight.space.volume, -1)
        rows = (weight.space.waves @ by_place).reshape(weight.space.volume, weight.block_size, -1)
        overlaps += weight.distinct(rows @ rows.swapaxes(1, 2)) / len(points)
    # The tangents were taken along the rows of the previous L⁻¹, so that factor is undone.
    L = np.linalg.inv(trial.tuning.whitening)
    values, vectors = np.linalg.eigh(L @ overlaps @ L)
    values = np.maximum(values, np.finfo(float).eps * values.max())
    trial.tune(whitening=vectors / np.sqrt(values)[:, None, :] @ vectors.swapaxes(1, 2))


def _adapt(trial: Trial) -> float:
    """Adapt ε to the target share of refused steps, and return the 90% quantile of the reach."""
    if trial.chain.wells.mirrors.size:
        # Assume that every jump is accepted, until `_jumps` has measured their acceptance.
        trial.tune(jumps=min(_aimed_jumps(trial), _most_jumps(trial)))
    rounds, points, reaches = SETTINGS.adapting_rounds, [], []
    for done in range(rounds):
        record = trial.walk(trial.affordable(SETTINGS.adapting_steps) // rounds)
        _steer(trial, record, gain=SETTINGS.first_gain / (1 + done / SETTINGS.gain_rounds))
        points += list(record.x)
        reaches += list(record.reach.ravel())
        if done in SETTINGS.whitening_rounds:
            _whiten(trial, np.array(points[len(points) // 3 :]))  # the first are not in the bulk
    return float(np.quantile(reaches[len(reaches) // 2 :], 0.9))


def _steer(trial: Trial, record: step.Steps, gain: float) -> None:
    """Lengthen ε if fewer of these steps failed than the target allows, or else shorten it."""
    refused = np.mean(record.outcome == step.REJECTED)
    unsolved = np.mean(record.outcome >= step.UNSOLVED)
    miss = SETTINGS.loss - refused - SETTINGS.unsolved_counts * unsolved
    eps = trial.tuning.eps * np.exp(gain * max(miss, -SETTINGS.largest_miss))
    eps = float(np.clip(eps, *SETTINGS.eps))
    mean_step = eps * (1 + SHORTEST_STEP) / 2
    trial.tune(eps=eps, stride=math.ceil(SETTINGS.between_measurements / mean_step))


def finished(trial: Trial, samples: int) -> Tuning:
    """A trial's final tuning, set from one longer walk.

    The wall is first moved out far enough for a chain of `samples` samples.
    """
    gaussian = trial.chain.gaussian
    record = _last_walk(trial, trial.affordable(SETTINGS.final_steps))
    if (excess := _farthest_reach(record.reach, samples) / NEAR_WALL) > 1:
        trial.restart(_finer(trial.tuning.shape, excess))
        record = _last_walk(trial, trial.affordable(SETTINGS.final_steps))
    _steer(trial, record, gain=SETTINGS.last_gain)
    _whiten(trial, record.x)
    own_frames = trial.tuning.own_frames
    trial.tune(
        measurements=SETTINGS.measurements_own if own_frames else SETTINGS.measurements_fixed,
        response=correlator.response(gaussian, record.z),
        jumps=_jumps(trial, record),
        guess=_fitted_guess(trial, record),
    )
    return trial.tuning


def moved(trial: Trial, shape: Shape) -> Tuning:
    """A finished tuning, moved to a nearby manifold: with a new start, frame and guess of det Q."""
    trial.restart(shape)
    if trial.inside:
        _whiten(trial, trial.state.x[None])
    record = _last_walk(trial, SETTINGS.final_steps.least)
    _whiten(trial, record.x)
    trial.tune(guess=_fitted_guess(trial, record))
    return trial.tuning


def _last_walk(trial: Trial, steps: int) -> step.Steps:
    """Take a walk whose end becomes the starting point of the run's chains."""
    if not trial.inside:
        raise ValueError(
            "the flow finds no manifold on which to start: the potential is too steep for "
            "this lattice; take a smaller a, a weaker coupling or a shorter time"
        )
    record = trial.walk(steps)
    trial.tune(start=trial.state.x)
    return record


def _farthest_reach(reach: Array, samples: int) -> float:
    """The reach that is exceeded as seldom as the guard `wall` allows, with a margin.

    It is extrapolated from the bulk, with an exponential tail.
    """
    middle, high = np.quantile(reach, [0.5, 0.9])
    share = guards.GUARDS["wall"].limit / math.sqrt(samples) / SETTINGS.wall_margin
    return high + SETTINGS.decade * (high - middle) * max(0, math.log10(0.1 / share))


def _jumps(trial: Trial, record: step.Steps) -> float:
    """The jumps to try per measurement, so that enough are accepted, if that is affordable."""
    if not trial.tuning.jumps:
        return 0.0
    acceptance = max(record.jumped.mean(), 1e-9) / trial.tuning.jumps
    return min(_aimed_jumps(trial) / acceptance, _most_jumps(trial))


def _aimed_jumps(trial: Trial) -> float:
    if trial.chain.wells.kinked < SETTINGS.least_kinked:
        return SETTINGS.jumps
    return SETTINGS.jumps + SETTINGS.domain_jumps * trial.work.space.volume


def _most_jumps(trial: Trial) -> float:
    """The most jumps to try per measurement: one for each place, or fewer with a fixed frame.

    There each try costs a determinant.
    """
    work = trial.work
    if trial.tuning.own_frames:
        return float(work.space.volume)
    return min(work.space.volume, trial.tuning.stride * work.step(False) / work.determinant(False))


def _fitted_guess(trial: Trial, record: step.Steps) -> phase.Guess:
    """The fitted guess of det Q, with the share of exact values that minimises cost × variance."""
    if trial.tuning.own_frames:  # own frames give det Q cheaply at every measurement
        return phase.NO_GUESS
    guess, stride = first_guess(trial, record), trial.tuning.stride
    exact = trial.walk(SETTINGS.exact_determinants * stride, weigh=True)
    ratios = exact.determinant / guess.turn(exact.curvature)
    missed = max(ratios.var() / np.mean(abs(ratios) ** 2), SETTINGS.least_miss)
    cheapness = stride * trial.work.step(False) / trial.work.determinant(False)
    share = math.sqrt(cheapness * missed / SETTINGS.correlated_measurements)
    modulus = float(abs(ratios).mean())
    return guess._replace(factor=complex(ratios.mean()), modulus=modulus, share=min(1.0, share))


def first_guess(trial: Trial, record: step.Steps) -> phase.Guess:
    """A guess of the phase of det Q, linearised about the mean Hessian of these steps."""
    slopes = phase.slopes(trial.chain.gaussian, trial.tuning.shape, record.curvature.mean(axis=0))
    return phase.NO_GUESS._replace(slopes=slopes)
