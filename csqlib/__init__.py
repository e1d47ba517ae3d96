"""Constrained symplectic quantization: real-time amplitudes from a flow in intrinsic time.

The names in `__all__`, and in `exact.__all__`, are the public interface. All else is internal.
"""

from csqlib import exact
from csqlib._types import State
from csqlib.action import Action, Oscillator, free_field
from csqlib.estimate import expectation
from csqlib.flow import Flow
from csqlib.literal import hamiltonian, literal_leapfrog, to_sites
from csqlib.manifold import Manifold, stable_manifold
from csqlib.phi4 import RealFlow
from csqlib.samplers import Sampler, blocks, thermalize
from csqlib.statistics import Estimate, jackknife

__all__ = [
    "Action",
    "Estimate",
    "Flow",
    "Manifold",
    "Oscillator",
    "RealFlow",
    "Sampler",
    "State",
    "blocks",
    "exact",
    "expectation",
    "free_field",
    "hamiltonian",
    "jackknife",
    "literal_leapfrog",
    "stable_manifold",
    "thermalize",
    "to_sites",
]
