"""The cost of an independent sample against the sites in space, in a box of side 2 in 2+1.

It is seconds × error², for the rms error of C(t,0) over its peak, on one manifold at a fixed flow
time. Beside it are a measurement's steps, and what an exact determinant would add to each. An error
near 1 means that the sign is lost, and the cost is then no more than a bound.
"""

import resource
import time

import numpy as np
import pandas as pd

import csqlib
from csqlib.curved import estimate, trial
from csqlib.curved.chain import Chain
from csqlib.curved.correlator import best_mix, two_point
from csqlib.curved.gaussian import best_gaussian
from csqlib.curved.manifold import Shape
from csqlib.curved.weight import Weight
from tests.benchmarks.timing import generator

SHAPE = Shape(mu=4.5, time=3.4, stages=5)


def seconds_of(chain, share, count, rng):
    chain = chain.changed(guess=chain.tuning.guess._replace(share=share))
    start = time.process_time()
    steps = chain.walk(chain.start(rng), count, rng).steps
    return (time.process_time() - start) / count, steps


def measured(n_x, n_t, samples):
    action = csqlib.thermal_field(n_t, n_x, 0.15, 2 / n_x, 1, 0.6, {4: 0.5}, dimensions=2)
    gaussian, rng = best_gaussian(Weight.of(action, 1, (n_x, n_x))), generator()
    chain = Chain(gaussian, trial.finished(trial.warmed_up(gaussian, SHAPE, rng), samples))
    without, steps = seconds_of(chain, 0.0, 40, rng)
    determinant = seconds_of(chain, 1.0, 3, rng)[0] - without

    ways = two_point(gaussian, chain.tuning.response, n_t)
    observe = chain.observer(lambda z, u: {"ways": ways(z, u)[:, 0]})
    start = time.process_time()
    blocks = [b.means for b in csqlib.blocks(chain, chain.start(rng), rng, observe, samples)]
    seconds = time.process_time() - start
    own = {name: np.array([block[name] for block in blocks]) for name in blocks[0]}
    own["C"] = best_mix(own.pop("ways"), own["_weight"])
    found = csqlib.jackknife(estimate.reweighted(own)["C"])
    variance = np.mean(abs(found.error) ** 2) / abs(found.value).max() ** 2
    return {
        "places": n_x**2,
        "sites": action.source.size,
        "eps": chain.tuning.eps,
        "iterations": steps.iterations.mean(),
        "unsolved": own["_unsolved"].mean(),
        "sign": estimate.signs(own).mean(),
        "error": np.sqrt(variance),
        "steps_ms": 1e3 * without,
        "determinant_ms": 1e3 * determinant,
        "share": chain.tuning.guess.share,
        "measurement_ms": 1e3 * seconds / (samples * chain.tuning.measurements),
        "independent_ms": 1e3 * seconds * variance,
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


def run(_, sides=(4, 6, 8), n_t=16, samples=256):
    csqlib.expectation(csqlib.Action([[1j]], potential={2: 1}), np.square, samples=2048)  # compiles
    table = pd.DataFrame([measured(n_x, n_t, samples) for n_x in sides])
    growth = np.log(table.independent_ms / table.independent_ms[0])
    return table.assign(power=growth / np.log(table.places / table.places[0]))
