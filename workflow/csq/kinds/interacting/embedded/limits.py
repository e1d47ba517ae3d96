"""The limits of an embedding: the sizes and the theories that `n_cluster` refuses."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from csq.kinds.interacting.keys import InteractingKeys
from csqlib.thermal.classes import Classes
from csqlib.thermal.resummed import Undefined, covering_state

_LONGEST_SIDE = 1024, 128, 32  # sites, in 1, 2 and 3 dimensions of space
_MOST_ENTRIES = 10**7  # of the lattice's G, of which the resummation holds about 15 copies
_BYTES_PER_ENTRY = 15 * 16
_WITHOUT = "or leave out n_cluster and take a small n_x"
_BROKEN = 1e-6  # the phase is broken if Hartree's mean exceeds this share of the field's width


def entries(keys: InteractingKeys) -> int:
    """The size of the lattice's propagator G: a matrix on the contour for each momentum class."""
    classes = Classes(keys.field.n_x, keys.field.dimensions)
    return classes.members.size * keys.contour_links(keys.n_t) ** 2


def memory(keys: InteractingKeys) -> float:
    """The memory that the resummation needs, in bytes.

    It allows for the budget's finer links and larger box, which a large lattice does not take.
    """
    return _BYTES_PER_ENTRY * min(4 * entries(keys), _MOST_ENTRIES)


def require_size(keys: InteractingKeys) -> None:
    field = keys.field
    if keys.cluster and keys.cluster > field.n_x:
        raise ValueError(
            f"n_cluster = {keys.cluster} is larger than the lattice, n_x = {field.n_x}"
        )
    if field.n_x > (longest := _LONGEST_SIDE[field.dimensions - 1]):
        raise ValueError(
            f"n_x = {field.n_x} is past the limit of {longest} for a lattice with n_cluster in "
            f"{field.dimensions}+1; lower n_x"
        )
    if entries(keys) > _MOST_ENTRIES:
        raise ValueError(
            f"the lattice's propagator has {entries(keys):.2g} entries, past the limit of "
            f"{_MOST_ENTRIES:.0e}; lower n_x, t_max or beta, or raise a"
        )


def require_symmetric_equilibrium(keys: InteractingKeys) -> None:
    for key in "quench", "drive":
        if getattr(keys, key) is not None:
            raise ValueError(f"n_cluster needs equilibrium; leave out the {key}, {_WITHOUT}")
    if keys.distinct > 1:
        raise ValueError(
            "n_cluster needs O(N) symmetry, since the 1/N expansion stands for the rest of the "
            f"lattice; write every polynomial in phi^2 without naming a component, {_WITHOUT}"
        )
    if not keys.is_even:
        raise ValueError(
            "n_cluster needs a field whose mean is zero by symmetry; leave out the potential's odd "
            f"powers, {_WITHOUT}"
        )


def require_one_gaussian(keys: InteractingKeys) -> None:
    """Refuse a broken phase or kinks, which no single symmetric Gaussian describes.

    This is too slow for every start of Snakemake, so only `csq check` and the bath call it.
    """
    try:
        state = covering_state(keys.field, keys.a, keys.beta)
    except Undefined as reason:
        raise ValueError(
            f"n_cluster cannot follow a broken phase or kinks, and {reason}; raise the mass or the "
            f"temperature, {_WITHOUT}"
        ) from None
    if abs(state.mean) > _BROKEN * math.sqrt(state.variance):
        raise ValueError(
            "n_cluster cannot follow a broken phase, and in Hartree's approximation this field "
            f"settles in one well; raise the mass or the temperature, {_WITHOUT}"
        )
    keys.hartrees_motions()  # it may run away


@contextmanager
def needing_the_resummed_answer() -> Iterator[None]:
    try:
        yield
    except Undefined as reason:
        raise ValueError(
            f"n_cluster needs the resummed answer, and there is none, since {reason}; take a "
            "smaller a or t_max, or a larger mass"
        ) from None
