"""The embedding against answers for the whole lattice, and its errors against their scatter.

python -m tests.calibration.embedding [PART ...]
"""

import os
import sys
import time
from typing import NamedTuple

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy is loaded

import numpy as np

from csqlib import jackknife, solve
from csqlib.analysis.measure import measure
from csqlib.sampling.chains import blocks_of
from tests.calibration import rings
from tests.calibration.running import grown, prepared, problem_of, simulation_of

EMBEDDED = {"n_cluster": 1, "links": "improved", "a_x": 1, "a": 0.1, "t_max": 3, "beta": 1}
SHEET = EMBEDDED | {"dimensions": 2, "n_x": 16, "mass": 0, "potential": "2*phi^4 - 2*phi^2"}
RING = EMBEDDED | {"n_x": 4, "potential": "phi^4", "a": 0.125}
HOT = SHEET | {"beta": 0.1, "potential": "phi^4/10 - phi^2"}

# On the whole 16² lattice. The sheet's C(0,k) at k = 0, π/4, … π is from a Euclidean simulation.
# The hot field's C(t,k) at k = 0 and π/4, and t = 0, 1, 2, 3, is from classical dynamics.
SHEET_AT_THE_START = np.array([0.722, 0.548, 0.361, 0.277, 0.255])
HOT_AND_CLASSICAL = np.array([[16.0, 11.4, 1.46, -7.0], [8.12, 3.78, -3.47, -5.52]])


class Distance(NamedTuple):
    """From the whole lattice's answer, in shares of its peak."""

    off: float
    error: float
    resummed: float
    seconds: float
    change: float | None = None  # how far that answer may be off, if it is a diagonalisation

    def __str__(self):
        words = (
            f"off by {self.off:.1%} of the peak, with errors up to {self.error:.1%}, after "
            f"{self.seconds:.0f} s; the resummed answer by {self.resummed:.1%}"
        )
        if self.change is None:
            return words
        return f"{words}; the diagonalisation is good to {self.change:.1%}"


class Scatter(NamedTuple):
    """The seeds' scatter over their errors, each with its own error."""

    two_point: tuple[float, float]
    frequency: tuple[float, float]
    damping: tuple[float, float]

    def __str__(self):
        ratios = (
            f"{x:.2f} ± {error:.2f} for {name}" for name, (x, error) in self._asdict().items()
        )
        return f"the scatter is, in errors, {', '.join(ratios)}"


def diagonalised(problem):
    """The whole ring's C[k, t], in a truncated basis, and how far that may be off.

    The embedded lattice is in continuous time, so the ring takes links of half the length.
    """
    found = rings.of(problem.finer(2))
    return found._replace(two_point=found.two_point[:, ::2])


def sampled(**keys):
    """The problem, its C[k, t], and the CPU-seconds of all that it takes to get that."""
    start, simulation = time.process_time(), simulation_of("thermal_field", **keys)
    modes = prepared(simulation)
    _, chains = grown(simulation, modes)
    blocks, _ = simulation.sampling.reduce(modes, blocks_of(chains))
    C = jackknife(blocks["two_point"][:, 0, 0])
    return simulation.problem, C, time.process_time() - start


def held_against(known, part, **keys):
    problem, C, seconds = sampled(**keys)
    ours, resummed = part(C.value), part(solve(problem, "resummed").value["two_point"].values)
    shares = [
        abs(x).max() / abs(known).max() for x in (ours - known, part(C.error), resummed - known)
    ]
    return Distance(*shares, seconds)


def ring(t_max=3, samples=16384):
    keys = RING | {"t_max": t_max, "samples": samples}
    exact = diagonalised(problem_of("thermal_field", **keys))
    distance = held_against(exact.two_point, lambda C: C, **keys)
    return distance._replace(change=exact.change.max() / abs(exact.two_point).max())


def sheet(t_max=3, samples=16384):
    keys = SHEET | {"t_max": t_max, "samples": samples}
    return held_against(SHEET_AT_THE_START, lambda C: C[::2, 0].real, **keys)


def classical(t_max=3, samples=16384):
    keys = HOT | {"t_max": t_max, "samples": samples}
    known = HOT_AND_CLASSICAL[:, : int(t_max) + 1]
    return held_against(known, lambda C: C[[0, 2], ::10].real, **keys)


def scatter_over_errors(values, errors):
    """The rms ratio of the seeds' scatter to their errors, and its jackknife error over seeds."""

    def ratio(kept):
        stated = np.mean(abs(errors[kept]) ** 2, axis=0)
        return np.sqrt(np.mean(values[kept].var(axis=0, ddof=1) / stated))

    every = np.arange(len(values))
    without_one = [ratio(every != left_out) for left_out in every]
    return ratio(every), np.std(without_one) * np.sqrt(every.size - 1)


def seeds(t_max=1.5, a=0.1, samples=4096, count=80):
    """Each seed has its own bath and pilot. One seed's points are strongly correlated."""
    found = []
    for seed in range(1, count + 1):
        keys = SHEET | {"n_x": 8, "t_max": t_max, "a": a, "samples": samples, "seed": seed}
        simulation = simulation_of("thermal_field", **keys)
        modes = prepared(simulation)
        found.append(measure(simulation, modes, grown(simulation, modes)[1]))
    by_name = ([curves.one(name) for curves in found] for name in Scatter._fields)
    parts = (np.array([[curve.value, curve.error] for curve in own]) for own in by_name)
    return Scatter(*(scatter_over_errors(*part.swapaxes(0, 1)) for part in parts))


PARTS = {part.__name__: part for part in (ring, sheet, classical, seeds)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        if name not in PARTS:
            sys.exit(f"unknown part {name!r}; the parts are {', '.join(PARTS)}")
        print(f"{name}: {PARTS[name]()}", flush=True)
