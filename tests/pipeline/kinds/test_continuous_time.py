"""Improved links, the renormalised mass, the resummed answer and the budget, in the pipeline."""

import io
import re
from contextlib import redirect_stdout

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose

from csq import cli
from csq.inputs.text import ConfigError
from csq.kinds.interacting import approximations, budget, rivals, systematics
from csq.report import headlines, limit_budget, macros
from csq.report.extrapolation import extrapolate
from csqlib.records.checks import Check
from csqlib.records.curves import Curve, Curves
from csq.studies import config, identity
from csqlib import Estimate, jackknife
from tests.calibration.time_step import true_distance
from tests.pipeline.kinds.test_remedies import advised, checked
from tests.simulate import make, simulate

FIELD = {"n_x": 2, "a_x": 1, "a": 0.2, "t_max": 1.6, "beta": 0.6, "potential": "phi^4/2"}
RENORMALIZED = {"kind": "thermal_field", "links": "improved", "renormalized": True}


def terms(curves, name="budget"):
    return {c.state: float(c.estimate.value) for c in curves if c.observable == name}


def loaded(**study):
    return config.load([], {"studies": {"s": study}})


def test_a_renormalised_field_agrees_with_its_transfer_matrix_and_states_its_budget():
    run = make(**RENORMALIZED | FIELD, samples=2048)
    curves, checks = simulate(**RENORMALIZED | FIELD, samples=2048)
    assert {check.verdict for check in checks.values()} == {"pass"}
    assert terms(curves)["time_step"] == pytest.approx(true_distance(run), rel=0.1)
    sources = {row.state: row.flag for row in curves.all("budget")}
    assert sources == {"statistics": "flow", "time_step": "exact", "volume": "resummed"}
    assert terms(curves, "budget_thermal_mass").keys() == {"time_step", "volume", "window"}
    assert terms(curves, "errors_from").keys() == {"hartree", "resummed", "classical"}

    # In 1+1 at a_x = 1, G(0) = ∫dk / 4π√(3 − 2 cos k).
    tadpole = np.mean(0.5 / np.sqrt(3 - 2 * np.cos(np.arange(64) * np.pi / 32)))
    assert curves.number("bare_mass_squared") == pytest.approx(1 - 6 * tadpole)
    assert re.search(r"m₀² = -0.92.*time step .*% \(from the exact", checks["two_point"].note)
    short = headlines.short_row(run, curves, checks.values())
    named = dict(macros.of_run("s", run, curves, []))
    for name in "budget time_step", "budget_thermal_mass window", "bare_mass_squared":
        assert float(short[name]) and any(words.startswith(f"s {name}") for words in named)


def test_the_spacing_that_is_advised_meets_the_precision(tmp_path, capsys):
    said = checked(tmp_path, capsys, "kind: anharmonic, t_max: 2, precision: 0.01")
    assert "larger than the precision of 1%" in said and "links: improved" in said
    run = make("anharmonic", t_max=2, precision=0.01, **advised(said))
    assert 0.005 < true_distance(run) < 0.01
    assert "larger than" not in " ".join(budget.beforehand(run).words())


def test_a_run_names_the_cheapest_answer_that_it_cannot_be_told_from():
    run, C = make("anharmonic", t_max=0.4), np.ones(3, complex)

    def said(hartree, resummed):
        curves = Curves([Curve("two_point", Estimate(C, 0.01 * (1 + 1j) * C, 64, 0.0))])
        curves += [Curve.plain("best_gaussian", hartree * C), Curve.plain("resummed", resummed * C)]
        return "; ".join(rivals.distances(run, curves))

    assert "cannot be told from Hartree's answer" in said(1.02, 1.01)
    assert "cannot be told from the resummed answer" in said(1.2, 1.01)
    assert "10σ from the resummed" in said(1.2, 1.1) and "cannot" not in said(1.2, 1.1)


@pytest.mark.parametrize("rival", ["hartree", "resummed", "classical"])
def test_a_cheaper_answer_is_not_recommended_for_a_fit_that_it_misses(rival):
    run, C = make("anharmonic", t_max=0.4), np.ones(3)

    def said(damping):
        curves = Curves(
            Curve(name, Estimate(C, 0.01 * C, 64, 0.0)) for name in ("two_point", "spectral")
        )
        rows = {"hartree": "best_gaussian", "resummed": "resummed", "classical": "classical"}
        curves += [Curve.plain(row, C if name == rival else 2 * C) for name, row in rows.items()]
        ours = Estimate(np.array([0.2]), np.array([0.01]), 64, 0.0)
        curves.append(Curve("damping", ours, reference=damping))
        curves += [Curve.plain(f"{name}_damping", [damping]) for name in ("resummed", "classical")]
        return rivals.distances(run, curves)[1]

    assert said(0.22).endswith(f"{rivals.NAMES[rival]}, which is cheaper")
    assert said(0.29).endswith("misses our damping by 9σ")


def test_a_term_that_no_answer_can_tell_is_not_called_small():
    wells = FIELD | {"n_x": 4, "a_x": 4, "mass": 0, "potential": "phi^4 - 6*phi^2", "a": 0.1}
    (said,) = budget.beforehand(make("thermal_field", **wells, links="improved")).words()
    assert "time step unknown" in said and "volume unknown" in said


def test_an_unknown_term_and_a_lower_bound_stay_so_wherever_they_are_quoted():
    run = make("thermal_field", **FIELD, links="improved", quench="-phi")
    curves = Curves([Curve("two_point", Estimate(np.ones(2) + 0j, np.full(2, 0.01j), 64, 0.0))])
    budget.Budget(run, {"time_step": systematics.time_step(run, {}), "volume": None}).add_to(curves)
    short = headlines.short_row(run, curves, [Check("", "pass", 0, 0, "")])
    named = dict(macros.of_run("s", run, curves, []))
    assert short["budget volume"] == named["s budget volume"] == "unknown"
    assert short["budget time_step"][:9] == named["s budget time_step"][:9] == "at least "
    kept = limit_budget.rows(curves, curves, curves, left={})
    assert re.search("time step at least .*%, volume unknown", limit_budget.words(kept)[0])


def test_the_time_step_covers_a_single_link_in_imaginary_time():
    hot = {"links": "improved", "beta": 0.14, "t_max": 0.4, "coupling": 0, "quench": "30*q^4"}
    run = make("anharmonic", **hot)
    stated = budget.beforehand(run).terms["time_step"].share
    assert stated == pytest.approx(true_distance(run), rel=0.3)


def test_the_volume_term_has_the_shift_of_the_mean():
    run = make("thermal_field", **FIELD | {"potential": "phi^4/4 - 3*phi"}, links="improved")
    shift = budget.beforehand(run).terms["volume"]
    boxes = run, run.changed(n_x=systematics.box_factor(run) * run.n_x)
    small, large = (rivals.resummed_moments(box)["mean"] for box in boxes)
    whole, connected = (shift.there - shift.here)[:, 0]
    assert_allclose(whole - connected, run.field.volume * (large**2 - small**2), rtol=1e-6)


def test_a_drive_is_bounded_with_its_counterterms():
    loaded(**RENORMALIZED | FIELD | {"potential": "phi^4", "drive": "-exp(-t)*phi^4"})
    with pytest.raises(ConfigError, match="not bounded below"):
        loaded(**RENORMALIZED | FIELD | {"potential": "phi^4", "drive": "-2*exp(-t)*phi^4"})


def test_the_new_keys_name_a_run_only_when_they_are_used():
    def name(**keys):
        return identity.name(make("thermal_field", **keys))

    assert name() == name(links="Plain", renormalized=False)
    assert len({name(), name(links="improved"), name(links="improved", renormalized=True)}) == 3


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"links": "plain"}, "needs links: improved"),
        ({"mass": 0}, "needs mass > 0"),
        ({"dimensions": 2, "n_x": 2, "potential": "phi^6"}, "known up to phi\\^4"),
        ({"a": 0.4}, "not below π"),
    ],
)
def test_what_a_config_may_not_combine(keys, words):
    with pytest.raises(ConfigError, match=words):
        loaded(**RENORMALIZED | keys)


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
    assert limit.diverges("square") == ("a_x" in together) and not limit.diverges("two_point")
    runs, k = [], np.array([0, 2 * np.pi])
    for x in 1 / 2, 1 / 3, 1 / 4:
        C = Estimate(np.array([1 + x, x**4]) + 0j, np.full(2, 1e-4 + 1e-4j), 64, 0.0)
        own = [Curve.plain("budget", x, state=s) for s in ("statistics", "time_step", "volume")]
        runs.append(
            (Curves([Curve("two_point", C, 0, k, k=k), *own]), [Check("", "pass", 0, 0, "")])
        )
        runs[-1][0].append(Curve("damping", Estimate(k * x, np.full(2, 1e-4), 64, 0.0), x=k, k=k))
    curves, (check, straight) = extrapolate(limit, runs)
    assert curves.one("damping").flag == ["", "poor fit"] and straight.verdict == "inconclusive"
    assert curves[0].estimate.value[0] == pytest.approx(1) and curves[0].flag == ["", "poor fit"]
    assert check.verdict == "inconclusive" and "the fit holds at k = 0" in check.detail
    found = terms(curves)
    assert found.keys() == {"statistics", "power", *kept}
    assert all(found[s] == pytest.approx(limit.errors_left.get(s, 1) / 4) for s in kept)
    assert limit.errors_left["time_step"] > 0.99
    steeper = np.polyfit(np.array([1 / 2, 1 / 3, 1 / 4]) ** 2, [1 / 2, 1 / 3, 1 / 4], 1)[1]
    assert found["power"] == pytest.approx(steeper) and "power 17." in check.note


def test_a_limit_in_space_needs_the_time_step_to_follow():
    study = RENORMALIZED | {"t_max": 0.4, "sweep": {"together": BOX}, "extrapolate": "a_x"}
    assert "needs a in step" in loaded(**study).studies["s"].limits[0].why_none


def test_check_escapes_the_symbols_that_its_output_cannot_encode(tmp_path):
    file = tmp_path / "s.yaml"
    file.write_text(yaml.dump({"studies": {"s": RENORMALIZED | FIELD | {"t_max": 0.4}}}))
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), "ascii")) as output:
        assert cli.main(["check", str(file)]) == 0
    output.seek(0)
    assert r"m\u2080\xb2 = -0.92" in output.read()


def in_two_units(**terms):
    """An oscillator with m = 2 and ħ = 1/2, and the same with m = ħ = 1, where q is doubled."""
    shared = {"links": "improved", "t_max": 1.6, "samples": 4096}
    heavy = {key: f"({text.replace('q', '(2*q)')})/2" for key, text in terms.items()}
    return (
        make("anharmonic", mass=2, hbar=0.5, beta=2, **heavy, **shared),
        make("anharmonic", beta=1, **terms, **shared),
    )


@pytest.mark.parametrize("change", [{}, {"quench": "q^2 - q", "drive": "sin(t)*q"}])
@pytest.mark.parametrize("potential", ["q^4/4 + q/3", "q^2/4 + q/3"])
def test_no_answer_beside_the_flow_depends_on_the_units(potential, change):
    heavy, unit = in_two_units(potential=potential, **change)
    answers = [systematics.exact_moments, rivals.resummed_moments]
    for answer in answers + ([approximations.in_hartrees_motion] if change else []):
        assert_allclose(4 * answer(heavy)["two_point"], answer(unit)["two_point"], atol=1e-4)
    steps = [budget.beforehand(run).terms["time_step"].share for run in (heavy, unit)]
    assert steps[0] == pytest.approx(steps[1], abs=1e-4)

    def agree(first, second):
        first, second = jackknife(first), jackknife(second)
        allowed = 4 * np.hypot(first.error, second.error) + 1e-12  # a free ρ has only round-off
        return np.all(abs(first.value - second.value) <= allowed)

    states = [approximations.euclidean_state(run, 32)[0]["square"] for run in (heavy, unit)]
    assert agree(4 * states[0], states[1])
    if not change:  # ρ = −2 Im C/ħ
        assert agree(
            2 * approximations.classical_spectral(heavy)[0],
            approximations.classical_spectral(unit)[0],
        )
