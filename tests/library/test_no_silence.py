"""Inputs that could give a wrong number with a small error bar."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import csqlib
from csqlib import (
    Action,
    Flow,
    Oscillator,
    RealFlow,
    Sampler,
    expectation,
    jackknife,
    stable_manifold,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
BLOCKS = 2 + np.random.default_rng(1).standard_normal((64, 3))


def agrees(estimate, expected, precision=0.03):
    assert abs(estimate.value - expected) < 4 * abs(estimate.error) < 4 * precision * abs(expected)


def square(q):
    return q[:, 0] ** 2


def test_a_function_may_write_to_what_it_gets_and_reuse_what_it_gives():
    def in_place(C):
        C /= C[0]
        return C

    buffer, before = np.empty(3), BLOCKS.copy()
    expected = jackknife(BLOCKS, lambda C: C / C[0])
    for derive in in_place, lambda C: np.divide(C, C[0], out=buffer):
        assert_allclose(jackknife(BLOCKS, derive).error, expected.error)
    assert_allclose(BLOCKS, before, 0)
    agrees(expectation(Action([[1j]]), lambda q: np.square(q, out=q)[:, 0]), 1)


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
def test_an_action_copies_its_arguments(form):
    kernel, source, actions = form(np.array([[1j]])), np.zeros(1, complex), []
    for stiffness in 1, 2, 4:
        kernel[0, 0] = 1j * stiffness
        actions.append(Action(kernel, source))
    source[0] = 5
    for action, expected in zip(actions, (1, 0.5, 0.25), strict=True):
        agrees(expectation(action, square), expected)


@pytest.mark.parametrize(
    "change",
    [
        lambda action: setattr(action, "kernel", 2 * action.kernel),
        lambda action: action.kernel.data.__imul__(2),
        lambda action: action.pinned.update({3: 0.0}),
    ],
)
@pytest.mark.parametrize("boundary", [("periodic", 8), ("fixed", 8, 0, 0)])
def test_a_changed_member_of_an_action_is_seen_whole(boundary, change):
    action = getattr(Oscillator(), boundary[0])(*boundary[1:])
    change(action)
    manifold, free = stable_manifold(action), action.free
    vectors = manifold.fluctuation(np.diag(manifold.sigma**-0.5))[:, free]
    assert_allclose(
        vectors.T @ vectors, 1j * np.linalg.inv(action.kernel.toarray()[free][:, free]), atol=1e-12
    )


def test_a_member_that_was_made_wrong_is_refused():
    action = Action(np.eye(2))
    action.kernel[0, 1] = 1
    with pytest.raises(ValueError, match="symmetric"):
        expectation(action, square)


@pytest.mark.parametrize(
    "change",
    [
        lambda flow: setattr(flow, "dtau", 0.05),
        lambda flow: setattr(flow, "integrator", "exact"),
        lambda flow: setattr(flow, "frequencies", flow.frequencies / 2),
        lambda flow: flow.manifold.sigma.__imul__(2),
    ],
)
def test_a_changed_member_of_a_flow_is_seen_whole(change):
    flow, state = Flow(stable_manifold(Oscillator().periodic(8))), csqlib.State(*np.ones((2, 8)))
    before = flow.evolve(state, 1)
    change(flow)
    assert not np.allclose(flow.evolve(state, 1), before)
    assert_allclose(
        flow.evolve(state, 1), Flow(flow.manifold, flow.integrator, flow.dtau).evolve(state, 1)
    )


@pytest.mark.parametrize("kind", [np.float32, np.complex64, np.float16, np.int8, bool, Fraction])
def test_any_type_of_number_is_averaged_in_double_precision(kind):
    noise = np.random.default_rng(1).standard_normal(20_000)
    numbers = {np.int8: 100 + 5 * noise, bool: noise > 0, np.float16: 0.59 + noise / 100}
    numbers = numbers.get(kind, 0.59 + 1e-4 * noise)
    blocks = [Fraction(n) for n in numbers] if kind is Fraction else numbers.astype(kind)
    found, exact = jackknife(blocks), np.array(blocks, complex).real
    assert_allclose([found.value, found.error], [exact.mean(), exact.std(ddof=1) / 20_000**0.5])


def test_single_precision_in_a_kernel_or_an_observable_is_widened():
    kernel = np.array([[2, 1], [1, 3]], np.float32)
    assert_allclose(Action(kernel, [1, 0]).saddle(), [-0.6, 0.2], 1e-14)
    found = expectation(Action([[1j]]), lambda q: (0.59 + 1e-4 * q[:, 0].real).astype(np.float32))
    agrees(found, 0.59, 1e-6)


@pytest.mark.parametrize(
    "call",
    [
        lambda: expectation(Action([[-1j]]), square),
        lambda: stable_manifold(Action([[1j, 2j], [2j, 1j]])),
        lambda: stable_manifold(csqlib.free_field(4, 4, epsilon=-0.1)),
        lambda: expectation(Action([[1j]], potential={4: 1}, weights=[1j]), square),
    ],
)
def test_a_divergent_integral_is_named(call):
    with pytest.raises(UserWarning, match="the integral diverges"):
        call()


def test_expectation_has_no_shell_bias():
    agrees(expectation(Action([[1j]]), lambda q: np.cos(2 * q[:, 0])), np.exp(-2))
    agrees(expectation(Action([[1j]]), lambda q: q[:, 0] ** 4), 3)


def test_an_action_brings_its_hbar_and_an_explicit_one_holds():
    vacuum = Oscillator(hbar=0.1).vacuum(16)
    expected = csqlib.exact.Oscillator(hbar=0.1).vacuum(0)
    agrees(expectation(vacuum, square), expected)
    agrees(expectation(stable_manifold(vacuum), square), expected)
    agrees(expectation(vacuum, square, hbar=1), 10 * expected)
    assert Sampler(Flow(stable_manifold(vacuum))).hbar == 0.1
    thermal = Oscillator(hbar=0.1).thermal(4, 5)
    agrees(expectation(thermal, square, hbar=0.1), csqlib.exact.Oscillator(hbar=0.1).thermal(0, 5))
    with pytest.raises(UserWarning, match=r"ends at −iβħ for hbar = 0\.1"):
        expectation(thermal, square, hbar=1)


@pytest.mark.parametrize(
    "observable",
    [
        lambda q: abs(q[:, 8]) ** 2,
        lambda q: q * q.conj(),
        lambda q: q[:, 8].real ** 2,
        lambda q: q[:, 8].real > 0,
        lambda q: np.stack([1e6 * q[:, 0], abs(q[:, 1])], axis=1),
        lambda q: q[:, 8] ** 2 + 0.05 * abs(q[:, 8]),
    ],
)
def test_an_observable_that_is_not_holomorphic_warns(observable):
    with pytest.raises(UserWarning, match="not holomorphic"):
        expectation(Oscillator().vacuum(16), observable, samples=2048)


@pytest.mark.parametrize(
    "observable",
    [
        np.exp,
        np.ones_like,
        lambda q: q**12,
        lambda q: q[:, :, None] * q[:, None],
        lambda q: 1e9 + q,
        lambda q: np.fft.fft(q) ** 2,
        lambda q: q.astype(np.complex64),
        lambda q: q - q.mean(1)[:, None],
    ],
)
def test_a_holomorphic_one_does_not(observable):
    for action in Oscillator().vacuum(16), Oscillator().fixed(5, 1, 0):
        assert expectation(action, observable, samples=2048).sign == 1


def test_on_a_real_contour_any_observable_will_do():
    agrees(expectation(Action([[1j]]), lambda q: abs(q[:, 0])), (2 / np.pi) ** 0.5)


def test_negative_steps_go_back():
    flow, rng = RealFlow(8), np.random.default_rng(1)
    start = flow.start(rng)
    assert_allclose(flow.evolve(flow.evolve(start, 51), -51), start, atol=1e-9)
    action, start = Oscillator().periodic(8), csqlib.State(*np.eye(2, 8) + 0j)
    there = csqlib.literal_leapfrog(action, start, 0.01, 9)
    assert_allclose(csqlib.literal_leapfrog(action, there, 0.01, -9), start, atol=1e-12)


def test_a_count_may_be_written_as_a_float_but_has_to_be_whole():
    sampler, rng = (
        Sampler(Flow(stable_manifold(Oscillator().periodic(8.0)))),
        np.random.default_rng(1),
    )
    state, history = csqlib.thermalize(sampler, sampler.start(rng), rng, 1e1)
    found = csqlib.blocks(sampler, state, rng, lambda x: {"n": len(x)}, samples=1e4)
    assert sum(block.size for block in found) == 10_000 and len(history) == 11
    assert csqlib.free_field(4.0, 4.0).source.size == RealFlow(4.0).start(rng).x.size
    for call in (
        lambda: RealFlow(4).evolve(state, 2.5),
        lambda: csqlib.thermalize(sampler, state, rng, -1),
    ):
        with pytest.raises(ValueError, match="must be an integer"):
            call()


def test_blocks_of_unequal_length_are_weighted():
    rng, sizes = np.random.default_rng(1), np.array([1, 100] * 16)
    blocks = rng.standard_normal((32, 2000)) / np.sqrt(sizes[:, None])
    found = jackknife(blocks, weights=sizes)
    assert_allclose(found.value, sizes @ blocks / sizes.sum())
    assert np.mean(found.error**2) == pytest.approx(1 / sizes.sum(), rel=0.03)
    assert_allclose(
        jackknife(BLOCKS, np.exp, weights=64 * [7]).error, jackknife(BLOCKS, np.exp).error
    )
    with pytest.raises(ValueError, match="32 positive numbers"):
        jackknife(blocks, weights=sizes - 1)


def test_an_estimate_prints_with_its_error_and_has_a_covariance():
    def printed(value, error):
        return str(csqlib.Estimate(np.array(value), np.array(error), 64, 0.0))

    assert printed(0.31403, 0.00119) == "0.3140(12)"
    assert printed(0.31403, 0.000999) == "0.3140(10)"
    assert (
        printed([1 - 2j, 3.14e-21], [0.1 + 0.25j, 2e-23])
        == "[1.00(10) - 2.00(25)j, 3.140(20)e-21 + 0j]"
    )
    assert_allclose(jackknife(BLOCKS).covariance, np.cov(BLOCKS.T) / 64)
    found = jackknife(BLOCKS[:, :2] + 1j * BLOCKS[:, 1:], np.exp, weights=np.arange(1, 65))
    assert_allclose(np.diag(found.covariance) ** 0.5, np.r_[found.error.real, found.error.imag])
