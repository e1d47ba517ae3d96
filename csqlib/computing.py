"""The two ways to a `Result`: by the flow, and by a solver."""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from csqlib.analysis.compare import compare, solved
from csqlib.analysis.measure import measure, review
from csqlib.model.keys import OF_THE_ANALYSIS
from csqlib.model.problem import Problem
from csqlib.records.checks import Check
from csqlib.records.curves import Curves
from csqlib.result import Result
from csqlib.sampling.rounds import Goal, Retunes
from csqlib.sampling.simulation import Simulation
from csqlib.sampling.whole import MOST_PLACES
from csqlib.solvers import SOLVERS
from csqlib.solvers.answer import Effort
from csqlib.statistics.blocks import Position, batches, thermalize
from csqlib.thermal.field import Undefined
from csqlib.types import Arrays

_QUIET_SECONDS = 10  # a shorter simulation shows no progress
_BAR = "{l_bar}{bar}| {n:.1f} of {total} chains, {elapsed} so far, {remaining} left in this round"


def simulate(
    problem: Problem,
    *,
    n_cluster: int | None = None,
    samples: int | None = None,
    chains: int = 2,
    precision: float | None = None,
    max_samples: int | None = None,
    seed: int = 1,
) -> Result:
    """Sample a problem with the curved flow, in this process, and check the result.

    A study with the same keys gives the same numbers. A tripped guard or a failed check is in the
    result's `verdict`, and is a warning too. After ten seconds the progress is shown.

    Args:
        problem: from `Problem.oscillator` or `Problem.field`.
        n_cluster: sample only this many sites along each axis, in the bath of the rest of the
            lattice. That is an approximation, with which the lattice may be large.
        samples: of each chain; by default 20,000 for an oscillator, and 2,048 for a field.
        chains: an even number, since they take two manifolds in turn.
        precision: add chains until the largest error of C is this share of its peak.
        max_samples: of all chains together, past which `precision` gives up. By default it is 64
            times the first round's.
        seed: with the other arguments, it fixes the random streams.

    Returns:
        A `Result`. Its `value["two_point"]` is C: along t for an oscillator, and along (k, t) for
        a field, with the problem's `times` and `momenta`. Named components come in front.
    """
    from tqdm.auto import tqdm

    _require_problem(problem)
    if samples is None:
        samples = 2048 if problem.is_field else 20_000
    simulation = Simulation(problem, Goal(samples, chains, precision, max_samples), n_cluster, seed)
    goal, found = simulation.goal, list[Arrays]()
    with tqdm(total=goal.chains, unit="chain", delay=_QUIET_SECONDS, bar_format=_BAR) as bar:
        modes = simulation.prepare(simulation.generator(0, "decompose"), lambda _: bar.update(0))
        retunes: Retunes | None = goal.chains * (0,)
        while retunes:
            bar.total = len(retunes)
            for index in range(len(found), len(retunes)):
                found.append(sampled(simulation, modes, index, retunes[index], bar.update))
            if not goal.precision:
                break
            retunes = goal.next_round(retunes, review(simulation, modes, found))
    simulation = replace(simulation, goal=goal._replace(chains=len(found)))
    curves = measure(simulation, modes, found)
    return _result(problem, "flow", curves, compare(simulation, curves))


def sampled(
    simulation: Simulation,
    modes: Arrays,
    index: int,
    retunes: int = 0,
    advance: Callable[[float], object] = lambda share: None,
) -> Arrays:
    """One chain's blocks by name. `advance` is told of each share of the chain that is done."""
    chain = simulation.chain(modes | {"retunes": np.array(retunes)}, index)
    rng = simulation.generator(index, "thermalize")
    state, _ = thermalize(chain, chain.start(rng), rng, simulation.thermalization)
    samples, rng = simulation.goal.samples, simulation.generator(index, "sample")
    observe, blocks = simulation.observer(modes, chain), []
    for _, block in batches(chain, Position(0, {}, state), rng, observe, samples, simulation.batch):
        if block:
            blocks.append(block.means | {"_samples": np.array(block.size)})
            advance(0.999999 * block.size / samples)  # round-off must not pass the total
    return {name: np.array([block[name] for block in blocks]) for name in blocks[0]}


def solve(problem: Problem, method: str, *, samples: int = 40_000, seed: int = 1) -> Result:
    """A problem's answer by a method that needs no flow, in seconds.

    Args:
        problem: from `Problem.oscillator` or `Problem.field`.
        method: "exact" for a free theory or up to three sites; the approximations "resummed",
            "hartree" and "classical"; or "euclidean" for the thermal state alone.
        samples, seed: for the last two, which are Monte Carlo simulations.

    Returns:
        A `Result` with the axes of `simulate`'s. The Euclidean one has only t = 0.

    Raises:
        ValueError: where the method has no answer, with the reason.
    """
    _require_problem(problem)
    if method not in SOLVERS:
        raise ValueError(f"unknown method {method!r}; the methods are {', '.join(SOLVERS)}")
    return _result(problem, method, *answered(problem, method, samples, seed))


def answered(problem: Problem, method: str, samples: int, seed: int) -> tuple[Curves, list[Check]]:
    keys = {key: x for key, x in problem.keys.items() if key not in OF_THE_ANALYSIS}
    keys |= {"samples": samples, "seed": seed}
    is_large = problem.theory.places > MOST_PLACES  # so the flow would have to embed a cluster
    try:
        return solved(problem, method, Effort(samples, keys, continuous=is_large))
    except Undefined as reason:
        raise Undefined(f"there is no {method} answer, since {reason}") from None


def _require_problem(problem: Problem) -> None:
    if not isinstance(problem, Problem):
        raise TypeError(
            f"expected a Problem, such as Problem.oscillator(), not {type(problem).__name__}"
        )


def _result(problem: Problem, method: str, curves: Curves, checks: list[Check]) -> Result:
    for check in checks:
        if check.condemns:
            what = "the check {} fails" if check.verdict == "fail" else "the guard {} has tripped"
            warnings.warn(f"{what.format(check.check)}: {check.detail}", stacklevel=3)
    return Result(problem, method, {check.check: check for check in checks}, curves)
