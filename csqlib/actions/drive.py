"""A drive D(t): a polynomial that is part of V from t = 0 on, with coefficients that vary in time.

Each link gives half of its own potential to either end, and only those in real time carry D. So D
adds −Σ Re(w_i)·D(t_i, q_i) to S.
"""

from collections.abc import Callable

import numpy as np
import scipy

from csqlib.actions.action import Action
from csqlib.actions.potential import Potential, by_site, terms_of
from csqlib.actions.quench import added
from csqlib.types import Array

Drive = Callable[[float], Potential]


def require_confined(potential: Potential, drive: Potential, stiffness: float, t: float) -> None:
    """Refuse a V + drive at the time t that does not rise on both sides."""
    terms = added(added(potential, {2: stiffness / 2}), drive)
    degree = max(terms, default=0)
    if degree < 2 or degree % 2 or terms[degree] < 0:
        raise ValueError(
            f"at t = {t:.4g} the drive leaves V not bounded below, or flat; make it weaker, or add "
            "a higher even power to the potential"
        )


def driven(
    action: Action, potential: Potential, drive: Drive, stiffness: float, a: float
) -> Action:
    """Add D to an action on the Keldysh contour, whose V is ½·stiffness·q² + `potential`.

    Its terms in q and q² go into J and K, so a free theory stays quadratic. A constant is left out.
    """
    if not callable(drive):
        raise TypeError("drive is a function of t, such as lambda t: {2: 0.3 * math.sin(t)}")
    assert action.times is not None
    steps = np.rint(action.times.real / a).astype(int)
    by_step = [terms_of(drive(a * step), "drive") for step in range(steps.max() + 1)]
    for step, terms in enumerate(by_step):
        require_confined(potential, terms, stiffness, a * step)

    def weighted(power: int) -> Array:
        """Re w times this power's coefficient, at each site."""
        return action.weights.real * np.array([terms.get(power, 0.0) for terms in by_step])[steps]

    w = np.where(action.weights == 0, 1, action.weights)  # where the contour turns, Re w is 0 too
    coefficients = dict(enumerate(by_site(action.potential, w.size)))
    for power in set().union(*by_step) - {0, 1, 2}:
        coefficients[power] = coefficients.get(power, 0) + weighted(power) / w
    return Action(
        action.kernel - scipy.sparse.diags_array(2 * weighted(2)),
        action.source - weighted(1),
        cell=action.cell,
        potential=coefficients,
        weights=action.weights,
        hbar=action.hbar,
        times=action.times,
    )
