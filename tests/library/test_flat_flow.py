import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from numpy.testing import assert_allclose

import csqlib
from csqlib import Flow, Oscillator, Sampler, State, stable_manifold
from csqlib.flat.sampler import gaussians, power_sums
from tests.library.lattices import lattices


def prepared(lattice, integrator="leapfrog", step=0.3):
    """A flow with ω_max·dτ = step, and a random point of its shell."""
    oscillator, _, action = lattice
    manifold = stable_manifold(action)
    flow = Flow(manifold, integrator, step / np.sqrt(manifold.sigma.max() / manifold.cell))
    return flow, Sampler(flow, hbar=oscillator.hbar).start(np.random.default_rng(1), "random")


def same(found, expected, tolerance=1e-9):
    for one, other in zip(found, expected, strict=True):
        assert_allclose(one, other, rtol=0, atol=tolerance * abs(other).max())


@given(lattices())
def test_the_fast_path_follows_the_papers_equations(lattice):
    flow, state = prepared(lattice)
    action, manifold = lattice[2], flow.manifold
    start = csqlib.to_sites(manifold, state)
    stepped = csqlib.literal_leapfrog(action, start, flow.dtau, 150, manifold)
    same(stepped, csqlib.to_sites(manifold, flow.evolve(state, 150 * flow.dtau)))
    energy = csqlib.hamiltonian(action, start) - 2 * action(manifold.saddle).imag
    assert energy == pytest.approx(sum(flow.energies(state)))


@pytest.mark.parametrize("integrator", ["leapfrog", "exact"])
@given(lattices())
def test_the_flow_is_reversible(integrator, lattice):
    flow, state = prepared(lattice, integrator)
    x, p = flow.evolve(state, 777 * flow.dtau)
    assert abs(x - state.x).max() > 1e-6
    same(flow.evolve(State(x, -p), 777 * flow.dtau), (state.x, -state.p))
    same(flow.evolve(State(x, p), -777 * flow.dtau), state)


@pytest.mark.parametrize(
    ("integrator", "limit"), [("leapfrog", 0.3**2 / (4 - 0.3**2)), ("exact", 1e-13)]
)
@given(lattices())
def test_the_drift_of_h_is_bounded(integrator, limit, lattice):
    flow, state = prepared(lattice, integrator)
    energies = [sum(flow.energies(flow.evolve(state, 7**n * flow.dtau))) for n in range(11)]
    assert_allclose(energies, sum(flow.energies(state)), rtol=limit)


@given(lattices())
def test_leapfrog_is_of_second_order(lattice):
    exact, state = prepared(lattice, "exact", step=0.02)
    tau = 200 * exact.dtau

    def error(dtau):
        x, p = np.subtract(
            Flow(exact.manifold, "leapfrog", dtau).evolve(state, tau), exact.evolve(state, tau)
        )
        return sum(exact.energies(State(x, p))) ** 0.5

    assert error(exact.dtau) / error(exact.dtau / 2) == pytest.approx(4, rel=0.01)


def test_the_exact_flow_is_a_rotation_to_round_off():
    flow = Flow(stable_manifold(Oscillator().periodic(999)), "exact")
    x, _ = flow.evolve(State(np.ones(999), np.zeros(999)), 0.4)
    assert_allclose(x, np.cos(0.4 * flow.frequencies), rtol=0, atol=4e-15)


def test_an_averaged_reading_is_the_mean_over_the_steps():
    flow = Flow(stable_manifold(Oscillator().fixed_free(9, 1.0)))
    state = Sampler(flow).start(np.random.default_rng(1), "random")
    path = [flow.evolve(state, step * flow.dtau).x for step in range(301)]
    _, (mean,) = flow.rotation.run(state, np.array([300 * flow.dtau]), average=True)
    assert_allclose(mean, np.trapezoid(path, axis=0) / 300, atol=1e-12)


@pytest.mark.parametrize("method", ["shell", "trajectory"])
def test_samplers_start_cold_keep_the_shell_and_leave_their_input_alone(method):
    sampler = Sampler(Flow(stable_manifold(Oscillator().periodic(500)), "exact"), method, hbar=0.5)
    rng = np.random.default_rng(1)
    start = sampler.start(rng)
    state, history = csqlib.thermalize(sampler, start, rng)
    tau, kinetic, potential = history.T
    assert not start.x.any() and potential[0] == 0 and (np.diff(tau) > 0).all()
    assert_allclose(kinetic + potential, 2 * 0.5 * 500, rtol=1e-12)
    assert potential[64:].mean() == pytest.approx(250, rel=0.05)
    each = state.p**2 + sampler.flow.manifold.sigma * state.x**2
    assert each.std() == pytest.approx(1 if method == "shell" else 0, abs=0.2)


def test_blocks_lose_no_sample():
    sampler, rng = (
        Sampler(Flow(stable_manifold(Oscillator().periodic(9000)))),
        np.random.default_rng(1),
    )
    blocks = list(csqlib.blocks(sampler, sampler.start(rng), rng, lambda x: {"n": len(x)}, 1999))
    assert sum(block.size for block in blocks) == 1999
    assert {block.means["n"] for block in blocks} == {1} and len(blocks) == 64


def test_the_gaussians_are_gaussian_and_independent():
    draws = gaussians(np.random.default_rng(1), 999, 1001).ravel()
    assert scipy.stats.kstest(draws, "norm").pvalue > 1e-3
    assert np.mean(draws**6) == pytest.approx(15, rel=0.03)
    first, second = draws[:499_999], draws[500_000:]  # the two halves of each pair
    assert abs(np.corrcoef(first**2, second**2)[0, 1]) < 0.006


@pytest.mark.parametrize("sites", [1, 352, 800])
@pytest.mark.parametrize("powers", [(1,), (8, 9), (2, 3, 7, 32)])
def test_power_sums(sites, powers):
    q = np.random.default_rng(1).standard_normal((6, 2 * sites)).view(complex)
    expected = [((q[0] + q[1:]) ** j).sum(axis=0) for j in powers]
    assert_allclose(power_sums(q[1:], q[0], powers), expected, rtol=1e-10)


def test_bad_flows_are_refused():
    manifold = stable_manifold(Oscillator().periodic(16))
    with pytest.raises(ValueError, match=r"unstable.*take dtau = 0\.01"):
        Flow(manifold, dtau=0.11)
    with pytest.raises(ValueError, match="integrator"):
        Flow(manifold, "euler")
    with pytest.raises(ValueError, match="sampler"):
        Sampler(Flow(manifold), "Shell")
    with pytest.raises(ValueError, match="16 entries"):
        Flow(manifold).evolve(State(np.zeros(3), np.zeros(3)), 1)
    with pytest.raises(ValueError, match="16 modes"):
        stable_manifold(Oscillator().fixed(17, 0, 0)).fluctuation(np.zeros(32))
