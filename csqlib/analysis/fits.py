"""What is fitted to the connected C(t,k) within `fit_window`, and why a fit may be left out."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from csqlib.model.keys import FEWEST_LINKS
from csqlib.model.problem import Problem
from csqlib.records import moments
from csqlib.records.curves import Curve, Curves
from csqlib.statistics import fits
from csqlib.statistics.fits import Fit, fitted
from csqlib.statistics.jackknife import Estimate, jackknife, plus_minus
from csqlib.types import Array, Arrays

FITTED = "gap", "thermal_mass", "frequency", "damped_frequency", "damping"
TOLERANCE = 1e-6  # of a fitted rate times t_max, which the fit's iteration leaves

_LEAST_PHASE = 2.0  # the least ω × the window's length that tells a line from its neighbours
_FEWEST_DAMPED = 8  # links for a damping rate, which also needs a whole period
_RESOLVED = 3  # σ from 0, beyond which a damping rate is resolved
_COLD = 4.0  # βħω, past which all but 2% of the weight is in the ground state
_TURN = 3.0  # radians of phase per unit of relative misfit, as in the shortest windows


def fitted_part(problem: Problem, found: Arrays) -> Array:
    """What is fitted, as [component, k, t]: the connected C, or else the classical ρ."""
    if "two_point" not in found:
        return moments.diagonal(found["spectral"])
    return moments.diagonal(moments.connected_field(problem, found))


def _fitted_blocks(problem: Problem, blocks: Arrays) -> Array:
    if "two_point" not in blocks:
        return moments.diagonal(blocks["spectral"])
    C = moments.diagonal(blocks["two_point"])
    if "mean" not in blocks:
        return C
    return moments.connected(problem, C, moments.squares(blocks["mean"])[..., None, None])


def _by_line(
    fit_to: Callable[[Array, float], Callable[[Array], object]], problem: Problem, C: Array
) -> Fit:
    """One fit for each component and momentum of C[component, k, t]."""
    lines = {at: fit_to(C[at][problem.window], problem.a) for at in np.ndindex(C.shape[:2])}

    def read(nearby: Array) -> Array:
        found = np.array([fit(nearby[at][problem.window]) for at, fit in lines.items()])
        return found.reshape(C.shape[:2] + found.shape[1:])

    return read


def frequency_fit(problem: Problem, C: Array) -> Fit:
    """The fit of the frequency ω[component, k], with C = A e^{−iωt} + B e^{iωt}."""
    return _by_line(fits.oscillation, problem, C)


def damped_fit(problem: Problem, C: Array) -> Fit:
    """The fit of (ω, γ) as [component, k, 2], with C = (A e^{−iωt} + B e^{iωt}) e^{−γt}."""
    return _by_line(fits.damped_oscillation, problem, C)


def mass_of(problem: Problem, omega: Array) -> Array:
    """The thermal mass for this ω at k = 0: ω on improved links, and else (2/a)·sin(ωa/2)."""
    return omega if problem.links == "improved" else 2 / problem.a * np.sin(omega * problem.a / 2)


def at_rest(problem: Problem, name: str, C: Array) -> float:
    """The fit of this name to the first component at k = 0, whether or not a run reports it."""
    C = C[:1, :1]
    if name == "damping":
        return float(damped_fit(problem, C)(C)[0, 0, 1])
    omega = frequency_fit(problem, C)(C)[0, 0]
    scaled = {"frequency": omega, "gap": problem.hbar * omega}
    return float(scaled.get(name, mass_of(problem, omega)))


def has_a_period(problem: Problem, omega: Array) -> Array:
    """A mask of the frequencies whose damping the window can show."""
    whole_period = omega * problem.a * problem.fitted_links >= 2 * np.pi
    return whole_period & (problem.fitted_links >= _FEWEST_DAMPED)


def _is_too_slow(problem: Problem, omega: Array) -> Array:
    """A mask of the frequencies that are too slow for the window, if V has several wells.

    Such a fit may stand for a slow line and a fast one together.
    """
    slow = omega * problem.a * problem.fitted_links < _LEAST_PHASE
    return slow & (len(problem.theory.wells) > 1)


def _flags(unresolved: Array) -> list[str]:
    return np.where(unresolved, "unresolved", "").tolist()


def why_no_gap(problem: Problem, omega: float) -> str:
    """Why a line of this frequency need not be the gap E₁ − E₀; empty if it is the gap."""
    if problem.theory.components > 1:
        return "the fit cannot separate the close lines that several components may have"
    energy, V = problem.hbar * omega, problem.theory.V
    deepest, *others = problem.theory.wells
    for other in others:
        barrier = V(np.linspace(deepest, other).T).max() - V(deepest)
        tilt = V(other) - V(deepest) - 1e-9 * barrier  # equal wells count even if the fit gives 0
        if barrier > energy / 2 and tilt < 2 * energy:
            return "the first excited state may lie in another well, and C need not show it"
    if not omega:
        return "C does not oscillate within the fit's window"
    if (coldness := problem.beta * energy) < _COLD:
        return f"βħω = {coldness:.2g} is under {_COLD:g}, so higher levels shift the line"
    if (phase := omega * problem.a * problem.fitted_links) < _LEAST_PHASE:
        return f"ω times the fit's window is {phase:.2g} radians, and has to be {_LEAST_PHASE:g}"
    return ""


def other_lines(problem: Problem, C: Array, noise: float, gap: float) -> float:
    """The systematic error of a gap, from the other spectral lines in C(t).

    `noise` is the rms error of C. The line from the first to the second level has 2e^{−βħω} of the
    weight, and lies up to ω/2 away. Lines further away show in the fit's residual, and turn its
    phase in proportion.
    """
    left = fits.misfit(C[problem.window], problem.a, gap / problem.hbar)
    share = math.sqrt(max(0, left**2 - noise**2) / np.mean(abs(C[problem.window]) ** 2))
    turned = _TURN * problem.hbar * share / (problem.a * problem.fitted_links)
    return gap * math.exp(-problem.beta * gap) + turned


def _gap(problem: Problem, C: Estimate, omega: Estimate) -> Curve:
    gap = omega.mapped(lambda values: problem.hbar * values[..., 0, 0])
    noise = math.sqrt(np.mean(abs(C.error[0, 0, problem.window]) ** 2))
    shift = other_lines(problem, C.value[0, 0], noise, float(gap.value))
    return Curve("gap", replace(gap, error=np.hypot(gap.error, shift)))


def curves(problem: Problem, blocks: Arrays, like: Curves | None = None) -> Curves:
    """The fits to blocks of the moments. A rival gets just those that `like`, the run, has."""
    has_mean = "mean" in blocks or "spectral" in blocks or problem.is_even
    if not (problem.in_equilibrium and problem.fitted_links >= FEWEST_LINKS and has_mean):
        return Curves()
    C = _fitted_blocks(problem, blocks)

    def estimate(fit_to: Callable[[Array], Fit], rows: Array) -> Estimate:
        if len(rows) == 1:
            return moments.estimate(fit_to(rows[0])(rows[0])[None])
        return fitted(rows, fit_to) if like is None else jackknife(rows, fit_to(rows.mean(axis=0)))

    def mass_fit(data: Array) -> Fit:
        omega = frequency_fit(problem, data)
        return lambda nearby: mass_of(problem, omega(nearby)[:, 0])

    found = estimate(partial(frequency_fit, problem), C)
    omega = like.one("frequency").value if like and like.all("frequency") else found.value
    frequency = moments.curve(problem, "frequency", found, "diagonal", "k")
    frequency.flag = _flags(too_slow := _is_too_slow(problem, omega))
    lines = Curves([frequency])
    has_a_mass = like.all("thermal_mass") if like else problem.is_field and not too_slow[0, 0]
    if has_a_mass:
        mass = estimate(mass_fit, C[:, :1, :1])
        lines.insert(0, moments.curve(problem, "thermal_mass", mass, "diagonal"))
    is_quantum = like is None and "two_point" in blocks
    if is_quantum and not problem.is_field and not why_no_gap(problem, omega[0, 0]):
        lines.insert(0, _gap(problem, moments.estimate(C), found))

    long_enough = has_a_period(problem, omega)
    if (shown := long_enough.any(axis=0)).any():
        both = estimate(partial(damped_fit, problem), C[:, :, shown])
        axes = frequency.axes | {"k": problem.momenta[shown]}
        line, rate = both.mapped(lambda x: x[..., 0]), both.mapped(lambda x: x[..., 1])
        is_zero = np.maximum(abs(rate.value), rate.error) <= TOLERANCE / problem.t_max
        rate = rate.mapped(lambda x: np.where(is_zero, 0.0, x))  # as in a free theory
        too_short, is_noise = ~long_enough[:, shown], abs(rate.value) < _RESOLVED * rate.error
        lines.append(Curve("damping", rate, flag=_flags(too_short | is_noise), axes=axes))
        lines.append(Curve("damped_frequency", line, flag=_flags(too_short), axes=axes))
    return lines


def notes(problem: Problem, found: Curves, error: float) -> list[str]:
    """Notes on why a fit is missing or unresolved, with remedies. `error` is C's largest."""
    if not problem.in_equilibrium:
        return []
    if problem.fitted_links < FEWEST_LINKS:
        return [f"nothing is fitted, since that needs {FEWEST_LINKS} links"]
    if not found.all("frequency"):
        return []
    omega, said = float(found.one("frequency").value[0, 0]), []
    if not problem.is_field and (why := why_no_gap(problem, omega)):
        said.append(f"no gap is reported, since {why}")
    if _is_too_slow(problem, np.array(omega)):
        missing = "thermal mass or damping rate" if problem.is_field else "damping rate"
        reason = "V has several wells, and C does not oscillate within the fit's window"
        return [*said, f"no {missing} is reported, since {reason}"]
    return said + _on_damping(problem, found, omega, error) if problem.interacts else said


def _on_damping(problem: Problem, found: Curves, omega: float, error: float) -> list[str]:
    where = " at k = 0" if problem.is_field else ""
    if not has_a_period(problem, np.array(omega)):
        period = 2 * np.pi / max(omega, 1e-3 / problem.t_max)
        links = max(_FEWEST_DAMPED, math.ceil(1.1 * period / problem.a))
        end = (problem.window.start + links) * problem.a
        remedy = f"t_max: {end:.12g}" + (
            ", with the window up to it," if problem.fit_window else ""
        )
        return [f"no damping rate is fitted{where}, since it needs a period; {remedy} would do"]
    rates = found.one("damping")
    gamma, sigma = float(rates.value[0, 0]), float(rates.error[0, 0])
    if abs(gamma) >= _RESOLVED * sigma:
        return []
    needed = error * max(abs(gamma), sigma) / ((_RESOLVED + 1) * sigma)
    return [
        f"the damping rate{where}, {plus_minus(gamma, sigma)}, is not resolved; take a longer "
        f"t_max, or resolve a rate of this size with precision: {needed:.1g}"
    ]
