"""The moments, and the lines fitted to them."""

from collections.abc import Callable, Sequence

import numpy as np

from csq.kinds.spectrum.sample import Keys
from csq.stages.measure import Blocks, Stored, flow_curves
from csq.store.curves import Curve
from csqlib.statistics import fits
from csqlib.statistics.jackknife import jackknife_named
from csqlib.types import Array, Arrays


def fit_lines(
    keys: Keys, moments: Array, noise: Array, gap: float | None = None
) -> Callable[[Array], Arrays]:
    """Fit the lines of these moments; the function returned reads them off nearby moments.

    A comb of all harmonics −j…j gives the gap and the amplitudes, forbidden ones too. A second
    fit frees the frequency of each allowed line.
    """
    window = np.s_[:8193]  # bounds the memory of a fit
    signals = dict(zip(keys.powers, moments[:, window], strict=True))
    levels = dict(zip(keys.powers, noise, strict=True))
    gap = gap or fits.find_gap({j: y / levels[j] for j, y in signals.items()}, keys.a)
    combs, free, weights = {}, {}, {}
    for j, y in signals.items():
        harmonics = np.arange(-j, j + 1)
        combs[j] = fits.Lines(y, keys.a, harmonics[:, None], np.array([gap]))
        weights[j] = np.sum(abs(harmonics * combs[j](y)[1] / levels[j]) ** 2) + 1e-300

    def mean_gap(signals: dict[int, Array]) -> float:
        return sum(weights[j] * combs[j](y)[0][0] for j, y in signals.items()) / total

    total = sum(weights.values())
    for j, y in signals.items():
        lines, allowed = np.arange(-j, j + 1, 2)[:, None], np.arange(j % 2, j + 1, 2)
        ties = np.where(lines < 0, -1.0, 1.0) * (abs(lines) == allowed)
        free[j] = fits.Lines(y, keys.a, ties, allowed * mean_gap(signals))

    def read(moments: Array) -> Arrays:
        signals = dict(zip(keys.powers, moments[:, window], strict=True))
        results = {"gap": np.array(mean_gap(signals))}
        for j, y in signals.items():
            results[f"spectrum_{j}"] = fits.spectrum(y, keys.a)[1]
            results[f"line_{j}"] = free[j](y)[0]
            results[f"amplitude_{j}"] = combs[j](y)[1][j:]
        return results

    return read


def measure(keys: Keys, modes: Arrays, chains: Sequence[Stored]) -> list[Curve]:
    blocks, names = Blocks(chains), [f"moment_{j}" for j in keys.powers]
    found = jackknife_named(blocks, lambda m: dict(zip(names, m["moments"], strict=True)))
    curves = [Curve(name, found[name], t=keys.a * np.arange(keys.n_t + 1)) for name in names]
    read = fit_lines(keys, np.array([found[n].value for n in names]), noise_of(curves))
    found = jackknife_named(blocks, lambda m: read(m["moments"]))
    for j in keys.powers:
        omega = fits.spectrum(found[f"spectrum_{j}"].value, keys.a)[0]
        axes = {"spectrum": omega, "line": range(j % 2, j + 1, 2), "amplitude": range(j + 1)}
        curves += [Curve(f"{n}_{j}", found[f"{n}_{j}"], x=np.array(x)) for n, x in axes.items()]
    return [*curves, Curve("gap", found["gap"]), *flow_curves(chains)]


def noise_of(moments: Sequence[Curve]) -> Array:
    return np.array([np.linalg.norm(curve.estimate.error) or 1.0 for curve in moments])
