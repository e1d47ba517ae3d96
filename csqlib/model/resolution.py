"""Whether a problem's links are short enough, and the spacing to advise if they are not."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from csqlib.model.contours import momentum_squared
from csqlib.thermal.stability import largest_spacing

if TYPE_CHECKING:
    from csqlib.model.problem import Problem

_MARGIN = 1.1  # a safety factor on an advised spacing, since the state shifts with it
_TIMES_OF_A_DRIVE = 7  # times at which a driven potential is checked against the spacing


def _links_for(problem: Problem, largest: float) -> int:
    return math.ceil(_MARGIN * problem.t_max / largest)


def spacing_under(problem: Problem, largest: float) -> str:
    """The config text for a spacing under `largest` that divides t_max, such as `a: 4/30`."""
    return f"a: {problem.t_max:.12g}/{_links_for(problem, largest)}"


def require_free_modes(problem: Problem, at_rest: float) -> None:
    """Refuse links that cannot follow the free modes, of which that at k = 0 has this frequency."""
    along_axis = momentum_squared(2 * math.pi * (problem.n_x // 2) / problem.n_x, problem.a_x)
    fastest = math.sqrt(at_rest**2 + problem.dimensions * along_axis)
    limit, words = (2, "2") if problem.links == "plain" else (math.pi, "π")
    if problem.a * fastest >= limit:
        remedy = spacing_under(problem, limit / fastest) + ", or a larger a_x" * problem.is_field
        raise ValueError(
            f"a·ω = {problem.a * fastest:.3g} for the fastest mode is not below {words}, so it "
            f"has no real frequency; take {remedy}"
        )


def finer_spacing(problem: Problem) -> float | None:
    """A fine enough spacing a that divides t_max, or None if the present one will do."""
    largest, some = math.inf, problem.drives[:: math.ceil(problem.n_t / _TIMES_OF_A_DRIVE)]
    for added in some or [problem.potentials.like({})]:
        field, quench = problem.theory.plus(added), problem.quench - added
        largest = min(largest, largest_spacing(field, quench, problem.a, problem.beta))
    return None if problem.a <= largest else problem.t_max / _links_for(problem, largest)


def too_coarse(problem: Problem) -> str:
    """A sentence on links that the state's energies make unstable; empty if they are fine."""
    if not (finer := finer_spacing(problem)):
        return ""
    return (
        f"a = {problem.a:.4g} is too coarse for this potential: the energies that the state "
        f"reaches are unstable on the lattice; a: {problem.t_max:.12g}/{problem.t_max / finer:.0f} "
        "would do"
    )
