"""The curved manifold, the flow on it, and its pilot."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import csqlib
from csqlib import Action, Oscillator, expectation, thermal_field
from csqlib.curved import guards, manifold, pilot, step
from csqlib.curved.chain import Chain, Tuning
from csqlib.curved.gaussian import best_gaussian
from csqlib.curved.manifold import Shape
from csqlib.curved.weight import Weight

pytestmark = pytest.mark.xdist_group("curved")
U = {4: 1.0, 3: 0.5}
ACTIONS = {
    "triangle": Oscillator(0.2, 1, 1, potential=U).thermal(6, 1, "triangle"),
    "pinned": Oscillator(0.2, 1, 1, potential={6: 0.1}).fixed(5, 0.4, -0.2),
    "field": thermal_field(4, 3, 0.2, 1.0, 1.0, 1.0, U),
    "wide field": thermal_field(5, 8, 0.2, 1.0, 1.0, 1.0, {4: 0.1}),
}


def chain_of(action, eps=0.3):
    gaussian = best_gaussian(Weight.of(action, 1.0))
    x = 0.02 * np.random.default_rng(1).standard_normal(action.free.size)
    return Chain(gaussian, Tuning(Shape(4.5, 1.5, 4, 10), eps, 1, np.empty(0), x))


@pytest.mark.parametrize("name", ACTIONS)
def test_the_jacobian_and_its_adjoint_against_finite_differences(name):
    chain = chain_of(ACTIONS[name])
    x = 5 * chain.tuning.start
    frame, steps = chain.frame(x, own=True), 1e-6 * np.eye(x.size)
    slopes = (
        np.array([chain.frame(x + s).point.y - chain.frame(x - s).point.y for s in steps]) / 2e-6
    )
    assert_allclose(frame.inverse[:, : x.size] @ slopes, frame.basis, atol=1e-6)
    assert_allclose(frame.basis @ frame.basis.T, np.eye(x.size), atol=1e-10)
    assert (np.diag(frame.inverse) > 0).all()
    pulled = np.zeros(frame.point.x.size)
    manifold.pull_back(chain.manifold, frame.point, frame.force, pulled)
    assert_allclose(pulled[: x.size], slopes @ frame.force, atol=1e-6)
    falls = [(chain.frame(x - s).W - chain.frame(x + s).W).real / 2e-6 for s in steps]
    assert_allclose(pulled[: x.size], falls, atol=1e-6)


@pytest.mark.parametrize("name", ACTIONS)
def test_w_is_the_action(name):
    action, rng = ACTIONS[name], np.random.default_rng(1)
    chain = chain_of(action)
    _, steps, _ = chain.walk(chain.start(rng), 20, rng)
    S = np.array([action(q) for q in chain.gaussian.weight.configuration(steps.z)])
    assert np.ptp(S.real) > 0.01
    assert_allclose(steps.W - steps.W[0], -1j * (S - S[0]), atol=1e-10)
    assert (abs(steps.determinant) <= 1 + 1e-12).all()


def walker_of(chain, own):
    rng, size = np.random.default_rng(1), chain.manifold.center.size
    state, *_ = chain.walk(chain.start(rng), 30, rng)
    frame = chain.frame(state.x, own=True)
    p = frame.basis.T @ (frame.basis @ rng.standard_normal(size))
    return step.Walker(chain.frame(state.x, own), p, 0.0)


def rattle(chain, walker, eps):
    """Steps without friction, at a level that accepts them."""
    walker, outcome, _ = step.rattle(chain.manifold, chain._fixed, walker._replace(level=0.0), eps)
    assert outcome == step.ACCEPTED
    return walker


@pytest.mark.parametrize("own", [True, False])
def test_the_flow_is_reversible_and_of_second_order_with_either_frame(own):
    chain = chain_of(ACTIONS["field"])
    if not own:
        fixed = pilot._mean_metric(chain, [chain.tuning.start])
        chain = replace(chain, tuning=chain.tuning._replace(fixed=fixed))
    start = walker_of(chain, own)

    def after(walker, steps):
        for _ in range(steps):
            walker = rattle(chain, walker, 0.4 / steps)
        return walker

    end = after(start, 4)
    back = after(end._replace(p=-end.p), 4)
    assert np.linalg.norm(end.frame.point.y - start.frame.point.y) > 1
    assert_allclose(back.frame.point.y, start.frame.point.y, atol=1e-3)
    assert_allclose(back.p, -start.p, atol=2e-3)
    first, coarse, fine = (w.frame.W.real + w.p @ w.p / 2 for w in (start, end, after(start, 8)))
    assert (coarse - first) / (fine - first) == pytest.approx(4, rel=0.2)


def test_the_symmetry_in_space_is_found_and_not_assumed():
    field = thermal_field(4, 6, potential=U)
    assert Weight.of(field, 1).n_x == 6
    field.source[7] = 0.1
    assert Weight.of(field, 1).n_x == 1


def by_quadrature(action, observable):
    axis = np.linspace(-5, 5, 301)
    q = np.tile(np.zeros_like(action.source), (axis.size**action.free.size, 1))
    q[:, list(action.pinned)] = list(action.pinned.values())
    q[:, action.free] = np.stack(np.meshgrid(*action.free.size * [axis]), -1).reshape(len(q), -1)
    potential = sum(c * q**k for k, c in action.potential.items()) @ action.weights
    weights = np.exp(1j * (np.sum(q * (q @ action.kernel / 2 + action.source), 1) - potential))
    return weights @ observable(q) / weights.sum()


@pytest.mark.parametrize(
    "action",
    [
        Action([[1 + 1j]], [0.3], potential={4: 0.5, 3: 0.2}, weights=[1 - 0.5j]),
        Action([[-1j]], potential={4: 0.25}, weights=[-1j]),  # a double well, and real
        Action(
            [[1 + 2j, -0.7], [-0.7, -1 + 1.5j]], potential={4: 0.3}, weights=[1 - 0.3j, -1 - 0.5j]
        ),
        Action([[1 + 2j, 1], [1, 1]], pinned={1: 0.8}, potential={6: 0.1}, weights=[1 - 1j, 1]),
    ],
)
def test_one_and_two_sites_against_quadrature(action):
    def observable(q):
        return np.stack([q[:, 0], q[:, 0] * q[:, -1], np.cos(q[:, 0])], axis=1)

    with warnings.catch_warnings(action="error"):
        found = expectation(action, observable, samples=16_384)
    miss = found.value - by_quadrature(action, observable)
    assert (abs(miss.view(float)) <= 4 * found.error.view(float) + 1e-9).all()
    assert abs(found.error).max() < 0.03 and 0.5 < found.sign <= 1


def test_the_pilot_and_the_flow_are_free_of_scale():
    """Units that differ by powers of 2 round alike, so even the random walk is the same."""

    def run(length, hbar):
        oscillator = Oscillator(0.2, hbar / length**2, 1, hbar, {4: hbar / length**4})
        action = oscillator.thermal(3, 1 / hbar, "triangle")
        return expectation(action, lambda q: (q[:, 0] / length) ** 2, samples=4096)

    first, *others = run(1, 1), run(2.0**-34, 2.0**-112), run(2.0**10, 4)
    for other in others:
        assert abs(other.value - first.value) < 4 * abs(first.error)
        assert other.sign == pytest.approx(first.sign, abs=0.05)
        assert abs(other.error) == pytest.approx(abs(first.error), rel=0.3)


def packet(links):
    action = Oscillator(0.2, 1, 1, potential={4: 1}).along(links * [0.2] + links * [-0.2])
    action.kernel = action.kernel.toarray() + 1j * np.diag(np.r_[1, np.zeros(2 * links - 1), 1])
    action.source[[0, -1]] = -1j
    return action


def test_a_packet_in_a_quartic_well_warns():
    """Both manifolds miss its energetic tail, and more samples would not show it."""
    with pytest.warns(UserWarning) as caught:
        expectation(packet(10), lambda q: q[:, 0], samples=1024)
    assert any("energetic tail" in str(warning.message) for warning in caught)


def healthy():
    rng = np.random.default_rng(1)
    return [
        {
            "_weight": 0.8 + 0.02 * rng.standard_normal(64) + 0j,
            "_modulus": np.ones(64),
            "_acceptance": np.full(64, 0.9),
            "_unsolved": np.zeros(64),
            "_near_wall": np.zeros(64),
            "_size": np.c_[1 + 0.01 * rng.standard_normal(64), np.full(64, 1.1)],
            "C": 0.8 + 0.02 * rng.standard_normal((64, 5)) + 0j,
        }
        for _ in range(2)
    ]


@pytest.mark.parametrize(
    ("guard", "name", "change"),
    [
        (None, "C", lambda rows: rows),
        ("sign", "_modulus", lambda rows: 10 * rows),
        ("mobility", "_acceptance", lambda rows: rows * (np.arange(64) != 9)),
        ("wall", "_near_wall", lambda rows: rows + 0.01),
        ("barriers", "_unsolved", lambda rows: rows + 0.01),
        ("memory", "_size", lambda rows: rows + np.c_[np.sin(np.arange(64)) / 3, np.zeros(64)]),
        ("manifolds", "C", lambda rows: rows + 0.03),
        ("manifolds", "C", lambda rows: rows * np.nan),
    ],
)
def test_each_guard_trips_on_its_own_fault(guard, name, change):
    pair = healthy()
    pair[1][name] = change(pair[1][name])
    figures = guards.figures(pair, 10_000, damped=False)
    assert {n for n, found in figures.items() if guards.GUARDS[n].trips(found)} == {guard} - {None}


def test_the_manifolds_count_equally_and_the_errors_are_those_of_the_ratios():
    pair = healthy()
    pair[1]["C"] = 1.6 + 0 * pair[1]["C"]
    found = csqlib.jackknife(guards.combined(pair)["C"])
    rows = np.stack([np.c_[own["_weight"], own["C"]] for own in pair], axis=1)
    direct = csqlib.jackknife(rows, lambda m: np.mean(m[:, 1:] / m[:, :1], axis=0))
    assert_allclose(found.value, direct.value)
    assert_allclose(found.error, direct.error, rtol=0.01)


def test_a_chain_that_stays_in_one_of_two_wells_warns():
    action = Oscillator(0.1, 1, 0, 1, {4: 1, 2: -8, 1: 0.1}).thermal(2, 1, "triangle")
    with pytest.warns(UserWarning, match="seldom crosses between the potential's wells"):
        expectation(action, lambda q: q[:, 0], samples=4096)


def test_a_small_i_epsilon_is_no_damping():
    links = 8 * [0.2 * (1 - 1e-6j)]
    assert not Weight.of(Oscillator(potential=U).along(links), 1).damped
    assert Weight.of(ACTIONS["triangle"], 1).damped


@pytest.mark.parametrize("links", [5, 10, 20])
def test_the_best_gaussian_of_a_packet_starts_where_the_packet_is(links):
    assert best_gaussian(Weight.of(packet(links), 1)).mean[0] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("contour", ["keldysh", "triangle"])
@pytest.mark.parametrize(("n_t", "beta"), [(3, 1), (20, 1), (20, 0.3)])
def test_the_best_gaussian_is_self_consistent(contour, n_t, beta):
    action = Oscillator(0.2, 1, 1, potential={4: 1}).thermal(n_t, beta, contour)
    found = best_gaussian(Weight.of(action, 1, 1))
    assert_allclose(found.shift, 12 * found.weight.g * np.diag(found.propagator[0]), atol=1e-7)


def test_an_iteration_that_does_not_settle_still_gives_a_fair_gaussian():
    action = Oscillator(0.2, 1, 1, potential={4: 1}).thermal(40, 0.1, "keldysh")
    found = best_gaussian(Weight.of(action, 1, 1))
    assert_allclose(found.shift, 12 * found.weight.g * np.diag(found.propagator[0]), atol=0.3)


def test_a_resonance_on_the_way_does_not_spoil_the_best_gaussian():
    assert abs(chain_of(ACTIONS["pinned"]).gaussian.mean).max() < 0.5
