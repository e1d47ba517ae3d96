"""`precision`: the rule that stops, retunes, and a part of the calibration."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from csq.kinds.interacting.measure import review
from csq.stages.curved.measure import by_manifold
from csqlib.sampling.rounds import Review, first_round, next_round
from csq.studies import sampling
from tests.calibration import report
from tests.calibration.bugs import BUGS
from tests.calibration.problems import draw
from tests.calibration.trial import attempt
from tests.simulate import compared, grown, make, measured, quiet, sampled

pytestmark = pytest.mark.xdist_group("curved")
KEYS = {"t_max": 1, "samples": 1024}


@pytest.fixture(scope="module")
def modes():
    return sampling.decompose(make("anharmonic", **KEYS), quiet)


def judged(modes, **keys):
    run, chains = grown(make("anharmonic", **KEYS | keys), modes)
    return chains, compared(run, modes, measured(run, modes, chains))


def test_the_rounds_grow_until_the_error_is_met_or_the_samples_are_spent():
    run = make("anharmonic", precision=0.01, **KEYS)
    counts, retunes = [], first_round(run)
    while retunes:
        counts.append(len(retunes))
        retunes = next_round(run, retunes, Review(0.02, False))
    assert counts[:6] == [2, 4, 6, 8, 12, 16] and counts[-1] == 128
    assert next_round(run, (0, 0), Review(0.01, False)) is None
    assert next_round(run, (0, 0), Review(0.01, True, (0, 1))) == (0, 0, 0, 1)
    assert next_round(make("anharmonic"), (0, 0), Review(1, True)) is None


def test_asking_for_more_keeps_the_chains_and_giving_up_says_what_it_would_take(modes):
    few, checks = judged(modes, precision=0.005, max_samples=4096)
    assert len(few) == 4 and checks["precision"].verdict == "inconclusive"
    assert "max_samples: " in checks["precision"].detail
    target = 0.7 * checks["precision"].statistic
    more, checks = judged(modes, precision=target)
    assert len(more) > 4 and {check.verdict for check in checks.values()} == {"pass"}
    assert checks["precision"].statistic <= target
    for first, again in zip(few, more, strict=False):
        assert_array_equal(first["blocks/_ways"], again["blocks/_ways"])


def test_a_run_does_not_wait_for_a_disagreement_to_go_away(modes):
    run = make("anharmonic", precision=0.5, **KEYS | {"samples": 4096})
    _, chains = grown(run, modes)
    chains[1]["blocks/_ways"] *= 1.5
    assert compared(run, modes, measured(run, modes, chains))["manifolds"].verdict != "pass"
    assert next_round(run, (0, 0), review(run, modes, chains)) is None


def test_a_wall_that_is_too_near_is_retuned(modes):
    with BUGS["a wall at half its distance"]():
        assert judged(modes)[1]["wall"].verdict == "inconclusive"
        checks = judged(modes, precision=0.05)[1]
    assert {check.verdict for check in checks.values()} == {"pass"}
    assert "retune(s)" in checks["precision"].note


def test_a_tuning_is_left_out_as_a_whole_or_not_at_all_and_is_named(modes):
    run = make("anharmonic", **KEYS)
    chains = [sampled(run, modes, index) for index in range(4)]
    chains += [sampled(run, modes | {"retunes": np.array(1)}, index) for index in (4, 5)]

    def counted():
        return [own["_samples"].sum() / run.samples for own in by_manifold(chains)]

    assert counted() == [3, 3]
    chains[2]["blocks/_acceptance"][7] = 0
    assert counted() == [1, 3]
    run = make("anharmonic", **KEYS, precision=0.05, chains=len(chains))
    note = compared(run, modes, measured(run, modes, chains))["precision"].note
    assert "the shallow manifold had 1 retune(s), and 2 earlier chain(s)" in note


def test_a_tuning_with_a_few_percent_of_unsolved_steps_is_doubted_and_then_replaced(modes):
    """With 2.5%, a hot oscillator's chains missed the paths of high energy, and were 7σ off."""
    run = make("anharmonic", **KEYS, precision=0.5)
    chains = [sampled(run, modes, index) for index in range(2)]
    chains[1]["blocks/_unsolved"][:] = 0.025
    checks = compared(run, modes, measured(run, modes, chains))
    assert checks["unsolved"].verdict == checks["two_point"].verdict == "inconclusive"
    assert next_round(run, (0, 0), review(run, modes, chains)) == (0, 0, 0, 1)
    chains += [sampled(run, modes, 2), sampled(run, modes | {"retunes": np.array(1)}, 3)]
    assert [own["_samples"].sum() / run.samples for own in by_manifold(chains)] == [2, 1]


def test_a_part_of_the_calibration():
    """The first oscillators of a draw that are short, whatever else they are."""
    drawn = (draw(1, number) for number in itertools.count())
    short = (one for one in drawn if one.kind == "anharmonic" and one.keys["t_max"] <= 1.2)
    problems = itertools.islice(short, 8)
    table = pd.DataFrame([attempt(problem)[0] for problem in problems])
    assert len(table) == 8 and table.answered.all() and not "".join(table.failed)
    # A problem has about two independent pulls, which give the width of eight to 1/√32.
    assert report.width(table[table.judged])[0] == pytest.approx(1, abs=3 / np.sqrt(32))
