"""The verdicts of a run, and the notes that go with them."""

import numpy as np

from csq.kinds.interacting import exact, fits, identities
from csq.kinds.interacting.keys import InteractingKeys
from csq.kinds.interacting.measure import precision_of
from csq.stages.compare import without_exact
from csq.stages.curved.compare import doubted, guard_checks, with_precision
from csq.store.checks import Check
from csq.store.curves import Curve, Curves
from csqlib.types import Array, Arrays


def compare(keys: InteractingKeys, modes: Arrays, curves: Curves) -> list[Check]:
    answer, grid = exact.sound_answer(keys, curves)
    unknown = [name for name in keys.polynomials if not answer or name not in answer.operators]
    checks = exact.checks(keys, curves, answer) if answer else []
    unjudged = ["two_point"] * (not answer) + [f"connected_{name}" for name in unknown]
    if unjudged:
        own = [curves.one(name) for name in unjudged]
        checks.append(without_exact(own, keys.samples, keys.chains, 0.05))
    if not keys.in_equilibrium:
        checks += identities.start_and_reality(keys, curves, sharp=not answer)
    else:
        exact.add_references(keys, curves)
        if answer:
            checks += identities.by_the_exact_answer(keys, curves, answer.field)
        else:
            checks += identities.by_the_best_gaussian(keys, curves)
    for name in unknown:
        checks += identities.of_operator(keys, curves, name)

    error = precision_of(keys, curves)
    notes = [_distances(keys, curves), _gains(keys, curves), *fits.notes(keys, curves, error)]
    checks[0] = checks[0].with_notes(*notes, *keys.rehearse())
    guards = [*guard_checks(keys, curves), identities.mixing(keys, curves), *grid]
    return with_precision(keys, doubted(checks, guards), curves, error)


def _gains(keys: InteractingKeys, curves: Curves) -> str:
    """What integration by parts does to the variance of each operator's correlator."""
    gains = []
    for name in keys.polynomials if keys.interacts else ():
        mixed, plain = (
            np.sum(abs(curves.one(f"connected_{name}{way}").estimate.error) ** 2)
            for way in ("", "_plain")
        )
        curves.append(Curve.plain("gain", plain / mixed, state=name))
        gains.append(f"{plain / mixed:.3g} for {name}")
    return f"integration by parts divides the variance by {', '.join(gains)}" if gains else ""


def _distances(keys: InteractingKeys, curves: Curves) -> str:
    """By how many errors the run differs from the cheaper answers, where that is most."""
    if not keys.interacts:
        return ""
    distances = _from_hartree(keys, curves) | _from_classical(curves)
    curves += [Curve.plain("errors_from", value, state=name) for name, value in distances.items()]
    names = {"hartree": "Hartree's answer", "classical": "the classical one"}
    parts = [f"{value:.3g} errors from {names[name]}" for name, value in distances.items()]
    return f"it lies up to {' and '.join(parts)}" if parts else ""


def _largest_pull(difference: Array, error: Array) -> float:
    parts, errors = np.r_[difference.real, difference.imag], np.r_[error.real, error.imag]
    noisy = errors > 1e-9 * errors.max()
    return float(np.max(abs(parts[noisy]) / errors[noisy], initial=0))


def _from_hartree(keys: InteractingKeys, curves: Curves) -> dict[str, float]:
    if keys.in_equilibrium:
        found, best = curves.one("two_point").estimate, curves.one("best_gaussian").estimate
        return {"hartree": _largest_pull(found.value - best.value, found.error)}
    moments = [curves.one(name) for name in ("mean", "square", "two_point")]
    if np.isnan(moments[0].reference).any():  # its motion ran away
        return {}
    pulls = [_largest_pull(c.estimate.value - c.reference, c.estimate.error) for c in moments]
    return {"hartree": max(pulls)}


def _from_classical(curves: Curves) -> dict[str, float]:
    for classical in curves.all("classical"):
        ours, theirs = curves.one("spectral").estimate, classical.estimate
        difference = ours.value - (theirs.value - classical.bias)
        return {"classical": _largest_pull(difference, np.hypot(ours.error, theirs.error))}
    return {}
