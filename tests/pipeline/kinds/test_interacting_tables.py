"""The tables of the interacting kinds: their numbers, their budgets and their limits."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml
from numpy.testing import assert_allclose

import csq
import csqlib
from csq.report import headlines, macros
from csq.report.results import add_next_size, extrapolate
from csq.studies import config
from csqlib import Estimate
from csqlib.analysis import limit_budget, observables, systematics
from csqlib.analysis.budget import Budget
from csqlib.records.checks import Check
from csqlib.records.curves import Curve, Curves
from tests.calibration.embedding import SHEET
from tests.commands import jobs, snakemake
from tests.simulate import make, simulate
from tests.test_docs import page

FIELD = {"n_x": 2, "a_x": 1, "a": 0.2, "t_max": 1.6, "beta": 0.6, "potential": "phi^4/2"}
RENORMALIZED = {"kind": "thermal_field", "links": "improved", "renormalized": True}
SMALL = FIELD | {"t_max": 0.8, "links": "improved"}
PLANE = {"n_x": 8, "dimensions": 2, "t_late": 4}
EFFORT = {"samples": 1024, "seed": 7}


def terms(curves, name="budget"):
    return {c.state: float(c.estimate.value) for c in curves if c.observable == name}


def loaded(**study):
    return config.load([], {"studies": {"s": study}})


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """A whole lattice and an embedded one, through Snakemake."""
    folder, study = (
        tmp_path_factory.mktemp("interacting"),
        SMALL | EFFORT | {"kind": "thermal_field"},
    )
    studies = {"whole": study, "embedded": study | PLANE | {"n_cluster": 1}}
    (folder / "study.yaml").write_text(yaml.dump({"studies": studies}))
    snakemake(folder, *(f"results/tables/{name}.csv" for name in studies))
    return folder / "results"


@pytest.mark.filterwarnings("ignore:the guard")
@pytest.mark.parametrize(("study", "n_cluster"), [("whole", None), ("embedded", 1)])
def test_a_study_has_the_numbers_of_simulate(results, study, n_cluster):
    problem = csqlib.Problem.field(**SMALL | (PLANE if n_cluster else {}))
    result = csqlib.simulate(problem, n_cluster=n_cluster, **EFFORT)
    for name in "two_point", "spectral", "frequency", "euclidean":
        table = csq.load(results, study, name)
        assert_allclose(table.value, result.value[name].values.ravel(), rtol=1e-6, atol=1e-12)
        assert_allclose(table.uncertainty, result.error[name].values.ravel(), rtol=1e-6, atol=1e-12)
    budget = csq.load(results, study, "budget")
    assert dict(zip(budget.state, budget.value, strict=True)) == pytest.approx(result.budget)


def test_the_blocks_of_an_embedded_run_are_the_lattices(results):
    blocks, table = (
        csq.blocks(results, "embedded")["two_point"],
        csq.load(results, "embedded", "two_point"),
    )
    assert blocks.shape[1:] == (5, 5) and set(table.flag) == {"embedded"}
    C = csqlib.jackknife(blocks)
    assert_allclose(C.value.ravel(), table.value, rtol=1e-6)
    assert_allclose(C.error.ravel(), table.uncertainty, rtol=1e-6)


@pytest.mark.parametrize("name", ["two_point", "frequency", "damping", "two_point_late"])
def test_the_blocks_of_an_embedded_plane_have_its_lines_and_late_times(results, name):
    found, table = (
        csqlib.jackknife(csq.blocks(results, "embedded")[name]),
        csq.load(results, "embedded", name),
    )
    assert_allclose(found.value.ravel(), table.value, rtol=1e-6, atol=1e-12)
    assert_allclose(found.error.ravel(), table.uncertainty, rtol=1e-5, atol=1e-12)


def test_the_next_cluster_raises_the_budget():
    runs = []
    for n_cluster, change in (1, 0.0), (2, 0.06), (8, 0.2):
        C = Estimate(np.array([2 + change, 1]), np.full(2, 0.001), 64, 0.0)
        curves = Curves([Curve("two_point", C), Curve.plain("budget", 0.01, state="cluster")])
        n = Estimate(np.array([1.0, 0.5 + change]), np.full(2, 0.001), 64, 0.0)
        curves += [Curve("occupation", n), Curve.plain("budget_occupation", 0.01, state="cluster")]
        run = make("thermal_field", **SHEET | {"n_x": 8, "n_cluster": n_cluster})
        runs.append((run, curves, [Check("", "pass", 0, 0, "")]))
    add_next_size(runs)
    term = runs[0][1].one("budget", "cluster")
    assert term.value == pytest.approx(0.06 / 2) and term.flag == "next size"
    assert runs[0][1].one("budget_occupation", "cluster").value == pytest.approx(0.06 / 1.5)
    assert "the next larger cluster moves C" in runs[0][2][0].note
    assert runs[2][1].one("budget", "cluster").flag != "next size"


def test_the_next_cluster_is_compared_at_the_late_times_that_both_runs_have():
    runs = []
    for n_cluster, step, change in (1, 0.2, 0.0), (2, 0.3, 0.04):
        t = step * np.arange(10 * n_cluster)
        curves = Curves([Curve.plain("two_point_late", np.cos(t) + change, t=t, k=0)])
        curves += [Curve.plain("sum_rule", 1.0)]
        curves += [Curve.plain("thermal_mass", 1.0)]
        for name, value in ("frequency", [1.0, 2.0]), ("damping", [0.1 + change, 0.1 + 2 * change]):
            curves += [Curve.plain(name, value, k=np.array([0, 1]))]
            curves += [Curve.plain(f"systematic_{name}", [0.03, 0.03])]
        for name in "two_point_late", "thermal_mass", "damping":
            curves += [Curve.plain(f"budget_{name}", 0.0, state="cluster")]
            curves += [Curve.plain(f"budget_{name}", 0.03, state="bath")]
        run = make("thermal_field", **SHEET | {"n_x": 8, "n_cluster": n_cluster})
        runs.append((run, curves, [Check("", "pass", 0, 0, "")]))
    add_next_size(runs)
    raised = runs[0][1]
    assert raised.number("budget_two_point_late", "cluster") == pytest.approx(0.04)
    assert_allclose(raised.one("systematic_damping").value, [0.05, 0.08])


def test_the_short_table_and_the_macros_have_the_budget_and_the_bare_mass():
    keys = RENORMALIZED | FIELD | {"samples": 1024}
    run, (curves, checks) = make(**keys), simulate(**keys)
    short = headlines.short_row(run, curves, checks.values())
    named = dict(macros.of_run("s", run, curves, []))
    for name in "budget time_step", "budget_thermal_mass window", "bare_mass_squared":
        assert float(short[name]) and any(words.startswith(f"s {name}") for words in named)


def test_the_macros_have_an_unresolved_damping_rate_and_no_mean_that_vanishes():
    keys = {"coupling": 0.1, "beta": 3, "a": 0.4, "t_max": 6, "method": "exact"}
    curves, _ = simulate("anharmonic", **keys)
    curves.one("damping").flag = "unresolved"
    assert curves.all("mean")
    names = dict(macros.of_run("s", make("anharmonic", **keys), curves, []))
    assert {"s damping ", "s frequency ", "s damped_frequency "} <= names.keys()
    assert "unresolved" in names["s damping "] and "s mean " not in names


def test_named_components_have_their_own_rows_and_columns():
    keys = SMALL | {"components": 2, "potential": "phi1^2 + phi1*phi2 + phi1", "method": "hartree"}
    curves, checks = simulate("thermal_field", **keys)
    assert list(dict.fromkeys(curves.one("two_point").component)) == [11, 12, 21, 22]
    assert np.isfinite(curves.one("two_point").k).all() and np.isnan(curves.one("two_point").x)
    row = headlines.short_row(make("thermal_field", **keys), curves, checks.values())
    assert {"mean 1", "mean 2", "frequency 11", "frequency 22"} <= row.keys()


def test_a_large_quench_takes_its_budget_from_a_smaller_box():
    problem = make(
        "thermal_field", **FIELD | {"n_x": 128}, quench="phi^2", method="hartree"
    ).problem
    box = systematics.in_a_small_box(problem)
    volume = systematics.volume(box, {"hartree": systematics.roughly(box, "hartree")})
    assert box.n_x < problem.n_x
    assert "that of n + ½: volume under 0.01%" in Budget(problem, {"volume": volume}).words()


def test_an_unknown_term_and_a_lower_bound_stay_so_wherever_they_are_quoted():
    run = make("thermal_field", **FIELD, links="improved", quench="-phi")
    curves = Curves([Curve("two_point", Estimate(np.ones(2) + 0j, np.full(2, 0.01j), 64, 0.0))])
    step = systematics.time_step(
        run.problem, {"hartree": systematics.roughly(run.problem, "hartree")}
    )
    Budget(run.problem, {"time_step": step, "volume": None}).add_to(curves)
    short = headlines.short_row(run, curves, [Check("", "pass", 0, 0, "")])
    named = dict(macros.of_run("s", run, curves, []))
    assert short["budget volume"] == named["s budget volume"] == "unknown"
    assert short["budget time_step"][:9] == named["s budget time_step"][:9] == "at least "
    kept = limit_budget.rows(curves, curves, curves, left={})
    assert re.search("time step at least .*%, volume unknown", limit_budget.words(kept)[0])


BOX = {"n_x": [2, 3, 4], "a_x": ["1/2", "1/3", "1/4"]}


@pytest.mark.parametrize(
    ("key", "together", "kept"),
    [
        ("a_x^1", BOX | {"a": ["1/5", "2/15", "1/10"]}, {"time_step", "volume"}),
        ("a^1", BOX | {"a": ["1/5", "2/15", "1/10"]}, {"time_step", "volume"}),
        ("a^1", {"a": ["1/5", "2/15", "1/10"]}, {"time_step", "volume"}),  # a line leaves some a²
        ("n_x^-1", {"n_x": [2, 3, 4]}, {"time_step"}),
    ],
)
def test_a_limit_keeps_the_errors_that_it_does_not_remove(key, together, kept):
    """C is 1 + x at k = 0, for the x that goes to 0, and far from a line at the next momentum."""
    study = RENORMALIZED | {"t_max": 0.4, "sweep": {"together": together}, "extrapolate": key}
    (limit,) = loaded(**study).studies["s"].limits
    diverging = limit.prospect.diverging
    assert ("square" in diverging) == ("a_x" in together) and "two_point" not in diverging
    runs, k = [], np.array([0, 2 * np.pi])
    for x in 1 / 2, 1 / 3, 1 / 4:
        C = Estimate(np.array([1 + x, x**4]) + 0j, np.full(2, 1e-4 + 1e-4j), 64, 0.0)
        own = [Curve.plain("budget", x, state=s) for s in ("statistics", "time_step", "volume")]
        runs.append((Curves([Curve("two_point", C, 0, k=k), *own]), [Check("", "pass", 0, 0, "")]))
        runs[-1][0].append(Curve("damping", Estimate(k * x, np.full(2, 1e-4), 64, 0.0), k=k))
    curves, (check, straight) = extrapolate(limit, runs)
    assert curves.one("damping").flag == ["", "poor fit"] and straight.verdict == "inconclusive"
    assert curves[0].estimate.value[0] == pytest.approx(1) and curves[0].flag == ["", "poor fit"]
    assert check.verdict == "inconclusive" and "the fit holds at k = 0" in check.detail
    found = terms(curves)
    assert found.keys() == {"statistics", "power", *kept}
    assert all(found[s] == pytest.approx(limit.prospect.errors_left.get(s, 1) / 4) for s in kept)
    assert limit.prospect.errors_left["time_step"] > 0.99
    steeper = np.polyfit(np.array([1 / 2, 1 / 3, 1 / 4]) ** 2, [1 / 2, 1 / 3, 1 / 4], 1)[1]
    assert found["power"] == pytest.approx(steeper) and "power 17." in check.note


def test_a_limit_in_space_needs_the_time_step_to_follow():
    study = RENORMALIZED | {"t_max": 0.4, "sweep": {"together": BOX}, "extrapolate": "a_x"}
    assert "needs a in step" in loaded(**study).studies["s"].limits[0].prospect.why_none


def limit_of(beta):
    keys = {"t_max": 1, "coupling": 0.05, "quench": "12*q^2", "beta": beta}
    keys |= {"links": "plain", "method": "exact"}
    sweep = {"kind": "anharmonic", "sweep": {"a": ["1/4", "1/5", "1/6"]}, "extrapolate": "a"}
    return keys, config.load([], {"studies": {"s": keys | sweep}}).studies["s"].limits[0]


def test_a_limit_keeps_the_error_of_a_link_that_does_not_shrink():
    keys, limit = limit_of(beta=0.2)
    runs = [simulate("anharmonic", **keys, a=point.run.a) for point in limit.points]
    curves, _ = extrapolate(limit, [(curves, list(checks.values())) for curves, checks in runs])
    C, stated = curves.one("two_point").estimate, curves.one("budget", "time_step").estimate.value
    miss = abs(C.value[0] - 0.2154)  # by diagonalisation
    assert 0.5 < miss / (stated * abs(C.value).max()) < 2
    assert curves.one("budget_square", "time_step").estimate.value > 0.01


def test_a_limit_removes_that_error_if_every_link_shrinks():
    assert limit_of(beta=1)[1].prospect.errors_left["time_step"] < 1e-9
    assert limit_of(beta=0.5)[1].prospect.errors_left["time_step"] > 0.1


def test_a_limit_says_that_it_is_embedded():
    sweep = {"sweep": {"a": ["1/5", "2/15", "1/10"]}, "extrapolate": "a"}
    study = {"kind": "thermal_field", "n_cluster": 1, "links": "improved", "t_max": 0.4} | sweep
    (limit,) = loaded(**study).studies["s"].limits
    runs, k = [], np.array([0, 2 * np.pi])
    for point in limit.points:
        a = point.run.a
        C = Estimate(np.array([1 + a**2, np.cos(50 * a)]) + 0j, np.full(2, 1e-4 + 1e-4j), 64, 0.0)
        curves = Curves([Curve("two_point", C, 0, k=k, flag="embedded")])
        runs.append((curves, [Check("", "pass", 0, 0, "")]))
    assert extrapolate(limit, runs)[0].one("two_point").flag == ["embedded", "poor fit"]


def test_the_recipe_for_a_new_observable_works_as_printed(monkeypatch):
    (text,) = re.findall(r"```python\n(Observable\(.*?)```", page("docs/development.md"), re.DOTALL)
    new = eval(text, vars(observables))
    derived = [*observables.DERIVED, new]
    for module in "observables", "headlines":
        monkeypatch.setattr(f"csqlib.analysis.{module}.DERIVED", derived)
    run = make("anharmonic", t_max=1, samples=2048)
    curves, checks = simulate("anharmonic", t_max=1, samples=2048)
    curve = curves.one(new.name)
    assert abs(curve.estimate.value - curve.exact) < 4 * curve.estimate.error < 0.2 * curve.exact
    assert np.isfinite(curve.reference)
    assert new.name in headlines.short_row(run, curves, checks.values())


@pytest.mark.slow
def test_a_sweep_of_the_window_shares_its_chains_and_gives_a_table_for_a_paper(tmp_path):
    (tmp_path / "study.yaml").write_text(
        "studies: {s: {kind: anharmonic, t_max: 1.6, samples: 1024, precision: 0.5, "
        "operators: {n: q^2}, sweep: {omega: [1], fit_window: [[0, 1.6], [0.4, 1.4]]}}}"
    )
    counts = jobs(snakemake(tmp_path, "s"))
    assert (counts["decompose"], counts["measure"]) == (1, 2)
    short = pd.read_csv(tmp_path / "results/short/s.csv")
    measured = [name for name in short.columns if " " not in name]
    assert measured == ["omega", "fit_window", "mean_n", "frequency", "verdict"]
    assert short["budget time_step"].nunique() == 1 and short["budget_frequency window"][0] > 0
    assert short.frequency.nunique() == 2 and short.mean_n.nunique() == 1
    assert re.fullmatch(r"\d\.\d+\(\d+\)", short.frequency[0])
    table = (tmp_path / "results/short/s.tex").read_text()
    assert len(re.findall(r"& \$\d\.\d+\(\d+\)\(\d+\)\$", table)) == 2

    whole = csq.load(tmp_path / "results", "s")
    assert whole.value.dtype == complex and whole.attrs["keys"]["beta"] == 1
    assert set(whole.omega) == {1} and whole.omega_axis.max() == pytest.approx(np.pi / 0.2)
    frequency = csq.load(tmp_path / "results", "s", "frequency")
    assert frequency.value.dtype == float and list(frequency.t_max) == [1.6, 1.6]
    assert csq.load(tmp_path / "results", "s", "connected_n").value.dtype == complex
    with pytest.raises(ValueError, match="did you mean 'frequency'"):
        csq.load(tmp_path / "results", "s", "frequncy")
