"""The steps of `csqlib.simulate` apart, so that a bug or a clock can come between them."""

import math
import time
from dataclasses import replace

from csqlib import Problem
from csqlib.analysis.measure import review
from csqlib.computing import sampled
from csqlib.sampling.rounds import Goal
from csqlib.sampling.simulation import Simulation

KINDS = {"anharmonic": Problem.oscillator, "thermal_field": Problem.field}


def simulation_of(
    kind, *, samples=2048, precision=None, max_samples=None, n_cluster=None, seed=1, **physics
):
    goal = Goal(samples, 2, precision, max_samples)
    return Simulation(KINDS[kind](**physics), goal, n_cluster, seed)


def problem_of(kind, **keys):
    return simulation_of(kind, **keys).problem


def prepared(simulation):
    return simulation.prepare(simulation.generator(0, "decompose"))


def grown(simulation, modes, deadline=math.inf):
    """The simulation with as many chains as its last round has, and those chains.

    No round after the first starts past the `deadline`, in the process's CPU time.
    """
    goal, chains = simulation.goal, []
    retunes = goal.chains * (0,)
    while retunes:
        for index in range(len(chains), len(retunes)):
            chains.append(sampled(simulation, modes, index, retunes[index]))
        if not goal.precision or time.process_time() > deadline:
            break
        retunes = goal.next_round(retunes, review(simulation, modes, chains))
    return replace(simulation, goal=goal._replace(chains=len(chains))), chains
