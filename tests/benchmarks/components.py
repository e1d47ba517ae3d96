"""The cost against the number of components, for V = q²/2 + (q²)²/2N at β = 1 up to t = 3.

Each N has the manifolds that its own pilot chooses. The costs are over that of N = 1: of a sample,
and of a given statistical error of C, which the mean over the components lowers.
"""

import numpy as np
import pandas as pd

from csqlib.analysis.measure import measure, precision_of
from tests.benchmarks.timing import Contender, generator, race
from tests.calibration.running import grown, prepared, simulation_of

COMMON = {"links": "improved", "t_max": 3, "potential": "q^4"}
CASES = {f"O({N})": {"components": N, "coupling": 0.5 / N} for N in (1, 2, 4, 8, 16)}
CASES["O(2), named"] = CASES["O(2)"] | {"potential": "(q1^2 + q2^2)^2"}


def case(keys, samples):
    """Its row, and a contender that takes a few samples on each manifold."""
    samples //= keys["components"]
    simulation = simulation_of("anharmonic", **COMMON | keys, samples=samples)
    modes = prepared(simulation)
    curves = measure(simulation, modes, grown(simulation, modes)[1])
    chains, rng = [simulation.chain(modes, side) for side in range(2)], generator()
    count = max(2, samples // 64 // keys["components"])

    def work():
        for chain in chains:
            chain.advance(chain.start(rng), count, rng)

    row = {"sign": curves.number("guard", "sign")}
    row["variance"] = 2 * samples * precision_of(simulation.problem, curves) ** 2
    return row, Contender("", work, 2 * count)


def run(_, cases=CASES, samples=4096, rounds=7):
    rows, contenders = zip(*(case(keys, samples) for keys in cases.values()), strict=True)
    times = race(list(contenders), rounds)
    table = pd.DataFrame(rows).assign(sample_ms=1e3 * np.median(times, axis=1))
    table["sample_ratio"] = np.median(times / times[0], axis=1)
    table["error_ratio"] = table.sample_ratio * table.variance / table.variance[0]
    return pd.concat([pd.Series(list(cases), name="case"), table], axis=1)
