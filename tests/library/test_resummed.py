"""The resummed answer, against transfer matrices and against its own formula in position space."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import csqlib
from csqlib.model.contours import thermal_links
from csqlib.curved.correlator import gaussian_two_point
from csqlib.curved.gaussian import best_gaussian
from csqlib.curved.weight import Weight
from csqlib.exact.thermal import Theory
from csqlib.polynomials.convert import polynomial
from csqlib.thermal import hartree, resummed, wick
from csqlib.thermal.field import Field


def solved(field, n_t, a, beta, contour="triangle"):
    return resummed.in_equilibrium(
        field, thermal_links(n_t, a, beta, field.hbar, contour), n_t, beta
    )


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
    V, lattice = polynomial({2: 0.5} | terms), (n_x, 0.8, 1, 1, 0.9)
    field = Field(V, *lattice, links)
    masses = hartree.link_masses(field, polynomial({}), 1.5) if links == "improved" else None
    exact = Theory(V, *lattice, masses).equilibrium(6, 0.25, 1.5, contour)
    action = csqlib.thermal_field(6, n_x, 0.25, 0.8, 1, 1.5, terms, 0.9, contour, links=links)
    gaussian, found = best_gaussian(Weight.of(action, 0.9)), solved(field, 6, 0.25, 1.5, contour)
    hartrees = 0.8 * gaussian_two_point(gaussian, 6)
    assert (
        abs(found.two_point - exact.two_point).max() < 0.1 * abs(hartrees - exact.two_point).max()
    )
    if V.coef[1::2].any():
        assert abs(found.mean - exact.mean) < 0.1 * abs(gaussian.mean[:7].mean() - exact.mean)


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
    field = Field(polynomial({2: 0.5, 4: 0.5}), n_x, 0.7, dimensions)
    expected = field.cell * np.fft.fft(last)[: field.momenta]
    assert_allclose(solved(field, 3, 0.2, 0.6).two_point[:, 3], expected, atol=1e-5)


@pytest.mark.parametrize("links", ["plain", "improved"])
def test_it_is_exact_to_second_order_after_a_quench_and_under_a_drive(links):
    V, quench = polynomial({2: 0.5, 4: 0.004}), polynomial({1: -1, 2: 0.3, 4: 0.002})
    field, masses = Field(V, links=links), hartree.link_masses(Field(V), quench, 1)
    drive = [polynomial({2: 0.2 * np.sin(0.5 * t), 3: 0.001 * t}) for t in range(9)]
    exact = Theory(V, masses=masses if links == "improved" else None).quench(
        quench, 8, 0.25, 1, drive
    )
    found = resummed.after_quench(
        field, quench, thermal_links(8, 0.25, 1, 1, "keldysh"), 8, 1, drive
    )
    motions = hartree.motions(field, quench, 8, 0.25, 1, drive)
    mean, two_point = wick.moments(field, polynomial({1: 1}), motions)
    assert abs(found.mean - exact.mean).max() < 0.1 * abs(mean - exact.mean).max()
    assert (
        abs(found.two_point - exact.two_point).max() < 0.1 * abs(two_point - exact.two_point).max()
    )


def test_at_strong_coupling_it_beats_hartree_and_is_not_exact():
    V = polynomial({2: 0.5, 4: 1})
    exact = Theory(V).equilibrium(20, 0.2, 1, "triangle").two_point
    free = Theory(polynomial({2: hartree.thermal(Field(V), 0.2, 1).mass ** 2 / 2}))
    answers = solved(Field(V), 20, 0.2, 1), free.free(20, 0.2, 1, "triangle")
    ours, hartrees = (abs(one.two_point - exact).max() / abs(exact).max() for one in answers)
    assert 0.05 < ours < hartrees


def test_deep_wells_have_no_resummed_answer():
    with pytest.raises(resummed.Undefined, match="wells"):
        solved(Field(polynomial({2: -3, 4: 0.25})), 5, 0.2, 2)


def test_an_iteration_that_does_not_end_says_so(monkeypatch):
    monkeypatch.setattr(resummed, "_ITERATIONS", 3)
    with pytest.raises(resummed.Undefined, match="does not converge"):
        solved(Field(polynomial({2: 0.5, 4: 1})), 5, 0.2, 1)
