"""What the links do not see is refused, or stands in the budget."""

import re
from functools import partial

import numpy as np
import pytest
from scipy.integrate import simpson

from csqlib import Problem, simulate, solve
from csqlib.analysis.compare import forecast
from tests.library.problems.shared import (
    advised_spacing,
    plain_field,
    plain_oscillator,
    simulation_of,
)


def advised(**keys):
    """The problem at the spacing that its refusal names."""
    with pytest.raises(ValueError, match="too fast for a = ") as refusal:
        Problem.oscillator(**keys)
    return Problem.oscillator(**keys, a=advised_spacing(str(refusal.value)))


@pytest.mark.parametrize(
    ("force", "t_max"),
    [
        ("0.3*sin(t) + 30*exp(-((t-0.735)/0.012)**2)", 1.6),
        ("3*t + 0.3*cos(40*pi*t)", 2),
        ("100*t + 0.3*cos(40*pi*t)", 2),
        ("sin(t) + 0.05*cos(20*pi*t)", 2),
        ("sin(t) + 0.1*exp(-((t-0.7)/0.02)**2)", 1),
    ],
)
def test_a_drive_between_the_sites_is_refused_and_right_at_the_advised_spacing(force, t_max):
    problem = advised(coupling=0, drive=f"({force})*q", t_max=t_max, beta=0.5)
    t = np.linspace(0, t_max, 20_001)
    true = -simpson(np.sin(t_max - t) * eval(force, vars(np) | {"t": t}), x=t)
    exact = solve(problem, "exact").value
    mean, stated = exact["mean"], exact["budget_mean_time_step"]
    assert abs(mean[-1] - true) <= 1.2 * stated * abs(mean).max() + 1e-7
    assert stated < 0.01


@pytest.mark.parametrize(
    "spike",
    [
        "1e6*exp(-((t-0.73512)/1e-7)^2)",
        "1e3*(tanh((t-0.73512)/1e-8) - tanh((t-0.735121)/1e-8))",
        "1e6/(1 + ((t-0.73512)/1e-9)^2)",
        "cos(2^16*pi*t)",
        "1e6*2^(-((t-0.73512)/1e-7)^2)",
    ],
)
def test_no_pulse_is_narrow_enough_to_hide(spike):
    with pytest.raises(ValueError, match="too fast for any lattice"):
        plain_oscillator(t_max=1, drive=f"(sin(t) + {spike})*q")


@pytest.mark.parametrize(
    "drive", ["t*q", "q", "0*t*q", "sqrt(t+0.1)*q", "tanh((t-1)/0.3)*q^2/4", "(q - sin(t))^2/2^t"]
)
def test_a_smooth_drive_is_taken(drive):
    assert plain_oscillator(t_max=2, drive=drive).n_t == 10


def test_no_spacing_is_advised_that_would_be_refused():
    with pytest.raises(ValueError, match="links that would follow it are past the curved flow's"):
        plain_oscillator(drive="sin(100*t)*q")


def test_the_spacing_that_is_advised_for_a_fast_drive_is_not_needlessly_fine():
    assert 0.5 < 9 * advised(drive="sin(9*t)*q").a < 1.05


def test_a_whole_lattice_that_has_no_signal_is_refused():
    sheet = partial(plain_field, dimensions=2, a_x=1, a=0.2, t_max=1)
    with pytest.raises(ValueError, match=r"144 sites in space are past .* n_cluster: 1"):
        simulate(sheet(n_x=12))
    assert "8 × 8 has no signal" in simulation_of(sheet(n_x=8)).doubts()[0]
    assert not simulation_of(sheet(n_x=12, coupling=0)).doubts()


def test_a_fit_that_will_be_missing_is_announced():
    def said(t_max):
        return " ".join(forecast(plain_oscillator(t_max=t_max)))

    (t_max,) = re.findall(r"it needs a period; t_max: ([\d.]+) would", said(1.6))
    assert "period" not in said(float(t_max))
