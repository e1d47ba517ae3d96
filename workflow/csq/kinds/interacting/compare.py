"""The library's verdicts on a run, and what it knows of one beforehand."""

from csq.kinds.interacting.keys import InteractingKeys
from csqlib.analysis import compare as analysis
from csqlib.computing import answered
from csqlib.records.checks import BETWEEN_NOTES, Check
from csqlib.records.curves import Curves
from csqlib.types import Arrays


def compare(keys: InteractingKeys, modes: Arrays, curves: Curves) -> list[Check]:
    if keys.method == "flow":
        found = Curves(curve.on_its_grid() for curve in curves)
        checks = analysis.compare(keys.simulation, found)
    else:
        found, checks = answered(keys.problem, keys.method, keys.samples, keys.seed)
    curves[:] = [curve.as_points() for curve in found]
    return checks


def forecast(keys: InteractingKeys) -> list[str]:
    if keys.method == "flow":
        sampling = keys.simulation.sampling
        return sampling.notes + analysis.forecast(
            sampling.problem, keys.precision, sampling.continuous
        )
    _, checks = answered(keys.problem, keys.method, keys.samples, keys.seed)
    return checks[0].note.split(BETWEEN_NOTES)
