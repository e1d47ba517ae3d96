"""The exact answer where there is one, the checks that need none, and what the run has taught."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.polynomial import Polynomial

from csq.stages.compare import without_exact
from csq.stages.curved.compare import doubted, guard_checks, judged, with_precision
from csq.stages.curved.measure import largest_error
from csq.stages.thermal import measure
from csq.stages.thermal.keys import ThermalKeys
from csq.store.checks import Check
from csq.store.curves import Curve, Curves
from csqlib.actions.potential import polynomial
from csqlib.curved.correlator import gaussian_two_point
from csqlib.curved.gaussian import best_gaussian
from csqlib.exact.thermal import Answer, Theory
from csqlib.real import hartree
from csqlib.real.field import Runaway
from csqlib.types import Array

Extras = Callable[[Array], list[Check]]  # a kind's own checks, from the exact connected C[k, t]

_UNMIXED = 0.1  # 2τ_int over a chain's length, at which its warm-up lasts 5 τ_int
_SETTLED_GRID = 1e-4  # of the peak: an exact answer that moves by less is sound at any error
_GRID_SHARE = 0.3  # of the median error, under which it is sound too
_UNSETTLED_GRID = 1e-2  # of the peak: one that moves by more is sound at no error


def theory_of(keys: ThermalKeys) -> Theory:
    field = keys.field
    return Theory(field.V, field.n_x, field.a_x, field.dimensions, field.inertia, field.hbar)


def compare(keys: ThermalKeys, curves: Curves, extras: Extras, notes: list[str]) -> list[Check]:
    two_point = curves.one("two_point")
    exact, grid = _sound_answer(keys, two_point)
    if exact is None:
        checks = [without_exact([two_point], keys.samples, keys.chains, 0.05)]
    else:
        checks = _against_exact(keys, curves, exact)
    if keys.Q is not None:
        checks += _start_and_reality(keys, curves, sharp=exact is None)
    elif exact is None:
        checks += _by_the_best_gaussian(keys, curves)
    else:
        connected = measure.connected(keys, exact.two_point, exact.mean**2)
        checks += _equal_time(keys, curves, exact) + _fits(keys, curves, connected)
        checks += extras(connected)
    checks[0] = checks[0].with_notes(_taught(keys, curves), *notes, *keys.rehearse())
    checks = doubted(checks, [*guard_checks(keys, curves), _mixing(keys, curves), *grid])
    return with_precision(keys, checks, curves, largest_error(two_point.estimate))


def _mixing(keys: ThermalKeys, curves: Curves) -> Check:
    """The Euclidean simulation's own guard, whose chains start in different wells."""
    kept = float(curves.one("guard", "mixing").estimate.value)
    detail = f"a Euclidean chain's mean keeps {kept:.2g} of a variance, limit {_UNMIXED:g}"
    check = Check("mixing", "pass", kept, _UNMIXED, detail)
    # Its chains grow with the flow's, once those have more samples than its least.
    shortfall = kept / _UNMIXED
    if shortfall > 1:
        shortfall *= max(1, measure.LEAST_EUCLIDEAN / (keys.samples * keys.chains))
    reason = f"{detail}; those chains have not forgotten their starts"
    return check.unless(shortfall, keys.samples, reason, keys.chains)


def _sound_answer(keys: ThermalKeys, two_point: Curve) -> tuple[Answer | None, list[Check]]:
    """The exact answer if it can judge this estimate; and the check of its grid, if it has one."""
    if keys.Q is None:
        exact = theory_of(keys).equilibrium(keys.n_t, keys.a, keys.beta, keys.path)
    else:
        exact = theory_of(keys).quench(polynomial(keys.Q), keys.n_t, keys.a, keys.beta)
    if exact is None or not exact.change:
        return exact, []
    found = two_point.estimate
    relative = np.median(abs(found.error)) / abs(found.value).max()
    limit = float(np.clip(_GRID_SHARE * relative, _SETTLED_GRID, _UNSETTLED_GRID))
    moved = f"the exact answer moves by {exact.change:.1g} of its peak with its grid"
    if exact.change <= limit:
        return exact, [Check("grid", "pass", exact.change, limit, moved)]
    if finer := keys.finer_spacing():
        detail = f"{moved}, since {keys.too_coarse(finer)}"
        return None, [Check("grid", "inconclusive", exact.change, limit, detail)]
    return None, []  # too many states are excited for any grid that fits


def _against_exact(keys: ThermalKeys, curves: Curves, exact: Answer) -> list[Check]:
    def check(curve: Curve, values: Array, peak: float, precision: float = 0.05) -> Check:
        curve.exact, floor = values, exact.change * peak
        options = {"peak": peak, "floor": floor, "precision": precision}
        return judged(keys, curves, curve.observable, [curve], **options)

    C, square = exact.two_point.ravel(), abs(exact.square).max()
    checks = [
        check(curves.one("two_point"), C, abs(C).max()),
        check(curves.one("two_point_plain"), C, abs(C).max(), precision=math.inf),
    ]
    # Their precision is not asked for: it is that of C.
    checks += [check(c, exact.mean, square**0.5, math.inf) for c in curves.all("mean")]
    checks += [check(c, exact.square, square, math.inf) for c in curves.all("square")]
    for curve in curves.all("spectral"):
        curve.exact = measure.spectral(keys, C)
    return checks


def _fits(keys: ThermalKeys, curves: Curves, C: Array) -> list[Check]:
    """The same fits, to the exact connected curve."""
    fitted = []
    for frequency in curves.all("frequency"):
        frequency.exact = measure.frequency_fit(keys, C)(C)
        fitted.append(frequency)
        for damping in curves.all("damping"):
            which = measure.long_enough(keys, frequency.estimate.value)
            damping.exact = measure.damping_fit(keys, C, which)(C)
            fitted.append(damping)
    return [fit_check(keys, curves, curve) for curve in fitted]


def fit_check(keys: ThermalKeys, curves: Curves, curve: Curve) -> Check:
    """For a rate that is fitted to C, whose own precision is all that is asked for."""
    floor = 1e-6 / keys.t_max  # that of the fit's iteration
    return judged(keys, curves, curve.observable, [curve], floor=floor, precision=math.inf)


def _expect(keys: ThermalKeys, curves: Curves, lattices: Array, sloping: Array) -> None:
    """Fill in 0 and −ħ/2m, and their terms in a²: the lattices' difference, and this C's slope."""
    difference, commutator = curves.one("euclidean_difference"), curves.one("commutator")
    difference.exact, difference.bias = 0.0, lattices.real
    commutator.exact = -keys.hbar / (2 * keys.field.inertia)  # from [φ, π] = iħ
    commutator.bias = measure.slope(keys, sloping) - commutator.exact


def _equal_time(keys: ThermalKeys, curves: Curves, exact: Answer) -> list[Check]:
    euclidean = theory_of(keys).equilibrium(0, keys.a, keys.beta, keys.path)
    assert euclidean is not None
    _expect(keys, curves, exact.two_point[:, 0] - euclidean.two_point[:, 0], exact.two_point)
    peak = abs(exact.two_point).max()
    floor = max(exact.change, euclidean.change) * peak
    difference, commutator = curves.one("euclidean_difference"), curves.one("commutator")
    return [
        judged(keys, curves, "euclidean", [difference], peak=peak, floor=floor, precision=math.inf),
        judged(keys, curves, "commutator", [commutator], floor=floor / keys.a, precision=math.inf),
    ]


def _by_the_best_gaussian(keys: ThermalKeys, curves: Curves) -> list[Check]:
    """The same two checks, where their terms in a² are known only in Hartree's approximation."""
    field, C = keys.field, curves.one("two_point").estimate.value
    in_real_time = curves.one("best_gaussian").estimate.value.reshape(keys.momenta.size, -1)
    euclidean = field.cell * gaussian_two_point(best_gaussian(keys.weight(0)), 0)
    # The slope is a free field's, since the best Gaussian would share any mistake in the action.
    mass = hartree.thermal(field, keys.a, keys.beta).mass
    free = replace(theory_of(keys), V=polynomial({2: mass**2 / 2}))
    sloping = free.free(keys.n_t, keys.a, keys.beta, keys.path).two_point
    _expect(keys, curves, in_real_time[:, 0] - euclidean[:, 0], sloping)

    rest = beyond_hartree(keys, curves.one("euclidean").estimate.value)
    peak, quantum = abs(C).max(), keys.hbar / (2 * field.inertia)
    slopes = abs(np.diff(C[: keys.n_t + 1])).max() / keys.a  # what ħ is small beside, if classical
    difference, commutator = curves.one("euclidean_difference"), curves.one("commutator")
    return [
        _up_to(keys, curves, "euclidean", difference, rest * peak, peak=peak),
        _up_to(
            keys, curves, "commutator", commutator, rest * quantum, peak=2 * max(quantum, slopes)
        ),
    ]


def beyond_hartree(keys: ThermalKeys, equal_time: Array) -> float:
    """The share of the whole by which Hartree's terms in a² may be off, for this C(0,k).

    It is a²|U″|/4m at the rms field. The transfer matrices of one and two sites stay under that,
    and come nearest to it where a_x is not much more than a.
    """
    curvature = Polynomial(np.abs(polynomial(keys.U).deriv(2).coef))
    square = abs(equal_time).mean() / keys.field.cell
    return keys.a**2 / (4 * keys.field.inertia) * float(curvature(square**0.5))


def _up_to(
    keys: ThermalKeys, curves: Curves, name: str, curve: Curve, unknown: float, peak: float
) -> Check:
    """A difference that the `unknown` rest of the O(a²) term could explain is no pass or fail."""
    check = judged(keys, curves, name, [curve], peak=peak)
    miss = curve.estimate.value - curve.exact - curve.bias
    explained = replace(curve, bias=curve.bias + np.clip(miss, -unknown, unknown))
    if check.verdict == "fail" and judged(keys, curves, name, [explained]).verdict != "fail":
        remedy = f"an O(a²) term of up to {unknown:.2g} could explain it: take a smaller a"
        return replace(check, verdict="inconclusive").noting(remedy)
    return check


def _start_and_reality(keys: ThermalKeys, curves: Curves, sharp: bool) -> list[Check]:
    """Forward and backward links cancel, so t = 0 is the Euclidean state, and moments are real."""
    differences = curves.all("euclidean_difference")
    imaginary = curves.all("imaginary_mean") + curves.all("imaginary_square")
    for curve in differences + imaginary:
        curve.exact = 0.0
    peak = abs(curves.one("square").estimate.value).max()
    precision = 0.05 if sharp else math.inf
    return [
        judged(keys, curves, "euclidean", differences, order=4, peak=peak, precision=precision),
        judged(keys, curves, "reality", imaginary, peak=peak, precision=math.inf),
    ]


def _taught(keys: ThermalKeys, curves: Curves) -> str:
    """By how many errors the run differs from the cheaper answers, where that is most."""
    before = keys.field.V + polynomial(keys.Q or {})
    if max(keys.field.V.degree(), before.trim().degree()) <= 2:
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


def _from_hartree(keys: ThermalKeys, curves: Curves) -> dict[str, float]:
    if keys.Q is None:
        found, best = curves.one("two_point").estimate, curves.one("best_gaussian").estimate
        return {"hartree": _largest_pull(found.value - best.value, found.error)}
    try:
        motion = hartree.quench(keys.field, polynomial(keys.Q), keys.n_t, keys.a, keys.beta)
    except Runaway:
        return {}
    pulls = []
    for name, values in motion._asdict().items():
        curve = curves.one(name)
        curve.reference = values.ravel()
        pulls.append(_largest_pull(curve.estimate.value - curve.reference, curve.estimate.error))
    return {"hartree": max(pulls)}


def _from_classical(curves: Curves) -> dict[str, float]:
    for classical in curves.all("classical"):
        ours, theirs = curves.one("spectral").estimate, classical.estimate
        difference = ours.value - (theirs.value - classical.bias)
        return {"classical": _largest_pull(difference, np.hypot(ours.error, theirs.error))}
    return {}
