"""What the links do not see is refused, or stands in the budget."""

import re

import numpy as np
import pytest
from scipy.integrate import simpson

from csq import kinds
from csq.kinds.interacting import budget, observables, systematics
from csq.kinds.interacting.exact import theory_of
from csq.report.extrapolation import extrapolate
from csq.studies import config
from tests.simulate import make, simulate

FREE = {"coupling": 0, "links": "improved"}


def advised(**keys):
    """The run at the spacing that its refusal names."""
    with pytest.raises(ValueError, match="too fast for a = ") as refusal:
        make("anharmonic", **keys)
    return make("anharmonic", **keys, a=re.search(r"take a: ([\d./]+)", str(refusal.value))[1])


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
    run = advised(**FREE, drive=f"({force})*q", t_max=t_max, beta=0.5)
    t = np.linspace(0, t_max, 20_001)
    true = -simpson(np.sin(t_max - t) * eval(force, vars(np) | {"t": t}), x=t)
    moments = systematics.exact_moments(run)
    stated = dict(budget.Budget.of(run, {"exact": moments}).terms["time_step"].at_a_site)["mean"]
    assert abs(moments["mean"][-1] - true) <= 1.2 * stated * abs(moments["mean"]).max() + 1e-7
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
        make("anharmonic", t_max=1, drive=f"(sin(t) + {spike})*q")


@pytest.mark.parametrize(
    "drive", ["t*q", "q", "0*t*q", "sqrt(t+0.1)*q", "tanh((t-1)/0.3)*q^2/4", "(q - sin(t))^2/2^t"]
)
def test_a_smooth_drive_is_taken(drive):
    assert make("anharmonic", t_max=2, drive=drive).n_t == 10


def test_no_spacing_is_advised_that_would_be_refused():
    with pytest.raises(ValueError, match="links that would follow it are past the curved flow's"):
        make("anharmonic", drive="sin(100*t)*q")


def limit_of(beta):
    keys = {"t_max": 1, "coupling": 0.05, "quench": "12*q^2", "beta": beta, "samples": 1024}
    sweep = {"kind": "anharmonic", "sweep": {"a": ["1/4", "1/5", "1/6"]}, "extrapolate": "a"}
    return keys, config.load([], {"studies": {"s": keys | sweep}}).studies["s"].limits[0]


def test_a_limit_keeps_the_error_of_a_link_that_does_not_shrink():
    keys, limit = limit_of(beta=0.2)
    runs = [simulate("anharmonic", **keys, a=point.run.a) for point in limit.points]
    curves, _ = extrapolate(limit, [(curves, list(checks.values())) for curves, checks in runs])
    C, stated = curves.one("two_point").estimate, curves.one("budget", "time_step").estimate.value
    miss = abs(C.value[0] - 0.2154)  # by diagonalisation
    assert (
        0.5 * stated * abs(C.value).max() < miss < stated * abs(C.value).max() + 3 * abs(C.error[0])
    )
    assert curves.one("budget_square", "time_step").estimate.value > 0.01


def test_a_limit_removes_that_error_if_every_link_shrinks():
    assert limit_of(beta=1)[1].errors_left["time_step"] < 1e-9
    assert limit_of(beta=0.5)[1].errors_left["time_step"] > 0.1


def test_a_whole_lattice_that_has_no_signal_is_refused():
    keys = {"dimensions": 2, "a_x": 1, "a": 0.2, "t_max": 1}
    with pytest.raises(ValueError, match=r"144 sites in space are past .* n_cluster: 1"):
        make("thermal_field", **keys, n_x=12)
    assert "8 × 8 has no signal" in make("thermal_field", **keys, n_x=8).rehearse()[0]
    assert not make("thermal_field", **keys, n_x=12, coupling=0).rehearse()


def test_a_fit_that_will_be_missing_is_announced():
    def forecast(**keys):
        return " ".join(kinds.stage("anharmonic", "compare").forecast(make("anharmonic", **keys)))

    (t_max,) = re.findall(r"it needs a period; t_max: ([\d.]+) would", forecast(t_max=1.6))
    assert "period" not in forecast(t_max=t_max)


def test_the_sum_rule_holds_on_five_links():
    run = make("anharmonic", **FREE, t_max=1)
    exact = theory_of(run).free(run.n_t, run.a, run.beta, "keldysh")._asdict()
    rho = observables.in_frequency(run, observables.spectral(run, exact))[0]
    omega = observables.axis(run, "omega")
    assert np.trapezoid(omega * rho, omega) / np.pi == pytest.approx(1, abs=0.005)
