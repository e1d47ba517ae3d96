"""From the blocks of the cluster to those of the lattice."""

from typing import Any

import numpy as np

from csq.kinds.interacting.embedded.sample import bath_of, embedding_of
from csq.kinds.interacting.keys import InteractingKeys
from csq.kinds.interacting.observables import columns
from csq.store.curves import Curve
from csqlib.embedding.lattice import Embedding
from csqlib.statistics.jackknife import jackknife
from csqlib.thermal.resummed import Undefined
from csqlib.types import Array, Arrays


def on_the_lattice(
    keys: InteractingKeys, modes: Arrays, blocks: Arrays
) -> tuple[Arrays, list[Curve]]:
    """Blocks of the lattice's C and of the operators, and the embedding's diagnostic rows.

    The mean is iterated to self-consistency, and each block departs from it to first order.
    """
    embedding, bath, moments = embedding_of(keys), bath_of(modes), blocks["moments"].real
    try:
        found = embedding.embedded(bath, moments.mean(axis=0))
        slopes, mismatch = embedding.slopes(bath, found), embedding.mismatch(found)
    except Undefined:  # so the lattice stays the one that made the bath, and the guard trips
        found = embedding.embedded(bath, bath.stationary.moments(bath.coarse))
        slopes, mismatch = embedding.slopes(bath, found), np.inf

    def in_blocks(G: Array, slope: Array) -> Array:
        return embedding.in_time(G) + np.tensordot(moments - moments.mean(axis=0), slope, 2)

    C = in_blocks(found.lattice.G[: keys.momenta.size], slopes[0])
    fitted = in_blocks(found.cluster[: embedding.classes.steps.size], slopes[1])
    lattice = {"two_point": C}
    for name in keys.polynomials:
        lattice[f"mean_{name}"] = blocks[f"mean_{name}"][:, 0]
        lattice[f"cluster_{name}"] = _by_distance(embedding, blocks[f"connected_{name}"])

    curves = [
        Curve.plain("guard", mismatch, state="bath"),
        Curve.plain("truncated", embedding.truncated(found).ravel(), **columns(keys, "k", "t")),
    ]
    for state, name in ("by_parts", "two_point"), ("plain", "two_point_plain"):
        at: dict[str, Any] = columns(keys, "cluster_k", "t")
        misfit = (blocks[name] - fitted).reshape(len(C), -1)
        curves.append(Curve("misfit", jackknife(misfit), state=state, **at))
    return lattice, curves


def _by_distance(embedding: Embedding, pairs: Array) -> Array:
    """Fourier transform a correlator from [block, k, t] to [block, distance along an axis, t]."""
    classes = embedding.classes
    by_class = np.tensordot(classes.shares, pairs, (1, 1))
    along_axis = classes.by_distance(by_class)[: classes.steps.size]
    return along_axis.swapaxes(0, 1) / embedding.equations.field.cell
