import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from numpy.testing import assert_allclose

import csqlib
from csqlib import Action, Oscillator, exact, stable_manifold
from tests.library.lattices import lattices


def vectors(manifold):
    return manifold.fluctuation(np.eye(manifold.sigma.size))


def covariance(action, hbar=1.0, dense=False):
    manifold = stable_manifold(action, dense=dense)
    v = vectors(manifold)
    return v.T * (hbar / manifold.sigma) @ v


def close(found, expected, tolerance=1e-8):
    assert_allclose(found, expected, rtol=0, atol=tolerance * np.abs(expected).max())


@pytest.mark.parametrize("dense", [False, True])
@given(lattices())
def test_the_manifold_gives_the_inverse_kernel(dense, lattice):
    oscillator, _, action = lattice
    free = np.ix_(action.free, action.free)
    inverse = np.linalg.inv(action.kernel.toarray()[free])
    close(covariance(action, oscillator.hbar, dense)[free], 1j * oscillator.hbar * inverse)


@given(lattices())
def test_the_action_is_a_real_gaussian_on_the_manifold(lattice):
    action = lattice[2]
    manifold = stable_manifold(action)
    x = np.random.default_rng(0).standard_normal(manifold.sigma.size)
    q = manifold.configuration(x)
    close(action(q) - action(manifold.saddle), 0.5j * manifold.sigma @ x**2, 1e-6)
    close(manifold.amplitudes(q - manifold.saddle), x)
    assert all(q[site] == value for site, value in action.pinned.items())


@given(lattices(["periodic", "fixed"]))
def test_the_fast_transforms_span_the_general_manifold(lattice):
    fast, slow = (stable_manifold(lattice[2], dense=dense) for dense in (False, True))
    assert type(fast) is not type(slow)
    close(np.sort(fast.sigma), slow.sigma)
    for v in vectors(fast):
        close(slow.fluctuation(slow.amplitudes(v)), v)


@given(lattices(["fixed"]))
def test_pinned_ends_have_the_closed_form_mean_and_variance(lattice):
    oscillator, n_t, action = lattice
    manifold = stable_manifold(action)
    t = oscillator.a * np.arange(n_t + 1)
    mean, variance = exact.Oscillator(**vars(oscillator)).fixed(t, n_t, 0.7, -0.3)
    close(manifold.saddle, mean)
    close(manifold.variance(oscillator.hbar / manifold.sigma), variance)


@pytest.mark.parametrize("boundary", ["periodic", "vacuum", "thermal"])
def test_propagators_have_their_closed_forms(boundary):
    @given(lattices([boundary]))
    def holds(lattice):
        oscillator, n_t, action = lattice
        more = {"periodic": [n_t], "vacuum": [], "thermal": [0.8]}[boundary]
        theory = getattr(exact.Oscillator(**vars(oscillator)), boundary)
        expected = theory(oscillator.a * np.arange(n_t), *more)
        close(covariance(action, oscillator.hbar)[0, :n_t], expected, 1e-7)

    holds()


def test_modes_below_the_pole_rotate_by_minus_a_quarter_turn():
    phase = stable_manifold(Oscillator().periodic(1024)).phase
    assert_allclose(phase[[0, 40, 41, 512]], np.exp(0.25j * np.pi * np.array([-1, -1, 1, 1])))


@pytest.mark.parametrize("shape", [(4, 4), (6, 5), (3, 8)])
def test_the_field_has_the_inverse_kernel(shape):
    action = csqlib.free_field(*shape, a=0.4, mass=1.3, epsilon=0.2)
    close(covariance(action, 0.7), 0.7j * np.linalg.inv(action.kernel.toarray()))
    close(
        covariance(action)[0], np.fft.ifft2(exact.field_propagator(*shape, 0.4, 1.3, 0.2)).ravel()
    )


@pytest.mark.parametrize("form", [np.array, scipy.sparse.coo_matrix])
def test_any_complex_symmetric_kernel_with_a_source(form):
    rng = np.random.default_rng(3)
    half = rng.standard_normal((7, 7)) + 1j * rng.standard_normal((7, 7))
    kernel, source = half + half.T, rng.standard_normal(7)
    action = Action(form(kernel), source)
    close(covariance(action), 1j * np.linalg.inv(kernel))
    close(stable_manifold(action).saddle, -np.linalg.solve(kernel, source))


def test_a_degenerate_integer_kernel():
    close(covariance(Action(np.diag([2, 2, -2, -2]))), np.diag([0.5j, 0.5j, -0.5j, -0.5j]))


def resonant(phase, n_t=20):
    """An oscillator with κT = phase."""
    return Oscillator(omega=20 * np.sin(phase / n_t / 2))


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: resonant(2 * np.pi).periodic(20), "singular.*n_t = 21"),
        (lambda: resonant(3 * np.pi).fixed(20, 0, 1), "singular.*n_t = 21"),
        (lambda: resonant(2.5 * np.pi).fixed_free(20, 1), "singular.*n_t = 21"),
        (lambda: Oscillator(a=0.8), "not below 2"),
        (lambda: Oscillator(mass=-1), "mass must be positive"),
        (lambda: Oscillator().vacuum(0), "n_t must be"),
        (lambda: Oscillator().periodic(8.5), "n_t must be"),
        (lambda: csqlib.free_field(4, 4, 1, 2, 0), "epsilon"),
        (lambda: Action([[1, 1j], [-1j, 1]]), "symmetric"),
        (lambda: Action(np.ones((2, 3))), "square"),
        (lambda: Action([[np.nan]]), "finite"),
        (lambda: Action(np.eye(2), [1]), "source"),
        (lambda: Action(np.eye(2), pinned={2: 0}), "pinned"),
        (lambda: stable_manifold(Action(np.ones((2, 2)))), "singular"),
        (lambda: stable_manifold(Oscillator().vacuum(10**5)), "limit of 5000"),
    ],
)
def test_bad_actions_are_refused_by_name(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()
