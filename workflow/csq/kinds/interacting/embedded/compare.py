"""How good an embedding is: its checks, its guards, and its terms of the budget."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from csq.kinds.interacting import identities
from csq.kinds.interacting.embedded.sample import embedding_of
from csq.kinds.interacting.exact import theory_of
from csq.kinds.interacting.keys import InteractingKeys
from csq.kinds.interacting.measure import has_limit
from csq.kinds.interacting.observables import derived
from csq.kinds.interacting.systematics import Shift
from csq.stages.curved.compare import guard_check, judged
from csq.store.checks import Check
from csq.store.curves import Curve, Curves
from csqlib.curved.guards import Guard
from csqlib.types import Array

# Deviations that are allowed beyond the statistical errors, as shares of the peak. The budget
# cannot serve as the limit, since it includes the measured deviation.
_ALLOWED = 0.03
_ALLOWED_MISFIT = 0.01  # for the fit's own O(a²) error
_LIKELY_PULL = 2.5  # σ past the allowance, beyond which a pass becomes inconclusive
_LEAST_ERROR = 1e-5  # of the peak, since the resummation is iterated no further

GUARDS = {
    "bath": Guard(
        0.1,
        "the cluster's C and the lattice's differ by {:.2g} of the peak",
        "the bath is not self-consistent: raise samples, to lengthen the runs that make it",
    ),
    "range": Guard(
        0.04,
        "the self-energy beyond the cluster moves C by {:.2g} of its peak",
        "correlations reach too far for this cluster, as near a phase transition: try a larger "
        "n_cluster, a_x or mass",
    ),
}


def _as_matrix(keys: InteractingKeys, curves: Curves, name: str) -> Array:
    return curves.one(name).estimate.value.reshape(keys.momenta.size, -1)


def _truncation(keys: InteractingKeys, curves: Curves) -> Shift:
    """The change of C when the self-energy Σ is cut off at the cluster's edge.

    Only the resummed Σ reaches past the cluster, and all of that part counts as uncertain.
    """
    here, there = (_as_matrix(keys, curves, name) for name in ("two_point", "truncated"))
    return Shift("range", np.array([here, here]), np.array([there, there]), keys)


def guards(keys: InteractingKeys, curves: Curves) -> list[Check]:
    curves.append(Curve.plain("guard", _truncation(keys, curves).share, state="range"))
    return [
        guard_check(name, guard, float(curves.one("guard", name).estimate.value))
        for name, guard in GUARDS.items()
    ]


def _within(
    keys: InteractingKeys,
    curves: Curves,
    name: str,
    own: list[Curve],
    share: float,
    peak: float,
    **options: Any,
) -> Check:
    """A check that allows a deviation of this share of the peak, beyond the statistical errors."""
    allowed = share * peak if keys.interacts else 0.0  # the embedding of a free field is exact
    widened = []
    for curve in own:
        miss = curve.estimate.value - curve.exact - curve.bias
        covered = miss * np.minimum(1, allowed / np.maximum(abs(miss), 1e-300))
        widened.append(replace(curve, exact=curve.exact + curve.bias + covered, bias=0.0))
    options |= {"peak": peak, "floor": _LEAST_ERROR * peak, "precision": math.inf}
    check = judged(keys, curves, name, widened, **options)
    return check.noting(f"past an allowance of {share:.0%} of the peak") if allowed else check


def _if_it_is_sharp(keys: InteractingKeys, check: Check, error: float) -> Check:
    """Make a pass inconclusive if its pull or its statistical error is too large.

    A pass has to show that the embedding is within about the allowance, not only that it may be.
    """
    if check.verdict == "pass" and keys.interacts and check.statistic > _LIKELY_PULL:
        doubt = f"past {_LIKELY_PULL:g}σ, the allowance is likely exceeded; try a larger cluster"
        check = replace(check, verdict="inconclusive").noting(doubt)
    reason = f"its statistical error, {error:.1%} of the peak, is too large to test the embedding"
    return check.unless((error / _ALLOWED) ** 2, keys.samples, reason, keys.chains)


def _at_a_site(keys: InteractingKeys, n_t: int) -> dict[str, float]:
    """Each operator's mean and variance on one site at t = 0, by Wick's theorem.

    The field's variance is the resummed one, on a contour with n_t forward links.
    """
    site = replace(embedding_of(keys, n_t), n_cluster=1)
    C = site.in_time(site.coarse(site.equations.solve().G))
    variance = C[:1, :1].real / keys.field.cell
    found: dict[str, float] = {}
    for name, operator in keys.polynomials.items():
        smeared = (keys.field.on_a_site(f).smeared(variance) for f in (operator, operator**2))
        mean, square = (float(f(np.zeros(1))) for f in smeared)
        found |= dict(zip(keys.rows_of(name), (mean, square - mean**2), strict=True))
    return found


def checks(keys: InteractingKeys, curves: Curves) -> list[Check]:
    two_point = curves.one("two_point")
    peak = float(abs(two_point.estimate.value).max())
    difference = curves.one("euclidean_difference", "")
    difference.exact, difference.bias = 0.0, identities.between_the_lattices(keys, curves).real
    for curve in curves.all("misfit"):
        curve.exact = 0.0
    euclidean = _within(keys, curves, "euclidean", [difference], _ALLOWED, peak)
    found = [
        _if_it_is_sharp(keys, euclidean, float(difference.estimate.error.max() / peak)),
        _within(keys, curves, "stationary", curves.all("misfit"), _ALLOWED_MISFIT, peak),
    ]
    exact = theory_of(keys).equilibrium(keys.n_t, keys.a, keys.beta, keys.path)
    if exact and exact.change < _ALLOWED_MISFIT:
        two_point.exact = exact.two_point.ravel()
        found.append(_within(keys, curves, "two_point", [two_point], _ALLOWED, peak))
    return found + (_of_operators(keys, curves) if keys.operators else [])


def _of_operators(keys: InteractingKeys, curves: Curves) -> list[Check]:
    on_the_contour, euclidean, found = _at_a_site(keys, keys.n_t), _at_a_site(keys, 0), []
    for name, operator in keys.polynomials.items():
        mean, pairs = keys.rows_of(name)
        sizes = {row: abs(curves.one(row).estimate.value).max() for row in (mean, pairs)}
        sizes[mean] = math.sqrt(sizes[mean] ** 2 + sizes[pairs])
        for row, order in (mean, operator.degree()), (pairs, 2 * operator.degree()):
            own = curves.one("euclidean_difference", row)
            own.exact, own.bias = 0.0, on_the_contour[row] - euclidean[row]
            allowed = _ALLOWED * order / 2, sizes[row]
            check = _within(keys, curves, f"euclidean_{row}", [own], *allowed, order=max(2, order))
            found.append(check)
    return found


def terms(keys: InteractingKeys, curves: Curves) -> dict[str, Shift | None]:
    """The embedding's terms of the budget. Each is a change of C, so the fits inherit it."""
    C, resummed = (_as_matrix(keys, curves, name) for name in ("two_point", "resummed"))
    difference = curves.one("euclidean_difference", "")
    at_the_start = abs(difference.estimate.value - difference.bias).max() / abs(C).max()
    cluster = _truncation(keys, curves)
    if keys.interacts and at_the_start > cluster.share > 0:  # the same change, but of that size
        there = cluster.here + at_the_start / cluster.share * (cluster.there - cluster.here)
        cluster = cluster._replace(source="euclidean", there=there)
    # The correction was measured in a bath that is off by the mismatch, and is as far off itself.
    mismatch = min(1.0, float(curves.one("guard", "bath").estimate.value))
    moved = C + mismatch * (C - resummed)
    return {"cluster": cluster, "bath": Shift("bath", cluster.here, np.array(2 * [moved]), keys)}


def flag_results(keys: InteractingKeys, curves: Curves) -> None:
    """Flag each row that rests on the embedding as `embedded`, unless it has another flag."""
    results = {one.name for one in derived(keys)}
    for curve in curves:
        name = curve.observable
        if name in results or (has_limit(keys, name) and name != "euclidean"):
            curve.flag_the_rest("embedded")


def notes(keys: InteractingKeys) -> list[str]:
    said = [
        f"this result is embedded: the flow samples {keys.embedding}, and the resummed "
        "approximation stands for the rest"
    ]
    if keys.operators:
        said.append(
            "an operator's correlator is known within the cluster alone, so it has the rows "
            "cluster_NAME (t, x), and no connected_NAME (t, k)"
        )
    return said
