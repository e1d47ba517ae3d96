"""A quench Q: a polynomial that is part of V in the thermal state, and is switched off at t = 0.

Each link gives half of its own potential to either end, and only those in imaginary time carry Q.
So Q adds −Σ v_i Q(q_i) to S, where v_i = i Im w_i is the part of a site's weight from those links.
"""

import math

import numpy as np
import scipy

from csqlib.actions.action import Action
from csqlib.actions.contours import Contour
from csqlib.actions.potential import Potential, confines, require_bounded, terms_of
from csqlib.types import Array

_CANCELLED = 1e-12  # terms that are opposite to this share were meant to cancel


def choose_contour(contour: Contour | None, *changes: object) -> Contour:
    """`triangle` unless given; but `keldysh`, and no other, with a quench or a drive."""
    if all(change is None for change in changes):
        return "triangle" if contour is None else contour
    if contour not in (None, "keldysh"):
        raise ValueError(
            f"a drive or a quench needs the contour 'keldysh', not {contour!r}: only there is the "
            "thermal state a branch of its own; leave the contour out"
        )
    return "keldysh"


def added(potential: Potential, more: Potential) -> dict[int, float]:
    """Their sum, without the terms that are zero or that cancel."""
    terms = dict(potential)
    for power, coefficient in more.items():
        own = terms.pop(power, 0.0)
        if not math.isclose(own, -coefficient, rel_tol=_CANCELLED):
            terms[power] = own + coefficient
    return terms


def before_quench(potential: Potential, quench: Potential, stiffness: float) -> dict[int, float]:
    """U + Q, which with ½·stiffness·q² has to hold a thermal state."""
    terms = added(potential, terms_of(quench, "quench"))
    what = "the thermal state's potential, V + quench,"
    if terms:
        require_bounded(max(terms), terms[max(terms)], what)
    if not confines(terms, stiffness):
        raise ValueError(
            f"{what} is not bounded below, or is flat, so there is no such state; raise the "
            "quench's q^2 term, or add a term such as q^4"
        )
    return dict(sorted(terms.items()))


def quenched(action: Action, potential: Potential, quench: Potential, stiffness: float) -> Action:
    """Add Q to an action on the Keldysh contour, whose V is ½·stiffness·q² + `potential`.

    Its terms in q and q² go into J and K, so a free theory stays quadratic. A constant is left out.
    """
    before = before_quench(potential, quench, stiffness)
    quench = terms_of(quench, "quench")
    v = 1j * action.weights.imag
    kernel = action.kernel - scipy.sparse.diags_array(2 * quench.get(2, 0.0) * v)
    source = action.source - quench.get(1, 0.0) * v

    share = _imaginary_share(action.weights)
    terms: dict[int, float | Array] = dict(potential)
    for power in quench.keys() - {0, 1, 2}:
        terms[power] = (1 - share) * potential.get(power, 0.0) + share * before.get(power, 0.0)
    return Action(
        kernel,
        source,
        cell=action.cell,
        potential=terms,
        weights=action.weights,
        hbar=action.hbar,
        times=action.times,
    )


def _imaginary_share(weights: Array) -> Array:
    """v/w: exactly 0 in real time and 1 in imaginary time, so that a term can vanish there."""
    share = np.where(weights.imag == 0, 0j, 1)
    corners = (weights.real != 0) & (weights.imag != 0)
    share[corners] = 1j * weights[corners].imag / weights[corners]
    return share
