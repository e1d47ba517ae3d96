"""The resummed answer, and how far a run lies from it and from the other cheap answers."""

from typing import Any

import numpy as np

from csq.kinds.interacting import fits
from csq.kinds.interacting.keys import InteractingKeys
from csq.kinds.interacting.observables import columns, in_frequency, spectral
from csq.store.curves import Curve, Curves
from csqlib.actions.contours import thermal_links
from csqlib.polynomials.convert import polynomial
from csqlib.thermal import resummed
from csqlib.types import Array, Arrays

NAMES = {  # the cheapest first
    "hartree": "Hartree's answer",
    "resummed": "the resummed answer",
    "classical": "the classical answer",
}
_TOLD_APART = 4  # σ. The largest pull of a few hundred points is about 3 by chance


def resummed_moments(keys: InteractingKeys, n_t: int | None = None) -> Arrays:
    """The moments in the resummed approximation. It may raise `Undefined`.

    The contour has n_t forward links, by default the run's. n_t = 0 is the Euclidean lattice.
    """
    n_t = keys.n_t if n_t is None else n_t
    h = thermal_links(n_t, keys.a, keys.beta, keys.hbar, keys.path)
    if keys.in_equilibrium:
        return resummed.in_equilibrium(keys.field, h, n_t, keys.beta)._asdict()
    quench = polynomial(keys.Q or {})
    return resummed.after_quench(keys.field, quench, h, n_t, keys.beta, keys.D)._asdict()


def add_resummed(keys: InteractingKeys, curves: Curves, moments: Arrays) -> None:
    """Add the resummed answer's rows: C, and in equilibrium ρ(ω) and each fit that the run has."""
    curves.append(Curve.plain("resummed", moments["two_point"].ravel(), **columns(keys, "k", "t")))
    if not keys.in_equilibrium:
        return
    rho = in_frequency(keys, spectral(keys, moments))
    curves.append(Curve.plain("resummed_omega", rho.ravel(), **columns(keys, "k", "omega")))
    C = fits.fitted_part(keys, moments)
    for frequency in curves.all("frequency"):
        for name, fit_to in fits.fits_of(keys, frequency.estimate.value).items():
            at: dict[str, Any] = {"k": curves.one(name).k, "x": curves.one(name).x}
            curves.append(Curve.plain(f"resummed_{name}", fit_to(C)(C), **at))


def distances(keys: InteractingKeys, curves: Curves) -> list[str]:
    """Add the rows `errors_from`, the largest pull in σ from each cheap answer; return notes."""
    found = _from_hartree(keys, curves) | _from_resummed(curves) | _from_classical(curves)
    curves += [Curve.plain("errors_from", value, state=name) for name, value in found.items()]
    parts = [f"{value:.3g}σ from {NAMES[name]}" for name, value in found.items()]
    if not parts:
        return []
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    said = [f"the result differs by up to {listed}"]
    if alike := [name for name, value in found.items() if value < _TOLD_APART]:
        subject = "its spectral function" if alike[0] == "classical" else "this run"
        said.append(
            f"at this precision {subject} cannot be told from {NAMES[alike[0]]}, which is cheaper"
            + _but_for_a_fit(curves, alike[0])
        )
    return said


def _but_for_a_fit(curves: Curves, rival: str) -> str:
    """A warning if a fit tells the run from this answer, as it can where no single point does."""
    for name in "damping", "frequency":
        if (pull := _from_a_fit(curves, name, rival)) >= _TOLD_APART:
            fit = "fit, which is to ρ and not to C," if rival == "classical" else "fit"
            return f"; but that answer's {fit} misses our {name} by {pull:.2g}σ"
    return ""


def _from_a_fit(curves: Curves, name: str, rival: str) -> float:
    for ours in curves.all(name):
        value, error = ours.estimate.value, ours.estimate.error
        if rival == "hartree":
            return _largest_pull(value - ours.reference, error)
        theirs = curves.one(f"{rival}_{name}").estimate
        return _largest_pull(value - theirs.value, np.hypot(error, theirs.error))
    return 0.0


def _largest_pull(difference: Array, error: Array) -> float:
    parts, errors = np.r_[difference.real, difference.imag], np.r_[error.real, error.imag]
    noisy = errors > 1e-9 * errors.max()
    return float(np.max(abs(parts[noisy]) / errors[noisy], initial=0))


def _from_two_point(curves: Curves, rival: Curve) -> float:
    found = curves.one("two_point").estimate
    return _largest_pull(found.value - rival.estimate.value, found.error)


def _from_hartree(keys: InteractingKeys, curves: Curves) -> dict[str, float]:
    if keys.in_equilibrium:
        return {"hartree": _from_two_point(curves, curves.one("best_gaussian"))}
    moments = [curve for name in ("mean", "square", "two_point") for curve in curves.all(name)]
    if np.isnan(moments[0].reference).any():  # its motion ran away
        return {}
    pulls = [_largest_pull(c.estimate.value - c.reference, c.estimate.error) for c in moments]
    return {"hartree": max(pulls)}


def _from_resummed(curves: Curves) -> dict[str, float]:
    for rival in curves.all("resummed"):
        return {"resummed": _from_two_point(curves, rival)}
    return {}


def _from_classical(curves: Curves) -> dict[str, float]:
    for classical in curves.all("classical"):
        ours, theirs = curves.one("spectral").estimate, classical.estimate
        difference = ours.value - (theirs.value - classical.bias)
        return {"classical": _largest_pull(difference, np.hypot(ours.error, theirs.error))}
    return {}
