"""Strategies for the property tests."""

from hypothesis import assume
from hypothesis import strategies as st

import csqlib

BOUNDARIES = {
    "periodic": (),
    "fixed": (0.7, -0.3),
    "fixed_free": (0.7,),
    "vacuum": (),
    "thermal": (0.8,),
    "packet": (0.4,),
}


@st.composite
def lattices(draw, boundaries=tuple(BOUNDARIES)):
    """An oscillator, its number of links (odd or even), and an action that is not near singular."""
    a, mass, hbar = (draw(st.floats(low, high)) for low, high in ((0.05, 0.5), (0.3, 3), (0.2, 3)))
    oscillator = csqlib.Oscillator(a, mass, draw(st.floats(0.05, 1.9)) / a, hbar)
    n_t, boundary = draw(st.integers(2, 33)), draw(st.sampled_from(boundaries))
    try:
        action = getattr(oscillator, boundary)(n_t, *BOUNDARIES[boundary])
    except ValueError:
        assume(False)
    sigma = csqlib.stable_manifold(action).sigma
    assume(sigma.min() > 1e-5 * mass / a)
    return oscillator, n_t, action
