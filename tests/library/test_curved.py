"""The curved flow as a whole: its Gaussian, its pilot, its estimate and its guards."""

import warnings

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose

import csqlib
from csqlib import Action, Oscillator, expectation, thermal_field
from csqlib.curved import estimate, guards, pilot, start, step, trial
from csqlib.curved.chain import Chain
from csqlib.curved.correlator import best_mix
from csqlib.curved.gaussian import best_gaussian
from csqlib.curved.manifold import Shape
from csqlib.curved.tuning import Tuning
from csqlib.curved.weight import Weight
from csqlib.curved.wells import Wells
from csqlib.exact.transfer import Ring
from tests.library.test_curved_steps import ACTIONS, TWO_WELLS, U, chain_of


@pytest.mark.parametrize("shape", [(6,), (4, 4), (2, 2, 2)])
def test_the_symmetry_in_space_is_found_and_not_assumed(shape):
    field = thermal_field(2, shape[0], a_x=0.5, potential=U, dimensions=len(shape))
    own = Action(field.kernel.toarray(), potential=U, weights=field.weights)
    assert Weight.of(own, 1).space.shape == shape
    own.source[own.source.size - 1] = 0.1
    assert Weight.of(own, 1).space.shape == ()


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
            "_samples": np.full(64, 160),
            "_beyond": 0.5 + 0.05 * rng.standard_normal((64, 1)),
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
        ("", "C", lambda rows: rows),
        ("sign", "_modulus", lambda rows: 10 * rows),
        ("mobility", "_acceptance", lambda rows: rows * (np.arange(64) != 9)),
        ("wall", "_near_wall", lambda rows: rows + 0.01),
        ("unsolved", "_unsolved", lambda rows: rows + 0.05),
        ("wells visits", "_beyond", lambda rows: 0 * rows),
        ("wells", "_beyond", lambda rows: rows > 0.5),
        ("memory", "_size", lambda rows: rows + np.c_[np.sin(np.arange(64)) / 3, np.zeros(64)]),
        ("manifolds", "C", lambda rows: rows + 0.03),
        ("manifolds", "C", lambda rows: rows * np.nan),
    ],
)
def test_each_guard_trips_on_its_own_fault(guard, name, change):
    pair = healthy()
    pair[1][name] = change(pair[1][name])
    figures = guards.figures(pair, Weight.of(TWO_WELLS, 1))
    assert tripped(figures) == set(guard.split())


def tripped(figures):
    return {name for name, found in figures.items() if guards.GUARDS[name].trips(found)}


@pytest.mark.parametrize(
    ("guard", "sides"),
    [
        ("", lambda free: free),
        ("kinks visits", lambda free: free[..., :1] & np.ones(4, bool)),  # all places flip at once
        ("kinks", lambda free: free[..., :1] ^ (np.arange(4) < 2)),  # with two kinks frozen in
        ("wells", lambda free: free & (np.arange(4) != 3)),  # one place never crosses
        ("visits", lambda free: free[..., :1] ^ (np.arange(free.size) == 7).reshape(free.shape)),
    ],
)
def test_the_guards_watch_each_place_and_each_k(guard, sides):
    weight = Weight.of(thermal_field(2, 4, 0.1, 4.0, 0.0, 1.0, {4: 1.2, 2: -6}), 1)
    watch, rng, pair = guards.watcher(best_gaussian(weight)), np.random.default_rng(1), healthy()
    fields = [("z", complex, 4 * weight.n_t), ("u", complex)]
    fields += [(name, float) for name in ("modulus", "acceptance", "unsolved", "near_wall")]
    records = np.zeros((64, 160), fields)
    records["z"] = np.repeat(3.0 * sides(rng.random((64, 160, 4)) < 0.5) - 1.5, weight.n_t, -1)
    sums = [watch(block) for block in records]
    for name in "_places", "_kinked", "_pattern":
        pair[0][name] = pair[1][name] = np.array([block[name] for block in sums]) / 160
    assert tripped(guards.figures(pair, weight)) == set(guard.split())
    del pair[0]["_places"], pair[1]["_places"]  # as in the chains of f77b8f6
    assert "kinks" in tripped(guards.figures(pair, weight))


def test_manifolds_has_its_stated_false_alarms_however_many_observables_there_are(monkeypatch):
    monkeypatch.setattr(guards, "FALSE_ALARM", 0.1)
    rng, weight, alarms = np.random.default_rng(1), Weight.of(ACTIONS["triangle"], 1), []
    pair = [own | {"_weight": np.ones(64)} for own in healthy()]
    for _ in range(150):
        noisy = [own | {name: rng.standard_normal((64, 3)) for name in "ABCDEF"} for own in pair]
        alarms.append("manifolds" in tripped(guards.figures(noisy, weight)))
    assert 0.02 < np.mean(alarms) < 0.18  # 0.47 if each observable had its own


def test_a_mix_that_is_fitted_to_the_blocks_has_honest_errors():
    """With eight blocks, the scatter under the fitted mix is a third too small."""
    rng, squares = np.random.default_rng(1), []
    for _ in range(300):
        plain, *others = rng.standard_normal((3, 8, 1)) + 0j
        ways = np.stack([plain, plain + others[0], plain + others[1]], axis=1)
        mixed = best_mix(ways, np.ones(8)).real
        squares.append([mixed.mean() ** 2, mixed.var(ddof=1) / 8])
    scatter, stated = np.mean(squares, axis=0)
    assert 0.85 < np.sqrt(stated / scatter) < 1.25


def test_the_manifolds_count_equally_and_the_errors_are_those_of_the_ratios():
    pair = healthy()
    pair[1]["C"] = 1.6 + 0 * pair[1]["C"]
    found = csqlib.jackknife(estimate.combined(pair)["C"])
    rows = np.stack([np.c_[own["_weight"], own["C"]] for own in pair], axis=1)
    direct = csqlib.jackknife(rows, lambda m: np.mean(m[:, 1:] / m[:, :1], axis=0))
    assert_allclose(found.value, direct.value)
    assert_allclose(found.error, np.sqrt(63 / 61) * direct.error, rtol=0.01)


def test_pulls_have_the_variance_one_however_few_the_blocks():
    """With twelve blocks, Student's variance is 1.22."""
    noise = np.random.default_rng(1).standard_normal((2, 12, 20_000))
    pair = [{name: rows[:12] for name, rows in own.items()} for own in healthy()]
    pair = [
        own | {"C": rows, "_weight": np.ones(12)} for own, rows in zip(pair, noise, strict=True)
    ]
    found = csqlib.jackknife(estimate.combined(pair)["C"])
    assert np.mean((found.value / found.error) ** 2) == pytest.approx(1, abs=0.04)


def test_merged_blocks_keep_the_mean_of_blocks_of_any_length():
    rng = np.random.default_rng(1)
    blocks = {"_samples": rng.integers(15, 17, 200), "C": rng.standard_normal((200, 3))}
    found = estimate.merged(blocks)
    assert len(found["C"]) == 64 and found["_samples"].sum() == blocks["_samples"].sum()
    assert_allclose(found["_samples"] @ found["C"], blocks["_samples"] @ blocks["C"])


def test_deep_and_unequal_wells_get_their_weights():
    V = {4: 1, 2: -8, 1: 0.1}  # the barrier is 16 times the temperature
    action = Oscillator(0.1, 1, 0, 1, V).thermal(2, 1, "triangle")
    with warnings.catch_warnings(action="error"):
        found = expectation(action, lambda q: q[:, :3].mean(axis=1), samples=8192)
    exact = Ring(Polynomial([0, 0.1, -8, 0, 1])).equilibrium(2, 0.1, 1).mean
    assert abs(found.value - exact) < 4 * abs(found.error) < abs(exact)


def test_a_retune_moves_the_wall_out():
    chain, rng = chain_of(ACTIONS["ring"], own=False), np.random.default_rng(1)
    x = chain.walk(chain.start(rng), 30, rng).end.x
    finer = Chain(chain.gaussian, pilot.retuned(chain.gaussian, chain.tuning, 2))
    assert finer.point(x).reach < 0.75 * chain.point(x).reach
    assert np.isfinite(finer.advance(finer.start(rng), 4, rng).x["u"]).all()


def test_a_retune_starts_inside_the_wall_whatever_the_last_point_was():
    chain = chain_of(TWO_WELLS, start=np.full(TWO_WELLS.source.size, 9.0))
    assert chain.point(chain.tuning.start).reach > 1
    finer = Chain(chain.gaussian, pilot.retuned(chain.gaussian, chain.tuning, 1))
    assert finer.point(finer.tuning.start).reach < 1


def hot_wells(potential, n_t, beta, contour):
    action = Oscillator(0.2, 1, 0, potential=potential).thermal(n_t, beta, contour)
    return best_gaussian(Weight.of(action, 1, ()))


@pytest.mark.parametrize("stages", [16, 28, 46])
def test_the_bottom_is_found_in_any_number_of_stages(stages):
    gaussian = hot_wells({4: 0.411, 3: -0.365, 2: -1.3}, 22, 0.314, "triangle")
    chain = Chain(gaussian, Tuning.first(gaussian, Shape(4.5, 3.4, stages), True))
    found = chain.point(start.bottom(chain))
    assert found.reach < 0.5 and found.W.real < 0


def test_a_retune_leaves_fewer_steps_unsolved_between_two_wells():
    gaussian = hot_wells({4: 0.123, 2: -1.2}, 14, 0.529, "keldysh")
    rng = np.random.default_rng(1)
    first = trial.warmed_up(gaussian, Shape(4.5, 4.5, 16), rng).tuning._replace(eps=0.3, stride=4)

    def unsolved(retunes):
        """The median of some walks, since one visit to a high energy can fill a whole walk."""
        chain = Chain(gaussian, pilot.retuned(gaussian, first, retunes))
        walks = [chain.walk(chain.start(rng), 200, rng) for _ in range(7)]
        return np.median([np.mean(walk.steps.outcome >= step.UNSOLVED) for walk in walks])

    assert unsolved(3) < unsolved(0) / 3


def test_a_small_i_epsilon_is_no_damping():
    links = 8 * [0.2 * (1 - 1e-6j)]
    assert not Weight.of(Oscillator(potential=U).along(links), 1).damped
    assert Weight.of(ACTIONS["triangle"], 1).damped


@pytest.mark.parametrize("links", ["plain", "improved"])
@pytest.mark.parametrize("contour", ["triangle", "keldysh"])
def test_a_hot_state_is_damped_and_has_its_wells(contour, links):
    oscillator = Oscillator(0.1, omega=1, potential={4: 0.01, 2: -1.5})
    weight = Weight.of(oscillator.thermal(30, 0.03, contour, links=links), 1)
    assert weight.damped
    assert Wells.of(weight).several


@pytest.mark.parametrize(
    ("links", "closed"),
    [
        (8 * [0.2 - 0.002j], False),
        (8 * [0.2 - 0.002j], True),
        (8 * [0.2 - 0.002j] + 8 * [-0.2 - 0.002j], False),
        (8 * [0.2 - 1e-7j] + 8 * [-0.2 - 1e-7j], True),
    ],
)
def test_rare_unsolved_steps_are_barriers_only_without_a_thermal_state(links, closed):
    oscillator = Oscillator(0.2, omega=1, potential={4: 0.1})
    pair = [own | {"_unsolved": np.full(64, 0.005)} for own in healthy()]
    undamped = Weight.of(oscillator.along(links, closed=closed), 1)
    assert tripped(guards.figures(pair, undamped)) == {"barriers"}
    assert not tripped(guards.figures(pair, Weight.of(oscillator.thermal(15, 0.05), 1)))


@pytest.mark.parametrize("links", [5, 10, 20])
def test_the_best_gaussian_of_a_packet_starts_where_the_packet_is(links):
    assert best_gaussian(Weight.of(packet(links), 1)).mean[0] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("contour", ["keldysh", "triangle"])
@pytest.mark.parametrize(("n_t", "beta"), [(3, 1), (20, 1), (20, 0.3)])
def test_the_best_gaussian_is_self_consistent(contour, n_t, beta):
    action = Oscillator(0.2, 1, 1, potential={4: 1}).thermal(n_t, beta, contour)
    found = best_gaussian(Weight.of(action, 1, ()))
    assert_allclose(found.shift, 12 * found.weight.g * np.diag(found.propagator[0]), atol=1e-7)


def test_an_iteration_that_does_not_settle_still_gives_a_fair_gaussian():
    action = Oscillator(0.2, 1, 1, potential={4: 1}).thermal(40, 0.1, "keldysh")
    found = best_gaussian(Weight.of(action, 1, ()))
    assert_allclose(found.shift, 12 * found.weight.g * np.diag(found.propagator[0]), atol=0.3)


def test_a_resonance_on_the_way_does_not_spoil_the_best_gaussian():
    assert abs(chain_of(ACTIONS["pinned"]).gaussian.mean).max() < 0.5


def test_a_field_between_deep_wells_gets_a_gaussian_with_a_positive_mass():
    action = thermal_field(5, 4, 0.2, 1.36, 0.0, 4.0, {4: 0.1, 2: -1.3})
    found = best_gaussian(Weight.of(action, 1))
    assert_allclose(abs(found.mean), 2.46, atol=0.05)
    assert_allclose(found.shift / found.weight.g, 4.8, atol=0.2)


def test_a_field_starts_between_its_wells_if_they_are_past_the_wall():
    action = thermal_field(10, 5, 0.2, 3.62, 0.0, 2.31, {4: 0.154, 2: -0.904})
    gaussian = best_gaussian(Weight.of(action, 1))
    chain = Chain(gaussian, Tuning.first(gaussian, Shape(4.5, 1.2, 8), own_frames=False))
    assert chain.point(start.bottom(chain)).reach <= 1
