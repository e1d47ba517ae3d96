"""Each kind passes on right physics, and fails on wrong physics."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from csq.kinds.constraint import sample as constraint
from csqlib import Flow, Oscillator, Sampler, State, exact
from csqlib.flat import manifold
from csqlib.model import fields
from tests.simulate import simulate, verdicts

UNITS = {"a": 0.2, "mass": 1.7, "omega": 1.3, "hbar": 0.6, "dtau": 0.02}
STUDIES = {
    "periodic": ("propagator", {"n_t": 63, "samples": 20_000}, "two_point"),
    "vacuum": ("propagator", {"n_t": 48, "boundary": "vacuum", "samples": 30_000}, "two_point"),
    "thermal": ("propagator", {"n_t": 48, "boundary": "thermal", "samples": 30_000}, "two_point"),
    "spectrum": ("spectrum", {"n_t": 80, "powers": [3, 4], "samples": 100_000}, "gap"),
    "paths": ("paths", {"n_t": 60, "samples": 5000}, "path"),
    "mean": ("density", {"n_t": 60, "samples": 20_000}, "density_1"),
    "snapshot": ("density", {"n_t": 60, "samples": 20_000, "reading": "snapshot"}, "density_1"),
    "wavefunction": ("wavefunction", {"times": [0, 1, 8], "samples": 100_000}, "psi_n = 2"),
}


def flip_the_rotation(monkeypatch):
    right = manifold._rotation
    monkeypatch.setattr(manifold, "_rotation", lambda eigenvalues: right(eigenvalues).conj())


def halve_the_shell(monkeypatch):
    right = Sampler.start
    monkeypatch.setattr(Sampler, "start", lambda *a: State(*np.divide(right(*a), 2**0.5)))


@pytest.mark.parametrize("name", STUDIES)
def test_right_physics_passes(name):
    kind, keys, _ = STUDIES[name]
    assert set(verdicts(kind, **UNITS, **keys).values()) == {"pass"}


@pytest.mark.parametrize("name", STUDIES)
def test_omega_off_by_two_percent_fails(name, monkeypatch):
    wrong = exact.Oscillator(0.2, 1.7, 1.02 * 1.3, 0.6)
    monkeypatch.setattr(exact, "Oscillator", lambda *_: wrong)
    kind, keys, check = STUDIES[name]
    assert verdicts(kind, **UNITS, **keys)[check] == "fail"


@pytest.mark.parametrize("name", sorted(STUDIES.keys() - {"paths", "mean"}))
def test_the_shell_at_half_its_energy_fails(name, monkeypatch):
    halve_the_shell(monkeypatch)
    kind, keys, check = STUDIES[name]
    assert verdicts(kind, **UNITS, **keys)["moment_4" if check == "gap" else check] == "fail"


def test_the_flipped_rotation_fails(monkeypatch):
    flip_the_rotation(monkeypatch)
    assert verdicts("propagator", n_t=64, samples=5000)["two_point"] == "fail"
    assert verdicts("spectrum", n_t=64, samples=20_000, powers=[2])["moment_2"] == "fail"
    assert verdicts("field", n_t=8, n_x=8, samples=5000)["contact_time"] == "fail"
    assert verdicts("constraint", n_t=16)["fast_path"] == "fail"


def test_the_papers_momentum_formula_fails_without_its_one_over_a(monkeypatch):
    right = exact.Oscillator.periodic_momentum
    monkeypatch.setattr(exact.Oscillator, "periodic_momentum", lambda s, k: s.a * right(s, k))
    found = verdicts("propagator", n_t=64, samples=5000)
    assert (found["two_point"], found["two_point_k"]) == ("pass", "fail")


@pytest.mark.parametrize("samples", [2, 50, 400])
@pytest.mark.parametrize("name", sorted(STUDIES.keys() - {"paths"}))
def test_too_few_samples_are_inconclusive(name, samples):
    kind, keys, check = STUDIES[name]
    _, checks = simulate(kind, **UNITS, **keys | {"samples": samples})
    assert checks[check].verdict == "inconclusive" and checks[check].samples_needed > samples
    assert "fail" not in {found.verdict for found in checks.values()}


def test_the_samples_asked_for_are_enough():
    keys = {"n_t": 32, "boundary": "vacuum", "chains": 1}
    needed = simulate("propagator", samples=2000, **keys)[1]["two_point"].samples_needed
    assert verdicts("propagator", samples=needed, **keys)["two_point"] == "pass"


def test_leapfrogs_bias_is_real_and_computed(monkeypatch):
    keys = {"n_t": 32, "dtau": 0.05, "samples": 20_000}
    curves, checks = simulate("propagator", **keys)
    fastest = curves.one("two_point_k")
    assert fastest.bias[-1] / fastest.exact[-1] == pytest.approx(1 / (1 - 393.75 * 0.05**2 / 4) - 1)
    assert checks["two_point_k"].verdict == "pass"
    monkeypatch.setattr(Flow, "excess", property(lambda flow: 0 * flow.frequencies))
    found = verdicts("propagator", **keys)
    assert found["two_point_k"] == found["energy"] == "fail"


def test_the_shells_bias_is_real_and_computed(monkeypatch):
    keys = {"n_t": 8, "powers": [4], "samples": 100_000}
    assert verdicts("spectrum", **keys)["moment_4"] == "pass"
    monkeypatch.setattr(exact.moments, "shell_factor", lambda order, modes: 1)
    assert verdicts("spectrum", **keys)["moment_4"] == "fail"


def test_one_trajectory_gives_two_point_functions_only_from_equipartition():
    keys = {"n_t": 64, "sampler": "trajectory", "chains": 1}
    assert verdicts("propagator", **keys)["two_point"] == "pass"
    assert verdicts("propagator", start="random", **keys)["two_point_k"] == "fail"
    assert verdicts("spectrum", powers=[4], samples=100_000, **keys)["moment_4"] == "fail"


def test_an_unsettled_chain_is_noticed(monkeypatch):
    right = Sampler.advance

    def sluggish(self, state, count, rng):
        readings = right(self, state, count, rng)
        return readings._replace(state=self.flow.evolve(state, 1e-4))

    monkeypatch.setattr(Sampler, "advance", sluggish)
    found = verdicts("propagator", n_t=32, samples=64, integrator="exact")
    assert found["thermalization"] == "inconclusive"


def test_lines_stand_at_the_lattice_gap_and_aliased_ones_are_flagged():
    curves, checks = simulate("spectrum", n_t=200, a=0.4, omega=2.3, powers=[3, 4], samples=200_000)
    kappa, lines = Oscillator(a=0.4, omega=2.3).kappa, curves.one("line_4")
    assert curves.number("gap") == pytest.approx(kappa, rel=1e-3) != 2.3
    assert_allclose(lines.estimate.value, [0, 2 * kappa, 4 * kappa], atol=5e-3)
    assert list(lines.flag) == ["", "", "aliased"]
    assert {check.verdict for check in checks.values()} == {"pass"}


def test_the_fit_is_not_given_kappa(monkeypatch):
    kappa = Oscillator().kappa
    monkeypatch.setattr(Oscillator, "kappa", 1.0)
    curves, _ = simulate("spectrum", n_t=128, powers=[2], samples=20_000)
    assert curves.number("gap") == pytest.approx(kappa, rel=1e-3)


def test_a_line_of_forbidden_parity_fails(monkeypatch):
    right = manifold.SineManifold.fluctuation
    monkeypatch.setattr(manifold.SineManifold, "fluctuation", lambda s, x: right(s, x) + 0.1)
    assert verdicts("spectrum", n_t=128, powers=[2], samples=20_000)["forbidden_2"] == "fail"


@pytest.mark.parametrize("reading", ["mean", "snapshot"])
def test_no_draw_is_lost_where_the_histogram_is_stretched_a_hundredfold(reading):
    omega = 20 * np.sin((2.5 * np.pi + 0.01) / 60)  # κT is 0.01 from a singular value
    curves, checks = simulate("density", n_t=30, omega=omega, times=[0, 0.6, 1.2], reading=reading)
    assert abs(curves.one("stretch").estimate.value).max() > 90
    for curve in curves.all("density"):
        assert curve.estimate.value.sum() * np.diff(curve.x).mean() == pytest.approx(1)
    assert {check.verdict for check in checks.values()} == {"pass"}


def test_the_recipe_gives_the_eigenstate_at_whole_periods_and_not_between():
    curves, _ = simulate("density", levels=[2], times=[2.5, 3.4], samples=10_000)
    whole, between = (float(curve.estimate.value) for curve in curves.all("distance"))
    assert whole < 0.05 and between > 0.5


def test_the_constraint_is_what_holds_the_flow(monkeypatch):
    assert set(verdicts("constraint", n_t=33, **UNITS).values()) == {"pass"}
    assert verdicts("constraint", n_t=33, judged_as={"mass": 1.05})["runaway"] == "fail"
    right = constraint.literal_leapfrog
    monkeypatch.setattr(constraint, "literal_leapfrog", lambda *arguments: right(*arguments[:4]))
    found = verdicts("constraint", n_t=33)
    assert found["bounded"] == found["energy"] == "fail"


def test_ergodicity(monkeypatch):
    keys = {"n_t": 200, "samples": 16_000, "integrator": "leapfrog", **UNITS}
    curves, checks = simulate("ergodicity", **keys)
    assert {check.verdict for check in checks.values()} == {"pass"}
    last = {(c.observable, c.state): c.estimate.value[-1] for c in curves}
    assert last["error_2", "random"] > 0.7 and last["error_2", "equipartition"] < 0.02
    assert last["error_4", "equipartition"] == pytest.approx(0.5, abs=0.02)
    assert last["error_4", "shell"] < 0.1
    monkeypatch.setattr(Sampler, "advance", never_turning(Sampler.advance))
    found = verdicts("ergodicity", **keys)
    assert found["shell_4"] == found["approach_4"] == "fail"


def never_turning(advance):
    return lambda self, *more: advance(Sampler(self.flow, "trajectory", self.hbar), *more)


def test_the_field_returns_its_mass_and_fails_with_the_wrong_sign_of_epsilon(monkeypatch):
    keys = {"n_t": 24, "n_x": 15, "mass": 1.3, "hbar": 0.6, "samples": 120_000}
    curves, checks = simulate("field", **keys)
    assert {check.verdict for check in checks.values()} == {"pass"}
    assert_allclose([curves.number("mass_time"), curves.number("mass_space")], 1.3, rtol=0.01)
    assert verdicts("field", **keys, judged_as={"mass": 1.02 * 1.3})["mass_time"] == "fail"
    right = fields.field_eigenvalues
    monkeypatch.setattr(fields, "field_eigenvalues", lambda *a: right(*a).conj())
    assert verdicts("field", **keys)["two_point_time"] == "fail"


def test_a_high_level_is_inconclusive_with_the_samples_needed():
    states = {"high": {"amplitudes": [0] * 7 + [1]}}
    check = simulate("wavefunction", times=[10], states=states, samples=20_000)[1]["psi_high"]
    assert check.verdict == "inconclusive" and check.samples_needed > 1e6


def test_the_grid_follows_a_distant_packet():
    states = {"far": {"amplitudes": [1, "0.8j"], "center": 30, "momentum": -12, "width": 2}}
    curves, checks = simulate("wavefunction", times=[0, 0.5, 1.2], states=states, samples=50_000)
    assert checks["psi_far"].verdict == "pass"
    for psi in curves.all("psi"):
        assert np.trapezoid(abs(psi.estimate.value) ** 2, psi.x) == pytest.approx(1, abs=0.02)


def test_round_off_in_a_large_action_is_no_fail():
    states = {"p": {"center": 400}}
    assert verdicts("wavefunction", times=[1, 9], samples=4096, states=states)["psi_p"] == "pass"


@pytest.mark.parametrize("kind", ["density", "paths"])
def test_snapshots_from_the_wrong_modes_fail(kind, monkeypatch):
    right = manifold.DenseManifold.at

    def wrong(self, sites):
        part = right(self, sites)
        part.vectors *= 1.2
        return part

    monkeypatch.setattr(manifold.DenseManifold, "at", wrong)
    assert verdicts(kind, n_t=64, reading="snapshot", samples=20_000)["density_1"] == "fail"


def test_a_large_bias_is_reported_with_its_pass():
    check = simulate("propagator", n_t=64, dtau=0.1, samples=20_000)[1]["two_point"]
    assert check.verdict == "pass" and "computed bias is" in check.detail


def test_noise_in_the_distance_is_its_bias():
    (distance,) = simulate("density", n_t=64, levels=0, times=0, samples=5000)[0].all("distance")
    assert distance.exact < 1e-3 < distance.bias
    assert abs(distance.estimate.value - distance.bias) < 2 * distance.estimate.error
