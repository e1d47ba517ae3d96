"""Identities that the real flow has to obey, and the free formula."""

import math

import numpy as np

from csq.kinds.phi4.sample import Keys
from csq.stages.compare import advised, flow_checks, judge
from csqlib.analysis import verdicts
from csqlib.exact.fields import real_flow_correlator
from csqlib.records.checks import Check
from csqlib.records.curves import Curves
from csqlib.statistics.blocks import BLOCKS
from csqlib.statistics.jackknife import chance
from csqlib.types import Arrays

_MINORITY = 0.05  # the share of ⟨χ²⟩ that may have the other sign
_SHORTEST_BLOCK = 64  # samples of one trajectory


def compare(keys: Keys, modes: Arrays, curves: Curves) -> list[Check]:
    for axis in "time", "space":
        curves.one(f"mass_{axis}").reference = keys.mass
    curves.one("decay_rate").reference = 2 / keys.a * math.asinh(keys.mass * keys.a / 2)

    checks = [_schwinger_dyson(keys, curves)]
    if keys.periodic:
        checks.append(_isotropy(keys, curves))
    if not keys.coupling:
        checks.append(_free_formula(keys, curves))
    checks.append(_domains(keys, curves))
    checks.append(advised(keys, _blocks(keys, curves)))
    return checks + flow_checks(keys, curves, _drift_limit(keys, curves))


def _schwinger_dyson(keys: Keys, curves: Curves) -> Check:
    contacts = []
    for axis in "time", "space":
        contact = curves.one(f"contact_{axis}")
        contact.exact = np.zeros(contact.estimate.value.size)
        contact.exact[0] = 1
        # Leapfrog's virial theorem holds for the momentum at half steps, π + F dτ/2.
        contact.bias = keys.dtau**2 / 4 * curves.one(f"force_{axis}").estimate.value
        # Without turns, ⟨π_x π_y⟩ = −dτ² ⟨F_x F_y⟩/6 for x ≠ y.
        if keys.sampler == "trajectory":
            contact.bias[1:] /= 3
        contacts.append(contact)
    return judge(keys, "schwinger_dyson", contacts)


def _isotropy(keys: Keys, curves: Curves) -> Check:
    anisotropy = curves.one("anisotropy_space")
    anisotropy.exact = 0.0
    peak = abs(curves.one("two_point_space").estimate.value).max()
    return judge(keys, "isotropy", [anisotropy], peak=peak)


def _free_formula(keys: Keys, curves: Curves) -> Check:
    lattice = keys.size, keys.a, keys.mass, keys.hbar, keys.periodic
    ideal = real_flow_correlator(*lattice, 0)
    excess = real_flow_correlator(*lattice, keys.dtau) - ideal
    time, space = curves.one("two_point_time"), curves.one("two_point_space")
    for curve, axis in (time, np.s_[: keys.distances, 0]), (space, np.s_[0, : keys.distances]):
        curve.exact = ideal[axis]
        curve.bias = excess[axis]
    return judge(keys, "free_formula", [time, space])


def _domains(keys: Keys, curves: Curves) -> Check:
    share = curves.number("domains")
    # Without order, a block's mean field is noise, which falls with the block's length.
    limit = _MINORITY + 2 * BLOCKS / keys.samples
    verdict = "a chain is frozen into domains" if share > limit else "no domains"
    return verdicts.bound(
        "domains",
        share,
        limit,
        f"{verdict}: the share of domains with the opposite sign is {share:.2g}",
    )


def _drift_limit(keys: Keys, curves: Curves) -> float:
    """The largest relative drift of H that leapfrog can explain.

    What leapfrog conserves differs from H by a term in dτ² πᵀV″π. Each turn of π moves that by
    about (ω dτ)²/10L of the kinetic part, and five times this random walk's rms is allowed.
    """
    fastest = keys.fastest(keys.coupling * curves.number("field_squared"))
    turns = keys.samples + keys.thermalization if keys.sampler == "shell" else 0
    walk = math.sqrt(turns) / (2 * keys.size)
    return (fastest * keys.dtau) ** 2 * (1 + walk)


def _blocks(keys: Keys, curves: Curves) -> Check:
    """Check that the blocks are long enough for the errors of the masses.

    The masses have no exact value to be checked against.
    """
    summed = [curves.one(name).estimate for name in ("summed_time", "staggered_space")]
    rho = max(estimate.correlation for estimate in summed)
    limit = chance(summed[0].blocks)
    check = Check("blocks", "pass", rho, limit, f"neighbours correlate by {rho:.2f}", guard=True)
    if not all(estimate.reliable for estimate in summed):
        check = check.unless(8, keys.samples, "the blocks are too short")
    if keys.sampler == "trajectory":  # its modes trade energy too slowly for a correlation to show
        reason = (
            f"blocks of under {_SHORTEST_BLOCK} samples of one trajectory make the errors about "
            "1.5 times too small"
        )
        check = check.unless(_SHORTEST_BLOCK * BLOCKS / keys.samples, keys.samples, reason)
    return check
