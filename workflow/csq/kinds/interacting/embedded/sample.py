"""Sampling a cluster: its bath, made before the pilot and kept with it, and its extra sums."""

from collections.abc import Callable

from numpy.random import Generator

from csq.kinds.interacting.embedded.limits import needing_the_resummed_answer, require_one_gaussian
from csq.kinds.interacting.keys import InteractingKeys
from csqlib.actions.contours import thermal_links
from csqlib.curved.gaussian import Gaussian
from csqlib.curved.weight import Weight
from csqlib.embedding import cluster
from csqlib.embedding.lattice import Bath, Embedding
from csqlib.thermal.resummed import Equations
from csqlib.types import Array, Arrays

_LEAST_PASS = 1024  # samples on each manifold


def embedding_of(keys: InteractingKeys, n_t: int | None = None) -> Embedding:
    """The run's embedding, on a contour with n_t forward links. n_t = 0 is the Euclidean one."""
    assert keys.cluster
    n_t = keys.n_t if n_t is None else n_t
    h = thermal_links(n_t, keys.a, keys.beta, keys.hbar, keys.path)
    return Embedding(Equations.in_equilibrium(keys.field, h, keys.beta), n_t, keys.cluster)


def made_bath(keys: InteractingKeys, rng: Generator) -> Arrays:
    """Compute the self-consistent bath, as the arrays that are stored among the run's modes."""
    require_one_gaussian(keys)
    # C hardly feels the noise of the bath, but an operator has it at first order.
    samples = max(keys.samples // (2 if keys.operators else 8), _LEAST_PASS)
    with needing_the_resummed_answer():
        bath = cluster.self_consistent_bath(embedding_of(keys), samples, rng)
    return {f"bath/{name}": array for name, array in bath._asdict().items()}


def bath_of(modes: Arrays) -> Bath:
    return Bath(*(modes[f"bath/{name}"] for name in Bath._fields))


def weight_of(keys: InteractingKeys, modes: Arrays) -> Weight:
    """The weight that is sampled: that of the cluster in its bath, or else of the whole lattice."""
    return embedding_of(keys).weight(bath_of(modes)) if keys.cluster else keys.weight()


def moments(
    keys: InteractingKeys, modes: Arrays, gaussian: Gaussian, K: Array
) -> Callable[[Array, Array], Array]:
    return cluster.moments(embedding_of(keys), bath_of(modes), gaussian, K)
