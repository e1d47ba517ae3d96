"""A cluster in its bath: against the whole 4 × 4 lattice, the cluster's size, and the lattice's.

The seconds are those of the bath, the pilot, two chains and the estimate of C. The merit is
1/(error²·seconds), for the largest error as a share of the peak.
"""

import resource
import time

import numpy as np
import pandas as pd

from csqlib.curved import trial
from csqlib.curved.chain import Chain
from csqlib.curved.gaussian import best_gaussian
from csqlib.curved.manifold import Shape
from tests.benchmarks.timing import ROUNDS, Contender, generator, race
from tests.calibration.embedding import SHEET, sampled
from tests.calibration.running import simulation_of

SHAPE = Shape(mu=4.5, time=2.5, stages=4)
PLANE = {"dimensions": 2, "n_x": 4, "a_x": 0.5, "links": "improved", "beta": 0.6, "a": 0.2}
PLANE |= {"potential": "phi^4/2", "t_max": 2.4}  # the study `plane_4`
CLUSTERS = (4, 4096), (1, 32768)  # on that plane: the side and the samples, the whole lattice first
# On the sheet: its side, the cluster's, and the measurements in a round of the race.
WALKS = (16, 1, 200), (16, 2, 8), (32, 1, 200), (64, 1, 200), (128, 1, 200)


def beside_the_whole_lattice(plane, clusters):
    rows, whole = [], None
    for n_cluster, samples in clusters:
        _, C, seconds = sampled(**plane, n_cluster=n_cluster, samples=samples)
        whole = whole or C
        error, away = (
            abs(x).max() / abs(whole.value).max() for x in (C.error, C.value - whole.value)
        )
        figures = {"seconds": seconds, "error": error, "merit": 1 / (error**2 * seconds)}
        rows.append(
            {"n_x": plane["n_x"], "n_cluster": n_cluster, **figures, "from_the_whole": away}
        )
    return rows


def walker(sheet, n_x, n_cluster, count):
    """So many measurements on the sheet; and the seconds and the memory of its bath."""
    simulation = simulation_of("thermal_field", **sheet | {"n_x": n_x, "n_cluster": n_cluster})
    embedding = simulation.sampling.embedding
    start = time.process_time()
    bath = embedding.bath()
    row = {"n_x": n_x, "n_cluster": n_cluster, "bath_seconds": time.process_time() - start}
    row["peak_mb"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    gaussian, rng = best_gaussian(simulation.sampling._weight(bath)), generator()
    chain = Chain(gaussian, trial.finished(trial.warmed_up(gaussian, SHAPE, rng), 1024))
    state = chain.start(rng)
    return row, Contender(f"{n_cluster} of {n_x}", lambda: chain.walk(state, count, rng), count)


def run(_, sheet=SHEET, walks=WALKS, plane=PLANE, clusters=CLUSTERS, rounds=ROUNDS):
    rows, contenders = zip(*(walker(sheet, *walk) for walk in walks), strict=True)
    times = race(list(contenders), rounds)
    for row, own in zip(rows, times, strict=True):
        row |= {"measurement_ms": 1e3 * np.median(own), "ratio": np.median(own / times[0])}
    return pd.DataFrame([*rows, *beside_the_whole_lattice(plane, clusters)])
