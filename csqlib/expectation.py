"""The expectation value of an observable, from an action in one call."""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from csqlib.arguments import whole
from csqlib.curved.guards import GUARDS
from csqlib.curved.run import run
from csqlib.curved.weight import Weight
from csqlib.flat.flow import Flow
from csqlib.flat.manifold import Manifold, stable_manifold
from csqlib.flat.sampler import Canonical
from csqlib.model.action import Action, choose_hbar, snapshot
from csqlib.statistics.blocks import blocks, thermalize
from csqlib.statistics.jackknife import Estimate, jackknife
from csqlib.statistics.observables import Summed, holomorphy, rows
from csqlib.types import Array

Function = Callable[[Array], ArrayLike]

_CURE = ": take more samples, or run it as a `custom` study with a `precision`"


def expectation(
    action: Action | Manifold,
    observable: Function,
    *,
    samples: int | None = None,
    hbar: float | None = None,
    seed: int | Generator = 1,
    derive: Function | None = None,
) -> Estimate:
    """⟨observable⟩ in the weight e^{iS/ħ}. Any reason to doubt the result is a warning.

    `observable` takes complex configurations, one a row, and gives a result for each row. It has to
    be holomorphic in q: no conjugates or absolute values. `derive` is applied to the mean, under
    the jackknife. `hbar` is the action's unless given.

    A quadratic action gets one chain of 100,000 `samples` on its flat manifold; pass that in its
    place to decompose it only once. One with a potential gets a pilot, and then a chain of 20,000
    on each of two curved manifolds.

    Args:
        action: an `Action`, or the `stable_manifold` of a quadratic one.
        observable: from complex q as [sample, site] to an array [sample, …]. With N components,
            the component a of site i is q[:, N·i + a].
        samples: of each chain.
        seed: a whole number, or a NumPy generator.

    Returns:
        An `Estimate` with the axes of one row of the observable, or with those that `derive` gives.
    """
    curved = not isinstance(action, Manifold) and bool(snapshot(action).potential)
    samples = whole("samples", (20_000 if curved else 100_000) if samples is None else samples, 2)
    hbar, rng = choose_hbar(action, hbar), np.random.default_rng(seed)
    if isinstance(action, Action) and curved:
        estimate, doubts = _on_curved(action, observable, samples, hbar, rng, derive)
    else:
        manifold = action if isinstance(action, Manifold) else stable_manifold(action)
        estimate, doubts = _on_flat(manifold, observable, samples, hbar, rng, derive)
    if not np.isfinite(estimate.value).all():
        raise ValueError("the observable, or what is derived from it, is not finite")
    if not estimate.reliable or samples < 1024:
        doubts.append("the blocks are too short for honest errors: take more samples")
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    return estimate


def _on_flat(
    manifold: Manifold,
    f: Function,
    samples: int,
    hbar: float,
    rng: Generator,
    derive: Function | None,
) -> tuple[Estimate, list[str]]:
    sampler = Canonical(Flow(manifold, "exact"), hbar)
    state, _ = thermalize(sampler, sampler.start(rng), rng)
    doubts = holomorphy(f, manifold.configuration(sampler.advance(state, 4, rng).x))
    total = Summed(lambda x: {"": f(manifold.configuration(x))})
    found = list(blocks(sampler, state, rng, total, samples))
    return jackknife([b.means[""] for b in found], derive, weights=[b.size for b in found]), doubts


def _on_curved(
    action: Action, f: Function, samples: int, hbar: float, rng: Generator, derive: Function | None
) -> tuple[Estimate, list[str]]:
    weight = Weight.of(action, hbar)
    rows(f(weight.configuration(np.full((2, weight.sites.size), 0.5 + 0.5j))), 2)  # fail early
    total = Summed(lambda z: {"": f(weight.configuration(z))})
    found = run(weight, samples, rng, lambda chain: total)
    doubts = holomorphy(f, weight.configuration(found.points))
    for name, figure in found.figures.items():
        if (guard := GUARDS[name]).trips(figure):
            doubts.append(guard.words(figure) + (_CURE if guard.curable else ""))
    return replace(jackknife(found.blocks[""], derive), sign=found.figures["sign"]), doubts
