"""Both compiled paths, with a point's own frame and with the fixed one, against the reference."""

import signal

import numpy as np
import pytest
from numpy.testing import assert_allclose

from csqlib import Oscillator, thermal_field
from csqlib.curved import phase, step
from csqlib.curved.chain import Chain
from csqlib.curved.gaussian import best_gaussian
from csqlib.curved.manifold import Shape
from csqlib.curved.tuning import Tuning
from csqlib.curved.weight import Weight
from csqlib.types import State
from tests.library import reference

U = {4: 1.0, 3: 0.5}
SHAPE = Shape(mu=4.5, time=1.5, stages=5)
ACTIONS = {
    "triangle": Oscillator(0.2, 1, 1, potential=U).thermal(8, 1, "triangle"),
    "pinned": Oscillator(0.2, 1, 1, potential={6: 0.1}).fixed(5, 0.4, -0.2),
    "quench": Oscillator(0.2, 2, 1, 0.5, {4: 0.2}).thermal(3, 1, quench={4: 0.3, 1: -1}),
    "ring": thermal_field(3, 5, 0.2, 1.0, 1.0, 0.6, U),
    "plane": thermal_field(1, 3, 0.2, 0.7, 1.0, 0.4, {4: 0.5}, dimensions=2),
}
TWO_WELLS = Oscillator(0.2, 1, 0, potential={4: 0.25, 2: -1.5, 1: 0.2}).thermal(3, 1, "triangle")
FRAMES = pytest.mark.parametrize("own", [True, False], ids=["own", "fixed"])


def chain_of(action, own=True, **changes):
    gaussian = best_gaussian(Weight.of(action, action.hbar))
    return Chain(gaussian, Tuning.first(gaussian, SHAPE, own)._replace(**changes))


class Beside:
    """A chain in its bulk, and the reference in the chain's order of sites."""

    def __init__(self, action, own, **changes):
        self.chain, rng = chain_of(action, own, stride=1, **changes), np.random.default_rng(1)
        gaussian, weight = self.chain.gaussian, reference.Weight.of(action)
        order = np.searchsorted(action.free, gaussian.weight.sites)
        weight = reference.Weight(
            weight.M[np.ix_(order, order)],
            weight.b[order],
            weight.g[order],
            [weight.U[site] for site in order],
        )
        shift = np.tile(gaussian.shift, gaussian.weight.space.volume)
        self.manifold = reference.Manifold(weight, shift, *SHAPE)
        self.state = self.chain.walk(self.chain.start(rng), 60, rng).end
        self.point = self.manifold.point(self.state.x)

    def moved(self, monkeypatch, p, eps, level=0.0, mirror=-1, threshold=0.0, domain=None):
        """One step without noise, and perhaps a jump."""

        def draws(chain, count, rng):
            noise = np.zeros_like(right(chain, count, rng).noise)
            places = domain or [True] * chain.gaussian.weight.space.volume
            numbers = [[eps]], noise, [[mirror]], [[places]], [[threshold]], [True]
            return step.Draws(*map(np.array, numbers))

        right = Chain._draws
        with monkeypatch.context() as patch:
            patch.setattr(Chain, "_draws", draws)
            p = p * np.exp(step.FRICTION * eps)
            start = State(self.state.x, np.r_[p.real, p.imag, level - step.DRIFT])
            return self.chain.walk(start, 1, np.random.default_rng(1))


def momentum(state):
    return np.dot([1, 1j], state.p[:-1].reshape(2, -1))


@FRAMES
@pytest.mark.parametrize("name", ACTIONS)
def test_the_map_the_wall_and_the_weight(name, own):
    pair, rng = Beside(ACTIONS[name], own), np.random.default_rng(2)
    steps = pair.chain.walk(pair.state, 6, rng).steps
    points = [pair.manifold.point(x) for x in steps.x]
    assert np.ptp(steps.W.real) > 0.1
    assert_allclose(steps.z, [point.z for point in points], atol=1e-9)
    assert_allclose(steps.W, [pair.manifold.weight(point.z) for point in points], atol=1e-9)
    assert_allclose(steps.reach[:, 0], [point.reach for point in points], rtol=1e-4)
    weights = [reference.weight_of(pair.manifold, point) for point in points]
    assert_allclose(steps.determinant * np.exp(-1j * steps.W.imag), weights, atol=1e-4)


@pytest.mark.parametrize("name", ACTIONS)
def test_the_references_weight_is_the_action_and_its_jacobian_the_maps(name):
    action, pair = ACTIONS[name], Beside(ACTIONS[name], True)
    manifold, x = pair.manifold, pair.state.x
    z = np.array([pair.point.z, 0 * x])
    S = [action(q) for q in pair.chain.gaussian.weight.configuration(z)]
    rise = manifold.weight(z[0]) - manifold.weight(z[1])
    assert rise == pytest.approx(-1j / action.hbar * (S[0] - S[1]))
    v = 1e-6 * np.random.default_rng(1).standard_normal(x.size)
    change = manifold.point(x + v).y - manifold.point(x - v).y
    assert_allclose(change, 2 * pair.point.J @ v, atol=1e-12)


@FRAMES
@pytest.mark.parametrize("name", ACTIONS)
def test_a_step_is_rattle_with_the_metropolis_test(name, own, monkeypatch):
    pair = Beside(ACTIONS[name], own)
    manifold, here, p = pair.manifold, pair.point, momentum(pair.state)
    there, p_new = reference.rattle(manifold, here, p, 0.3)
    rise = reference.energy(manifold, there, p_new) - reference.energy(manifold, here, p)
    assert np.linalg.norm(there.y - here.y) > 0.2

    end = pair.moved(monkeypatch, p, 0.3, level=0.1).end
    assert_allclose(manifold.point(end.x).y, there.y, atol=1e-3)
    assert_allclose(reference.tangent_part(there, momentum(end)), p_new, atol=3e-3)
    assert end.p[-1] == pytest.approx(0.1 * np.exp(rise), rel=2e-3)  # the level keeps account
    assert sum(pair.chain.energies(pair.state)) == pytest.approx(
        reference.energy(manifold, here, p), abs=1e-3
    )


@FRAMES
def test_a_step_that_gains_too_much_energy_is_refused_and_reverses_p(own, monkeypatch):
    pair = Beside(ACTIONS["ring"], own)
    p = momentum(pair.state)

    def rise(p):
        there, p_new = reference.rattle(pair.manifold, pair.point, p, 0.4)
        return reference.energy(pair.manifold, there, p_new) - reference.energy(
            pair.manifold, pair.point, p
        )

    p = max(p, -p, 1j * p, -1j * p, key=rise)
    assert rise(p) > 0.01
    refused = pair.moved(monkeypatch, p, 0.4, level=np.exp(-rise(p)) + 0.005)
    assert refused.steps.outcome[0, 0] == step.REJECTED
    assert_allclose(refused.end.x, pair.state.x)
    assert_allclose(momentum(refused.end), -p, atol=1e-5)


@FRAMES
def test_a_step_is_taken_only_if_the_reverse_step_comes_back(own, monkeypatch):
    """Even with a steep potential, long steps and a hot p, only one in a hundred does not."""
    steep = Oscillator(0.2, 1, 1, potential={6: 2.0}).fixed(5, 0.4, -0.2)
    pair, rng = Beside(steep, own), np.random.default_rng(2)
    here, eps, seen = pair.state, 1.2, set()
    for _ in range(1000):
        pair.state, p = here, np.dot([3, 3j], rng.standard_normal((2, here.x.size)))
        outcome = pair.moved(monkeypatch, p, eps).steps.outcome[0, 0]
        if outcome not in (step.ACCEPTED, step.ONE_WAY):
            continue
        with monkeypatch.context() as unchecked:
            unchecked.setattr("csqlib.curved.chain.CHECK_WAY_BACK", False)
            pair.state = pair.moved(monkeypatch, p, eps).end
            back = pair.moved(monkeypatch, -momentum(pair.state), eps).end
        assert np.allclose(back.x, here.x, atol=1e-2) == (outcome == step.ACCEPTED)
        seen.add(outcome)
    assert seen == {step.ACCEPTED, step.ONE_WAY}


@FRAMES
def test_a_jump_of_a_domain_reflects_its_places_alone(own, monkeypatch):
    pair = Beside(thermal_field(2, 3, 0.2, 2.0, 0.0, 0.6, {4: 0.25, 2: -1.0, 1: 0.1}), own)
    (mirror,) = pair.chain.wells.mirrors
    # A site that is its own mirror stays where it is.
    mirrors = pair.state.x.reshape(3, -1).copy()
    mirrors[1] = mirror
    there, odds = reference.jump(pair.manifold, pair.point, mirrors.ravel())
    for margin, jumps in (-0.01, True), (0.01, False):
        options = {"mirror": 0, "threshold": np.log(odds) + margin, "domain": [False, True, False]}
        walk = pair.moved(monkeypatch, 0j * there.x, 1e-4, **options)
        assert_allclose(walk.end.x, there.x if jumps else pair.state.x, atol=1e-3)


@FRAMES
def test_a_jump_has_the_odds_of_the_manifolds_own_volume(own, monkeypatch):
    pair = Beside(TWO_WELLS, own)
    (mirror,) = pair.chain.wells.mirrors
    there, odds = reference.jump(pair.manifold, pair.point, mirror)
    assert abs(np.log(reference.volume(there) / reference.volume(pair.point))) > 0.05
    for margin, jumps in (-0.01, True), (0.01, False):
        threshold = np.log(odds) + margin
        walk = pair.moved(monkeypatch, 0j * there.x, 1e-3, mirror=0, threshold=threshold)
        assert walk.steps.jumped[0] == jumps
        assert_allclose(walk.end.x, there.x if jumps else pair.state.x, atol=1e-3)


def test_the_guess_of_the_determinant_follows_its_phase_and_its_correction_has_no_bias():
    chain, rng = chain_of(ACTIONS["ring"], own=False, eps=0.4), np.random.default_rng(1)
    steps = chain.walk(chain.start(rng), 400, rng).steps
    slopes = phase.slopes(chain.gaussian, SHAPE, steps.curvature.mean(axis=0))
    guess = phase.Guess(slopes, factor=0.3j, modulus=0.3, share=0.25)  # a poor factor
    rest = steps.determinant / guess.turn(steps.curvature)
    assert (
        np.angle(rest / rest.mean()).std() < 0.3 * np.angle(steps.determinant / rest.mean()).std()
    )
    quarters = [np.arange(400) % 4 == n for n in range(4)]
    found = [guess.corrected(steps.curvature, steps.determinant, known) for known in quarters]
    assert_allclose(np.mean(found, axis=0), [steps.determinant, abs(steps.determinant)])


def test_an_interrupt_during_a_walk_is_raised():
    def interrupt(*_):
        raise TimeoutError

    chain, rng = chain_of(ACTIONS["ring"], stride=40), np.random.default_rng(1)
    state = chain.walk(chain.start(rng), 1, rng).end
    before = signal.signal(signal.SIGALRM, interrupt)
    try:
        with pytest.raises(TimeoutError):
            signal.setitimer(signal.ITIMER_REAL, 0.05)
            while True:
                chain.walk(state, 50, rng)
    finally:
        signal.signal(signal.SIGALRM, before)
