"""What the calibration holds against a run, beyond the run's own checks."""

import numpy as np

from csq.kinds.interacting import fits
from csq.kinds.interacting.approximations import diagonal
from csq.kinds.interacting.exact import theory_of
from csqlib.analysis.verdicts import ROUND_OFF, agreement
from tests.calibration import rings, schroedinger

UNSETTLED = 0.02  # of the peak: a truncated basis that moves by more is no judge
SIGMAS, STEPS = 4, 2  # a miss of continuous time may be so many errors, plus so many stated terms
BUDGETS = {"two_point": "budget", "mean": "budget_mean", "square": "budget_square"}


def reference(run):
    """The exact C[k, t], ⟨q⟩, and how far C may be off."""
    if run.space.places <= 3:
        exact = theory_of(run).equilibrium(run.n_t, run.a, run.beta, run.path)
        change = exact.change * abs(exact.two_point).max()
        return rings.Answer(exact.two_point, exact.mean, np.full(exact.two_point.shape, change))
    return rings.answer(run.field.V, run.n_x, run.a_x, run.dimensions, run.n_t, run.a, run.beta)


def is_sound(exact):
    return exact.change.max() <= UNSETTLED * abs(exact.two_point).max()


def _disagrees(run, curve, exact, floor):
    options = {"samples": run.samples, "chains": run.chains, "floor": floor, "merged": True}
    return agreement("", curve.estimate, exact, **options).verdict == "fail"


def main_lines(run, connected):
    """For each k, the ω ≥ 0 at which the spectrum of C from −t_max to t_max is highest."""
    omega = np.linspace(0, np.pi / run.a, 2000)
    weights = np.r_[0.5, np.ones(run.n_t)]
    spectrum = ((connected * weights) @ np.exp(1j * np.outer(run.times, omega))).real
    return omega[spectrum.argmax(axis=1)]


def wrong_numbers(run, curves, exact):
    """The names of those that are not what the name says. The run's own check has the gap."""
    C = fits.fitted_part(run, exact._asdict())
    blur = (
        diagonal(run, exact.change).max(axis=1) / abs(C).max(axis=1) / run.t_max + 1e-6
    )  # of a rate
    wrong = set()
    if _disagrees(run, curves.one("two_point"), exact.two_point.ravel(), exact.change.ravel()):
        wrong.add("two_point")
    for curve in curves.all("frequency"):
        found = curve.estimate
        beside_the_line = abs(found.value - main_lines(run, C)) > 1 / run.t_max + 4 * found.error
        if np.any(beside_the_line & (np.array(curve.flag) == "")):
            wrong.add("frequency")
        floors = {"frequency": blur, "thermal_mass": blur[0]}
        for name, fit_to in fits.fits_of(run, found.value).items():
            floor = floors.get(name, blur[fits.long_enough(run, found.value)])
            if _disagrees(run, curves.one(name), fit_to(C)(C), floor):
                wrong.add(name)
    return wrong


def stated_time_step(curves, name):
    """As a share of the peak. It is 0 without a row, and NaN if the run calls it unknown."""
    return sum(float(row.estimate.value) for row in curves.all(BUDGETS[name], "time_step"))


def misses_of_continuous_time(run, curves):
    """For a driven site, each moment's largest miss over what the run's own errors allow.

    A moment is left out if its time step's term is unknown, and all are if the basis is too small.
    """
    truth, change = schroedinger.answer(run.V, run.driving, run.times, run.beta)
    if change > schroedinger.SETTLED:
        return {}
    misses = {}
    for name, exact in truth.items():
        found, step = curves.one(name).estimate, stated_time_step(curves, name)
        if np.isnan(step):
            continue
        blur = (change + ROUND_OFF) * schroedinger.scale(truth, name)
        systematic = STEPS * step * abs(found.value).max() + blur
        misses[name] = max(
            np.max(abs(part(found.value - exact)) / (SIGMAS * part(found.error) + systematic))
            for part in (np.real, np.imag)
        )
    return misses
