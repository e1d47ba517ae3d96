"""The pilot: short chains that choose two manifolds, and the step on each.

It uses counted work and dimensionless numbers, so it is the same in any units and on any machine.
Its choices set a result's cost and not its value, with one exception: the stages place the wall,
which cuts off the integral's far tail. The guard `wall` measures the weight there on the chains
themselves.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from csqlib.curved import step
from csqlib.curved.chain import Chain
from csqlib.curved.gaussian import Gaussian
from csqlib.curved.manifold import Shape
from csqlib.curved.settings import SETTINGS
from csqlib.curved.trial import Trial, finished, first_guess, moved, warmed_up
from csqlib.curved.tuning import Tuning
from csqlib.types import Array, Progress


class _Rung(NamedTuple):
    """One flow time of the ladder, with the sign and the price that a short chain found there."""

    trial: Trial
    sign: float
    price: float  # the work for a given precision, up to a factor; infinite if no chain moves


def pilot(
    gaussian: Gaussian, samples: int, rng: Generator, progress: Progress | None = None
) -> list[Tuning]:
    """The tunings of the two cheapest neighbouring flow times, for chains of `samples` samples.

    Too little flow loses the sign. Too much needs short steps, and builds barriers.
    """
    ladder = SETTINGS.flow_times
    rungs: dict[int, _Rung] = {}

    def rung(index: int) -> _Rung:
        if index not in rungs:
            stages = math.ceil(ladder[index] / SETTINGS.longest_stage)
            shape = Shape(SETTINGS.mu, ladder[index], stages)
            rungs[index] = _rated(warmed_up(gaussian, shape, rng))
            if progress:
                progress(len(rungs) / (len(ladder) + 1))
        return rungs[index]

    def price(index: int) -> float:
        return rung(index).price

    # Climb until the sign is fair and the price rises, or until no chain moves.
    top = SETTINGS.first_rung
    while top + 1 < len(ladder) and math.isfinite(price(top)):
        top += 1
        if rung(top - 1).sign >= SETTINGS.fair_sign and price(top) > price(top - 1):
            break
    # From the cheapest so far, descend while the price falls.
    best = min(sorted({top, *rungs}), key=price)
    while best > 0 and price(best - 1) <= price(best):
        best -= 1
    # If no chain moves on either neighbour, the run reports it: a lone manifold has no check.
    other = min((index for index in (best - 1, best + 1) if 0 <= index < len(ladder)), key=price)
    return [finished(rung(index).trial, samples) for index in sorted([best, other])]


def _rated(trial: Trial) -> _Rung:
    if not trial.inside:
        return _Rung(trial, 0.0, math.inf)
    own_frames = trial.tuning.own_frames
    record = trial.walk(trial.affordable(SETTINGS.sign_steps), weigh=own_frames)
    acceptance = np.mean(record.outcome == step.ACCEPTED)
    if acceptance < SETTINGS.least_acceptance:
        return _Rung(trial, 0.0, math.inf)

    determinant = record.determinant
    if not own_frames:  # det Q is expensive, and its guessed phase is good enough
        determinant = first_guess(trial, record).turn(record.curvature)
    sign = _lower_sign(determinant * np.exp(-1j * record.W.imag))
    work = trial.work.step(own_frames, record.iterations.mean())
    price = work / (acceptance * trial.tuning.eps * sign**SETTINGS.sign_power)
    return _Rung(trial, sign, float(price))


def _lower_sign(u: Array) -> float:
    """A cautious estimate of the sign: a short walk overrates it, so some σ are taken off."""
    parts = np.array([part.mean() for part in np.array_split(u, SETTINGS.sign_parts)])
    error = parts.std(ddof=1) / math.sqrt(parts.size)
    sign = (abs(u.mean()) - SETTINGS.sign_errors * error) / abs(u).mean()
    return max(float(sign), SETTINGS.least_sign)


def retuned(gaussian: Gaussian, tuning: Tuning, retunes: int) -> Tuning:
    """A finer tuning, with shorter steps and with shorter stages, which move the wall outwards.

    Half of the stages' shortening comes from their number, and half from less flow time. More
    stages alone would bend the manifold more, and in a double well leave more steps unsolved.
    """
    if not retunes:
        return tuning
    factor, chain = SETTINGS.refinement**retunes, Chain(gaussian, tuning)
    rng = np.random.default_rng(retunes)  # every chain gets the same tuning, which biases none
    trial = Trial(chain, chain.start(rng), rng)
    trial.tune(eps=tuning.eps / factor, stride=round(tuning.stride * factor), retunes=retunes)
    shape, half = tuning.shape, math.sqrt(factor)
    finer = shape._replace(time=shape.time / half, stages=math.ceil(half * shape.stages))
    return moved(trial, finer)
