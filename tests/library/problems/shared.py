"""Problems on plain links, and a simulation that can be tampered with before it is judged."""

import copy
import re
from dataclasses import replace
from fractions import Fraction
from functools import partial

import pytest

from csqlib import Problem
from csqlib.analysis.compare import compare
from csqlib.analysis.measure import measure
from csqlib.sampling.rounds import Goal
from csqlib.sampling.simulation import Simulation
from tests.calibration.running import grown, prepared

# Many tests trip a guard on purpose, and read it from the checks.
SAMPLING = [
    pytest.mark.filterwarnings("ignore:the (guard|check) :UserWarning"),
]

plain_oscillator = partial(Problem.oscillator, links="plain")
plain_field = partial(Problem.field, links="plain")


def simulation_of(problem, samples=2048, chains=2, precision=None, n_cluster=None):
    return Simulation(problem, Goal(samples, chains, precision), n_cluster)


def judged(simulation, curves):
    return {check.check: check for check in compare(simulation, curves)}


def checks_of(simulation, modes, chains=None):
    """The checks of these chains, or else of new ones. The pilot is not run again."""
    if chains is None:
        simulation, chains = grown(simulation, modes)
    return judged(simulation, measure(simulation, modes, chains))


class Sampled:
    """One simulation's chains, to be judged in several ways."""

    def __init__(self, problem, **effort):
        self.problem, simulation = problem, simulation_of(problem, **effort)
        self.modes = prepared(simulation)
        self.simulation, chains = grown(simulation, self.modes)
        self.measured = measure(self.simulation, self.modes, chains)

    def judged(self, problem=None, change=lambda curves: None):
        """The curves after a `change` and the checks by name, perhaps as another problem's."""
        curves = copy.deepcopy(self.measured)
        change(curves)
        return curves, judged(replace(self.simulation, problem=problem or self.problem), curves)


def doubts(checks):
    assert checks
    return {name: check.detail for name, check in checks.items() if check.verdict != "pass"}


def advised_spacing(words):
    above, _, below = re.search(r"\ba: ([\d./]*\d)", words)[1].partition("/")
    return float(Fraction(above) / Fraction(below or 1))
