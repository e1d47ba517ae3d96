"""ψ on a grid, from the saddle and the moments of δq₀."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from csq.kinds.wavefunction.sample import Keys
from csq.stages.measure import Blocks, Stored, flow_curves
from csqlib.model import states
from csqlib.records.curves import Curve
from csqlib.statistics.jackknife import jackknife_named
from csqlib.types import Array, Arrays


def waves_of(keys: Keys) -> tuple[dict[tuple[str, float], Array], Callable[[Array], Any]]:
    """The grid of each state and time, and the map from moments of δq₀ to every ψ."""
    grids, terms, columns = {}, {}, {}
    for name, state in keys.states.items():
        for t in keys.times:
            n_t = keys.site(t)
            grids[name, t], terms[name, t] = states.wave_expansion(
                keys.oscillator, n_t, **dict(state)
            )
            columns[name, t] = keys.contours.index((state.width, n_t)) if n_t else -1

    def waves(moments: Array) -> dict[Any, Array]:
        table = np.pad(moments, ((1, 0), (0, 1)))  # the last column is t = 0, where δq₀ = 0
        table[0] = 1
        return {key: table[: len(rows), columns[key]] @ rows for key, rows in terms.items()}

    return grids, waves


def measure(keys: Keys, modes: Arrays, chains: Sequence[Stored]) -> list[Curve]:
    grids, waves = waves_of(keys)
    found: dict[Any, Any] = jackknife_named(Blocks(chains), lambda m: waves(m["moments"]))
    curves = [Curve("psi", found[name, t], t, q, name) for (name, t), q in grids.items()]
    return curves + flow_curves(chains)
