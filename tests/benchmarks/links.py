"""The cost of a sample on improved links, over that on plain ones, on the same kind of manifold."""

import numpy as np
import pandas as pd

import csqlib
from csqlib.curved import trial
from csqlib.curved.chain import Chain
from csqlib.curved.gaussian import best_gaussian
from csqlib.curved.manifold import Shape
from csqlib.curved.weight import Weight
from tests.benchmarks.timing import ROUNDS, Contender, generator, race

SHAPE = Shape(mu=4.5, time=3.4, stages=5)
LINKS = "plain", "improved"


def standard_test(n_t, links):
    return csqlib.Oscillator(0.2, omega=1, potential={4: 1}).thermal(
        n_t, 1, "triangle", links=links
    )


def ring(n_t, n_x, links):
    return csqlib.thermal_field(n_t, n_x, 0.2, 1, 1, 1, {4: 1}, links=links)


def plane(n_t, n_x, links):
    return csqlib.thermal_field(n_t, n_x, 0.15, 0.5, 1, 0.6, {4: 0.5}, dimensions=2, links=links)


# Each with its forward links, the shape of its space, and the measurements in a round of the race.
CASES = (standard_test, 20, (), 400), (ring, 15, (8,), 40), (plane, 16, (4, 4), 20)


def contender(name, action, space, count):
    gaussian, rng = best_gaussian(Weight.of(action, 1, space)), generator()
    chain = Chain(gaussian, trial.finished(trial.warmed_up(gaussian, SHAPE, rng), 1024))
    start = chain.start(rng)
    return Contender(name, lambda: chain.walk(start, count, rng), count)


def run(_, cases=CASES, rounds=ROUNDS):
    rows = []
    for case, n_t, space, count in cases:
        actions = {links: case(n_t, *space[:1], links) for links in LINKS}
        contenders = [contender(links, action, space, count) for links, action in actions.items()]
        plain, improved = race(contenders, rounds)
        times = {"plain_ms": 1e3 * np.median(plain), "improved_ms": 1e3 * np.median(improved)}
        rows.append({"case": case.__name__, **times, "ratio": np.median(improved / plain)})
    return pd.DataFrame(rows)
