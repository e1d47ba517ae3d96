"""The verdicts of a run, and the notes that go with them."""

from typing import Any

import numpy as np

from csq.kinds.interacting import budget, exact, fits, identities, rivals, systematics
from csq.kinds.interacting.embedded import compare as embedded
from csq.kinds.interacting.field import FieldKeys
from csq.kinds.interacting.keys import InteractingKeys
from csq.kinds.interacting.measure import precision_of
from csq.kinds.interacting.observables import columns
from csq.stages.compare import without_exact
from csq.stages.curved.compare import doubted, guard_checks, with_precision
from csq.store.checks import Check
from csq.store.curves import Curve, Curves
from csqlib.thermal.resummed import Undefined
from csqlib.types import Arrays


def compare(keys: InteractingKeys, modes: Arrays, curves: Curves) -> list[Check]:
    known, no_resummed = {}, ""
    answer, grid = (None, []) if keys.cluster else exact.sound_answer(keys, curves)
    unknown = [name for name in keys.polynomials if not answer or name not in answer.operators]
    checks = exact.checks(keys, curves, answer) if answer else []
    if unjudged := ["two_point"] * (not answer) + [keys.rows_of(name)[1] for name in unknown]:
        own = [curves.one(name) for name in unjudged]
        checks.append(without_exact(own, keys.samples, keys.chains, 0.05))
    if answer:
        known["exact"] = answer.moments(keys)
    try:
        known["resummed"] = rivals.resummed_moments(keys)
        rivals.add_resummed(keys, curves, known["resummed"])
    except Undefined as reason:
        no_resummed = f"there is no resummed answer, since {reason}"
    if keys.in_equilibrium:
        exact.add_references(keys, curves)

    guards = [*guard_checks(keys, curves), identities.mixing(keys, curves), *grid]
    own_budget, notes = budget.Budget.of(keys, known), []
    if keys.cluster:
        checks += embedded.checks(keys, curves)
        guards += embedded.guards(keys, curves)
        own_budget, notes = own_budget.plus(embedded.terms(keys, curves)), embedded.notes(keys)
    else:
        checks += _identities(keys, curves, answer, unknown)

    error = precision_of(keys, curves)
    notes += [*(rivals.distances(keys, curves) if keys.interacts else []), no_resummed]
    notes += [_bare_mass(keys, curves), *own_budget.add_to(curves)]
    notes += [_gains(keys, curves), *fits.notes(keys, curves, error)]
    checks[0] = checks[0].with_notes(*notes, *keys.rehearse())
    if keys.cluster:
        embedded.flag_results(keys, curves)
    return with_precision(keys, doubted(checks, guards), curves, error)


def _identities(
    keys: InteractingKeys, curves: Curves, answer: exact.Exact | None, unknown: list[str]
) -> list[Check]:
    """The checks of identities on a whole lattice, and for the operators with no exact answer."""
    if not keys.in_equilibrium:
        checks = identities.start_and_reality(keys, curves, sharp=not answer)
    elif answer:
        checks = identities.by_the_exact_answer(keys, curves, answer.field)
    else:
        checks = identities.by_an_approximation(keys, curves)
    for name in unknown:
        checks += identities.of_operator(keys, curves, name)
    return checks


def _gains(keys: InteractingKeys, curves: Curves) -> str:
    """Add rows and return a note on how integration by parts cuts each operator's variance."""
    gains = []
    for name in keys.polynomials if keys.interacts and not keys.cluster else ():
        mixed, plain = (
            np.sum(abs(curves.one(f"connected_{name}{way}").estimate.error) ** 2)
            for way in ("", "_plain")
        )
        curves.append(Curve.plain("gain", plain / mixed, state=name))
        gains.append(f"{plain / mixed:.3g} for {name}")
    return f"integration by parts divides the variance by {', '.join(gains)}" if gains else ""


def _bare_mass(keys: InteractingKeys, curves: Curves) -> str:
    if not (isinstance(keys, FieldKeys) and keys.renormalized):
        return ""
    field = keys.field
    squared = np.diag(field.on_a_site(field.V).curvature(np.zeros(keys.distinct)))
    at: dict[str, Any] = columns(keys, "component") if keys.distinct > 1 else {}
    curves.append(Curve.plain("bare_mass_squared", field.by_component(squared), **at))
    numbers = " and ".join(f"{one:.6g}" for one in squared)
    return f"with its counterterms the bare mass has m₀² = {numbers}"


def _components(keys: InteractingKeys) -> list[str]:
    """How the components are understood, since a slip there still gives a valid theory."""
    N, letter, said = keys.components, "phi" if keys.is_field else "q", []
    if keys.distinct > 1:
        said.append(f"the {N} components are told apart, as {letter}1 to {letter}{N}")
    elif N > 1:
        said.append(f"the {N} components have O({N}) symmetry")
    if (own := keys.parameters.get("N", N)) != N:
        said.append(f"the parameter N is {own:g}, but components is {N}; O(N) needs them equal")
    return said


def forecast(keys: InteractingKeys) -> list[str]:
    """What `csq check` says of a run beforehand."""
    said = [*_components(keys), _bare_mass(keys, Curves())]
    if keys.cluster:
        said = [*embedded.notes(keys), *said]
    known = budget.known_beforehand(keys)
    said += budget.Budget.of(keys, known).words()
    for best in list(systematics.with_hartree(keys, known).values())[:1]:
        said += fits.forecast(keys, best)
    return list(filter(None, said))
