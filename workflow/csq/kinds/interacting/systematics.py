"""The errors of C from the time step and the volume, by the best answer that needs no sampling.

Each answer is compared with itself in continuous time, or in a larger box. Continuous time is
extrapolated from improved links of two lengths, whose error goes as a².
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from csq.kinds.interacting.approximations import connected_field
from csq.kinds.interacting.exact import theory_of
from csq.kinds.interacting.keys import InteractingKeys
from csq.kinds.interacting.rivals import resummed_moments
from csqlib.polynomials.convert import polynomial
from csqlib.thermal import hartree, wick
from csqlib.thermal.field import Runaway, normal_axes
from csqlib.thermal.resummed import Undefined, covering_state
from csqlib.types import Array, Arrays

_GRID_TOLERANCE, _UNSETTLED_GRID = 3e-4, 3e-3  # of the peak: far under any shift that matters
_LARGEST_PHASE = 1.6  # a·ω of the fastest mode, up to which the error of a link goes as a²
_LEAST_PHASE = 0.2  # βħω, under which the error of a link in imaginary time is negligible
_LEAST_LINKS = 0.8  # βħ/a, which rounds to one link, and to two once a is halved
_SCREENED = 8  # lengths 1/M that a large box has, beyond the distance that light covers
_LONGEST_SIDE = 128, 32, 16  # sites, in 1, 2 and 3 dimensions: about 150 distinct momenta


class Shift(NamedTuple):
    """C on the run's lattice, and on a better one; each as [whole or connected, k, t]."""

    source: str  # exact, resummed or hartree; or for an embedding, euclidean, range or bath
    here: Array
    there: Array
    keys: InteractingKeys  # the keys with which `there` is to be fitted
    at_a_site: tuple[
        tuple[str, float], ...
    ] = ()  # the shifts of the mean and the square, as shares

    @property
    def share(self) -> float:
        """The largest shift of C, as a share of its peak."""
        return float(abs(self.there[0] - self.here[0]).max() / abs(self.here[0]).max())


def exact_moments(keys: InteractingKeys, on_keldysh: bool = False) -> Arrays:
    """The exact moments by transfer matrix, to a fraction of a percent. It may raise `Undefined`.

    For many links, Keldysh's contour is far the quicker one.
    """
    theory = replace(theory_of(keys), tolerance=_GRID_TOLERANCE)
    lattice = keys.n_t, keys.a, keys.beta
    if keys.in_equilibrium and not on_keldysh:
        found = theory.equilibrium(*lattice, keys.path)
    else:
        found = theory.quench(polynomial(keys.Q or {}), *lattice, keys.D)
    if found is None or not found.change < _UNSETTLED_GRID:
        raise Undefined("no transfer matrix is in reach")
    moments = {"two_point": found.two_point, "mean": found.mean, "square": found.square}
    return _as_in_the_table(keys, moments) if on_keldysh else moments


def _hartrees_moments(keys: InteractingKeys) -> Arrays:
    try:
        motions = keys.hartrees_motions()
    except Runaway as error:
        raise Undefined(str(error)) from None
    return _as_in_the_table(keys, wick.of_the_field(keys.field, motions))


def _as_in_the_table(keys: InteractingKeys, moments: Arrays) -> Arrays:
    """An evolution's moments. In equilibrium, those at a site have no axis of time."""
    at_the_start = {name: moments[name][..., 0] for name in ("mean", "square")}
    return moments | at_the_start if keys.in_equilibrium else moments


Solver = Callable[[InteractingKeys], Arrays]

_SOLVERS: dict[str, Solver] = {
    "exact": partial(exact_moments, on_keldysh=True),
    "resummed": resummed_moments,
    "hartree": _hartrees_moments,
}


def _both(keys: InteractingKeys, moments: Arrays) -> Array:
    return np.array([moments["two_point"], connected_field(keys, moments)])


def _at_a_site(keys: InteractingKeys, here: Arrays, there: Arrays) -> tuple[tuple[str, float], ...]:
    """The largest shift of each of `moving_moments`, as a share of its peak."""
    return tuple(
        (name, float(abs(there[name] - here[name]).max() / (abs(here[name]).max() or 1)))
        for name in keys.moving_moments
    )


def with_hartree(keys: InteractingKeys, known: dict[str, Arrays]) -> dict[str, Arrays]:
    with suppress(Undefined):
        return known | {"hartree": _hartrees_moments(keys)}
    return known


def _hartrees_mass(keys: InteractingKeys) -> float:
    """Hartree's thermal mass in continuous time; the smallest, if the components have several."""
    return normal_axes(hartree.link_masses(keys.field, polynomial({}), keys.beta).motion)[0].min()


def _parts(keys: InteractingKeys) -> int:
    """The number of parts into which a link is cut, so that halving them quarters the error."""
    field = keys.field
    both = hartree.link_masses(field, polynomial(keys.Q or {}), keys.beta)
    masses = [normal_axes(mass)[0].max() for mass in both]
    in_motion, in_the_state = np.sqrt((np.square(masses) + field.k_squared.max()) / field.inertia)
    # Imaginary time has round(βħ/a) links but at least one, which a smaller a need not cut.
    imaginary_time = max(keys.beta * keys.hbar, _LEAST_PHASE / in_the_state)
    return math.ceil(keys.a * max(in_motion / _LARGEST_PHASE, _LEAST_LINKS / imaginary_time))


def time_step(keys: InteractingKeys, known: dict[str, Arrays]) -> Shift | None:
    """The shift of C from this time step to continuous time, or None if no answer gives it.

    It comes from the first of the `known` answers that has such a limit, or else from Hartree's. In
    equilibrium Hartree's answer is exact on improved links, and so can say nothing of them.
    """
    improved, parts = keys.changed(links="improved"), _parts(keys)

    def refined(solver: Solver, parts: int) -> Arrays:
        moments = solver(improved.changed(a=keys.a / parts))
        by_time = ["two_point"] if keys.in_equilibrium else moments
        return {name: x[..., ::parts] if name in by_time else x for name, x in moments.items()}

    blind = keys.in_equilibrium and keys.links == "improved"
    for source, moments in (known if blind else with_hartree(keys, known)).items():
        with suppress(Undefined):
            coarse, fine = (refined(_SOLVERS[source], n) for n in (parts, 2 * parts))
            limit = {name: (4 * fine[name] - coarse[name]) / 3 for name in fine}
            here, there = _both(keys, moments), _both(keys, limit)
            return Shift(source, here, there, improved, _at_a_site(keys, moments, limit))
    return None


def in_a_small_box(keys: InteractingKeys) -> InteractingKeys:
    """The keys for the budget, in which a large embedded lattice is replaced by a smaller one.

    On that one, finer links and a box twice as long are cheap.
    """
    field = keys.field
    largest = _LONGEST_SIDE[field.dimensions - 1] // 2
    return keys.changed(n_x=largest) if keys.cluster and field.n_x > largest else keys


def box_factor(keys: InteractingKeys) -> int:
    """The factor in length between the run's box and the larger one that it is compared with."""
    field = keys.field
    wanted = (_SCREENED / _hartrees_mass(keys) + keys.t_max) / (field.n_x * field.a_x)
    return max(2, min(math.ceil(wanted), _LONGEST_SIDE[field.dimensions - 1] // field.n_x))


def volume(keys: InteractingKeys, known: dict[str, Arrays]) -> Shift | None:
    """The shift of a field's C from this box to a larger one, or None if no answer gives it.

    C holds volume·⟨φ⟩², in which the volume is kept at the run's own. With several wells the shift
    comes from kinks, which none of these answers has.
    """
    state = keys.field.plus(polynomial(keys.Q or {}))
    try:
        covering_state(state, keys.a, keys.beta)
    except Undefined:
        return None
    factor = box_factor(keys)
    larger = keys.changed(n_x=factor * keys.field.n_x)
    for source, moments in with_hartree(keys, known).items():
        if source == "exact":  # no transfer matrix reaches the larger box
            continue
        with suppress(Undefined):
            in_the_larger = _SOLVERS[source](larger)
            found = _both(larger, in_the_larger)
            by_pair = found.reshape(2, keys.distinct**2, larger.momenta.size, -1)
            shared = by_pair[:, :, ::factor][:, :, : keys.momenta.size]
            whole, part = shared.reshape(2, -1, keys.n_t + 1)
            whole = part + (whole - part) / factor**keys.field.dimensions
            here, there = _both(keys, moments), np.array([whole, part])
            return Shift(source, here, there, keys, _at_a_site(keys, moments, in_the_larger))
    return None
