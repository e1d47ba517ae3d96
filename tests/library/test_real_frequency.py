"""A lattice in real frequency: against closed forms, the contour and dynamics; and its rows."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from csqlib import Problem, solve
from csqlib.analysis import budget, late
from csqlib.dyson.grid import Grid
from csqlib.dyson.lattice import Lattice
from csqlib.dyson.modes import Modes
from csqlib.solvers import SOLVERS, classical
from csqlib.solvers.answer import Effort
from csqlib.thermal import hartree
from tests.calibration import widths

UNITS = {"hbar": 0.7, "a_x": 0.8}
PLANE = {"dimensions": 2, "n_x": 12, "a_x": 1, "mass": 2, "beta": 0.5, "t_max": 3.2, "a": 0.1}
PLANE |= {"potential": "phi^4", "coupling": 4, "renormalized": True}


def resummed(problem, continuous=True):
    return SOLVERS["resummed"].solve(problem, Effort(continuous=continuous)).moments


def flags(curves, name):
    return set(np.ravel(curves.one(name).flag))


@pytest.fixture(scope="module")
def plane():
    problem = Problem.field(**PLANE | {"hbar": 0.9, "t_late": 20})
    return problem, late.curves(problem, [resummed(problem)])


@pytest.mark.parametrize(("dimensions", "n_x", "beta"), [(1, 5, 1), (2, 4, 12), (3, 3, 0.05)])
def test_a_free_field_has_its_closed_form_at_late_times(dimensions, n_x, beta):
    keys = {"dimensions": dimensions, "n_x": n_x, "beta": beta, "t_max": 1, "a": 0.1}
    modes = Lattice.hartrees(Problem.field(mass=1.3, coupling=0, **keys, **UNITS)).solved().modes
    hbar, k = UNITS["hbar"], 2 * np.pi / n_x * np.arange(n_x // 2 + 1)
    omega = np.hypot(1.3, 2 / UNITS["a_x"] * np.sin(k / 2))[:, None]
    phase = omega * 0.5 * np.arange(201)
    C = hbar * (np.cos(phase) / np.tanh(beta * hbar * omega / 2) - 1j * np.sin(phase)) / (2 * omega)
    assert_allclose(modes.correlator(0.5, 200), C, atol=1e-4 * abs(C).max())
    assert_allclose(modes.lines[0], omega[:, 0], rtol=1e-4)
    assert not modes.are_resolved.any()


def test_a_mode_with_a_decaying_memory_has_its_transform_and_the_line_of_its_pole():
    grid, strength, rate = Grid(0.02, 4096, 1, 1), 0.2, 3.0
    memory = strength * (1 + rate * grid.t) * np.exp(-rate * grid.t)
    modes, omega = Modes(grid, 1.0, memory[None], np.array([4.0])), np.linspace(0, 6, 13)
    friction = strength * (2 * rate - 1j * omega) / (rate - 1j * omega) ** 2
    assert_allclose(modes.friction(omega)[0], friction, rtol=1e-4)
    s = np.polynomial.Polynomial([0, 1])  # it is −iω
    poles = ((4 + s**2) * (rate + s) ** 2 + strength * s * (2 * rate + s)).roots()
    pole = poles[poles.real.argmax()]
    assert_allclose(modes.lines[:, 0], [abs(pole.imag), -pole.real], rtol=5e-3)


@pytest.mark.parametrize(
    "keys",
    [
        {"potential": {1: -0.5, 3: 0.3, 4: 0.4, 5: -0.05, 6: 0.05}, "n_x": 3},
        {"potential": {4: 0.6}, "components": 3, "n_x": 4},
        {"potential": {4: 1.5}, "renormalized": True, "dimensions": 3, "n_x": 3},
    ],
)
def test_it_is_the_limit_of_the_equations_on_the_contour(keys):
    keys = {"dimensions": 2, "mass": 1.5, "beta": 0.8, "t_max": 1.2} | UNITS | keys
    coarse, fine = (resummed(Problem.field(**keys, a=a), False) for a in (0.1 / 1.5, 0.1 / 3))
    problem = Problem.field(**keys, a=0.1 / 1.5)
    found, gaussian = resummed(problem), SOLVERS["hartree"].solve(problem, Effort()).moments
    fine["two_point"] = fine["two_point"][..., ::2]
    limit = {name: (4 * fine[name] - coarse[name]) / 3 for name in ("two_point", "mean", "square")}
    collisions = abs(limit["two_point"] - gaussian["two_point"]).max()
    assert abs(found["two_point"] - limit["two_point"]).max() < 0.02 * collisions
    for name in "mean", "square":
        assert_allclose(found[name], limit[name], atol=1e-4)


def test_at_weak_coupling_the_memory_is_the_golden_rules():
    """Re Γ is a sum over three free quanta. It is smoothed here, since a box has few of them."""
    coupling, n_x, beta, blur, (hbar, a_x) = 2e-4, 6, 0.7, 0.3, UNITS.values()
    keys = {"dimensions": 2, "n_x": n_x, "beta": beta, "mass": 1.5, "t_max": 1, "a": 0.1}
    modes = Lattice.hartrees(Problem.field(potential={4: coupling}, **keys, **UNITS)).solved().modes
    smoothed = replace(modes, memory=modes.memory * np.exp(-((blur * modes.grid.t) ** 2) / 2))
    omega = np.array([0.5, 1.5, 3, 7])

    p = 2 * np.pi / n_x * np.indices(4 * [n_x]).reshape(2, 2, -1)
    energies = np.sqrt(
        1.5**2 + (2 / a_x) ** 2 * (np.sin([*p, p.sum(axis=0)] / np.array(2)) ** 2).sum(1)
    )
    expected = np.zeros(omega.size)
    for signs in 1 - 2 * np.indices((2, 2, 2)).reshape(3, -1).T:
        signed = signs[:, None] * energies
        emitted, total = hbar / (-2 * signed * np.expm1(-beta * hbar * signed)), signed.sum(axis=0)
        rates = emitted.prod(axis=0) * -np.expm1(-beta * hbar * total) / (hbar * total)
        delta = np.exp(-((omega[:, None] - total) ** 2) / (2 * blur**2)) / (2 * np.pi) ** 0.5 / blur
        expected += 96 * coupling**2 * np.pi * delta @ rates / (n_x * a_x) ** 4
    assert_allclose(smoothed.friction(omega)[0].real, expected, rtol=5e-3)


@pytest.mark.parametrize(("coupling", "width"), [(0.25, 0.0100), (1, 0.0455), (4, 0.100)])
def test_the_half_widths_at_rest_are_those_of_a_separate_program(coupling, width):
    modes = Lattice.hartrees(Problem.field(**PLANE | {"n_x": 32, "coupling": coupling}))
    modes = modes.solved().resolved().modes
    assert modes.are_resolved.all()
    assert modes.lines[1, 0] == pytest.approx(width, rel=0.02)


def test_the_self_energy_gives_the_spectral_function(plane):
    problem, curves = plane
    rho, sigma = curves.one("spectral_omega"), curves.one("self_energy").value[0, 0]
    bare = problem.potentials.stiffness + 4 * np.sin(problem.momenta[:, None] / 2) ** 2
    assert_allclose(rho.value[0, 0], 2 * np.imag(1 / (bare + sigma - rho.axes["omega"] ** 2)))
    assert flags(curves, "damping") == {""}


def test_the_late_correlator_is_the_transform_of_the_spectral_function(plane):
    problem, curves = plane
    rho, C = curves.one("spectral_omega"), curves.one("two_point_late")
    omega, t = rho.axes["omega"], C.axes["t_late"]
    assert 20 <= t[-1] < 20 + t[1]
    in_time = (
        np.trapezoid(rho.value[..., None] * np.sin(np.outer(omega, t)), omega, axis=-2) / np.pi
    )
    assert_allclose(-2 / problem.hbar * C.value.imag, in_time, atol=2e-3 * in_time.max())


@pytest.mark.parametrize("spoilt", [None, "positivity", "sum_rule"])
def test_each_check_of_the_spectral_function_can_fail(plane, spoilt):
    found = copy.deepcopy(plane[1])
    if spoilt == "positivity":
        rho = found.one("spectral_omega").value
        rho[0, 0, 1, 3] = -0.01 * rho.max()
    elif spoilt == "sum_rule":
        found.one("sum_rule").value[0, 1] += 0.03
    verdicts = {check.check: check.verdict for check in late.checks(found)}
    assert verdicts == {n: "fail" if n == spoilt else "pass" for n in ("positivity", "sum_rule")}


def test_a_line_that_is_too_narrow_for_the_grid_is_unresolved():
    problem = Problem.field(**PLANE | {"n_x": 4, "coupling": 0.002})
    curves = late.curves(problem, [resummed(problem)])
    assert flags(curves, "damping") == flags(curves, "spectral_omega") == {"unresolved"}
    assert not late.checks(curves)
    assert "3 of 3 widths are unresolved" in late.notes(curves)[0]


def test_a_cold_fields_line_is_its_sharp_pole_and_not_the_top_of_its_continuum():
    problem = Problem.field(**PLANE | {"mass": 1, "coupling": 1, "beta": 12, "a": 0.2})
    found = resummed(problem)
    curves = late.curves(problem, [found])
    # One pole has nearly all of the weight, so that its frequency is close to √s.
    assert_allclose(curves.one("frequency").value[0], np.sqrt(found["stiffness"]), rtol=0.02)
    assert curves.one("damping").flag[0][0] == "unresolved"
    assert "unresolved" in flags(curves, "self_energy")  # its imaginary part rings


def test_a_line_that_another_box_moves_is_unresolved(plane):
    assert flags(plane[1], "self_energy") == {""}
    curves = copy.deepcopy(plane[1])
    rate = curves.one("damping")
    late.flag_what_the_box_moves(curves, rate.value * np.r_[0.5, np.full(6, 0.1)])
    assert list(rate.flag[0]) == ["unresolved", *6 * [""]]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"t_late": 3}, "between t_max and"),
        ({"t_late": 1e4}, "between t_max and"),
        ({"t_late": "long"}, "t_late"),
        ({"dimensions": 1}, r"in 2\+1 or 3\+1"),
        ({"coupling": 0}, "an interacting field"),
        ({"quench": "phi^2"}, "in equilibrium"),
    ],
)
def test_t_late_is_refused_where_it_means_nothing(change, words):
    with pytest.raises(ValueError, match=words):
        Problem.field(**PLANE | {"t_late": 10} | change)


def test_a_large_lattice_has_late_rows_but_not_in_one_dimension():
    rows = {"two_point_late", "self_energy", "systematic_damping"}
    keys = PLANE | {"potential": "phi^4 - phi/4", "renormalized": False}
    plane = solve(Problem.field(**keys, t_late=150), "resummed").value
    assert rows <= set(plane)
    disconnected = 12**2 * plane["mean"].values.flat[0].real ** 2
    assert disconnected > 0.1
    assert_allclose(plane["two_point_late"][0, -1], disconnected, atol=1e-3)
    ring = solve(Problem.field(**keys | {"dimensions": 1, "n_x": 140}), "resummed").value
    assert "damping" in ring and not rows & set(ring)


def test_the_window_of_a_whole_field_is_the_distance_of_the_resummed_fit_from_its_line():
    problem = Problem.field(**PLANE | {"n_x": 4})
    result, line = solve(problem, "resummed"), late.modes(problem, resummed(problem)).lines[1, 0]
    missed = abs(result.value["damping"][0].item() - line)
    assert result.flag["budget_damping_window"].item() == "resummed"
    assert result.value["budget_damping_window"].item() == pytest.approx(missed, rel=0.1)
    assert budget.by_the_line(Problem.field(**PLANE | {"coupling": 0}), "damping") is None


@pytest.mark.slow
def test_the_classical_lines_are_those_of_independent_molecular_dynamics(monkeypatch):
    keys, rng = (
        {"dimensions": 2, "n_x": 8, "potential": {4: 0.1, 2: -0.5}},
        np.random.default_rng(1),
    )
    problem = Problem.field(**keys, mass=0, a_x=1, beta=widths.BETA, t_max=1, a=0.1)
    state = hartree.thermal(problem.theory, problem.a, problem.beta)
    monkeypatch.setattr(classical, "_LATE_BATCH", 256)
    K = classical.relaxation(problem, state, rng)
    ours = late.curves(problem, [{"relaxation": block} for block in K]).one("damping")
    truth, error = widths.true_widths(widths.dynamics(**keys, rng=rng, runs=600))
    total = np.hypot(error, ours.error[0, [0, -1]])
    assert (total < 0.1 * truth).all()
    assert (abs(ours.value[0, [0, -1]] - truth) < 4 * total).all()
