"""The check that the energy is conserved after a quench, and follows a drive's work.

It needs no exact answer, and unlike the others it sees the last times. The links themselves break
the balance at O(a²). The best answer at hand gives that part.
"""

from dataclasses import replace

import numpy as np

from csqlib.analysis.comparison import Comparison
from csqlib.analysis.observables import energy_balance, kinetic_energy
from csqlib.records.checks import Check
from csqlib.solvers import SOLVERS


def checks(case: Comparison) -> list[Check]:
    problem, found = case.problem, []
    for curve in case.curves.all("energy_balance"):
        known = {
            method: answer.moments
            for method, answer in case.answers.items()
            if SOLVERS[method].is_cheap and "energy" in answer.blocks
        }
        if not problem.is_even:  # with a mean, the resummed energy drifts even as a → 0
            known.pop("resummed", None)
        source = next(iter(known), "")
        bias = energy_balance(problem, known[source]) if known else np.zeros_like(curve.value)
        curve.exact, curve.bias = 0.0, bias
        peak = kinetic_energy(problem, case.curves.values)
        # An approximation's O(a²) term may be off by as much as it is large, and it lacks some.
        fastest = np.linalg.eigvalsh(problem.link_masses.motion).max() / np.sqrt(problem.inertia)
        unknown = abs(bias).max() + problem.interacts * (problem.a * fastest) ** 2 / 12 * peak
        allowed = 0.0 if source == "exact" else unknown
        miss = np.clip(curve.value - bias, -allowed, allowed)
        floor = case.answers["exact"].change["energy"] * peak if source == "exact" else 0.0
        judged = replace(curve, exact=bias + miss, bias=0.0)
        check = case.judge("energy_balance", [judged], peak, floor=floor)
        said = f"past {allowed / peak:.1%} of the kinetic energy for the links' own error"
        found.append(check.noting(said) if allowed else check)
    return found
