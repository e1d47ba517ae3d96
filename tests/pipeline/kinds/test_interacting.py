"""The kinds on the curved flow pass on right physics, and fail on wrong physics."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from numpy.random import default_rng
from numpy.testing import assert_allclose

from csq import cli
from csq.kinds.interacting import field
from csq.kinds.interacting import keys as thermal
from csq.kinds.interacting.exact import theory_of
from csq.kinds.interacting.fits import frequency_fit
from csq.kinds.interacting.identities import beyond_hartree
from csqlib.records.curves import Curves
from csq.studies import identity, sampling
from csqlib.model import fields
from csqlib.curved import guards
from csqlib.curved.correlator import gaussian_two_point
from csqlib.curved.gaussian import best_gaussian
from csqlib.statistics.fits import fitted
from tests.calibration.bugs import BUGS
from tests.simulate import compared, grown, make, measured, quiet, simulate, verdicts

pytestmark = pytest.mark.xdist_group("curved")
OSCILLATOR = {"t_max": 1.2, "samples": 8192}
FIELD = {"n_x": 4, "a_x": 1, "a": 0.25, "t_max": 1, "beta": 1, "potential": "phi^4/2"}
FIELD |= {"samples": 2048}
PLANE = FIELD | {"n_x": 2, "dimensions": 2, "a_x": 0.8, "a": 0.2, "t_max": 0.8}
QUENCH = {"t_max": 1.2, "coupling": 0.25, "quench": "-3*q", "samples": 2048}
IN_SI_UNITS = {"t_max": 1.2e-15, "a": 2e-16, "omega": 1e15, "mass": 9.1e-31, "hbar": 1.05e-34}
IN_SI_UNITS |= {"beta": 1e19, "coupling": 1e19, "samples": 2048}


class Sampled:
    """One run's chains, to be judged in several ways."""

    def __init__(self, kind, keys):
        self.kind, self.keys, self.run = kind, keys, make(kind, **keys)
        self.modes = sampling.decompose(self.run, quiet)
        self.curves = measured(self.run, self.modes, grown(self.run, self.modes)[1])

    def judged(self, **changes):
        curves = Curves(map(replace, self.curves))
        return curves, compared(make(self.kind, **self.keys | changes), self.modes, curves)

    def verdicts_with(self, bug):
        with BUGS[bug]():
            chains = grown(self.run, self.modes)[1]
        checks = compared(self.run, self.modes, measured(self.run, self.modes, chains))
        return {name: check.verdict for name, check in checks.items()}


@pytest.fixture(scope="module")
def oscillator():
    return Sampled("anharmonic", OSCILLATOR)


def all_pass(checks):
    return {check.verdict for check in checks.values()} == {"pass"}


def test_the_oscillator_passes_and_says_what_it_has_taught(oscillator):
    curves, checks = oscillator.judged()
    assert all_pass(checks) and {"frequency", "mean", "euclidean", "commutator"} <= checks.keys()
    miss = curves.one("two_point").exact - curves.one("best_gaussian").estimate.value
    expected = abs(miss.view(float) / curves.one("two_point").estimate.error.view(float)).max()
    distance = curves.one("errors_from", "hartree").estimate.value
    assert distance == pytest.approx(expected, abs=4) and distance > 8
    assert f"{distance:.3g}σ from Hartree's answer, " in checks["two_point"].note
    assert not curves.all("gap") and not curves.all("damping")


@pytest.mark.parametrize(
    "keys",
    [
        {"t_max": 0.6, "contour": "keldysh", "potential": "q^4 + q^3", "chains": 4},
        {"t_max": 1.2, "omega": 0, "potential": "q^4/4 - q^2 + q/5", "precision": 0.05},
        {"t_max": 0.4, "mass": 1000, "hbar": 0.01},  # too many states for an exact answer
        IN_SI_UNITS,
    ],
)
def test_other_oscillators_pass(keys):
    assert all_pass(simulate("anharmonic", **{"samples": 2048} | keys)[1])


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("anharmonic", {"t_max": 2}),
        ("thermal_field", PLANE | {"n_x": 3, "t_max": 0.4}),
        ("thermal_field", PLANE | {"dimensions": 3, "t_max": 0.4, "beta": 0.4}),
        ("thermal_field", FIELD | {"quench": "phi^2 - phi", "t_max": 0.5}),
    ],
)
def test_zero_coupling_gives_the_closed_form_by_the_plain_estimate(kind, keys):
    curves, checks = simulate(kind, **keys | {"coupling": 0, "samples": 1024, "precision": 0.05})
    assert all_pass(checks) and "σ from" not in checks["two_point"].note
    assert 1e-3 < checks["two_point_plain"].relative_error < 0.05
    assert abs(curves.one("two_point").estimate.error).max() < 1e-9


@pytest.mark.parametrize("bug", ["no Im W", "no determinant"])
def test_a_dropped_phase_fails(oscillator, bug):
    found = oscillator.verdicts_with(bug)
    assert found["two_point"] == found["two_point_plain"] == "fail"


def test_a_coupling_ten_percent_off_fails_also_where_a_guard_trips(oscillator, monkeypatch):
    checks = oscillator.judged(coupling=1.1)[1]
    assert checks["two_point"].verdict == checks["frequency"].verdict == "fail"
    monkeypatch.setitem(guards.GUARDS, "sign", guards.GUARDS["sign"]._replace(limit=1))
    checks = oscillator.judged(coupling=1.1)[1]
    assert checks["two_point"].verdict == "fail" and "tripped: sign" in checks["two_point"].detail
    assert "a low sign: try a shorter time" in checks["sign"].detail
    assert oscillator.judged()[1]["two_point"].verdict == "inconclusive"


@pytest.mark.parametrize("samples", [2, 100])
def test_short_blocks_are_inconclusive_and_ask_for_chains(samples):
    checks = simulate("anharmonic", **OSCILLATOR | {"samples": samples})[1]
    assert checks["memory"].verdict == "inconclusive" and checks["memory"].samples_needed > samples
    assert "fail" not in {check.verdict for check in checks.values()}
    assert "chains would do" in checks["memory"].detail
    assert not [check for check in checks.values() if "samples per chain" in check.detail]


def test_a_coarse_lattice_is_no_judge_and_check_advises_one_that_is(tmp_path, capsys):
    keys = {"t_max": 1.6, "a": 0.2, "coupling": 10, "samples": 64}
    grid = simulate("anharmonic", **keys)[1]["grid"]
    assert grid.verdict == "inconclusive" and "a: 1.6/14 would do" in grid.detail
    for a, coarse in ("0.2", True), ("1.6/14", False):
        (tmp_path / "s.yaml").write_text(f"studies: {{s: {keys | {'kind': 'anharmonic', 'a': a}}}}")
        assert cli.main(["check", str(tmp_path / "s.yaml")]) == 0
        assert ("a: 1.6/14 would do" in capsys.readouterr().out) == coarse
    run = make("anharmonic", **keys | {"a": 1.6 / 14})
    assert theory_of(run).equilibrium(run.n_t, run.a, run.beta, run.path).change < 1e-3


def test_the_gap_and_the_damping_are_fitted_where_they_show():
    rounds = {"samples": 2048, "precision": 0.05}  # the first round's blocks may be too short
    curves, checks = simulate("anharmonic", t_max=3.25, a=0.25, beta=3, coupling=1, **rounds)
    assert checks["gap"].verdict == "pass" and curves.one("damping").flag == ["unresolved"]
    assert curves.one("gap").exact == pytest.approx(1.98, abs=0.02)
    checks = simulate("anharmonic", t_max=3, beta=0.5, samples=4096)[1]
    assert checks["damping"].verdict == checks["damped_frequency"].verdict == "pass"


@pytest.mark.parametrize(
    ("potential", "beta"), [("0.17*q^4 - 1.13*q^2", 1.09), ("0.104*q^4 - 0.809*q^2", 2.79)]
)
def test_a_frequency_that_the_data_do_not_settle_has_an_error_that_says_so(potential, beta):
    """In a double well the fit's minimum is a flat one, at 0 or near it."""
    run = make("anharmonic", potential=potential, omega=0, beta=beta, t_max=2.6)
    C = theory_of(run).equilibrium(run.n_t, run.a, run.beta, run.path).two_point
    fit_to, rng = partial(frequency_fit, run), default_rng(1)
    exact = fit_to(C)(C)
    assert 0 <= exact < 0.2
    for _ in range(20):
        walks = rng.standard_normal((64, *C.shape, 2)).view(complex)[..., 0].cumsum(axis=-1)
        found = fitted(C + 0.08 * walks, fit_to)
        assert abs(found.value - exact) <= 4 * found.error


@pytest.mark.parametrize("keys", [FIELD, PLANE])
def test_a_field_without_an_exact_answer_passes_the_checks_that_need_none(keys):
    checks = simulate("thermal_field", **keys)[1]
    assert all_pass(checks) and "no exact answer" in checks["errors"].note
    assert {"euclidean", "commutator", "manifolds"} <= checks.keys() and "two_point" not in checks


def test_a_wrong_gradient_term_fails(monkeypatch):
    """At a = 0.2, an O(a²) term could explain a miss of this size."""
    right = fields._stiffness
    monkeypatch.setattr(fields, "_stiffness", lambda n: 1.2 * right(n))
    assert verdicts("thermal_field", **PLANE | {"a": 0.1, "t_max": 0.4})["euclidean"] == "fail"


@pytest.mark.parametrize("quench", [{}, {"quench": "phi^2/4", "t_max": 0.5}])
def test_a_wrong_coupling_in_the_field_fails(monkeypatch, quench):
    right = field.thermal_field
    monkeypatch.setattr(
        field, "thermal_field", lambda *a, **k: right(*a[:6], {4: 1.3 * a[6][4]}, *a[7:], **k)
    )
    assert verdicts("thermal_field", **FIELD | quench)["euclidean"] == "fail"


def test_a_wrong_hbar_fails_the_commutator(monkeypatch):
    right = thermal.Weight.of
    monkeypatch.setattr(thermal.Weight, "of", lambda action, hbar, *more: right(action, 1.3, *more))
    assert verdicts("thermal_field", **FIELD)["commutator"] == "fail"


def test_the_field_with_one_site_is_the_oscillator(oscillator):
    keys = {"t_max": 1.2, "a": 0.2, "beta": 1, "potential": "q^4", "samples": 2048}
    curves, checks = simulate("thermal_field", n_x=1, a_x=1, **keys)
    assert_allclose(curves.one("two_point").exact, oscillator.judged()[0].one("two_point").exact)
    assert all_pass(checks) and "thermal_mass" in checks


def test_the_lattices_difference_in_a_double_well_is_no_fail():
    """The best Gaussian gives it with the wrong sign."""
    keys = {"n_x": 1, "a_x": 1, "a": 0.2, "t_max": 1, "beta": 1, "potential": "q^4 - 3*q^2"}
    curves, checks = simulate("thermal_field", samples=4096, **keys)
    assert curves.one("euclidean_difference").bias == pytest.approx(-0.028, abs=0.001)
    assert checks["euclidean"].statistic < checks["euclidean"].limit


def test_what_hartree_misses_of_the_lattices_difference_is_allowed_for_at_a_fine_a_x():
    run = make("thermal_field", n_x=2, a_x=0.22, a=0.1, t_max=1.1, beta=1.6, potential="phi^4/5")
    exact, hartree = [], []
    for n_t in run.n_t, 0:
        exact.append(theory_of(run).equilibrium(n_t, run.a, run.beta, run.path).two_point[:, 0])
        hartree.append(run.a_x * gaussian_two_point(best_gaussian(run.weight(n_t)), n_t)[:, 0])
    missed = abs((np.subtract(*exact) - np.subtract(*hartree)).real).max() / abs(exact[0]).max()
    assert 0.5 < missed / beyond_hartree(run, exact[1]) < 1


def test_a_quench_passes_and_a_weight_without_its_phase_fails_a_check_that_needs_no_answer():
    quench = Sampled("anharmonic", QUENCH)
    curves, checks = quench.judged()
    assert all_pass(checks) and {"mean", "square", "euclidean", "reality"} <= checks.keys()
    assert_allclose(curves.one("mean").exact[::5], [1.03286, -0.07074], atol=1e-5)
    assert np.isfinite(curves.one("square").reference).all()
    assert quench.judged(quench_size=1.1)[1]["mean"].verdict == "fail"
    found = quench.verdicts_with("no Im W")
    assert found["reality"] == "fail"


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("anharmonic", {"quench": "-2*q^4"}, "V \\+ quench, is not bounded below"),
        ("anharmonic", {"quench": "q^2", "quench_size": -1, "coupling": 0}, "or is flat"),
        ("anharmonic", {"quench": "q", "contour": "triangle"}, "needs the contour 'keldysh'"),
        ("thermal_field", {"dimensions": 3, "n_x": 12}, "past the curved flow's limit"),
        ("thermal_field", {"dimensions": 2, "n_x": 4, "a": 0.16}, "fastest mode"),
        ("thermal_field", {"dimensions": 4}, "less than or equal to 3"),
        ("anharmonic", {"precision": 0.1, "max_samples": 100}, "under the first round's 40000"),
    ],
)
def test_what_cannot_run_is_refused(kind, keys, message):
    with pytest.raises(ValueError, match=message):
        make(kind, **keys)


def test_a_new_key_names_a_run_only_away_from_its_default():
    def name(**keys):
        return identity.name(make("thermal_field", **keys))

    assert name() == name(dimensions=1, precision=0.1, max_samples=10**6, chains=4)
    others = [{"dimensions": 2, "n_x": 2}, {"quench": "q"}, {"quench": "q", "quench_size": 2}]
    assert len({name(), name(n_x=2), *(name(**keys) for keys in others)}) == 5
