"""Improved links and the counterterms, against closed forms and against continuous time."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose

import csqlib
from csqlib.exact.thermal import Theory
from csqlib.polynomials.terms import polynomial
from csqlib.solvers import classical, euclidean
from csqlib.thermal import hartree, wick
from csqlib.thermal.counterterms import Counterterms, sunset, tadpole
from csqlib.thermal.field import Field
from csqlib.thermal.stability import largest_spacing
from tests.library.potentials import dense, exact_masses, on_a_site

NO_QUENCH = Polynomial(0)


def from_the_start(action, places, n_t, cell):
    """⟨φ(t)⟩ and C(t,k) of a quadratic action, with the k of a line."""
    kernel = action.kernel.toarray()
    mean = np.linalg.solve(kernel, action.weights * action.potential.get(1, 0) - action.source)
    pairs = 1j * action.hbar * np.linalg.inv(kernel)[:, 0] + mean * mean[0]
    by_distance = pairs.reshape(-1, *places)[: n_t + 1]
    by_k = np.fft.fftn(by_distance, axes=range(1, by_distance.ndim)).reshape(n_t + 1, -1)
    return mean[:: np.prod(places)][: n_t + 1], cell * by_k[:, : places[-1] // 2 + 1].T


def improved(V, beta, quench=NO_QUENCH, **lattice):
    return Theory(V, **lattice, masses=exact_masses(Field(on_a_site(V), **lattice), quench, beta))


@pytest.mark.parametrize("contour", ["triangle", "keldysh"])
@pytest.mark.parametrize(("n_x", "dimensions"), [(1, 1), (5, 1), (4, 2), (2, 3)])
def test_a_free_field_is_that_of_continuous_time(contour, n_x, dimensions):
    a, a_x, beta, hbar = 0.45, 0.6, 0.9, 0.7  # a·ω reaches 2.7
    action = csqlib.thermal_field(
        5, n_x, a, a_x, 1.3, beta, {1: 0.4}, hbar, contour, dimensions=dimensions, links="improved"
    )
    mean, C = from_the_start(action, dimensions * (n_x,), 5, a_x**dimensions)
    omega = np.hypot(1.3, 2 / a_x * np.sin(np.pi * np.arange(n_x // 2 + 1) / n_x))[:, None]
    phase = omega * a * np.arange(6)
    expected = hbar / (2 * omega) * (np.cos(phase) / np.tanh(beta * hbar * omega / 2))
    expected = expected - 0.5j * hbar / omega * np.sin(phase)
    expected[0] += (n_x * a_x) ** dimensions * (0.4 / 1.3**2) ** 2
    assert_allclose(mean, -0.4 / 1.3**2, atol=1e-12)
    assert_allclose(C, expected, atol=1e-12)
    V = dense({1: 0.4, 2: 1.3**2 / 2})
    theory = improved(V, beta, n_x=n_x, a_x=a_x, dimensions=dimensions, hbar=hbar)
    assert_allclose(theory.free(5, a, beta, contour).two_point, expected, atol=1e-12)


def test_a_free_quench_is_that_of_continuous_time():
    oscillator = csqlib.Oscillator(0.5, mass=2, omega=1.5)
    action = oscillator.thermal(6, 1.2, quench={1: -3, 2: 4}, links="improved")
    mean, C = from_the_start(action, (1,), 6, 1)
    t, before = 0.5 * np.arange(7), np.sqrt(1.5**2 + 4)
    start = 3 / (2 * before**2)
    variance = 1 / (4 * before * np.tanh(0.6 * before))
    assert_allclose(mean, start * np.cos(1.5 * t), atol=1e-12)
    expected = (variance + start**2) * np.cos(1.5 * t) - 1j / 6 * np.sin(1.5 * t)
    assert_allclose(C[0], expected, atol=1e-12)


def test_every_method_has_the_same_links_under_a_quench_and_a_drive():
    def drive(t):
        return {1: np.cos(t), 2: 0.4 * np.sin(2 * t)}

    quench, V, space = {1: 0.5, 2: 0.7}, dense({2: 0.5}), {"n_x": 2, "a_x": 0.8}
    action = csqlib.thermal_field(
        5, 2, 0.4, 0.8, 1, 1.5, quench=quench, drive=drive, links="improved"
    )
    mean, C = from_the_start(action, (2,), 5, 0.8)
    drives = [drive(0.4 * t) for t in range(6)]
    motion = dense(quench), 5, 0.4, 1.5, list(map(dense, drives))
    theory = improved(V, 1.5, motion[0], **space)
    q = Polynomial([0, 1])  # as an operator, it takes the transfer matrix
    for found in theory.quench(*motion), theory.quench(*motion, operator=q):
        assert_allclose(found.mean, mean, atol=2e-5)
        assert_allclose(found.two_point, C, atol=2e-5)
    field = Field(on_a_site(V), **space, links="improved")
    motions = hartree.motions(field, polynomial(quench), 5, 0.4, 1.5, list(map(polynomial, drives)))
    hartrees = wick.moments(field, on_a_site(q), motions)
    assert_allclose(hartrees[0], mean, atol=1e-10)
    assert_allclose(hartrees[1], C, atol=1e-10)


@pytest.mark.parametrize(
    ("terms", "beta", "most"),
    [
        ({2: 0.5, 4: 1}, 1, 0.02),  # the standard test
        ({1: 2, 2: 0.5, 4: 0.25}, 2, 0.005),
        ({1: 0.1, 2: -1.5, 4: 0.25}, 3, 0.01),  # with kicks of the weight h, these wells give 8%
    ],
)
def test_improved_links_come_nearer_to_continuous_time(terms, beta, most):
    V = dense(terms)
    truth = Theory(V).ring.continuum(0.2 * np.arange(21), beta).value
    plain, better = (
        abs(theory.equilibrium(20, 0.2, beta, "triangle").two_point - truth).max()
        for theory in (Theory(V), improved(V, beta))
    )
    assert better < min(plain, most * abs(truth).max())


@pytest.mark.parametrize("terms", [{2: 0.5, 4: 1}, {1: 0.1, 2: -2, 4: 0.5}], ids=["one", "two"])
def test_the_euclidean_simulation_has_improved_links(terms):
    V, space = dense(terms), {"n_x": 2, "a_x": 0.8}
    field, rng = Field(polynomial(terms), **space, links="improved"), np.random.default_rng(1)
    mass = hartree.thermal(field, 0.5, 1).mass
    found = csqlib.jackknife(euclidean.simulate(field, 2, 1, mass, 64, 600, rng).two_point)
    own, plain = (
        theory.equilibrium(0, 0.5, 1, "triangle").two_point[:, 0].real
        for theory in (improved(V, 1, **space), Theory(V, **space))
    )
    assert (
        max(abs(found.value - own) / found.error) < 4 < max(abs(found.value - plain) / found.error)
    )


def test_the_classical_motion_has_improved_links():
    field = Field(polynomial({2: 1.3**2 / 2}), 3, 0.7, 2, links="improved")
    mass, rng = np.array([[1.3]]), np.random.default_rng(1)
    rows = classical.spectral_function(field, 9, 0.5, 1, mass, 4, rng, blocks=2)[:, 0, 0]
    omega = np.hypot(1.3, 2 / 0.7 * np.sin([[0], [np.pi / 3]]))
    assert_allclose(rows, 2 * [np.sin(omega * 0.5 * np.arange(10)) / omega], atol=1e-10)


def test_an_improved_link_is_stable_for_longer():
    V = polynomial({2: 8, 4: 0.1})
    plain, better = (
        largest_spacing(Field(V, links=links), polynomial({}), 0.1, 1)
        for links in ("plain", "improved")
    )
    assert 1.2 * plain < better < np.pi / 4


@pytest.mark.parametrize(
    ("a_x", "G", "I"), [(1, 0.24291, 0.00487), (1 / 2, 0.56239, 0.00955), (1 / 4, 1.20532, 0.01431)]
)
def test_the_counterterms_of_2_plus_1(a_x, G, I):  # noqa: E741
    assert (tadpole(1, a_x, 2), sunset(1, a_x)) == pytest.approx((G, I), abs=6e-6)
    bare = Counterterms(1, a_x, 2, 1).bare(polynomial({4: 1 / 3}))
    assert bare.coefficients == pytest.approx([0, 0, (-4 * G + 96 / 9 * I) / 2, 0, 1 / 3], abs=1e-4)


@pytest.mark.parametrize("dimensions", [1, 3])
def test_a_cold_field_has_the_renormalised_mass_in_hartrees_approximation(dimensions):
    U = Counterterms(1.5, 0.7, dimensions, 0.6).bare(polynomial({4: 0.5}))
    field = Field(U + polynomial({2: 1.5**2 / 2}), 16, 0.7, dimensions, 1, 0.6, "improved")
    assert hartree.thermal(field, 0.1, 40).mass.item() == pytest.approx(1.5, rel=1e-6)


def test_a_quench_and_a_drive_are_renormalised_too():
    def action(potential, **changes):
        options = {"dimensions": 2, "links": "improved", "renormalized": True, "contour": "keldysh"}
        return csqlib.thermal_field(
            changes.pop("n_t"), 2, 0.2, 0.5, 1, 1, potential, **options, **changes
        )

    whole, quenched = action({4: 0.7}, n_t=0), action({4: 0.3}, n_t=0, quench={4: 0.4})
    q = np.random.default_rng(1).standard_normal(whole.source.size)
    assert quenched(q) == pytest.approx(whole(q))
    driven = action({4: 0.3}, n_t=1, drive=lambda t: {4: 0.4})
    strong, weak = (Counterterms(1, 0.5, 2, 1).bare(polynomial({4: c})) for c in (0.7, 0.3))
    q = np.r_[np.ones(4), np.zeros(driven.source.size - 4)]
    gain = driven(q) - action({4: 0.3}, n_t=1)(q)
    assert gain == pytest.approx(-4 * driven.weights[0].real * (strong - weak)(np.ones(1)))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"links": "exact"}, "'plain' or 'improved'"),
        ({"a": 0.4}, r"not below π.*take a < 0\.31"),
        ({"n_x": 64, "dimensions": 2}, "too large"),
        ({"renormalized": True, "links": "plain"}, "needs links: improved"),
        ({"renormalized": True, "mass": 0, "potential": {4: 1}}, "needs mass > 0"),
        ({"renormalized": True, "dimensions": 2, "potential": {6: 1}}, r"up to phi\^4"),
        ({"renormalized": True, "dimensions": 2, "potential": {4: 1}, "mass": 0.01}, "raise mass"),
    ],
)
def test_what_is_refused(changes, words):
    with pytest.raises(ValueError, match=words):
        csqlib.thermal_field(**{"n_t": 4, "links": "improved"} | changes)
