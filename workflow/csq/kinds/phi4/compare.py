"""Identities that the real flow has to obey, and the free formula."""

import math

import numpy as np

from csq.kinds.phi4.sample import Keys
from csq.stages import verdicts
from csq.stages.compare import advised, flow_checks, judge
from csq.store.checks import Check
from csq.store.curves import Curves
from csqlib.exact.fields import real_flow_correlator
from csqlib.statistics.blocks import BLOCKS
from csqlib.statistics.jackknife import chance
from csqlib.types import Arrays


def compare(keys: Keys, modes: Arrays, curves: Curves) -> list[Check]:
    for axis in "time", "space":
        curves.one(f"mass_{axis}").reference = keys.mass
        contact = curves.one(f"contact_{axis}")
        contact.exact = 1.0 * (np.arange(contact.estimate.value.size) == 0)
        # Leapfrog's virial theorem holds for the momentum at half steps, π + F dτ/2.
        contact.bias = keys.dtau**2 / 4 * curves.one(f"force_{axis}").estimate.value
        # Without turns, ⟨π_x π_y⟩ = −dτ² ⟨F_x F_y⟩/6 for x ≠ y.
        if keys.sampler == "trajectory":
            contact.bias[1:] /= 3
    curves.one("decay_rate").reference = 2 / keys.a * math.asinh(keys.mass * keys.a / 2)
    contacts = [curves.one("contact_time"), curves.one("contact_space")]
    checks = [judge(keys, "schwinger_dyson", contacts)]

    time, space = curves.one("two_point_time"), curves.one("two_point_space")
    if keys.periodic:
        anisotropy = curves.one("anisotropy_space")
        anisotropy.exact, peak = 0.0, abs(space.estimate.value).max()
        checks.append(judge(keys, "isotropy", [anisotropy], peak=peak))
    if not keys.coupling:
        numbers = keys.size, keys.a, keys.mass, keys.hbar, keys.periodic
        ideal, biased = (real_flow_correlator(*numbers, dtau) for dtau in (0, keys.dtau))
        n, excess = keys.distances, biased - ideal
        time.exact, time.bias = ideal[:n, 0], excess[:n, 0]
        space.exact, space.bias = ideal[0, :n], excess[0, :n]
        checks.append(judge(keys, "free_formula", [time, space]))

    # Without order, a block's mean field is noise, which falls with the block's length.
    share, limit = curves.number("domains"), 0.05 + 2 * 64 / keys.samples
    verdict = "a chain is frozen into domains" if share > limit else "no domains"
    checks.append(verdicts.bound("domains", share, limit, f"{verdict}: minority share {share:.2g}"))
    checks.append(advised(keys, _blocks(keys, curves)))
    fastest = keys.fastest(keys.coupling * curves.number("field_squared"))
    # What leapfrog keeps differs from H by a term in dτ² πᵀV″π. Each turn of π moves
    # that by about (ω dτ)²/10L of the kinetic part: allow five times this random walk's rms.
    turns = (keys.samples + keys.thermalization) * (keys.sampler == "shell")
    walk = math.sqrt(turns) / (2 * keys.size)
    return checks + flow_checks(keys, curves, (fastest * keys.dtau) ** 2 * (1 + walk))


def _blocks(keys: Keys, curves: Curves) -> Check:
    """The masses have no exact value, but their errors need blocks that are long enough."""
    summed = [curves.one(name).estimate for name in ("summed_time", "staggered_space")]
    rho = max(estimate.correlation for estimate in summed)
    limit = chance(summed[0].blocks)
    check = Check("blocks", "pass", rho, limit, f"neighbours correlate by {rho:.2f}")
    reliable = all(estimate.reliable for estimate in summed)
    check = check.unless(1 if reliable else 8, keys.samples, "the blocks are too short")
    # That correlation is too weak to show on one trajectory, whose modes trade energy slowly.
    reason = (
        "blocks of under 64 stretches of one trajectory make the errors about 1.5 times too small"
    )
    return check.unless(
        (keys.sampler == "trajectory") * 64 * BLOCKS / keys.samples, keys.samples, reason
    )
