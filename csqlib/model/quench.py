"""A quench Q: a polynomial that is part of V in the thermal state, and is switched off at t = 0.

Each link gives half of its own potential to either end, and only those in imaginary time carry Q.
So Q adds −Σ v_i Q(q_i) to S, where v_i = i Im w_i is the part of a site's weight from those links.
"""

import numpy as np

from csqlib.model.action import Action, with_potential
from csqlib.polynomials.site import degree_of
from csqlib.polynomials.terms import (
    Potential,
    Power,
    added,
    alike,
    require_bounded,
    terms_of,
    why_unconfined,
)
from csqlib.types import Array


def before_quench(potential: Potential, quench: Potential, stiffness: float) -> dict[Power, float]:
    """The potential U + Q before a quench. With ½·stiffness·q² it has to be confining."""
    terms = added(potential, terms_of(quench, "quench"))
    what = "the thermal state's potential, V + quench,"
    require_bounded(terms, what)
    if fault := why_unconfined(terms, stiffness):
        raise ValueError(
            f"{what} is {fault}, so there is no such state; raise the quench's q^2 term, or add a "
            "term such as q^4"
        )
    return terms_of(terms)


def quenched(action: Action, potential: Potential, quench: Potential, stiffness: float) -> Action:
    """Add Q to an action on the Keldysh contour, whose V is ½·stiffness·q² + `potential`.

    Its terms in q and q² go into J and K, so a free theory stays quadratic. A constant is left out.
    """
    before = before_quench(potential, quench, stiffness)
    potential, quench, before = alike(potential, terms_of(quench, "quench"), before)
    share, v = _imaginary_share(action.weights), 1j * action.weights.imag
    terms: dict[Power, float | Array] = dict(potential)
    low = {}
    for power, coefficient in quench.items():
        if degree_of(power) > 2:
            terms[power] = (1 - share) * potential.get(power, 0.0) + share * before.get(power, 0.0)
        elif degree_of(power):
            low[power] = coefficient * v
    return with_potential(action, terms, low)


def _imaginary_share(weights: Array) -> Array:
    """The share v/w of each site's weight that comes from links in imaginary time.

    It is exactly 0 in real time and 1 in imaginary time, so that a term can vanish there.
    """
    share = np.where(weights.imag == 0, 0j, 1)
    corners = (weights.real != 0) & (weights.imag != 0)
    share[corners] = 1j * weights[corners].imag / weights[corners]
    return share
