"""The resummed answer, from the equations of `dyson.resummed` on the problem's own contour."""

from dataclasses import replace

import numpy as np

from csqlib.curved.correlator import over_all_pairs
from csqlib.dyson.resummed import Equations, require_no_growth, require_size
from csqlib.model.problem import Problem
from csqlib.solvers.answer import Answer, Effort


def solve(problem: Problem, effort: Effort) -> Answer:
    """For N > 1 it is the 1/N expansion."""
    field, forward = problem.theory, slice(problem.n_t + 1)
    require_size(problem)
    equations = replace(Equations.of(problem), large_n=field.components > 1)
    G, _, mean = equations.solve()
    square = (np.diag(equations.classes.by_distance(G)[0]) + mean**2)[forward]
    G, mean = G[: field.momenta, forward, forward], mean[forward]
    if problem.in_equilibrium:
        C = field.cell * over_all_pairs(G)
        require_no_growth(C)
        C[0] += field.volume * over_all_pairs(np.outer(mean, mean))
        return Answer.of(problem, {"two_point": C, "mean": mean.mean(), "square": square.mean()})
    C = field.cell * G[..., 0]
    C[0] += field.volume * mean * mean[0]
    return Answer.of(problem, {"two_point": C, "mean": mean.real, "square": square.real})
