"""The paper's central point: the complex flow runs away unless it is held on the manifold."""

import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np
import pydantic

from csq.inputs.values import Links
from csq.stages.keys import OscillatorKeys
from csq.stages.sample import Cost, Walk
from csqlib.actions.oscillator import require_regular
from csqlib.flat.flow import Flow, require_stable
from csqlib.flat.literal import hamiltonian, literal_leapfrog, to_sites
from csqlib.flat.manifold import stable_manifold
from csqlib.flat.sampler import Sampler
from csqlib.types import Arrays, State

_GROWTH = 300  # e-folds of the runaway: long enough to fix its rate, and its square is still finite
FLOWS = "constrained", "unconstrained"
TRACES = "size", "energy_error", "departure"


class Keys(OscillatorKeys):
    n_t: Annotated[Links, pydantic.Field(ge=8)] = 1024

    def settle(self) -> None:
        require_regular(self.oscillator, "periodic", self.n_t)
        require_stable(self.dtau, self.fastest)

    @property
    def steps(self) -> int:
        return math.ceil(_GROWTH / (2 * math.asinh(self.fastest * self.dtau / 2)))


def cost(keys: Keys) -> Cost:
    return Cost(keys.n_t, 0, 50 * (keys.n_t + 1000), keys.steps)


def sampler_of(keys: Keys, modes: Arrays, chain: int = 0) -> Sampler:
    manifold = stable_manifold(keys.oscillator.periodic(keys.n_t))
    return Sampler(Flow(manifold, "leapfrog", keys.dtau), "shell", keys.hbar)


def sample(keys: Keys, walk: Walk[Sampler]) -> Iterator[Arrays]:
    """Trace max|q|, |H/H₀ − 1| and max|q − q of the mode-by-mode flow|, for both flows."""
    sampler, state, _, progress = walk
    action, flow = keys.oscillator.periodic(keys.n_t), sampler.flow
    held = free = to_sites(flow.manifold, state)
    energy, stride = hamiltonian(action, held), math.ceil(keys.steps / 500)
    taus = keys.dtau * np.arange(0, keys.steps, stride)
    traces = np.empty((len(FLOWS), len(TRACES), taus.size))
    for index, tau in enumerate(taus):
        fast = flow.manifold.configuration(flow.evolve(state, tau).x)
        for trace, (q, pi) in zip(traces, (held, free), strict=True):
            error = abs(hamiltonian(action, State(q, pi)) / energy - 1)
            trace[:, index] = abs(q).max(), error, abs(q - fast).max()
        held = literal_leapfrog(action, held, keys.dtau, stride, flow.manifold)
        free = literal_leapfrog(action, free, keys.dtau, stride)
        progress((index + 1) / taus.size)
    yield {"tau": taus, "traces": traces}
