import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_allclose

from csqlib import Estimate, jackknife
from csqlib.analysis.verdicts import agreement
from tests.simulate import simulate


def test_the_jackknife_of_a_mean_is_the_standard_error_of_each_part():
    blocks = np.random.default_rng(1).standard_normal((64, 6)).view(complex)
    estimate = jackknife(blocks)
    assert_allclose(estimate.value, blocks.mean(axis=0))
    assert_allclose(estimate.error.view(float), blocks.view(float).std(axis=0, ddof=1) / 8)


def test_the_jackknife_propagates_and_removes_bias():
    blocks = 3 + np.random.default_rng(1).standard_normal(200)
    mean, square = jackknife(blocks), jackknife(blocks, np.square, debias=True)
    assert square.error == pytest.approx(2 * mean.value * mean.error, rel=1e-3)
    assert square.value == pytest.approx(mean.value**2 - mean.error**2)


@pytest.mark.parametrize(
    ("value", "error", "spec", "text"),
    [
        (0.314, np.nan, "", "0.314(nan)"),
        ([0.314, 1], [np.inf, 0], "", "[0.314(inf), 1]"),
        (0.314, 0.012, ".2f", "0.31 ± 0.01"),
        (0.314, 0.012, "+.1e", "+3.1e-01 ± 1.2e-02"),
        (0.314, 0.012, "13.2f", "  0.31 ± 0.01"),
        (0.314, 0.012, "<11", "0.314(12)  "),
        (1 - 2j, 0.1 + 0.2j, ".1f", "(1.0 ± 0.1) - (2.0 ± 0.2)j"),
        ([1, 2], [0.1, np.nan], ".1f", "[1.0 ± 0.1, 2.0 ± nan]"),
    ],
)
def test_an_estimate_is_written_with_its_error(value, error, spec, text):
    assert format(Estimate(np.array(value), np.array(error), 64, 0.0), spec) == text


def mixed_chain(seed, length):
    """An anticorrelated chain, plus a weak one that remembers for 100 steps."""
    fast, slow = np.random.default_rng(seed).standard_normal((2, length + 1000))
    parts = (
        scipy.signal.lfilter([1], [1, -rho], z) for rho, z in ((-0.9, fast), (0.99, slow / 30))
    )
    return sum(parts)[1000:].reshape(64, -1).mean(axis=1)


def test_pulls_have_unit_width_on_an_anticorrelated_chain_with_a_slow_component():
    estimates = [jackknife(mixed_chain(seed, 64 * 2000)) for seed in range(400)]
    assert np.std([e.value / e.error for e in estimates]) == pytest.approx(1, abs=0.12)
    assert np.mean([e.reliable for e in estimates]) > 0.98


def test_blocks_far_shorter_than_the_memory_of_a_chain_are_inconclusive():
    for seed in range(100):
        noise = np.random.default_rng(seed).standard_normal(1000 + 64 * 20)
        slow = scipy.signal.lfilter([0.01], [1, -0.99], noise)[1000:]
        estimate = jackknife(1 + slow.reshape(64, -1).mean(axis=1))
        assert agreement("", estimate, 1.0, samples=64 * 20).verdict == "inconclusive"


def test_blocks_that_are_somewhat_too_short_are_mostly_noticed():
    """What 64 blocks can tell: errors are 3 times too small, and neighbours correlate by ½."""
    estimates = [jackknife(1 + mixed_chain(seed, 64 * 20)) for seed in range(200)]
    found = [agreement("", e, 1.0, samples=64 * 20, precision=1).verdict for e in estimates]
    assert found.count("inconclusive") > 120 and found.count("fail") < 10


@pytest.mark.parametrize(
    "keys", [{"sampler": "shell"}, {"sampler": "trajectory"}, {"boundary": "vacuum"}], ids=str
)
def test_pulls_of_the_propagator_have_unit_width_over_seeds(keys):
    pulls = []
    for seed in range(150):
        curves, checks = simulate(
            "propagator", n_t=24, samples=2048, chains=1, seed=seed, dtau=0.05, **keys
        )
        assert "fail" not in {check.verdict for check in checks.values()}
        for curve in curves[:2]:
            miss = curve.estimate.value - curve.exact - curve.bias
            pulls += list(miss.imag[1:] / curve.estimate.error.imag[1:])
    assert np.sqrt(np.mean(np.square(pulls))) == pytest.approx(1, abs=0.12)


def judge(value, error, expected=(1.0, 0.5)):
    estimate = Estimate(np.array(value), np.array(error), 64, 0.0)
    return agreement("", estimate, expected, samples=100_000)


def test_verdicts():
    assert judge([1.03, 0.5], [0.01, 0.01]).verdict == "pass"
    assert judge([1.06, 0.5], [0.01, 0.01]).verdict == "fail"
    assert judge([np.nan, 0.5], [0.01, 0.01]).verdict == "fail"
    assert judge([1 + 0.1j, 0.5], [0.1 + 0.01j, 0.01]).verdict == "fail"
    assert judge([1 + 1e-13, 0.5], [0, 0.01]).verdict == "pass"
    assert judge([1 + 1e-7, 0.5], [0, 0.01]).verdict == "fail"
    vague = judge([1.1, 0.5], [0.1, 0.1])
    assert vague.verdict == "inconclusive" and 4e5 <= vague.samples_needed <= 5e5
