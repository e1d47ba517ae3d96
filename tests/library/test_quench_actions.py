"""Coefficients by site, quenches and dimensions, against the action summed link by link."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from csqlib import Action, Oscillator, stable_manifold, thermal_field
from csqlib.model.action import snapshot

QUENCHES = {
    "a force": ({4: 0.25}, {1: -3.0}),
    "every term": ({4: 0.7, 3: -0.2, 1: 0.1}, {6: 0.1, 4: -0.9, 3: 0.5, 2: 1.5, 1: 1.0}),
    "interacting before": ({}, {4: 0.5}),
    "interacting after": ({4: 0.5, 3: 0.1}, {4: -0.5, 3: -0.1}),
}


def complex_normal(size):
    return np.random.default_rng(1).standard_normal(2 * size).view(complex)


def value(terms, q):
    return sum(c * q**power for power, c in terms.items())


def link_by_link(phi, links, inertia, a_x, V, quench):
    """S of φ[t, x, …]: each link has its own potential, half at either end."""
    total = 0
    for start, end, h in zip(phi, np.roll(phi, -1, axis=0), links, strict=True):
        total += inertia * np.sum((end - start) ** 2) / (2 * h)
        for field in start, end:
            energy = value(V, field) + (value(quench, field) if h.imag else 0)
            for axis in range(field.ndim):
                energy = energy + ((np.roll(field, 1, axis) - field) / a_x) ** 2 / 2
            total -= h / 2 * np.sum(energy)
    return a_x ** (phi.ndim - 1) * total


def test_coefficients_by_site_enter_the_value_and_the_gradient():
    quartic, weights, q = np.array([1, 0, 2 - 1j]), np.array([0.5, -1j, 2]), complex_normal(3)
    action = Action(np.eye(3), potential={4: quartic, 1: 0.3, 6: [0, 0, 0]}, weights=weights)
    assert action(q) == pytest.approx(q @ q / 2 - weights @ (quartic * q**4 + 0.3 * q))
    assert_allclose(action.gradient(q), q - weights * (4 * quartic * q**3 + 0.3))
    zeros = np.zeros(3)
    assert_array_equal(action.U.coefficients, [zeros, zeros + 0.3, zeros, zeros, quartic])
    with pytest.raises(ValueError, match="is for quadratic actions"):
        action.saddle()


def test_coefficients_by_site_are_copied_and_zeros_are_no_potential():
    quartic = np.ones(2, complex)
    action = Action(np.eye(2), potential={4: quartic})
    copy = snapshot(action)
    quartic[0], action.potential[4][1] = 5, 7
    assert_array_equal([action.potential[4], copy.potential[4]], [[1, 7], [1, 1]])
    assert not Action(np.eye(2), potential={4: np.zeros(2)}).potential


@pytest.mark.parametrize("case", QUENCHES)
@pytest.mark.parametrize(("n_t", "down"), [(3, 2), (1, 1), (0, 3)])
def test_only_the_links_in_imaginary_time_carry_an_oscillators_quench(case, n_t, down):
    U, quench = QUENCHES[case]
    action = Oscillator(0.2, 1.7, 1.3, 0.5, U).thermal(n_t, 0.44 * down, quench=quench)
    links = np.repeat([0.2, -0.2, -0.22j], [n_t, n_t, down])
    q, V = complex_normal(links.size), U | {2: 1.7 * 1.3**2 / 2}
    assert action(q) == pytest.approx(link_by_link(q, links, 1.7, 1, V, quench))
    assert action.thermal and action.hbar == 0.5


@pytest.mark.parametrize("case", QUENCHES)
@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_a_quenched_field_in_any_dimension(case, dimensions):
    U, quench = QUENCHES[case]
    action = thermal_field(2, 3, 0.2, 0.7, 1.1, 0.5, U, quench=quench, dimensions=dimensions)
    links = np.repeat([0.2, -0.2, -0.25j], 2)
    phi = complex_normal(6 * 3**dimensions).reshape(6, *dimensions * [3])
    expected = link_by_link(phi, links, 1, 0.7, U | {2: 1.1**2 / 2}, quench)
    assert action(phi.ravel()) == pytest.approx(expected)
    assert action.cell == pytest.approx(0.2 * 0.7**dimensions)


@pytest.mark.parametrize("options", [{}, {"contour": "keldysh"}, {"quench": {4: 1, 2: 1, 1: -3}}])
def test_the_plane_of_two_by_two_is_the_ring_of_four(options):
    plane = thermal_field(3, 2, 0.2, 0.5**0.5, potential={4: 1}, dimensions=2, **options)
    ring = thermal_field(3, 4, 0.2, 0.5, potential={4: 1}, **options)
    around = np.arange(ring.source.size).reshape(-1, 4)[:, [0, 1, 3, 2]].ravel()
    assert_allclose(plane.kernel.toarray()[around][:, around], ring.kernel.toarray(), atol=1e-12)
    phi = complex_normal(around.size)
    assert plane(phi) == pytest.approx(ring(phi[around]))


def test_a_free_theory_stays_quadratic_under_a_force_and_a_change_of_frequency():
    quench = {0: 2.0, 1: -3.0, 2: 0.5}
    for action in Oscillator(omega=1).thermal(4, 1, quench=quench), thermal_field(4, quench=quench):
        assert not action.potential
        assert stable_manifold(action).saddle[0] == pytest.approx(3 / 2)


def test_a_quench_of_size_zero_keeps_its_contour():
    keldysh, nothing = thermal_field(4, contour="keldysh"), thermal_field(4, quench={1: 0.0})
    assert_array_equal(nothing.kernel.toarray(), keldysh.kernel.toarray())


def test_terms_that_cancel_to_round_off_leave_a_free_state():
    action = Oscillator(0.2, potential={4: 0.3}).thermal(2, 1, quench={4: -0.1 * 3})
    assert_array_equal(action.potential[4][[1, 2, 3, 5, 6, 7, 8]], 3 * [0.3] + 4 * [0])


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Action(np.eye(2), potential={4: [1, 2, 3]}), r"q\^4 need 2 entries"),
        (lambda: Action(np.eye(2), potential={4: [1, np.inf]}), "must be finite"),
        (lambda: Action(np.eye(2), potential={4: [1, "x"]}), "must be numbers"),
        (lambda: Action(np.eye(2), potential={4: 1j}), "real, finite"),
        (lambda: Action(np.eye(2), potential={14: [1, 1]}), "past the limit"),
        (lambda: Action(np.eye(2), potential={4: [1, -1]}), "at site 1 is not bounded below"),
        (lambda: Action(np.eye(2), potential={4: [0, 1], 3: 1}), "at site 0 is not bounded"),
        (lambda: Oscillator().thermal(4, 1, "triangle", {1: 1}), "needs the contour 'keldysh'"),
        (lambda: thermal_field(contour="triangle", quench={1: 1}), "needs the contour 'keldysh'"),
        (lambda: thermal_field(contour="square"), "'keldysh' or 'triangle'"),
        (lambda: thermal_field(quench={2: -0.5}), "thermal state's.*or is flat"),
        (lambda: thermal_field(quench={3: 1}), r"thermal state's.*1·q\^3"),
        (lambda: thermal_field(potential={4: 1}, quench={4: -2}), r"thermal state's.*-1·q\^4"),
        (lambda: thermal_field(potential={4: -1}, quench={4: 2}), "the potential is not bounded"),
        (lambda: thermal_field(quench={1: np.nan}), "the quench needs real, finite"),
        (lambda: thermal_field(quench={-1: 1}), "a power in the quench"),
        (lambda: thermal_field(dimensions=4), "1, 2 or 3"),
        (lambda: thermal_field(dimensions=1.5), "1, 2 or 3"),
    ],
)
def test_bad_input_is_refused_with_its_cause(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()


def test_a_quench_is_a_mapping():
    with pytest.raises(TypeError, match="quench maps powers"):
        thermal_field(quench="-3*q")
