"""A drive D(t): a polynomial that is part of V from t = 0 on, with coefficients that vary in time.

Each link gives half of its own potential to either end, and only those in real time carry D. So D
adds −Σ Re(w_i)·D(t_i, q_i) to S.
"""

from collections.abc import Callable, Sequence

import numpy as np

from csqlib.model.action import Action, with_potential
from csqlib.polynomials.site import degree_of
from csqlib.polynomials.terms import (
    Potential,
    Power,
    added,
    alike,
    why_unconfined,
)
from csqlib.types import Array

Drive = Callable[[float], Potential]


def require_confined(potential: Potential, drive: Potential, stiffness: float, t: float) -> None:
    """Refuse a V + drive at the time t that does not rise in every direction."""
    if fault := why_unconfined(added(potential, drive), stiffness):
        raise ValueError(
            f"at t = {t:.4g} the drive leaves V {fault.replace('or is', 'or')}; make it weaker, or "
            "add a higher even power to the potential"
        )


def driven(
    action: Action, potential: Potential, drives: Sequence[Potential], stiffness: float, a: float
) -> Action:
    """Add D, given at each time, to an action on Keldysh's contour with V = ½·stiffness·q² + U.

    Its terms in q and q² go into J and K, so a free theory stays quadratic. A constant is left out.
    """
    assert action.times is not None
    steps = np.rint(action.times.real / a).astype(int)
    coefficients, *by_step = alike(action.potential, *drives)
    for step, terms in enumerate(by_step):
        require_confined(potential, terms, stiffness, a * step)

    def weighted(power: Power) -> Array:
        """Re w times the drive's coefficient of this power, at each site."""
        return action.weights.real * np.array([terms.get(power, 0.0) for terms in by_step])[steps]

    w = np.where(action.weights == 0, 1, action.weights)  # where the contour turns, Re w is 0 too
    low = {}
    for power in sorted(set().union(*by_step)):
        if degree_of(power) > 2:
            coefficients[power] = coefficients.get(power, 0) + weighted(power) / w
        elif degree_of(power):
            low[power] = weighted(power)
    return with_potential(action, coefficients, low)
