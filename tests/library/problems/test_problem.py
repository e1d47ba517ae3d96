"""A `Problem` cannot be changed, and gives itself on other lattices."""

from dataclasses import FrozenInstanceError

import pytest
from numpy.random import default_rng
from numpy.testing import assert_allclose

from csqlib import Problem
from tests.library.problems.shared import plain_field

KEYS = {"n_x": 2, "a_x": 1, "a": 0.2, "t_max": 0.8, "beta": 1, "drive": "sin(t)*phi^2"}


def test_a_problem_is_frozen():
    potential = {4: 1.0}
    problem = Problem.oscillator(potential=potential)
    with pytest.raises(FrozenInstanceError):
        problem.beta = 2
    potential[4] = 2.0
    assert problem.keys == Problem.oscillator(potential={4: 1.0}).keys
    assert problem.theory.V.terms[4] == 1


def assert_same(first, second):
    assert first.keys == second.keys
    action = first.action()
    q = default_rng(1).standard_normal(action.times.size)
    assert_allclose(action.gradient(q), second.action().gradient(q))


def test_a_finer_problem_has_shorter_improved_links():
    problem = plain_field(**KEYS)
    assert_same(problem.finer(2), Problem.field(**KEYS | {"a": 0.1}))
    assert_same(problem, plain_field(**KEYS))


def test_a_larger_box_has_the_same_spacings():
    problem = Problem.field(**KEYS)
    assert problem.action().times.size == 2 * problem.contour_links  # and fills what it caches
    assert_same(problem.in_a_box(6), Problem.field(**KEYS | {"n_x": 6}))


def test_a_problem_prints_as_the_call_that_makes_it():
    problem = plain_field(**KEYS)
    assert_same(eval(repr(problem)), problem)
