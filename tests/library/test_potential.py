"""Actions with a potential, their contours, and the exact answers for them."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose

import csqlib
from csqlib import Action, Oscillator, thermal_field
from csqlib.exact.transfer import Ring, harmonic
from csqlib.solvers import euclidean
from csqlib.thermal.field import Field
from tests.library.lattices import BOUNDARIES
from tests.library.potentials import on_a_site

U = {4: 0.7, 3: -0.2, 1: 0.1}
STANDARD = Ring(Polynomial([0, 0, 0.5, 0, 1]))


def complex_normal(size):
    return np.random.default_rng(1).standard_normal(2 * size).view(complex)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_every_boundary_keeps_the_potential_in_its_value_and_gradient(boundary):
    free, action = (
        getattr(Oscillator(0.2, potential=u), boundary)(6, *BOUNDARIES[boundary]) for u in (None, U)
    )
    q = complex_normal(action.source.size)
    length = -0.8j if boundary == "thermal" else 6 * 0.2
    assert action(q * 0 + 2) - free(q * 0 + 2) == pytest.approx(-length * (11.2 - 1.6 + 0.2))
    steps = 1e-6 * np.eye(q.size)[action.free]
    slopes = [(action(q + step) - action(q - step)) / 2e-6 for step in steps]
    assert_allclose(action.gradient(q)[action.free], slopes, atol=1e-6)
    for quadratic_only in action.saddle, lambda: csqlib.stable_manifold(action):
        with pytest.raises(ValueError, match="is for quadratic actions"):
            quadratic_only()


def test_what_cannot_hold_a_potential_says_so():
    oscillator = Oscillator(potential=U)
    with pytest.warns(UserWarning, match="holds no potential"):
        oscillator.contour([0.1])
    with pytest.raises(ValueError, match="harmonic"):
        csqlib.exact.Oscillator(**vars(oscillator))


def test_the_weights_are_the_cell_unless_given():
    assert Action([[0]], cell=0.5, potential={4: 1})(np.array([2.0])) == -8
    assert Action([[0]], cell=0.5, potential={4: 1}, weights=[-1j])(np.array([2.0])) == 16j


def test_the_triangle_goes_straight_to_minus_i_beta_hbar():
    weights = Oscillator(0.2, hbar=0.5).thermal(20, 2, "triangle").weights
    assert weights.size == 41 and weights.sum() == pytest.approx(-1j)
    assert_allclose(weights[1:20], 0.2)
    assert_allclose(weights[21:], (-4 - 1j) / 21)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Action([[1]], potential={3: 1}), "not bounded below"),
        (lambda: Action([[1]], potential={4: -1}), "not bounded below"),
        (lambda: Action([[1]], potential={0.5: 1}), "integer"),
        (lambda: Action([[1]], potential={4: np.nan}), "finite"),
        (lambda: Action([[1]], weights=[1, 2]), "weights need 1"),
        (lambda: Oscillator(omega=1, potential={2: -1}), "not bounded below"),
        (lambda: Oscillator(omega=0), "omega must be positive"),
        (lambda: Oscillator(omega=0, potential={4: 1}).vacuum(4), "no harmonic ground state"),
        (lambda: Oscillator().thermal(4, 1, "square"), "'keldysh' or 'triangle'"),
        (lambda: thermal_field(mass=0), "not bounded below"),
        (lambda: csqlib.expectation(thermal_field(n_x=128, potential=U), np.square), "limit of"),
    ],
)
def test_bad_potentials_are_refused_by_name(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()


def lagged(pairs, n_t):
    return [np.diagonal(pairs[: n_t + 1, : n_t + 1], t).mean() for t in range(n_t + 1)]


@pytest.mark.parametrize("contour", ["triangle", "keldysh"])
def test_the_closed_form_the_grid_and_the_kernel_agree_without_a_potential(contour):
    kernel = Oscillator(0.2, 1.7, 1.3, 0.6).thermal(7, 0.9, contour).kernel.toarray()
    closed = harmonic(7, 0.2, 0.9, 1.7, 1.3, 0.6, contour)
    assert_allclose(closed, lagged(0.6j * np.linalg.inv(kernel), 7))
    ring = Ring(Polynomial([0, 0, 1.7 * 1.3**2 / 2]), 1.7, 0.6)
    assert_allclose(ring.lattice(7, 0.2, 0.9, contour).value[0], closed, atol=1e-5)


def test_a_free_field_is_an_oscillator_for_each_momentum():
    green = 1j * np.linalg.inv(thermal_field(5, 3, 0.2, 0.7, 1.1, 2).kernel.toarray())
    by_momentum = 0.7 * np.fft.fft(green.reshape(-1, 3, len(green) // 3, 3)[:, 0], axis=-1)
    ring = Ring(Polynomial([0, 0, 0.7 * 1.1**2 / 2]), 0.7, 1, 3, 1 / 0.7).lattice(5, 0.2, 2).value
    for k, omega in enumerate([1.1, np.sqrt(1.1**2 + 3 / 0.7**2)]):
        assert_allclose(lagged(by_momentum[..., k], 5), harmonic(5, 0.2, 2, 1, omega, 1))
        assert_allclose(0.7 * ring[k], harmonic(5, 0.2, 2, 1, omega, 1), atol=1e-5)


def test_the_transfer_matrix_gives_the_sum_over_paths():
    action, q = Oscillator(0.5, 1, 1, potential={4: 1}).thermal(0, 1), np.linspace(-4, 4, 61)
    paths = np.stack(np.meshgrid(q, q), axis=-1).reshape(-1, 2)
    weights = np.exp([1j * action(path) for path in paths])
    expected = weights @ paths[:, 0] ** 2 / weights.sum()
    assert STANDARD.lattice(0, 0.5, 1).value[0, 0] == pytest.approx(expected, rel=1e-5)


def test_the_lattice_tends_to_the_continuum_as_a_squared():
    continuum = STANDARD.continuum(np.array([1.0]), 1).value
    coarse, fine = (STANDARD.lattice(n, 1 / n, 1).value[0, -1] - continuum for n in (12, 24))
    assert abs(coarse / fine) == pytest.approx(4, rel=0.1)
    gap = STANDARD.gap().value
    assert gap == pytest.approx(2.737892 - 0.803771, rel=1e-5)  # the known levels of q²/2 + q⁴
    coarse, fine = (STANDARD.lattice_gap(a).value - gap for a in (0.1, 0.05))
    assert coarse / fine == pytest.approx(4, rel=0.02)


@pytest.mark.parametrize(("length", "mass", "hbar"), [(30, 1e-4, 0.09), (1e-10, 1e-14, 1e-34)])
def test_the_grid_is_free_of_scale(length, mass, hbar):
    ring = Ring(hbar * STANDARD.V(Polynomial([0, 1 / length])), mass, hbar)
    found, expected = ring.lattice(5, 0.2, 1 / hbar), STANDARD.lattice(5, 0.2, 1)
    assert_allclose(found.value / length**2, expected.value, atol=1e-5)


def test_the_euclidean_simulation_gives_the_transfer_matrix():
    V, rng = Polynomial([0, 0, 0.5, 0, 1]), np.random.default_rng(1)
    field = Field(on_a_site(V), 2, 0.8)
    found = csqlib.jackknife(euclidean.simulate(field, 4, 1, np.eye(1), 64, 400, rng).two_point)
    exact = 0.8 * Ring(0.8 * V, 0.8, 1, 2, 1 / 0.8).lattice(0, 0.25, 1).value[:, 0].real
    assert (abs(found.value - exact) < 4 * found.error).all() and found.error.max() < 0.005
