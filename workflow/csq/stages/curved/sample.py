"""What a run on the curved flow needs of its keys, and what it will cost."""

from csq.stages.keys import BlockKeys
from csq.stages.sample import Cost
from csqlib.curved.cost import typical
from csqlib.curved.space import Space

_UPDATE = 8e-9  # seconds: the unit of a `Cost`


def require_even(chains: int) -> None:
    if chains % 2:
        raise ValueError(
            f"chains = {chains} is odd, and they take the two manifolds in turn; take {chains + 1}"
        )


def curved_cost(keys: BlockKeys, n_t: int, space: Space, block_numbers: int) -> Cost:
    """The cost of a run on the curved flow, with n_t variables at each momentum in space."""
    expected = typical(n_t, space)
    return Cost(
        sites=n_t * space.volume,
        block_numbers=block_numbers,
        reading=expected.sample / _UPDATE,
        readings=keys.samples,
        pilot=expected.pilot,
        memory=expected.memory,
    )
