"""Each solver's state in motion, against closed forms and Schrödinger's equation with its own p."""

from functools import cache
from itertools import product

import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose

import csqlib
from csqlib import Problem
from csqlib.records.moments import estimate
from csqlib.solvers import SOLVERS, euclidean
from csqlib.solvers.answer import Effort

HBAR, BETA = 0.7, 1.5
NAMES = "equal_time", "equal_time_pi", "equal_time_mixed", "energy"
STATE = {"hbar": HBAR, "beta": BETA, "t_max": 1.2}


def answer(problem, method):
    return SOLVERS[method].solve(problem, Effort())


def free_field(**keys):
    """A jump of the mass² from 4 to 1, with each axial mode's frequency before and after it."""
    space = {"dimensions": 2, "n_x": 4, "a_x": 0.8}
    problem = Problem.field(potential="phi^2/4", mass=0.5**0.5, a=0.2, **space, **STATE, **keys)
    k_squared = (2 / 0.8 * np.sin(np.pi * np.arange(3) / 4))[:, None] ** 2
    return problem, np.sqrt(4 + k_squared), np.sqrt(1 + k_squared)


def free_oscillator(**keys):
    keys |= {"potential": "q^2/2", "omega": 1, "mass": 2, "a": 0.2}
    return Problem.oscillator(**STATE, **keys), np.sqrt(6 / 2), np.sqrt(3 / 2)


@pytest.mark.parametrize("method", ["exact", "hartree"])
@pytest.mark.parametrize(
    "free, keys",
    [
        (free_field, {"quench": "1.5*phi^2 - phi"}),
        (free_field, {"quench": "1.5*phi^2", "components": 3}),
        (free_oscillator, {"quench": "1.5*q^2 - q"}),
    ],
)
def test_a_free_quench_keeps_its_occupation_and_makes_bogoliubovs_particles(free, keys, method):
    problem, before, after = free(**keys)
    found = csqlib.solve(problem, method).value.transpose(..., "t")
    bose = 1 / np.expm1(BETA * HBAR * before)
    made = (after - before) ** 2 / (4 * after * before)
    assert_allclose(found["occupation"].values - bose, 0, atol=1e-8)
    assert_allclose(found["quasiparticles"].values - bose - (2 * bose + 1) * made, 0, atol=1e-8)
    assert_allclose(found["energy_balance"], 0, atol=1e-8)


@cache
def schroedinger(V, quench, drive, components, levels):
    """Moments at t = 0, 0.2, …, 1.2 in continuous time, for the inertia 1.3 and ½·1.3·q² in V."""
    lower = np.diag(np.sqrt(np.arange(1.0, levels)), 1)
    width = np.sqrt(HBAR / 5)
    q, p = width * (lower + lower.T), 0.5j * HBAR / width * (lower.T - lower)
    q, p = (
        [x] if components == 1 else [np.kron(x, np.eye(levels)), np.kron(np.eye(levels), x)]
        for x in (q, p)
    )
    free = sum((y @ y).real / 2.6 + 0.65 * x @ x for x, y in zip(q, p, strict=True))

    def H(t):
        return free + V(*q) + (drive(t, *q) if drive else 0)

    rho = scipy.linalg.expm(-BETA * (free + V(*q) + quench(*q)))
    rho, rows, parts = rho / np.trace(rho), [], 40 if drive else 1
    for t in 0.2 * np.arange(7):
        dq, dp = ([x - np.trace(rho @ x).real * np.eye(len(x)) for x in own] for own in (q, p))
        pairs = [
            [[np.sum((rho @ x) * y.T).real for y in right] for x in left]
            for left, right in [(dq, dq), (dp, dp), (dq, dp)]
        ]
        rows.append([*pairs, np.trace(rho @ H(t)).real])
        for s in t + 0.2 * (np.arange(parts) + 0.5) / parts:
            energies, states = np.linalg.eigh(H(s))
            U = states * np.exp(-0.2j / parts / HBAR * energies) @ states.T
            rho = U @ rho @ U.conj().T
    return dict(zip(NAMES, (np.moveaxis(x, 0, -1) for x in zip(*rows, strict=True)), strict=True))


def quartic(*q):
    square = sum(x @ x for x in q)
    return square @ square / 4


CASES = {
    "quench": (
        {"quench": "q^2 - q"},
        (quartic, lambda q: q @ q - q, None, 1, 40),
    ),
    "drive": (
        {"drive": "sin(2*t)*(q + q^2/2)"},
        (quartic, lambda q: 0 * q, lambda t, q: np.sin(2 * t) * (q + q @ q / 2), 1, 40),
    ),
    "symmetric": (
        {"quench": "q^2", "components": 2},
        (quartic, lambda x, y: x @ x + y @ y, None, 2, 16),
    ),
    "named": (
        {"quench": "q1^2 + q1*q2/2 - q2/2", "components": 2},
        (quartic, lambda x, y: x @ x + x @ y / 2 - y / 2, None, 2, 20),
    ),
}


def anharmonic(case, a, **keys):
    return Problem.oscillator(potential="q^4/4", mass=1.3, a=a, **STATE | CASES[case][0] | keys)


def errors(case, parts):
    """The exact solver's distance from continuous time by t, as a share of each moment's peak."""
    found, shares = answer(anharmonic(case, 0.2 / parts), "exact").moments, {}
    for name, true in schroedinger(*CASES[case][1]).items():
        own = found[name][..., ::parts]
        if name != "energy":
            own, true = own[:, :, 0], true[: len(own), : len(own)]
        shares[name] = abs(own - true).reshape(-1, 7).max(axis=0) / abs(true).max()
    return shares


@pytest.mark.parametrize(
    "case", ["quench", "drive", "symmetric", pytest.param("named", marks=pytest.mark.slow)]
)
def test_the_exact_moments_reach_continuous_time_as_a_squared(case):
    coarse, fine = errors(case, 2), errors(case, 4)
    for name in NAMES:  # at every time, with t = 0 and t_max
        assert fine[name].max() < coarse[name].max() / 3, name


# The resummed equations conserve the energy only for an even quartic V.
@pytest.mark.parametrize(
    "case, method", [*product(CASES, ["exact", "hartree"]), ("symmetric", "resummed")]
)
def test_the_energy_follows_the_work_as_a_squared(case, method):
    coarse, fine = (
        float(abs(csqlib.solve(anharmonic(case, a), method).value["energy_balance"]).max())
        for a in (0.1, 0.05)
    )
    assert fine < min(2e-3, coarse / 3)


def test_hartrees_mixture_of_two_wells_has_their_distance_in_its_spread_and_keeps_its_energy():
    keys, drifts = {"potential": "phi^4/4 - 3*phi^2", "quench": "-phi^2/2", "a_x": 0.8}, []
    for a in 0.05, 0.025:
        problem = Problem.field(a=a, n_x=4, **keys, **STATE)
        found = answer(problem, "hartree").moments
        assert len(problem.hartrees_motions()) == 2
        assert_allclose(np.array([1, 2, 1]) @ found["equal_time"][0, 0] / 3.2, found["square"][0])
        drifts.append(np.ptp(found["energy"]))
    assert drifts[1] < drifts[0] / 3


def test_the_initial_state_of_a_large_lattice_is_reached_at_once():
    keys = {"potential": "2*phi^4 + 2*phi^2", "mass": 0, "dimensions": 3, "n_x": 16, "a_x": 1}
    problem = Problem.field(a=0.15, beta=1, t_max=0.3, **keys)
    chains = problem.link_masses.state, 4, 1, np.random.default_rng(0)
    phi = next(euclidean.configurations(problem.theory, 7, 1, *chains))
    hartrees = answer(problem, "hartree").moments["square"].item()
    assert_allclose(np.mean(phi.reshape(4, -1) ** 2, axis=1), hartrees, rtol=0.06)


def test_no_chain_of_a_large_lattice_sticks_at_its_start_in_two_wells():
    keys = {"potential": "2*phi^4 - 2*phi^2", "mass": 0, "dimensions": 2, "a_x": 1}

    def squares(n_x):
        problem = Problem.field(a=0.1, beta=1, t_max=0.3, n_x=n_x, **keys)
        chains = problem.link_masses.state, 4, 1, np.random.default_rng(0)
        phi = next(euclidean.configurations(problem.theory, 10, 1, *chains))
        return np.mean(phi.reshape(4, -1) ** 2, axis=1)

    # The starts have ⟨φ²⟩ = 0.5, and the thermal state has 0.29.
    assert_allclose(squares(32), squares(16).mean(), rtol=0.15)


def assert_classical_is_exact(problem):
    found, exact = answer(problem, "classical").blocks, answer(problem, "exact").moments
    assert found.keys() == exact.keys()
    for name, true in exact.items():
        own, peak = estimate(found[name]), abs(true).max()
        for part in np.real, np.imag:
            assert np.all(abs(part(own.value - true)) <= 5 * part(own.error) + 1e-4 * peak), name
        assert abs(own.error).max() < 0.03 * (peak or 1), name


@pytest.mark.parametrize(
    "keys",
    [
        {"quench": "1.5*phi^2 - phi", "drive": "t*phi + sin(t)*phi^2"},
        {"quench": "1.5*phi^2", "components": 2, "links": "plain"},
    ],
)
def test_the_classical_answer_is_exact_for_a_free_field(keys):
    assert_classical_is_exact(free_field(**keys)[0])


def test_the_classical_answer_is_exact_for_a_small_hbar():
    assert_classical_is_exact(anharmonic("quench", 0.1, hbar=0.1, beta=1))


def test_a_classical_field_that_runs_away_on_the_links_is_moved_on_finer_ones():
    keys = {"n_x": 6, "dimensions": 2, "a_x": 1, "mass": 0, "beta": 1, "a": 0.25, "t_max": 3}
    problem = Problem.field(**keys, potential="2*phi^4 - 2*phi^2", quench="4*phi^2")
    energy = csqlib.solve(problem, "classical", samples=1024).value["energy"]
    assert np.ptp(energy.values) < 0.05 * energy[0]
