"""`n_cluster`: right answers, checks that can fail, the budget, and what is refused."""

import copy
from dataclasses import replace

import numpy as np
import pytest

from csq.kinds.interacting.compare import forecast
from csq.kinds.interacting.embedded import compare
from csq.kinds.interacting.rivals import resummed_moments
from csq.report.clusters import add_next_size, flag_limit
from csqlib.records.curves import Curve
from csq.studies import identity, sampling
from csq.studies.study import Point
from tests.calibration.embedding import (
    RING,
    SHEET,
    SHEET_AT_THE_START,
    diagonalised,
    sampled,
)
from tests.simulate import compared, grown, make, measured, quiet, simulate

pytestmark = pytest.mark.xdist_group("curved")
SHORT = SHEET | {"n_x": 8, "t_max": 0.5, "samples": 8192, "operators": {"density": "phi^2"}}

PLAIN = {"dimensions": 1, "links": "plain", "mass": 1, "potential": "phi^4"}


@pytest.fixture(scope="module")
def sheet():
    run = make("thermal_field", **SHORT)
    modes = sampling.decompose(run, quiet)
    return run, modes, measured(run, modes, grown(run, modes)[1])


def judged(sheet, change=lambda curves: None):
    run, modes, curves = sheet[0], sheet[1], copy.deepcopy(sheet[2])
    change(curves)
    return curves, compared(run, modes, curves)


def shift(curve, by):
    curve.estimate = replace(curve.estimate, value=curve.estimate.value + by)


def test_one_site_gives_the_sheet_where_the_resummed_answer_does_not(sheet):
    curves, checks = judged(sheet)
    assert {check.verdict for check in checks.values()} == {"pass"}
    C, known = curves.one("two_point").estimate, SHEET_AT_THE_START
    ours, error = (x.reshape(5, -1)[:, 0].real for x in (C.value, C.error))
    allowed = 0.02 * known + 4 * error  # the known values are good to 1.4%
    assert all(abs(ours - known) < allowed)
    assert all((abs(resummed_moments(sheet[0])["two_point"][:, 0] - known) > allowed)[:2])


def test_one_site_gives_the_ring_in_real_time():
    run, C, _ = sampled(**RING | {"t_max": 1.25, "samples": 4096})
    known, error = diagonalised(run).two_point, abs(C.error)
    assert error.max() < 0.015 * abs(known).max()
    assert (abs(C.value - known) < 0.005 * abs(known).max() + 4 * error).all()


def test_a_result_says_that_it_is_embedded_and_has_those_terms(sheet):
    curves, checks = judged(sheet)
    assert "embedded: the flow samples one site of 8 × 8" in checks["errors"].note
    assert {curves.one(name).flag for name in ("two_point", "spectral", "mean_density")} == {
        "embedded"
    }
    terms = [term.state for term in curves.all("budget")]
    assert terms == ["statistics", "time_step", "volume", "cluster", "bath"]
    assert curves.one("cluster_density").x.max() == 0 and not curves.all("connected_density")
    assert "no connected_NAME" in checks["errors"].note


@pytest.mark.parametrize(
    ("check", "row", "state"),
    [
        ("euclidean", "euclidean_difference", ""),
        ("stationary", "misfit", "by_parts"),
        ("euclidean_mean_density", "euclidean_difference", "mean_density"),
        ("euclidean_cluster_density", "euclidean_difference", "cluster_density"),
    ],
)
def test_each_check_fails_whatever_the_budget_takes_in(sheet, check, row, state):
    curves, checks = judged(sheet, lambda curves: shift(curves.one(row, state), 0.12))
    assert [name for name, found in checks.items() if found.verdict == "fail"] == [check]
    assert (curves.one("budget", "cluster").estimate.value > 0.1) == (check == "euclidean")


@pytest.mark.parametrize(("miss", "error"), [(0.055, 0.01), (0.0, 0.03)])
def test_a_likely_miss_and_a_blunt_check_are_no_pass(sheet, miss, error):
    def change(curves):
        curve = curves.one("euclidean_difference", "")
        curve.estimate = replace(curve.estimate, value=np.full(5, miss), error=np.full(5, error))

    assert judged(sheet, change)[1]["euclidean"].verdict == "inconclusive"


@pytest.mark.parametrize(
    ("guard", "row", "state"), [("bath", "guard", "bath"), ("range", "truncated", "")]
)
def test_each_guard_puts_the_run_in_doubt(sheet, guard, row, state):
    _, checks = judged(sheet, lambda curves: shift(curves.one(row, state), 0.2))
    assert [name for name in compare.GUARDS if checks[name].verdict != "pass"] == [guard]
    assert checks["euclidean"].verdict == "inconclusive"


def test_near_the_transition_the_range_trips_and_the_budget_grows():
    keys = SHEET | {"potential": "2*phi^4 - 3.5*phi^2", "n_x": 8, "t_max": 0.25, "a": 0.125}
    curves, checks = simulate("thermal_field", **keys, samples=4096)
    assert checks["range"].verdict == "inconclusive" and "transition" in checks["range"].detail
    assert curves.one("budget", "cluster").estimate.value > 0.05


def test_the_next_cluster_raises_the_budget(sheet):
    runs = []
    for n_cluster, change in (1, 0.0), (2, 0.06), (8, 0.2):
        curves, checks = judged(sheet)
        shift(curves.one("two_point"), change)
        point = Point(make("thermal_field", **SHORT | {"n_cluster": n_cluster}), {})
        runs.append((point, curves, list(checks.values())))
    add_next_size(runs)
    peak = abs(runs[0][1].one("two_point").estimate.value).max()
    term = runs[0][1].one("budget", "cluster")
    assert term.estimate.value == pytest.approx(0.06 / peak) and term.flag == "next size"
    assert "the next larger cluster moves C" in runs[0][2][0].note
    assert runs[2][1].one("budget", "cluster").flag != "next size"


def test_a_free_field_is_exact_with_a_cluster_of_four_sites():
    keys = SHEET | {"mass": 1, "coupling": 0, "n_x": 6, "n_cluster": 2, "t_max": 0.8, "a": 0.2}
    curves, checks = simulate("thermal_field", **keys, samples=4096, operators={"O": "phi^2"})
    assert {check.verdict for check in checks.values()} == {"pass"}
    C = curves.one("two_point")
    assert abs(C.estimate.value - C.exact).max() < 1e-8
    # On one site, Wick's theorem holds for the lattice's own propagator.
    on_site = curves.one("cluster_O").estimate.value[0].real
    assert on_site == pytest.approx(2 * curves.one("mean_O").estimate.value.real ** 2, rel=1e-6)


def test_an_operator_on_plain_links_is_held_against_the_euclidean_lattice_with_its_bias():
    keys = SHEET | PLAIN | {"dimensions": 2, "coupling": 0, "n_x": 8, "t_max": 1.2, "a": 0.2}
    curves, checks = simulate("thermal_field", **keys, samples=8192, operators={"O": "phi^2"})
    assert {check.verdict for check in checks.values()} == {"pass"}
    difference = curves.one("euclidean_difference", "mean_O")
    assert abs(difference.bias) > 5 * difference.estimate.error


def test_a_theory_without_a_resummed_answer_is_refused_before_it_is_sampled():
    run = make("thermal_field", **RING | {"links": "improved", "a": 0.1, "potential": "phi^8"})
    for attempt in forecast, lambda run: sampling.decompose(run, quiet):
        with pytest.raises(ValueError, match="n_cluster needs the resummed answer"):
            attempt(run)


def test_a_limit_says_that_it_is_embedded():
    curves = [Curve.plain("two_point", [1, 2], flag=["", "poor fit"])]
    flag_limit(make("thermal_field", **SHEET), curves)
    assert curves[0].flag == ["embedded", "poor fit"]


def test_a_cluster_as_large_as_the_lattice_is_the_plain_run():
    keys = {"n_x": 3, "a_x": 1}
    plain = identity.name(make("thermal_field", **keys))
    assert identity.name(make("thermal_field", **keys, n_cluster=3)) == plain
    assert identity.name(make("thermal_field", **keys, n_cluster=2)) != plain


@pytest.mark.parametrize("lattice", [{"n_x": 128}, {"n_x": 32, "dimensions": 3}])
def test_the_largest_lattices_are_accepted(lattice):
    assert sampling.cost(make("thermal_field", **SHEET | lattice)).sites == 62


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"n_cluster": 17}, "larger than the lattice"),
        ({"n_cluster": 12}, "lower t_max, n_cluster or beta"),
        ({"n_cluster": None}, "with n_cluster: 1"),
        ({"n_x": 129}, "limit of 128"),
        ({"n_x": 128, "t_max": 6}, "entries, past the limit"),
        ({"quench": "phi^2"}, "leave out the quench"),
        ({"drive": "sin(t)*phi^2"}, "leave out the drive"),
        ({"potential": "phi^4 + phi"}, "odd powers"),
        ({"potential": "2*phi^4 - 5*phi^2"}, "broken phase"),
        ({"potential": "phi^6 - 4*phi^4", "mass": 3.2}, "no one Gaussian covers"),
        (PLAIN | {"n_x": 4, "a": 0.5, "t_max": 6, "beta": 0.4}, "runs away"),
    ],
)
def test_what_does_not_work_is_refused_by_name(change, words):
    for attempt in lambda run: run.rehearse(), lambda run: sampling.decompose(run, quiet):
        with pytest.raises(ValueError, match=words):
            attempt(make("thermal_field", **SHEET | change))
