"""Bugs to plant in the chains. The pilot stays sound, since it would make up for some of them."""

from unittest import mock

import numpy as np

from csqlib.curved import chain, manifold


def _with_steps(change):
    right = chain.Chain.walk

    def wrong(*arguments):
        walk = right(*arguments)
        return walk._replace(steps=change(walk.steps))

    return mock.patch.object(chain.Chain, "walk", wrong)


def _without_determinant():
    def one(guess, curvature, exact, known):
        return np.ones(len(exact), complex), np.ones(len(exact))

    return mock.patch("csqlib.curved.phase.Guess.corrected", one)


BUGS = {
    "no Im W": lambda: _with_steps(lambda steps: steps._replace(W=steps.W.real)),
    "no determinant": _without_determinant,
    "no reverse check": lambda: mock.patch.object(chain, "CHECK_WAY_BACK", False),
    # The reach of a quartic potential goes with the square of the distance.
    "a wall at half its distance": lambda: mock.patch.object(manifold, "WALL", manifold.WALL / 4),
}
