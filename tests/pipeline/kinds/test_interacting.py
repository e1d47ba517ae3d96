"""The kinds on the curved flow pass on right physics, and never on wrong physics."""

import numpy as np
import pytest

from csq.kinds.thermal_field import sample as field
from csqlib.actions import fields
from csqlib.curved import guards
from csqlib.curved.chain import Chain
from tests.simulate import simulate, verdicts

pytestmark = pytest.mark.xdist_group("curved")
OSCILLATOR = {"t_max": 1.2, "samples": 16_384}
FIELD = {
    "n_x": 4,
    "a_x": 1,
    "a": 0.25,
    "t_max": 1,
    "beta": 1,
    "potential": "phi^4/2",
    "samples": 4096,
}


@pytest.mark.parametrize(
    "keys",
    [
        OSCILLATOR,
        {
            "t_max": 0.6,
            "contour": "keldysh",
            "potential": "q^4 + q^3",
            "chains": 4,
            "samples": 4096,
        },
        {"t_max": 1.2, "omega": 0, "potential": "q^4/4 - q^2", "samples": 8192},
        {
            "t_max": 1.2e-15,
            "a": 2e-16,
            "omega": 1e15,
            "mass": 9.1e-31,
            "hbar": 1.05e-34,
            "beta": 1e19,
            "coupling": 1e19,
            "samples": 4096,
        },
    ],
)
def test_the_oscillator_gives_the_transfer_matrix(keys):
    assert set(verdicts("anharmonic", **keys).values()) == {"pass"}


@pytest.mark.parametrize(("kind", "keys"), [("anharmonic", {"t_max": 2}), ("thermal_field", FIELD)])
def test_zero_coupling_gives_the_closed_form_by_the_plain_estimate(kind, keys):
    curves, checks = simulate(kind, **keys | {"coupling": 0, "samples": 4096})
    assert {check.verdict for check in checks.values()} == {"pass"}
    assert 1e-3 < checks["two_point_plain"].relative_error < 0.03
    assert abs(curves.one("two_point").estimate.error).max() < 1e-9


def plant(monkeypatch, change):
    right = Chain.walk

    def wrong(*arguments, **options):
        state, steps, lengths = right(*arguments, **options)
        return state, change(steps), lengths

    monkeypatch.setattr(Chain, "walk", wrong)


@pytest.mark.parametrize(
    "change",
    [lambda s: s._replace(determinant=abs(s.determinant)), lambda s: s._replace(W=s.W.real)],
    ids=["the determinant's phase", "Im W"],
)
def test_a_dropped_phase_is_no_pass(change, monkeypatch):
    plant(monkeypatch, change)
    found = verdicts("anharmonic", **OSCILLATOR)
    assert "pass" not in (found["two_point"], found["two_point_plain"])


def test_a_coupling_ten_percent_off_fails_unless_a_guard_trips(monkeypatch):
    wrong = {"judged_as": {"coupling": 1.1}, **OSCILLATOR}
    assert verdicts("anharmonic", **wrong)["two_point"] == "fail"
    monkeypatch.setitem(guards.GUARDS, "sign", guards.GUARDS["sign"]._replace(limit=1))
    checks = simulate("anharmonic", **wrong)[1]
    assert checks["two_point"].verdict == "inconclusive" and "by sign" in checks["two_point"].detail
    assert "a low sign: try a shorter time" in checks["sign"].detail


@pytest.mark.parametrize("samples", [2, 100])
@pytest.mark.parametrize(("kind", "keys"), [("anharmonic", OSCILLATOR), ("thermal_field", FIELD)])
def test_short_blocks_are_inconclusive(kind, keys, samples):
    checks = simulate(kind, **keys | {"samples": samples})[1]
    assert checks["memory"].verdict == "inconclusive" and checks["memory"].samples_needed > samples
    assert "fail" not in {check.verdict for check in checks.values()}


def test_a_grid_that_does_not_converge_is_no_judge():
    checks = simulate("anharmonic", t_max=1.6, a=0.4, coupling=10, samples=64)[1]
    assert checks["grid"].verdict == "inconclusive" and "smaller a" in checks["grid"].detail


def test_the_gap_is_fitted_where_it_is_cold():
    curves, checks = simulate("anharmonic", t_max=1.5, a=0.25, beta=3, samples=4096)
    assert checks["gap"].verdict == "pass" and curves.number("gap") == pytest.approx(1.98, abs=0.05)
    assert not simulate("anharmonic", t_max=1.2, samples=1024)[0].all("gap")


def test_a_field_without_an_exact_answer_passes_the_checks_that_need_none():
    checks = simulate("thermal_field", **FIELD)[1]
    assert {check.verdict for check in checks.values()} == {"pass"}
    assert {"euclidean", "commutator", "manifolds"} <= checks.keys() and "two_point" not in checks
    assert "no exact answer" in checks["errors"].detail


def test_a_wrong_gradient_term_fails(monkeypatch):
    right = fields._stiffness
    monkeypatch.setattr(fields, "_stiffness", lambda n: 1.2 * right(n))
    assert verdicts("thermal_field", **FIELD)["euclidean"] == "fail"


def test_a_wrong_coupling_in_the_field_fails(monkeypatch):
    right = field.thermal_field
    monkeypatch.setattr(field, "thermal_field", lambda *a: right(*a[:6], {4: 1.2 * a[6][4]}, a[7]))
    assert verdicts("thermal_field", **FIELD)["euclidean"] == "fail"


def test_a_wrong_hbar_fails_the_commutator(monkeypatch):
    right = field.Weight.of
    monkeypatch.setattr(
        field.Weight, "of", lambda action, hbar, n_x: right(action, 1.3 * hbar, n_x)
    )
    assert verdicts("thermal_field", **FIELD)["commutator"] == "fail"


def test_the_field_with_one_site_is_the_oscillator():
    keys = {"t_max": 1.2, "a": 0.2, "beta": 1, "potential": "q^4", "samples": 2048}
    one = simulate("thermal_field", n_x=1, a_x=1, **keys)[0].one("two_point")
    np.testing.assert_allclose(one.exact, simulate("anharmonic", **keys)[0].one("two_point").exact)


def test_the_lattices_difference_in_a_double_well_is_no_fail():
    """The best Gaussian gives it with the wrong sign."""
    keys = {"n_x": 1, "a_x": 1, "a": 0.2, "t_max": 1, "beta": 1, "potential": "q^4 - 3*q^2"}
    curves, checks = simulate("thermal_field", samples=8192, **keys)
    assert curves.one("euclidean_difference").bias == pytest.approx(-0.028, abs=0.001)
    assert checks["euclidean"].statistic < checks["euclidean"].limit


def test_a_nearly_classical_oscillator_has_no_grid_and_says_so():
    checks = simulate("anharmonic", t_max=0.4, mass=1000, hbar=0.01, samples=1024)[1]
    assert checks["grid"].verdict == "inconclusive" and "too many states" in checks["grid"].detail
