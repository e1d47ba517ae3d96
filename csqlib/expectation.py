"""From an action to an estimate in one call."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from csqlib._types import Array, Arrays
from csqlib.actions.action import Action
from csqlib.flat.flow import Flow
from csqlib.flat.manifold import Manifold, stable_manifold
from csqlib.flat.sampler import Sampler
from csqlib.statistics.blocks import blocks, thermalize
from csqlib.statistics.jackknife import Estimate, jackknife


def expectation(
    action: Action | Manifold,
    observable: Callable[[Array], ArrayLike],
    *,
    samples: int = 100_000,
    hbar: float = 1.0,
    seed: int | np.random.Generator = 1,
    derive: Callable[[Array], ArrayLike] | None = None,
) -> Estimate:
    """⟨observable⟩ in the weight e^{iS/ħ}, from one `shell` chain of the exact flow.

    `observable` takes complex configurations, one a row, and gives a result for each row. It has to
    be holomorphic in q: no conjugates or absolute values. `derive` is applied to the mean, under
    the jackknife. Pass the `stable_manifold` in place of the action to decompose it only once.
    """
    if samples < 2 or samples % 1:
        raise ValueError(f"samples must be a whole number, at least 2, not {samples}")
    manifold = action if isinstance(action, Manifold) else stable_manifold(action)

    rows = 2  # evaluated at once: few at first, then as many as keep the results small

    def observe(x: Array) -> Arrays:
        nonlocal rows
        total: Any = 0
        while len(x):
            q, x = manifold.configuration(x[:rows]), x[rows:]
            results = np.asarray(observable(q))
            if results.shape[:1] != q.shape[:1]:
                raise ValueError(
                    f"the observable got {len(q)} configurations, one a row, and gave the shape "
                    f"{results.shape}; index sites as q[:, site]"
                )
            total, rows = total + results.sum(axis=0), max(1, 2**18 // max(1, results[0].size))
        return {"": total}

    rng = np.random.default_rng(seed)
    sampler = Sampler(Flow(manifold, "exact"), "shell", hbar)
    state, _ = thermalize(sampler, sampler.start(rng), rng)
    means = [block.means[""] for block in blocks(sampler, state, rng, observe, int(samples))]
    estimate = jackknife(means, derive)
    if not np.isfinite(estimate.value).all():
        raise ValueError("the observable, or what is derived from it, is not finite")
    if not estimate.reliable or samples < 1024:
        warnings.warn("the blocks are too short for honest errors: take more samples", stacklevel=2)
    return estimate
