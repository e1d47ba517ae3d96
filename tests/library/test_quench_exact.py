"""Exact answers after a quench, and Hartree's, against each other and against the action."""

import itertools

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose

from csqlib import Oscillator, Problem, solve, thermal_field
from csqlib.exact.quench import Evolution, free_quench
from csqlib.exact.transfer import Ring
from csqlib.polynomials.terms import polynomial
from csqlib.thermal import hartree, wick
from csqlib.thermal.field import Field
from tests.library.potentials import dense, on_a_site

QUARTIC = dense({2: 0.5, 4: 0.25})
DOUBLE_WELL = dense({2: -1, 4: 0.25})
FREE, PUSH = {1: 0.3, 2: 0.6}, {1: -1.0, 2: 0.4}


def hartrees(V, quench, *lattice, **space):
    field = Field(on_a_site(V), **space)
    motions = hartree.motions(field, on_a_site(quench), *lattice)
    mean, two_point = wick.moments(field, polynomial({1: 1}), motions)
    square, _ = wick.moments(field, polynomial({2: 1}), motions)
    return Evolution(mean, square, two_point[: field.momenta])


def assert_same(found, expected, atol):
    for name in "mean", "square", "two_point":
        assert_allclose(getattr(found, name), getattr(expected, name), atol=atol, err_msg=name)


def test_the_known_values_of_a_force_and_of_a_jump_in_frequency():
    let_go = Ring(QUARTIC).quench(dense({1: -3}), 20, 0.2, 1)
    assert_allclose(let_go.mean[::5], [1.03286, -0.07074, -0.92423, 0.16600, 0.67192], atol=1e-5)
    assert_allclose(let_go.square[::5], [1.36778, 0.48860, 1.16623, 0.75559, 0.95895], atol=1e-5)
    jump = Ring(QUARTIC).quench(dense({2: 1.5}), 20, 0.2, 1)
    assert_allclose(jump.square[::5], [0.28033, 0.64175, 0.30577, 0.59908, 0.34402], atol=1e-5)
    assert max(let_go.change, jump.change) < 2e-5


def on_a_wide_grid(V, before, n_t, a, beta):
    """Dense matrices on a grid that is fixed, and far larger than is needed."""
    q, links = np.linspace(-12, 12, 256), round(beta / a)
    p = 2 * np.pi * np.fft.fftfreq(q.size, q[1] - q[0])

    def link(V, h):
        kick = np.exp(-0.5j * h * V(q))
        drift = np.fft.ifft(np.exp(-0.5j * h * p**2) * np.fft.fft(np.eye(q.size)))
        return kick[:, None] * drift * kick

    rho, forward = np.linalg.matrix_power(link(before, -1j * beta / links), links), link(V, a)
    states = np.array([rho, q[:, None] * rho]) / np.trace(rho)
    rows = []
    for _ in range(n_t + 1):
        density, marked = np.diagonal(states, axis1=1, axis2=2)
        rows.append([density @ q, density @ q**2, marked @ q])
        states = forward @ states @ forward.conj().T
    mean, square, two_point = np.transpose(rows)
    return Evolution(mean, square, two_point[None])


@pytest.mark.parametrize(
    ("after", "before", "beta"),
    [
        ({2: -1.5, 4: 0.064}, {2: 0.5, 4: 0.064}, 0.4),  # the fall from a hilltop
        ({2: 0.5, 4: 0.25}, {1: 0.2, 2: -2, 4: 0.25}, 1),  # two wells become one
        ({2: 0.5}, {1: -1, 2: 0.5, 4: 1}, 1),  # the interaction is switched off
        ({2: 0.5, 4: 0.05}, {1: -1, 2: 0.5}, 2),  # and on
    ],
)
def test_the_grid_holds_both_potentials(after, before, beta):
    V, before = dense(after), dense(before)
    found = Ring(V).quench(before - V, 19, 0.2, beta)
    assert found.change < 2e-5
    assert_same(found, on_a_wide_grid(V, before, 19, 0.2, beta), 2e-5 * found.square.max())


def of_a_gaussian(mean, green, n_t, shape, cell):
    """The table, from the mean and the connected propagator of all sites."""
    sites = np.prod(shape)
    forward = sites * np.arange(n_t + 1)
    pairs = (green[0] + mean[0] * mean).reshape(-1, *shape)[: n_t + 1]
    by_momentum = cell * np.fft.fftn(pairs, axes=range(1, pairs.ndim)).reshape(n_t + 1, -1)
    square = (np.diag(green) + mean**2)[forward]
    return Evolution(mean[forward], square, by_momentum[:, : shape[0] // 2 + 1].T)


@pytest.mark.parametrize(("n_x", "dimensions"), [(1, 1), (5, 1), (4, 2), (3, 3)])
def test_the_closed_form_inverts_the_kernel_and_is_hartrees(n_x, dimensions):
    action = thermal_field(4, n_x, 0.2, 0.7, 1.1, 0.9, None, 0.6, None, PUSH, dimensions)
    green = 0.6j * np.linalg.inv(action.kernel.toarray())
    expected = of_a_gaussian(action.saddle(), green, 4, dimensions * [n_x], 0.7**dimensions)
    V, motion = dense({2: 1.1**2 / 2}), (dense(PUSH), 4, 0.2, 0.9)
    lattice = {"n_x": n_x, "a_x": 0.7, "dimensions": dimensions, "hbar": 0.6}
    assert_same(free_quench(V, *motion, **lattice), expected, 1e-10)
    assert_same(hartrees(V, *motion, **lattice), expected, 1e-10)


@pytest.mark.parametrize("sites", [1, 2, 3])
def test_the_transfer_matrix_of_a_free_ring_is_the_closed_form(sites):
    V, motion = dense(FREE), (dense({1: -0.5, 2: 0.2}), 6, 0.25, 6)
    closed = free_quench(V, *motion, n_x=sites, a_x=0.8, inertia=1.7, hbar=0.6)
    found = Ring(0.8 * V, 0.8 * 1.7, 0.6, sites, 1 / 0.8).quench(0.8 * motion[0], *motion[1:])
    assert_same(found._replace(two_point=0.8 * found.two_point), closed, 1e-5)
    assert_same(hartrees(V, *motion, n_x=sites, a_x=0.8, inertia=1.7, hbar=0.6), closed, 1e-10)


def test_the_mean_in_equilibrium_is_that_of_the_forward_sites():
    oscillator = Oscillator(0.2, 1.7, 1.3, 0.6, {1: 0.9})
    free = Ring(dense({1: 0.9, 2: 1.7 * 1.3**2 / 2}), 1.7, 0.6).equilibrium(5, 0.2, 1)
    assert free.mean == pytest.approx(-0.9 / (oscillator.mass * oscillator.omega**2), abs=1e-5)
    ring = Ring(DOUBLE_WELL + dense({1: 0.3}), sites=2, bond=1)
    found, by_time = ring.equilibrium(5, 0.2, 2, "keldysh"), ring.quench(Polynomial(0), 5, 0.2, 2)
    assert found.mean == pytest.approx(by_time.mean.mean(), abs=1e-5) and found.mean.real < -0.5
    assert found.square == pytest.approx(by_time.square.mean(), abs=1e-5)


def test_the_transfer_matrix_of_a_quench_is_the_sum_over_paths():
    quench, q = {4: -0.5, 3: 0.2, 1: -1}, np.linspace(-4, 4, 41)
    action = Oscillator(0.5, 1, 1, potential={4: 1}).thermal(0, 1, quench=quench)
    paths = np.array(list(itertools.product(q, q)))
    weights = np.exp([1j * action(path) for path in paths])
    found = Ring(dense({2: 0.5, 4: 1})).quench(dense(quench), 0, 0.5, 1)
    assert found.mean[0] == pytest.approx(weights @ paths[:, 0] / weights.sum(), rel=1e-5)


def test_hartree_is_the_self_consistent_gaussian_of_the_keldysh_action():
    U, quench = {4: 0.25, 3: 0.1}, {4: 0.3, 2: 0.5, 1: -2}
    action = thermal_field(6, 2, 0.2, 0.9, 1, 1, U, quench=quench, dimensions=2)
    K, w = action.kernel.toarray(), action.weights
    *_, cubic, quartic = action.U.coefficients
    mean, curvature = np.zeros((2, len(w)), complex)
    for _ in range(200):
        kernel = K - np.diag(w * curvature)
        green = 1j * np.linalg.inv(kernel)
        variance = np.diag(green)
        slope = 3 * cubic * (mean**2 + variance) + 4 * quartic * mean * (mean**2 + 3 * variance)
        mean -= 0.3 * np.linalg.solve(kernel, K @ mean + action.source - w * slope)
        curvature += 0.3 * (6 * cubic * mean + 12 * quartic * (mean**2 + variance) - curvature)
    found = hartrees(dense(U | {2: 0.5}), dense(quench), 6, 0.2, 1, n_x=2, a_x=0.9, dimensions=2)
    assert_same(found, of_a_gaussian(mean, green, 6, (2, 2), 0.9**2), 1e-9)


def test_hartrees_mass_in_the_ground_state_solves_the_gap_equation():
    # M² = 1 + 12⟨q²⟩ = 1 + 6/M has the root 2.
    state = hartree.thermal(Field(polynomial({2: 0.5, 4: 1})), 0.001, 20)
    assert [part.item() for part in state] == pytest.approx((0, 2, 1 / 4), abs=1e-5)


def test_hartree_takes_the_deeper_well_and_both_of_two_that_are_equal():
    deep = dense({2: -4, 4: 0.25})
    for tilt in -0.05, 0.05:
        V = deep + dense({1: tilt})
        exact = Ring(V).equilibrium(0, 0.2, 20)
        state = hartree.thermal(Field(on_a_site(V)), 0.2, 20)
        assert state.mean.item() == pytest.approx(exact.mean.real, rel=0.02)
    motion = deep - QUARTIC, 3, 0.2, 2
    found, exact = hartrees(QUARTIC, *motion), Ring(QUARTIC).quench(*motion)
    assert not found.mean.any()
    assert found.square[0] == pytest.approx(exact.square[0], rel=0.02)


def test_terms_that_cancel_to_round_off_are_gone():
    V, motion = dense({2: 0.5, 4: 0.3}), (dense({4: -0.1 * 3}), 0, 0.2, 2)
    free = free_quench(dense({2: 0.5}), Polynomial(0), *motion[1:])
    assert_same(Ring(V).quench(*motion), free, 1e-5)
    assert_same(hartrees(V, *motion), free, 1e-10)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Ring(QUARTIC).quench(dense({4: -1}), 2, 0.2, 1), r"V \+ quench is not"),
        (lambda: Ring(-QUARTIC).quench(2 * QUARTIC, 2, 0.2, 1), "V is not bounded"),
        (lambda: Ring(QUARTIC, sites=4).quench(QUARTIC, 2, 0.2, 1), "1 to 3 sites"),
        (lambda: free_quench(QUARTIC, dense({4: -0.25}), 2, 0.2, 1), "for a free theory"),
        (lambda: solve(Problem.oscillator(quench={5: 1}), "hartree"), "not bounded"),
        (lambda: hartrees(QUARTIC, dense({1: -99}), 40, 1, 1), "runs away"),
    ],
)
def test_what_has_no_answer_says_why(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
