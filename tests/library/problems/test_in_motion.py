"""Quenches and drives, sampled whole and embedded: right answers, and checks that can fail."""

import numpy as np
import pytest

from csqlib import Problem
from csqlib.curved import correlator
from tests.calibration import moving
from tests.library.problems.shared import SAMPLING, Sampled, checks_of, doubts

pytestmark = SAMPLING


@pytest.mark.slow
def test_the_energy_follows_the_work_and_a_wrong_potential_fails_without_an_exact_answer(
    monkeypatch,
):
    keys = {"components": 3, "potential": "(q1^4 + q2^4 + q3^4)/8", "drive": "8*t*q1"}
    sampled = Sampled(Problem.oscillator(**keys, quench="-q2", t_max=0.6, beta=0.6), samples=1024)
    curves, checks = sampled.judged()
    assert not doubts(checks) and "two_point" not in checks
    assert abs(curves.one("work").value[-1]) > 0.1
    right = correlator.local_mean
    monkeypatch.setattr(
        correlator,
        "local_mean",
        lambda g, K, V, last: right(g, K, V.scaled(1 + np.arange(7) / 3), last),
    )
    assert checks_of(sampled.simulation, sampled.modes)["energy_balance"].verdict == "fail"


@pytest.mark.slow
@pytest.mark.parametrize(("n_cluster", "samples"), [(None, 2048), (1, 4096)])
def test_the_ring_agrees_with_its_diagonalisation(n_cluster, samples):
    found = moving.ring(n_cluster, 0.2, samples, t_max=1)
    assert found.pop("verdict") == "pass"
    for row in found.values():
        systematic = sum(row.get(term, 0) for term in ("time_step", "cluster", "bath"))
        assert row["off"] < 3 * row["statistics"] + systematic < 0.25
