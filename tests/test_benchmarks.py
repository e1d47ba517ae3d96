"""Each benchmark and calibration, once and at a tiny size. No timing is judged."""

import json
import math
import re
import shutil
from argparse import Namespace
from importlib import import_module
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose

from csqlib import Problem
from csqlib.curved.settings import SETTINGS, Range
from csqlib.records.curves import Curve, Curves
from csqlib.statistics.jackknife import Estimate
from tests import warm
from tests.benchmarks.__main__ import PARTS
from tests.calibration import __main__ as calibration
from tests.calibration import embedding, judging, problems, schroedinger, time_step, widths
from tests.calibration.running import problem_of

TINY = problems.Size(t_max=0.4, sites=1)


@pytest.fixture
def short_pilot(monkeypatch):
    """On a tiny lattice the pilot is most of the cost. Its length does not bias a result."""
    steps = dict.fromkeys(["adapting_steps", "sign_steps", "final_steps"], Range(64, 64))
    for module in "pilot", "trial":
        monkeypatch.setattr(f"csqlib.curved.{module}.SETTINGS", SETTINGS._replace(**steps))


def benchmark(part, folder, **sizes):
    return import_module(f"tests.benchmarks.{part}").run(folder, **sizes)


def are_positive(figures):
    figures = np.asarray(figures, float)
    return figures.size and np.isfinite(figures).all() and (figures > 0).all()


def test_every_part_has_a_test():
    assert {f"test_the_benchmark_{part}" for part in PARTS} <= set(globals())
    assert set(embedding.PARTS) == {"ring", "sheet", "classical", "seeds"}


def test_the_benchmark_rivals(tmp_path):
    """It stops by itself at a rival that misses the exact answer."""
    table = benchmark(
        "rivals",
        tmp_path,
        of_spectrum={"n_t": 16},
        of_propagator={"n_t": 16, "steps": 8000, "repeats": 2},
        of_phi4={"size": 16},
        rounds=1,
    )
    optional = bool(shutil.which("cc")) + 3 * bool(find_spec("blackjax"))
    assert len(table) == 4 + optional
    assert list(table.work[:4]) == 2 * ["spectrum sample"] + 2 * ["propagator to 1%"]
    assert are_positive(table[["ours_s", "rival_s", "speedup", "low", "high"]])
    assert (tmp_path / "rivals.png").exists()


def test_the_benchmark_curved(tmp_path):
    """With no seconds to fill, a run takes its fewest blocks, and so is the same on any machine."""
    table = benchmark("curved", tmp_path, races=[(0.4, 1e-9, 4)]).set_index("method")
    assert list(table.index) == ["curved flow", "plain Langevin", "kernel Langevin"]
    assert are_positive(table[["distance", "claimed", "merit"]])
    right = table.loc[["curved flow", "kernel Langevin"]]
    assert (right.distance < 3 * right.claimed).all()
    assert (right.claimed < 0.1 * 0.32).all()  # of the peak
    assert (tmp_path / "langevin.png").exists()


def test_the_benchmark_links(tmp_path, short_pilot):
    full = import_module("tests.benchmarks.links").CASES
    cases = [(case, 2, len(space) * (2,), 2) for case, _, space, _ in full]
    table = benchmark("links", tmp_path, cases=cases, rounds=1)
    assert list(table.case) == ["standard_test", "ring", "plane"]
    assert are_positive(table.drop(columns="case"))


@pytest.mark.slow
def test_the_benchmark_embedding(tmp_path, short_pilot):
    table = benchmark(
        "embedding",
        tmp_path,
        sheet=embedding.SHEET | {"t_max": 0.2, "dimensions": 1, "potential": "phi^4 + phi^2"},
        walks=[(4, 1, 2)],
        whole={"n_x": 4, "samples": 256},
        quench={"quench": "phi^2"},
        rounds=1,
    )
    assert are_positive(table.loc[:1, ["seconds", "peak_mb"]])
    assert are_positive(table.loc[2, ["lattice_seconds", "peak_mb", "measurement_ms", "ratio"]])


def test_the_benchmark_components(tmp_path, short_pilot):
    full = import_module("tests.benchmarks.components").CASES
    cases = {name: full[name] | {"t_max": 0.2} for name in ("O(1)", "O(2), named")}
    table = benchmark("components", tmp_path, cases=cases, samples=256, rounds=1)
    assert list(table.case) == list(cases)
    assert are_positive(table.drop(columns="case"))
    assert table.sign.between(0.5, 1).all()


def test_the_benchmark_volume(tmp_path, short_pilot):
    table = benchmark("volume", tmp_path, sides=(2, 3), n_t=2, samples=64)
    assert list(table.places) == [4, 9]
    assert are_positive(table[["eps", "sign", "error", "measurement_ms", "independent_ms"]])
    assert (table.error < 0.1).all()
    assert np.isfinite(table.power[1])


@pytest.mark.slow
def test_the_benchmark_growth(tmp_path):
    sizes = {"names": ["spectrum"], "sizes": [(16, 256)], "numbers": 1, "rounds": 1}
    table = benchmark("growth", tmp_path, **sizes, python=warm.python())
    assert list(table.kind) == ["spectrum"]
    assert are_positive(table.drop(columns="kind"))


@pytest.mark.slow
def test_the_benchmark_pipeline(tmp_path):
    study = {"kind": "propagator", "n_t": 16, "samples": 256, "chains": 1, "integrator": "exact"}
    config = tmp_path / "study.json"
    config.write_text(json.dumps({"studies": {"tiny": study}}))
    table = benchmark("pipeline", tmp_path, config=config, smoke=config, python=warm.python())
    assert len(table) == 4
    assert are_positive(table.drop(columns="run"))


@pytest.mark.slow
def test_the_calibration_answers_its_problems_and_catches_a_bug(tmp_path):
    counts = dict.fromkeys(calibration.COUNTS, 1)
    text = calibration.run(tmp_path, counts=counts, size=TINY, bugs=["no Im W"], hosts=1)
    table = pd.read_csv(tmp_path / "problems.csv")
    assert len(table) == 4
    assert table.answered.all() and table.judged.all() and table.failed.isna().all()
    assert are_positive(table[["error", "width"]])
    assert 0 < table.continuous_miss.iloc[-1] <= 1
    assert "no Im W: caught" in text
    assert (tmp_path / "calibration.png").exists()


def test_drives_are_drawn_alone_if_their_number_is_given():
    unset = dict.fromkeys(calibration.COUNTS)
    assert calibration.counts_of(Namespace(**unset))["drives"] > 0
    assert calibration.counts_of(Namespace(**unset | {"drives": 3})) == {"drives": 3}


def test_the_calibration_of_the_time_step(tmp_path):
    text = time_step.run(tmp_path, problems=1, size=TINY)
    table = pd.read_csv(tmp_path / "time_step.csv")
    assert list(table.links) == ["plain", "improved"]
    assert are_positive(table[["stated", "true"]])
    assert text.count("1 of 1 within a factor 2") == 2


@pytest.mark.parametrize(("part", "t_max"), [("ring", 0.125), ("sheet", 0.1), ("classical", 0.1)])
@pytest.mark.slow
def test_the_calibration_of_the_embedding(part, t_max, short_pilot):
    found = embedding.PARTS[part](t_max=t_max, samples=1024)
    assert are_positive([found.off, found.error, found.resummed])
    assert found.error < 0.1
    assert found.off < 0.05 + 4 * found.error  # the embedding is good to a few percent
    assert str(found).startswith("off by")


@pytest.mark.slow
def test_the_calibration_of_the_embeddings_errors(short_pilot):
    found = embedding.seeds(t_max=0.2, samples=256, count=3)
    assert are_positive(found)
    assert found.two_point[0] < 3
    assert str(found).startswith("the scatter is")


@pytest.mark.slow
def test_the_calibration_of_the_widths(short_pilot, monkeypatch, capsys):
    field = {"dimensions": 2, "n_x": 6, "potential": {4: 0.1, 2: -0.5}}
    monkeypatch.setattr(widths, "drawn", lambda rng: field)
    widths.main(["--fields", "1"], t_max=0.3, samples=256, runs=6)
    said = capsys.readouterr().out
    rows = re.findall(r"k = [0π]: (\S+) ± (\S+) .* dynamics (\S+) ± (\S+)", said)
    assert len(rows) == 2 and are_positive(rows)
    assert "within twice the total error, of 1" in said
    assert len(re.findall(r"C is \d+% and \d+% off", said)) == 2


@pytest.mark.parametrize("number", range(len(problems.SHARP_DRIVES)))
def test_a_sharp_drive_is_drawn_on_a_short_lattice_that_is_not_refused(number):
    drawn = problems.draw_drive(10, number)
    problem = problem_of(drawn.kind, **drawn.keys)
    assert problem.t_max <= 1.2 and problem.n_t <= problems.MOST_LINKS


def test_schroedingers_equation_gives_a_free_oscillator_under_a_pulse():
    """A force −F(t) moves it by ⟨q⟩ = −∫ sin(t − s) F(s) ds, and leaves its fluctuations alone."""
    times, width, beta = np.array([0, 0.5, 1]), 0.03, 2
    height = 1 / (width * math.sqrt(math.pi))
    found, change = schroedinger.answer(
        Polynomial([0, 0, 0.5]),
        lambda t: {1: height * math.exp(-(((t - 0.25) / width) ** 2))},
        times,
        beta,
    )
    mean = -math.exp(-(width**2) / 4) * np.sin(times - 0.25) * (times > 0)
    C = (np.cos(times) / math.tanh(beta / 2) - 1j * np.sin(times)) / 2
    assert change <= schroedinger.SETTLED
    assert_allclose(found["mean"], mean, atol=1e-6)
    assert_allclose(found["square"], C[0].real + mean**2, atol=1e-6)
    assert_allclose(found["two_point"], C, atol=1e-6)


@pytest.mark.parametrize("name", judging.BUDGETS)
@pytest.mark.parametrize(("stated", "is_wrong"), [(0.001, True), (0.01, False)])
def test_a_miss_of_continuous_time_is_wrong_unless_the_budget_states_it(name, stated, is_wrong):
    problem = Problem.oscillator(drive="t*q", t_max=0.4, links="plain")
    truth, _ = judging.in_continuous_time(problem)
    curves = Curves([Curve.plain(judging.BUDGETS[name], stated, state="time_step")])
    for own, value in (truth | {name: 1.01 * truth[name]}).items():
        curves.append(Curve(own, Estimate(value, np.full(value.shape, 1e-6), 64, 0.0)))
    misses = judging.misses_of_continuous_time(problem, curves)
    assert [own for own in judging.BUDGETS if misses[own] > 1] == is_wrong * [name]
