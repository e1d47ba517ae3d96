"""Each mode's moments, and their running errors."""

from collections.abc import Sequence

import numpy as np

from csq.kinds.ergodicity.sample import ORDERS, SHELL_ORDERS, SHELL_SIZES, WAYS, Keys
from csq.stages.measure import Blocks, Stored
from csqlib.records.curves import Curve
from csqlib.statistics.jackknife import jackknife_named
from csqlib.types import Arrays


def measure(keys: Keys, modes: Arrays, chains: Sequence[Stored]) -> list[Curve]:
    def derive(mean: Arrays) -> Arrays:
        shells = np.array([mean[f"shell_of_{size}"] for size in SHELL_SIZES])
        named = {f"{way}{j}": mean[way][i] for way in WAYS for i, j in enumerate(ORDERS)}
        return named | {f"small{j}": shells[:, i] for i, j in enumerate(SHELL_ORDERS)}

    found = jackknife_named(Blocks(chains), derive)
    index = np.arange(keys.n_t)
    sizes = np.array(SHELL_SIZES)
    curves = [Curve(f"shell_moment_{j}", found[f"small{j}"], x=sizes) for j in SHELL_ORDERS]
    records = zip(WAYS, chains[0]["mode_energies"], chains[0]["running"], strict=True)
    for way, energies, running in records:
        curves.append(Curve.plain("mode_energy", energies, x=index, state=way))
        tau, *errors = running.T
        for j, error in zip(ORDERS, errors, strict=True):
            curves.append(Curve(f"mode_moment_{j}", found[f"{way}{j}"], x=index, state=way))
            curves.append(Curve.plain(f"error_{j}", error, x=tau, state=way))
    return curves
