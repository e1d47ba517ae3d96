"""What the calibration holds against a run, beyond the run's own checks."""

import numpy as np

from csq.stages.thermal import measure
from csq.stages.thermal.compare import theory_of
from csq.stages.verdicts import agreement
from tests.calibration import rings

UNSETTLED = 0.02  # of the peak: a truncated basis that moves by more is no judge


def reference(run):
    """The exact C[k, t], ⟨q⟩, and how far C may be off."""
    if run.space.volume <= 3:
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
    C = measure.connected(run, exact.two_point, exact.mean**2)
    blur = exact.change.max(axis=1) / abs(C).max(axis=1) / run.t_max + 1e-6  # of a rate
    wrong = set()
    if _disagrees(run, curves.one("two_point"), exact.two_point.ravel(), exact.change.ravel()):
        wrong.add("two_point")
    for curve in curves.all("frequency"):
        omega, found = measure.frequency_fit(run, C)(C), curve.estimate
        resolution = 1 / run.t_max + 4 * found.error
        beside_the_line = abs(found.value - main_lines(run, C)) > resolution
        claimed = np.array(curve.flag) == ""
        if _disagrees(run, curve, omega, blur) or np.any(beside_the_line & claimed):
            wrong.add("frequency")
        for mass in curves.all("thermal_mass"):
            if _disagrees(run, mass, 2 / run.a * np.sin(omega[0] * run.a / 2), blur[0]):
                wrong.add("thermal_mass")
        for damping in curves.all("damping"):
            which = measure.long_enough(run, found.value)
            if _disagrees(run, damping, measure.damping_fit(run, C, which)(C), blur[which]):
                wrong.add("damping")
    return wrong
