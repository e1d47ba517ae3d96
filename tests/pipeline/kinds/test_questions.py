"""A physicist's own questions: operators, drives, spectra, and numbers for a paper."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import csq
from csq.inputs.text import ConfigError
from csq.kinds.interacting import measure, observables
from csq.kinds.interacting.exact import theory_of
from csq.report import headlines, macros
from csq.studies import config, identity
from csqlib.curved import operators
from csqlib.polynomials.convert import polynomial
from tests.commands import jobs, snakemake
from tests.simulate import make, simulate
from tests.test_docs import page

FIELD = {"a_x": 1, "a": 0.2, "t_max": 0.8, "beta": 1, "potential": "phi^4/2", "samples": 2048}
DENSITY = {"operators": {"density": "phi^2"}}


def verdicts(checks):
    return {check.verdict for check in checks.values()}


@pytest.fixture
def study(tmp_path):
    def study(text):
        (tmp_path / "s.yaml").write_text(f"studies: {{s: {{{text}}}}}", encoding="utf-8")
        loaded = config.load([tmp_path / "s.yaml"])
        assert config.load([], loaded.resolved()).resolved() == loaded.resolved()
        return loaded.runs

    return study


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("anharmonic", {"t_max": 1.2, "potential": "q^4/4 + q/2", "samples": 4096}),
        ("anharmonic", {"t_max": 1, "coupling": 0.25, "quench": "-q", "samples": 4096}),
        ("thermal_field", FIELD | {"n_x": 3, "beta": 2}),
        ("thermal_field", FIELD | {"n_x": 2, "drive": "sin(3*t)*phi^2/2 + t*phi", "quench": "phi"}),
    ],
)
def test_an_operator_agrees_with_the_transfer_matrix_and_gains_by_parts(kind, keys):
    curves, checks = simulate(kind, **keys | DENSITY, precision=0.05)
    assert verdicts(checks) == {"pass"}
    assert {"mean_density", "connected_density", "connected_density_plain"} <= checks.keys()
    found = curves.one("connected_density")
    assert abs(found.estimate.error).max() <= checks["precision"].statistic * abs(
        found.estimate.value
    ).max() * (1 + 1e-9)
    assert abs(found.reference - found.exact).max() < 0.7 * abs(found.exact).max()
    assert curves.one("gain", "density").estimate.value > 1.5
    assert "divides the variance by" in checks["two_point"].note


@pytest.mark.parametrize("more", [{}, {"drive": "t*phi^2", "t_max": 0.4}])
def test_without_an_exact_answer_the_euclidean_check_covers_an_operator(monkeypatch, more):
    keys = FIELD | DENSITY | {"n_x": 4, "a": 0.1, "t_max": 0.4} | more
    checks = simulate("thermal_field", **keys)[1]
    assert verdicts(checks) == {"pass"} and "connected_density" not in checks
    right = operators.sums
    monkeypatch.setattr(operators, "sums", lambda g, K, O, *rest: right(g, K, 1.15 * O, *rest))  # noqa: E741
    checks = simulate("thermal_field", **keys)[1]
    assert checks["euclidean_mean_density"].verdict == "fail"
    assert checks["euclidean_connected_density"].verdict != "pass"


def test_a_drive_passes_and_another_frequency_fails():
    keys = {"t_max": 1.6, "coupling": 0.25, "drive": "0.5*sin(w*t)*q^2", "samples": 4096}
    curves, checks = simulate("anharmonic", **keys, parameters={"w": 2.8})
    assert verdicts(checks) == {"pass"} and "reality" in checks
    square = curves.one("square")
    assert 1e-3 < abs(square.reference - square.exact).max() < 0.2 * np.ptp(square.exact)
    other = {"parameters": {"w": 2.2}}
    checks = simulate("anharmonic", **keys, parameters={"w": 2.8}, judged_as=other)[1]
    assert checks["square"].verdict == "fail"


def test_parameters_reach_every_polynomial_and_can_be_swept(study):
    first, second = study(
        "kind: thermal_field, potential: lambda*phi^4, quench: -F*phi, drive: F*sin(w*t)*phi, "
        "operators: {Shifted: (phi - F)^2}, parameters: {lambda: 1/8, F: 2}, sweep: {w: [1, 2]}"
    )
    assert (first.U, first.Q, list(first.polynomials)) == ({4: 0.125}, {1: -2}, ["Shifted"])
    assert second.D[5] == polynomial({1: 2 * np.sin(1)}) != first.D[5]
    assert identity.name(first) != identity.name(second)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("operators: {plain: q^2}", "'plain' would collide with the row"),
        ("operators: {n: q^2, n_plain: q}", "'n_plain' would collide"),
        ("operators: {a_b: q^2, aB: q}", "'a_b' and 'aB' are too alike"),
        ("operators: {ρ: q^2}", "'ρ' cannot be part of a LaTeX macro"),
        ("operators: {big: q^13}", r"operators.big: q\^13 is past the limit of q\^12"),
        ("operators: {big: c*q^13}, parameters: {c: 1}", r"operators: big: q\^13 is past"),
        ("operators: {one: 1}", "one is a constant"),
        ("operators: {n: t*q}", "only a drive depends on the time"),
        ("operators: q^2", "expected keys with values"),
        ("drive: sin(w*t)*q", "'w' has no value.*give it under parameters"),
        ("drive: sin(omega*t)*q", "it is a key, so give the number another name"),
        ("drive: sin(q*t)", "take only numbers"),
        ("drive: \"__import__('os').getcwd()*t\"", "not a polynomial"),
        ("drive: q/t", "at t = 0 .*divides by zero.*shift t"),
        ("drive: sqrt(1-t)*q", "at t = 1.2 .*not real"),
        ("drive: exp(t^6)*q", "not finite"),
        ("drive: q/(t-1.03)", "a pole or a jump"),
        ("drive: -t*q^4", "at t = 1.0.* leaves V not bounded below"),
        ("drive: sin(t)*q^5", "leaves V not bounded below"),
        ("drive: sin(10*pi*t)*q", "too fast for a = 0.2"),  # it is 0 at every site and halfway
        ("drive: t*q, contour: triangle", "needs the contour 'keldysh'"),
        ("parameters: {w: 2}", "no polynomial has such a parameter"),
        ("drive: w*t*q, parameters: {w: 2}, sweep: {couplng: [1]}", "did you mean 'coupling'"),
        ("drive: k*t*q, parameters: {k: 2}", "'k' is a column"),
        ("fit_window: [1, 1.4]", "at least 4 links apart"),
        ("fit_window: [0, 5]", "up to t_max = 4"),
        ("fit_window: [0, 2], quench: q", "nothing is fitted out of equilibrium"),
    ],
)
def test_what_cannot_be_asked_is_refused_by_name(study, keys, cause):
    with pytest.raises(ConfigError, match=cause):
        study(f"kind: anharmonic, {keys}")


def test_the_spacing_that_is_advised_for_a_fast_drive_does(study):
    with pytest.raises(ConfigError) as refusal:
        study("kind: anharmonic, drive: sin(9*t)*q")
    (run,) = study(f"kind: anharmonic, drive: sin(9*t)*q, {str(refusal.value).split('take ')[1]}")
    assert 0.5 < 9 * run.a < 1.05


def test_a_free_field_in_frequency_has_its_lines_their_stated_width_and_the_sum_rule():
    run = make(
        "thermal_field", n_x=4, a_x=1, mass=2, coupling=0, a=0.05, t_max=12, links="improved"
    )
    exact = theory_of(run).free(run.n_t, run.a, run.beta, "keldysh")._asdict()
    rho = observables.in_frequency(run, observables.spectral(run, exact))
    omega = observables.axis(run, "omega")
    assert_allclose(np.trapezoid(omega * rho, omega) / np.pi, 1, atol=1e-4)
    assert_allclose(omega[rho.argmax(axis=1)], np.sqrt([4, 6, 8]), atol=omega[1] / 2 + 0.01)
    widths = omega[1] * np.sum(rho > rho.max(axis=1, keepdims=True) / 2, axis=1)
    assert_allclose(widths, observables.resolution(run), atol=omega[1])


def test_the_commutator_in_position_space_starts_at_one_site_and_stays_in_its_light_cone():
    run = make("thermal_field", n_x=60, a_x=0.1, coupling=0, a=0.05, t_max=1, beta=0.2)
    exact = theory_of(run).free(run.n_t, run.a, run.beta, "keldysh")
    C = observables.two_point_x(run, exact._asdict())
    assert C[0, 0] == pytest.approx(exact.square)
    assert_allclose(C[:2, 1].imag, [-run.a / (2 * run.a_x), 0], atol=1e-9)
    assert abs(C[15:, -1].imag).max() < 1e-3 * abs(C[:10, -1].imag).max()


def test_the_measured_spectra_agree_with_the_exact_ones_and_keep_the_sum_rule():
    keys = {"n_x": 2, "a": 0.1, "t_max": 1.2, "links": "improved"}
    curves, _ = simulate("thermal_field", **FIELD | keys)
    for name in "spectral_omega", "two_point_x":
        curve = curves.one(name)
        assert np.all(
            abs(curve.estimate.value - curve.exact) <= 4.5 * abs(curve.estimate.error) + 1e-9
        )
        assert np.isfinite(curve.reference).all()
    rho = curves.one("spectral_omega")
    # The same transform gives the exact column, which is free of the slope's noise.
    omega, values = rho.omega.reshape(2, -1), rho.exact.reshape(2, -1)
    assert_allclose(np.trapezoid(omega * values, omega) / np.pi, 1, atol=0.01)


def test_the_recipe_for_a_new_observable_works_as_printed(monkeypatch):
    (text,) = re.findall(r"```python\n(Observable\(.*?)```", page("docs/development.md"), re.DOTALL)
    new = eval(text, vars(observables))
    for module in observables, measure:
        monkeypatch.setattr(module, "DERIVED", [*observables.DERIVED[:3], new])
    run = make("anharmonic", t_max=1, samples=2048)
    curves, checks = simulate("anharmonic", t_max=1, samples=2048)
    curve = curves.one(new.name)
    assert abs(curve.estimate.value - curve.exact) < 4 * curve.estimate.error < 0.2 * curve.exact
    assert np.isfinite(curve.reference)
    assert new.name in headlines.short_row(run, curves, checks.values())


def test_a_damping_rate_that_is_missing_or_unresolved_says_what_would_do():
    keys = {"coupling": 0.1, "beta": 3, "a": 0.4, "samples": 1024}
    curves, checks = simulate("anharmonic", t_max=2, **keys)
    (t_max,) = re.findall(
        r"no damping rate is fitted.* t_max: ([\d.]+) would", checks["two_point"].note
    )
    assert not curves.all("damping")
    curves, checks = simulate("anharmonic", t_max=t_max, **keys)
    assert curves.one("damping").flag == ["unresolved"] and "damping" not in checks
    assert re.search("is not resolved.*precision: ", checks["two_point"].note)
    names = dict(macros.of_run("s", make("anharmonic", **keys), curves, []))
    assert {"s damping ", "s frequency ", "s damped_frequency "} <= names.keys()
    assert "s mean " not in names


def test_a_sweep_of_the_window_shares_its_chains_and_gives_a_table_for_a_paper(tmp_path):
    (tmp_path / "study.yaml").write_text(
        "studies: {s: {kind: anharmonic, t_max: 1.6, samples: 1024, precision: 0.5, "
        "operators: {n: q^2}, sweep: {omega: [1], fit_window: [[0, 1.6], [0.4, 1.4]]}}}"
    )
    counts = jobs(snakemake(tmp_path, "s"))
    assert (counts["decompose"], counts["measure"]) == (1, 2)
    short = pd.read_csv(tmp_path / "results/short/s.csv")
    measured = [name for name in short.columns if not name.startswith("budget")]
    assert measured == ["omega", "fit_window", "mean_n", "frequency", "verdict"]
    assert short["budget time_step"].nunique() == 1 and short["budget_frequency window"][0] > 0
    assert short.frequency.nunique() == 2 and short.mean_n.nunique() == 1
    assert re.fullmatch(r"\d\.\d+\(\d+\)", short.frequency[0])
    assert f"& ${short.frequency[1]}$ & " in (tmp_path / "results/short/s.tex").read_text()

    whole = csq.load(tmp_path / "results", "s")
    assert whole.value.dtype == complex and whole.attrs["keys"]["beta"] == 1
    assert set(whole.omega) == {1} and whole.omega_axis.max() == pytest.approx(np.pi / 0.2)
    frequency = csq.load(tmp_path / "results", "s", "frequency")
    assert frequency.value.dtype == float and list(frequency.t_max) == [1.6, 1.6]
    assert csq.load(tmp_path / "results", "s", "connected_n").value.dtype == complex
    with pytest.raises(ValueError, match="did you mean 'frequency'"):
        csq.load(tmp_path / "results", "s", "frequncy")


def test_the_latex_table_escapes_a_users_words():
    text = headlines.as_latex([{"a_b": "50% & $x^2$", "n": "1.5(2)e-7", "verdict": "pass"}])
    assert r"50\%{} \&{} \${}x\textasciicircum{}2\${} & $1.5(2)\times10^{-7}$ & pass \\" in text
