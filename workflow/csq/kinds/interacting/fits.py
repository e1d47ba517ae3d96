"""What is fitted to the connected C(t,k) within `fit_window`, and why a fit may be left out."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from csq.kinds.interacting.approximations import connected_field, diagonal
from csq.kinds.interacting.keys import FEWEST_LINKS, InteractingKeys
from csq.kinds.interacting.observables import columns
from csq.stages.verdicts import ROUND_OFF
from csq.store.curves import Curve, Curves
from csqlib.statistics import fits
from csqlib.statistics.fits import Fit, fitted
from csqlib.statistics.jackknife import jackknife, plus_minus
from csqlib.thermal.field import wells
from csqlib.types import Array, Arrays

_LEAST_PHASE = 2.0  # the least ω × the window's length that tells a line from its neighbours
_FEWEST_DAMPED = 8  # links for a damping rate, which also needs a whole period
_RESOLVED = 3  # σ from 0, beyond which a damping rate is resolved
_COLD = 4.0  # βħω, past which all but 2% of the weight is in the ground state
_TURN = 3.0  # radians of phase per unit of relative misfit, as in the shortest windows


def fitted_part(keys: InteractingKeys, moments: Arrays) -> Array:
    """The C[k, t] that is fitted: each distinct component's, less what ⟨q⟩² adds at k = 0."""
    return diagonal(keys, connected_field(keys, moments))


def frequency_fit(keys: InteractingKeys, C: Array) -> Fit:
    """The fit of the frequency ω(k), with C = A e^{−iωt} + B e^{iωt}."""
    lines = [fits.oscillation(row, keys.a) for row in C[:, keys.window]]

    def read(nearby: Array) -> Array:
        pairs = zip(lines, nearby[:, keys.window], strict=True)
        return np.array([omega(row) for omega, row in pairs])

    return read


def damped_fit(keys: InteractingKeys, C: Array, which: Array) -> Fit:
    """The fit of ω(k) and γ(k) at the momenta with these indices.

    The form is C = (A e^{−iωt} + B e^{iωt}) e^{−γt}.
    """
    lines = {k: fits.damped_oscillation(C[k, keys.window], keys.a) for k in which}
    return lambda nearby: np.transpose([fit(nearby[k, keys.window]) for k, fit in lines.items()])


def mass_fit(keys: InteractingKeys, C: Array) -> Fit:
    """The fit of the thermal mass m, from the frequency ω at k = 0.

    √(m² + k̂²) is ω on improved links, and (2/a)·sin(ωa/2) on plain ones.
    """
    omega = frequency_fit(keys, C[:1])
    if keys.links == "improved":
        return lambda nearby: omega(nearby[:1])[0]
    return lambda nearby: 2 / keys.a * np.sin(omega(nearby[:1])[0] * keys.a / 2)


def gap_fit(keys: InteractingKeys, C: Array) -> Fit:
    """The fit of an oscillator's energy gap, E₁ − E₀ = ħω."""
    omega = frequency_fit(keys, C)
    return lambda nearby: keys.hbar * omega(nearby)[0]


def at_rest(keys: InteractingKeys, name: str, C: Array) -> float:
    """The fit of this name at k = 0, whether or not a run would report it."""
    if name == "damping":
        return float(damped_fit(keys, C, np.array([0]))(C)[1, 0])
    fit_to = {"thermal_mass": mass_fit, "frequency": frequency_fit, "gap": gap_fit}[name]
    return float(np.ravel(fit_to(keys, C[:1])(C[:1]))[0])


def long_enough(keys: InteractingKeys, frequencies: Array) -> Array:
    """The indices of the momenta whose damping the window can show."""
    whole_period = frequencies * keys.a * keys.fitted_links >= 2 * np.pi
    return np.flatnonzero(whole_period & (keys.fitted_links >= _FEWEST_DAMPED))


def _unresolved(keys: InteractingKeys, frequencies: Array) -> Array:
    """A mask of the frequencies that are too slow for the window, if V has several wells.

    Such a fit may stand for a slow line and a fast one together.
    """
    slow = frequencies * keys.a * keys.fitted_links < _LEAST_PHASE
    return slow & (len(keys.field.wells) > 1)


def _flags(unresolved: Array) -> list[str]:
    return ["unresolved" if one else "" for one in unresolved]


def why_no_gap(keys: InteractingKeys, omega: float) -> str:
    """Why a line of this frequency need not be the gap E₁ − E₀; empty if it is the gap."""
    if keys.components > 1:
        return "the fit cannot separate the close lines that several components may have"
    energy, V = keys.hbar * omega, keys.field.V
    deepest, *others = wells(V)
    for other in others:
        barrier = V(np.linspace(deepest, other)).max() - V(deepest)
        tilt = V(other) - V(deepest) - 1e-9 * barrier  # equal wells count even if the fit gives 0
        if barrier > energy / 2 and tilt < 2 * energy:
            return "the first excited state may lie in another well, and C need not show it"
    if not omega:
        return "C does not oscillate within the fit's window"
    if keys.beta * energy < _COLD:
        return f"βħω = {keys.beta * energy:.2g} is under {_COLD:g}, so higher levels shift the line"
    if (phase := omega * keys.a * keys.fitted_links) < _LEAST_PHASE:
        return f"ω times the fit's window is {phase:.2g} radians, and has to be {_LEAST_PHASE:g}"
    return ""


def other_lines(keys: InteractingKeys, C: Array, noise: float, gap: float) -> float:
    """The systematic error of a gap, from the other spectral lines in C(t).

    `noise` is the rms error of C. The line from the first to the second level has 2e^{−βħω} of the
    weight, and lies up to ω/2 away. Lines further away show in the fit's residual, and turn its
    phase in proportion.
    """
    left = fits.misfit(C[keys.window], keys.a, gap / keys.hbar)
    share = math.sqrt(max(0, left**2 - noise**2) / np.mean(abs(C[keys.window]) ** 2))
    turned = _TURN * keys.hbar * share / (keys.a * keys.fitted_links)
    return gap * math.exp(-keys.beta * gap) + turned


def _gap(keys: InteractingKeys, blocks: Array) -> Curve:
    found, C = fitted(blocks, partial(gap_fit, keys)), jackknife(blocks[:, 0])
    noise = math.sqrt(np.mean(abs(C.error[keys.window]) ** 2))
    shift = other_lines(keys, C.value, noise, float(found.value))
    return Curve("gap", replace(found, error=np.hypot(found.error, shift)))


def fits_of(keys: InteractingKeys, omega: Array) -> dict[str, Callable[[Array], Fit]]:
    """The fits that a run with these frequencies reports, by name, apart from the gap."""
    found: dict[str, Callable[[Array], Fit]] = {}
    if keys.is_field and not _unresolved(keys, omega)[0]:
        found["thermal_mass"] = partial(mass_fit, keys)
    found["frequency"] = partial(frequency_fit, keys)
    if (which := long_enough(keys, omega)).size:

        def damped(part: int, C: Array) -> Fit:
            both = damped_fit(keys, C, which)
            return lambda nearby: both(nearby)[part]

        found |= {"damping": partial(damped, 1), "damped_frequency": partial(damped, 0)}
    return found


def curves(
    keys: InteractingKeys, blocks: Array, hartree: Array, classical: Array | None
) -> list[Curve]:
    """The fits to blocks of the connected C, and the same fits to Hartree's C and classical ρ."""
    if keys.fitted_links < FEWEST_LINKS:
        return []
    mean = blocks.mean(axis=0)
    omega = frequency_fit(keys, mean)(mean)
    everywhere = columns(keys, "diagonal", "k")
    damped = {name: k[long_enough(keys, omega)] for name, k in everywhere.items()}
    places = {"frequency": everywhere, "damped_frequency": damped, "damping": damped}
    places["thermal_mass"] = {"component": everywhere["component"][0]}

    found = Curves([] if keys.is_field or why_no_gap(keys, omega[0]) else [_gap(keys, blocks)])
    for name, fit_to in fits_of(keys, omega).items():
        at: dict[str, Any] = places.get(name, {})
        found.append(Curve(name, fitted(blocks, fit_to), reference=fit_to(hartree)(hartree), **at))
        if classical is not None:
            rho = classical.mean(axis=0)
            found.append(Curve(f"classical_{name}", jackknife(classical, fit_to(rho)), **at))
    found.one("frequency").flag = _flags(_unresolved(keys, omega))
    for rates in found.all("damping"):
        value, error = rates.estimate.value, rates.estimate.error
        is_zero = np.maximum(abs(value), error) <= ROUND_OFF * omega.max()  # as in a free theory
        value[is_zero] = error[is_zero] = 0
        rates.flag = _flags(abs(value) < _RESOLVED * error)
    return found


def notes(keys: InteractingKeys, found: Curves, error: float) -> list[str]:
    """Notes on why a fit is missing or unresolved, with remedies. `error` is C's largest."""
    if not keys.in_equilibrium:
        return []
    if keys.fitted_links < FEWEST_LINKS:
        return [f"nothing is fitted, since that needs {FEWEST_LINKS} links"]
    if not found.all("frequency"):
        return []
    frequency, said = found.one("frequency"), []
    omega = float(frequency.estimate.value[0])
    if not keys.is_field and not found.all("gap"):
        said.append(f"no gap is reported, since {why_no_gap(keys, omega)}")
    if frequency.flag[0]:
        missing = "thermal mass or damping rate" if keys.is_field else "damping rate"
        reason = "V has several wells, and C does not oscillate within the fit's window"
        return [*said, f"no {missing} is reported, since {reason}"]
    return said + _on_damping(keys, found, omega, error) if keys.interacts else said


def forecast(keys: InteractingKeys, moments: Arrays) -> list[str]:
    """The fits that a run will lack, as far as a cheaper answer with these moments can tell."""
    if not keys.in_equilibrium or keys.fitted_links < FEWEST_LINKS:
        return notes(keys, Curves(), 0.0)
    omega = at_rest(keys, "frequency", fitted_part(keys, moments))
    why = "" if keys.is_field else why_no_gap(keys, omega)
    said = [f"no gap is reported, since {why}"] if why else []
    return said + _for_want_of_a_period(keys, omega) if keys.interacts else said


def _for_want_of_a_period(keys: InteractingKeys, omega: float) -> list[str]:
    if 0 in long_enough(keys, np.array([omega])):
        return []
    at_rest = " at k = 0" if keys.is_field else ""
    period = 2 * np.pi / max(omega, 1e-3 / keys.t_max)
    links = max(_FEWEST_DAMPED, math.ceil(1.1 * period / keys.a))
    end = (keys.window.start + links) * keys.a
    remedy = f"t_max: {end:.12g}" + (", with the window up to it," if keys.fit_window else "")
    return [f"no damping rate is fitted{at_rest}, since it needs a period; {remedy} would do"]


def _on_damping(keys: InteractingKeys, found: Curves, omega: float, error: float) -> list[str]:
    if missing := _for_want_of_a_period(keys, omega):
        return missing
    at_rest = " at k = 0" if keys.is_field else ""
    rates = found.one("damping")
    if not rates.flag[0]:
        return []
    gamma, sigma = float(rates.estimate.value[0]), float(rates.estimate.error[0])
    needed = error * max(abs(gamma), sigma) / ((_RESOLVED + 1) * sigma)
    return [
        f"the damping rate{at_rest}, {plus_minus(gamma, sigma)}, is not resolved; take a longer "
        f"t_max, or resolve a rate of this size with precision: {needed:.1g}"
    ]
