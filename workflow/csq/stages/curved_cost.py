"""What a run on the curved flow will cost."""

from csq.stages.keys import BlockKeys
from csq.stages.sample import UPDATE, Cost
from csqlib.curved.cost import Typical


def curved_cost(keys: BlockKeys, expected: Typical, sites: int, block_numbers: int) -> Cost:
    reading = expected.sample / UPDATE
    return Cost(sites, block_numbers, reading, keys.samples, (), expected.pilot, expected.memory)
