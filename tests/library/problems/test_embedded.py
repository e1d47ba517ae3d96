"""`n_cluster`: right answers, checks that can fail, the budget, and what is refused."""

import copy
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

from csqlib import Problem, simulate, solve
from csqlib.analysis import compare, identities
from csqlib.analysis.measure import precision_of
from csqlib.sampling.chains import largest_error
from csqlib.sampling.embedded import Embedded
from tests.calibration import embedding
from tests.library.problems.shared import SAMPLING, Sampled, doubts, simulation_of

pytestmark = SAMPLING
SHEET, RING = (
    {key: value for key, value in keys.items() if key != "n_cluster"}
    for keys in (embedding.SHEET, embedding.RING)
)


@pytest.fixture(scope="module")
def sheet():
    problem = Problem.field(**SHEET | {"n_x": 8, "t_max": 0.5}, operators={"density": "phi^2"})
    return Sampled(problem, n_cluster=1, samples=8192)


@pytest.fixture(scope="module")
def solved_once():
    """From here on, the solvers' answers to a problem are reused."""
    right, answers = compare.answers_to, {}

    def once(problem, *more):
        if id(problem) not in answers:  # the problem is kept, so that no other gets its id
            answers[id(problem)] = problem, right(problem, *more)
        return copy.deepcopy(answers[id(problem)][1])

    with mock.patch.object(compare, "answers_to", once):
        yield


@pytest.fixture(scope="module")
def judged_sheet(sheet, solved_once):
    return sheet.judged()


@pytest.fixture
def tampered(sheet, judged_sheet, monkeypatch):
    """Judge the sheet with a change to its curves, once the Euclidean rows are among them."""

    def judged(change):
        right = identities._add_differences

        def wrong(case):
            right(case)
            change(case.curves)

        monkeypatch.setattr(identities, "_add_differences", wrong)
        return sheet.judged()

    return judged


@pytest.fixture(scope="module")
def ring():
    return simulate(Problem.field(**RING | {"t_max": 1.25}), n_cluster=1, samples=4096)


@pytest.fixture(scope="module")
def tilted(solved_once):
    keys = SHEET | {"potential": "2*phi^4 - 2*phi^2 - phi/2", "t_max": 0.5}
    return Sampled(Problem.field(**keys), n_cluster=1, samples=32768)


@pytest.fixture(scope="module")
def released(solved_once):
    keys = SHEET | {"n_x": 8, "t_max": 0.4, "quench": "4*phi^2 - 2*phi"}
    return Sampled(Problem.field(**keys), n_cluster=1, samples=8192)


def shift(curve, by):
    curve.estimate = replace(curve.estimate, value=curve.estimate.value + by)


def test_one_site_gives_the_sheet_where_the_resummed_answer_does_not(sheet, judged_sheet):
    curves, checks = judged_sheet
    assert not doubts(checks)
    C, known = curves.one("two_point"), embedding.SHEET_AT_THE_START
    ours, error = (x[0, 0, :, 0].real for x in (C.value, C.error))
    allowed = 0.02 * known + 4 * error  # the known values are good to 1.4%
    assert all(abs(ours - known) < allowed)
    resummed = solve(sheet.problem, "resummed").value["two_point"].sel(t=0).values
    assert all((abs(resummed - known) > allowed)[:2])


@pytest.mark.slow
def test_one_site_gives_the_ring_in_real_time(ring):
    known = embedding.diagonalised(ring.problem).two_point
    error = abs(ring.error["two_point"].values)
    assert error.max() < 0.015 * abs(known).max()
    miss = abs(ring.value["two_point"].values - known)
    assert (miss < 0.005 * abs(known).max() + 4 * error).all()


@pytest.mark.slow
def test_fields_at_one_time_commute(ring):
    for part in ring.value, ring.error, ring.blocks:
        assert not part["spectral"].sel(t=0).any()
    assert (ring.value["spectral"].isel(t=1) > 0).all()


def test_a_result_says_that_it_is_embedded_and_has_those_terms(judged_sheet):
    curves, checks = judged_sheet
    assert "embedded: the flow samples one site of 8 × 8" in checks["errors"].note
    named = map(curves.one, ["two_point", "spectral", "mean_density"])
    assert {flag for curve in named for flag in np.ravel(curve.flag)} == {"embedded"}
    terms = [term.state for term in curves.all("budget")]
    assert terms == ["statistics", "time_step", "volume", "cluster", "bath", "t_max", "diffusion"]
    assert curves.one("cluster_density").axes["x_cluster"].max() == 0
    assert not curves.all("connected_density")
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
def test_each_check_fails_whatever_the_budget_takes_in(tampered, check, row, state):
    curves, checks = tampered(lambda curves: shift(curves.one(row, state), 0.12))
    assert [name for name, found in checks.items() if found.verdict == "fail"] == [check]
    assert (curves.one("budget", "cluster").value > 0.1) == (check == "euclidean")


@pytest.mark.parametrize(("miss", "error"), [(0.055, 0.01), (0.0, 0.03)])
def test_a_likely_miss_and_a_blunt_check_are_no_pass(tampered, miss, error):
    def change(curves):
        curve = curves.one("euclidean_difference", "")
        ones = np.ones(curve.value.shape)
        curve.estimate = replace(curve.estimate, value=miss * ones, error=error * ones)

    assert tampered(change)[1]["euclidean"].verdict == "inconclusive"


@pytest.mark.usefixtures("judged_sheet")
@pytest.mark.parametrize("guard", ["bath", "range"])
def test_each_guard_puts_the_run_in_doubt(sheet, guard):
    _, checks = sheet.judged(change=lambda curves: shift(curves.one("guard", guard), 0.2))
    assert [name for name in Embedded.guards if checks[name].verdict != "pass"] == [guard]
    assert checks["euclidean"].verdict == "inconclusive"


@pytest.mark.slow
def test_near_the_transition_the_range_trips_and_the_clusters_error_is_unknown():
    keys = SHEET | {"potential": "2*phi^4 - 3.5*phi^2", "n_x": 8, "t_max": 0.25, "a": 0.125}
    result = simulate(Problem.field(**keys), n_cluster=1, samples=4096)
    guard = result.checks["range"]
    assert guard.verdict == "inconclusive" and "transition" in guard.detail
    assert result.flag["budget_cluster"].item() == "unknown"  # a variant has no stable lattice


@pytest.mark.slow
def test_a_free_field_is_exact_with_a_cluster_of_four_sites():
    keys = SHEET | {"mass": 1, "coupling": 0, "n_x": 6, "t_max": 0.8, "a": 0.2}
    result = simulate(Problem.field(**keys, operators={"O": "phi^2"}), n_cluster=2, samples=4096)
    assert not doubts(result.checks)
    assert abs(result.value["two_point"] - result.exact["two_point"]).max() < 1e-4
    # On one site, Wick's theorem holds for the lattice's own propagator.
    on_site, mean = result.value["cluster_O"][0, 0].item(), result.value["mean_O"].item()
    assert on_site.real == pytest.approx(2 * mean.real**2, rel=1e-6)


@pytest.mark.slow
def test_a_field_with_a_mean_has_the_whole_lattices_mean_and_connected_c(tilted):
    curves, checks = tilted.judged()
    assert not doubts(checks) and "euclidean_mean" in checks
    for name, known in ("mean", 0.288), ("connected", 0.54):  # from a Euclidean simulation
        statistics, *others = (term.value.item() for term in curves.all(f"budget_{name}"))
        budget = np.hypot.reduce([3 * statistics, *others])
        assert budget < 0.06
        assert curves.one(name).value.flat[0].real == pytest.approx(known, rel=budget)
        assert curves.one("euclidean", name).value.flat[0] == pytest.approx(known, rel=0.04)
    late, at_rest = curves.one("two_point_late").value[0, 0, 0], curves.one("mean").value ** 2
    assert late[-1].real == pytest.approx(16**2 * at_rest.item(), abs=0.02)


@pytest.mark.slow
def test_in_motion_a_wrong_estimator_fails_and_a_euclidean_miss_enters_each_budget(released):
    def off(row, state, share):
        size = share * abs(released.judged()[0].one("connected").value).max()
        return released.judged(change=lambda curves: shift(curves.one(row, state), size))

    assert off("misfit", "plain", 0)[1]["causal"].verdict == "pass"
    assert off("misfit", "plain", 0.2)[1]["causal"].verdict == "fail"
    assert off("connected", "", 0.25)[0].one("budget_equal_time", "cluster").value > 0.15


@pytest.mark.slow
def test_with_a_mean_the_links_share_of_the_energy_balance_is_hartrees(released):
    hartrees = solve(released.simulation.problem, "hartree").value["energy_balance"].values
    assert released.judged()[0].one("energy_balance").bias == pytest.approx(hartrees)


@pytest.mark.slow
@pytest.mark.parametrize("run", ["tilted", "released"])
@pytest.mark.parametrize(("check", "row"), [("euclidean", "connected"), ("euclidean_mean", "mean")])
def test_a_mean_hides_no_error_from_the_euclidean_check(request, run, check, row):
    def off_by(share):
        return request.getfixturevalue(run).judged(
            change=lambda curves: shift(curves.one(row), share * abs(curves.one(row).value).max())
        )

    assert check not in doubts(off_by(0)[1])
    assert check in doubts(off_by(0.1)[1])
    curves, checks = off_by(0.25)  # past what the links' error could explain
    assert [name for name, found in checks.items() if found.verdict == "fail"] == [check]
    assert curves.one(f"budget_{row}", "cluster").value > 0.15


@pytest.mark.slow
def test_the_precision_of_a_field_with_a_mean_is_that_of_its_connected_c(tilted):
    curves, row = tilted.measured, tilted.simulation.sampling.correlator
    connected = largest_error(curves.one("connected").estimate)
    assert precision_of(tilted.problem, curves, row) == connected


@pytest.mark.parametrize(
    "change",
    [
        {"potential": "2*phi^4 - 2*phi^2 - phi/2"},
        {"quench": "4*phi^2"},
        {"potential": "phi^4 - phi^2/2", "quench": "4*phi^2 - 2*phi"},
        {"drive": "sin(t)*phi"},
    ],
)
def test_a_mean_a_quench_and_a_drive_are_allowed(change):
    problem = Problem.field(**SHEET | {"n_x": 4, "t_max": 0.5} | change)
    sampling = simulation_of(problem, n_cluster=1).sampling
    sampling.require_sound()
    assert sampling.correlator == ("two_point" if change == {"quench": "4*phi^2"} else "connected")


def test_an_embedded_run_takes_improved_links():
    problem = Problem.field(**SHEET | {"links": "plain"})
    assert simulation_of(problem, n_cluster=1).problem.links == "improved"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"n_cluster": 17}, "larger than the lattice"),
        ({"n_cluster": 12}, "lower t_max, n_cluster or beta"),
        ({"n_cluster": None}, "with n_cluster: 1"),
        ({"n_x": 129}, "limit of 128"),
        ({"n_x": 128, "t_max": 16, "a": 0.2}, "times, past the limit"),
        ({"potential": "2*phi^4 - 4.5*phi^2 - 0.3*phi"}, "broken phase"),
        ({"potential": "2*phi^4 - 3*phi^2 - 0.3*phi"}, "no one Gaussian covers"),
        ({"quench": "-2.5*phi^2 - 0.3*phi"}, "broken phase"),
        ({"potential": "2*phi^4 - 5*phi^2"}, "broken phase"),
        ({"potential": "phi^6 - 4*phi^4", "mass": 3.2}, "no one Gaussian covers"),
        (
            RING
            | {"dimensions": 1, "mass": 1, "links": "improved", "a": 0.1, "potential": "phi^8"},
            "n_cluster needs the resummed answer",
        ),
        ({"components": 2, "potential": "phi1^4 + phi2^4"}, r"n_cluster needs O\(N\)"),
    ],
)
def test_what_does_not_work_is_refused_by_name(change, words):
    keys = SHEET | change
    side = keys.pop("n_cluster", 1)
    with pytest.raises(ValueError, match=words):
        simulation_of(Problem.field(**keys), n_cluster=side).sampling.require_sound()
    with pytest.raises(ValueError, match=words):
        simulate(Problem.field(**keys), n_cluster=side)
