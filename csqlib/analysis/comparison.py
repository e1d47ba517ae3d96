"""A simulation's curves beside the solvers' answers, and the one way in which they are judged."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from csqlib.analysis.guards import judged
from csqlib.model.problem import Problem
from csqlib.records.checks import Check
from csqlib.records.curves import Curve, Curves
from csqlib.sampling.simulation import Simulation
from csqlib.solvers import SOLVERS
from csqlib.solvers.answer import Answer, Effort
from csqlib.thermal.field import Undefined

_ITERATED = 1e-5  # of the peak: an approximation is solved no further


def answers_to(
    problem: Problem, effort: Effort, methods: Sequence[str]
) -> tuple[dict[str, Answer], dict[str, Undefined]]:
    """The answer of each of these methods that has one, and the reason of each that has none."""
    answers, reasons = {}, {}
    for method in methods:
        try:
            answers[method] = SOLVERS[method].solve(problem, effort)
        except Undefined as reason:
            reasons[method] = reason
    return answers, reasons


@dataclass(frozen=True)
class Comparison:
    simulation: Simulation
    curves: Curves
    answers: dict[str, Answer]  # by method, the best first

    @property
    def problem(self) -> Problem:
        return self.simulation.problem

    @property
    def allowance(self) -> float:
        """The sampling's own. A free theory on improved links leaves nothing to approximate."""
        is_exact = not self.problem.interacts and self.problem.links == "improved"
        return 0.0 if is_exact else self.simulation.sampling.allowance

    def judge(
        self, name: str, own: Sequence[Curve], peak: float, strictness: float = 1, **options: Any
    ) -> Check:
        """The verdict on these curves against exact + bias, past any allowance.

        That grows with the `order` of the observable in the field, and falls with `strictness`.
        """
        share = self.allowance * options.get("order", 2) / 2 / strictness
        if self.simulation.sampling.allowance:
            options["floor"] = max(options.get("floor", 0.0), _ITERATED * peak)
            own = [_forgiven(curve, share * peak) for curve in own]
        options.setdefault("precision", math.inf)
        check = judged(self.simulation.goal, self.curves, name, own, peak=peak, **options)
        return check.noting(f"past an allowance of {share:.0%} of the peak") if share else check


def _forgiven(curve: Curve, allowed: float) -> Curve:
    """The curve with its target moved towards its value, by up to this much."""
    miss = curve.value - curve.exact - curve.bias
    covered = miss * np.minimum(1, allowed / np.maximum(abs(miss), 1e-300))
    return replace(curve, exact=curve.exact + curve.bias + covered, bias=0.0)
