"""The sampled results against operators in a truncated number basis, which know no action."""

import numpy as np
import pytest
import scipy.linalg

from tests.simulate import simulate

MASS, OMEGA, HBAR = 1.7, 1.3, 0.6
UNITS = {"mass": MASS, "omega": OMEGA, "hbar": HBAR, "integrator": "exact"}
LENGTH = np.sqrt(HBAR / (MASS * OMEGA))
LOWER = np.diag(np.sqrt(np.arange(1, 80)), 1)
Q = LENGTH * (LOWER + LOWER.T) / np.sqrt(2)
P = 1j * HBAR / LENGTH * (LOWER.T - LOWER) / np.sqrt(2)
H = P @ P / (2 * MASS) + MASS * OMEGA**2 * Q @ Q / 2


def evolution(t):
    return scipy.linalg.expm(-1j * H * t / HBAR)


def eigenfunctions(q):
    z = q / LENGTH
    rows = [0 * z, np.exp(-(z**2) / 2) / (np.pi * LENGTH**2) ** 0.25]
    for n in range(1, len(H)):
        rows.append(np.sqrt(2 / n) * z * rows[-1] - np.sqrt((n - 1) / n) * rows[-2])
    return np.array(rows[1:])


@pytest.mark.parametrize("beta", [None, 1.0])
def test_the_propagator_approaches_the_operator_result_as_a_squared(beta):
    weights = np.exp(-beta * np.diag(H).real) if beta else np.eye(len(H))[0]
    t = 0.6 * np.arange(9)
    later = [evolution(-s) @ Q @ evolution(s) for s in t]
    expected = np.array([weights @ np.diag(q @ Q) / weights.sum() for q in later])
    boundary = {"boundary": "thermal", "beta": beta} if beta else {"boundary": "vacuum"}
    misses = []
    for stride in 1, 2, 12:
        keys = {"a": 0.6 / stride, "n_t": 8 * stride, "samples": 300_000}
        estimate = simulate("propagator", **UNITS, **boundary, **keys)[0][0].estimate
        misses.append(abs(estimate.value[::stride] - expected))
    assert misses[0].max() / misses[1].max() == pytest.approx(4, rel=0.35)
    assert (misses[2] < 4 * abs(estimate.error[::stride])).all()
    assert misses[2].max() < 0.02 * abs(expected[0])


def test_the_wave_function_approaches_schroedingers():
    amplitudes, center, momentum, width = [0.5, 0.8j, -0.3], 0.7, -0.4, 0.8
    q = np.linspace(-8, 8, 4001)
    shape = amplitudes @ eigenfunctions((q - center) / width)[:3]
    final = evolution(4.8) @ eigenfunctions(q) @ (shape * np.exp(1j * momentum * q / HBAR))
    state = {"amplitudes": amplitudes, "center": center, "momentum": momentum, "width": width}
    infidelities = []
    for a in 0.6, 0.3, 0.03:
        curves, _ = simulate("wavefunction", **UNITS, a=a, times=[4.8], states={"s": state})
        psi = curves.one("psi")
        found, expected = psi.estimate.value, final @ eigenfunctions(psi.x)
        overlap = np.vdot(found, expected) / np.linalg.norm(found) / np.linalg.norm(expected)
        infidelities.append(1 - abs(overlap) ** 2)
    assert infidelities[0] / infidelities[1] == pytest.approx(16, rel=0.35)
    assert infidelities[2] < 1e-4
