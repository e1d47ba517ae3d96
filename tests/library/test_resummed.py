"""The resummed answer, against transfer matrices and against its own formula in position space."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import csqlib
from csqlib import Problem
from csqlib.dyson import anderson
from csqlib.exact.thermal import Theory
from csqlib.polynomials.terms import polynomial
from csqlib.solvers import SOLVERS
from csqlib.solvers.answer import Effort
from csqlib.thermal import hartree
from csqlib.thermal.field import Field, Undefined
from tests.library.potentials import dense


def solved(problem, method="resummed"):
    """The mean, and C as [k, t]."""
    found = SOLVERS[method].solve(problem, Effort()).moments
    return found["mean"][0], found["two_point"][0, 0]


def misses(problem):
    """How far the resummed mean and C are from the exact ones, and how far Hartree's are."""
    mean, C = solved(problem, "exact")
    answers = solved(problem), solved(problem, "hartree")
    return [(abs(own[0] - mean).max(), abs(own[1] - C).max()) for own in answers]


@pytest.mark.parametrize(
    ("terms", "n_x", "links", "contour"),
    [
        ({4: 0.002}, 1, "plain", "triangle"),
        ({4: 0.01}, 2, "improved", "triangle"),
        ({3: 0.01, 4: 0.003}, 2, "plain", "keldysh"),
        ({3: 0.001, 4: 0.001}, 1, "improved", "triangle"),
        ({5: 2e-4, 6: 5e-5}, 1, "improved", "triangle"),
    ],
)
def test_it_is_exact_to_second_order(terms, n_x, links, contour):
    """Hartree's miss is the term of second order, and at weak coupling little of it is left."""
    keys = {"t_max": 1.5, "a": 0.25, "beta": 1.5, "hbar": 0.9, "n_x": n_x, "a_x": 0.8}
    problem = replace(Problem.field(potential=terms, links=links, **keys), contour=contour)
    (mean, C), (hartrees_mean, hartrees_C) = misses(problem)
    assert 0.1 * hartrees_C > C
    if not problem.is_even:
        assert mean < 0.1 * hartrees_mean


@pytest.mark.parametrize(("n_x", "dimensions"), [(3, 2), (4, 2), (2, 3)])
def test_the_classes_of_momenta_give_what_the_whole_lattice_gives(n_x, dimensions):
    action = csqlib.thermal_field(3, n_x, 0.2, 0.7, 1, 0.6, {4: 0.5}, dimensions=dimensions)
    M, g = -1j * action.kernel.toarray(), 1j * action.weights
    sigma = np.diag(3 * g)
    for _ in range(40):
        G = np.linalg.inv(M + sigma)
        screened = np.linalg.solve(np.eye(g.size) + 18 * G**2 * g, G**2)
        sigma = (sigma + np.diag(6 * g * np.diag(G)) - 24 * np.outer(g, g) * G * screened) / 2
    places = n_x**dimensions
    last = G[3 * places : 4 * places, 0].reshape(-1, n_x).sum(axis=0)
    space = {"n_x": n_x, "a_x": 0.7, "dimensions": dimensions}
    problem = Problem.field(potential={4: 0.5}, t_max=0.6, a=0.2, beta=0.6, links="plain", **space)
    expected = 0.7**dimensions * np.fft.fft(last)[: n_x // 2 + 1]
    assert_allclose(solved(problem)[1][:, 3], expected, atol=1e-5)


@pytest.mark.parametrize("links", ["plain", "improved"])
def test_it_is_exact_to_second_order_after_a_quench_and_under_a_drive(links):
    problem = Problem.oscillator(
        potential={4: 0.004},
        quench={1: -1, 2: 0.3, 4: 0.002},
        drive="0.2*sin(2*t)*q^2 + 0.004*t*q^3",
        t_max=2,
        a=0.25,
        links=links,
    )
    (mean, C), (hartrees_mean, hartrees_C) = misses(problem)
    assert mean < 0.1 * hartrees_mean and 0.1 * hartrees_C > C


def test_at_strong_coupling_it_beats_hartree_and_is_not_exact():
    V = {2: 0.5, 4: 1}
    exact = Theory(dense(V)).equilibrium(20, 0.2, 1, "triangle").two_point
    mass = hartree.thermal(Field(polynomial(V)), 0.2, 1).mass.item()
    free = Theory(dense({2: mass**2 / 2})).free(20, 0.2, 1, "triangle").two_point
    answers = solved(Problem.oscillator(links="plain"))[1], free
    ours, hartrees = (abs(C - exact).max() / abs(exact).max() for C in answers)
    assert 0.05 < ours < hartrees


def test_deep_wells_have_no_resummed_answer():
    wells = Problem.oscillator(omega=0, potential={2: -3, 4: 0.25}, t_max=1, beta=2, links="plain")
    with pytest.raises(Undefined, match="wells"):
        solved(wells)


def test_an_iteration_that_does_not_end_says_so(monkeypatch):
    monkeypatch.setattr(anderson, "_ITERATIONS", 3)
    with pytest.raises(Undefined, match="does not converge"):
        solved(Problem.oscillator(t_max=1, links="plain"))
