"""Constrained symplectic quantization: real-time amplitudes from a flow in intrinsic time.

The names in `__all__`, and in `exact.__all__`, are the public interface. All else is internal.
"""

from csqlib import exact
from csqlib.computing import simulate, solve
from csqlib.expectation import expectation
from csqlib.flat.flow import Flow
from csqlib.flat.literal import hamiltonian, literal_leapfrog, to_sites
from csqlib.flat.manifold import Manifold, stable_manifold
from csqlib.flat.sampler import Sampler
from csqlib.model.action import Action
from csqlib.model.fields import free_field, thermal_field
from csqlib.model.oscillator import Oscillator
from csqlib.model.problem import Problem
from csqlib.real.flow import RealFlow
from csqlib.result import Result
from csqlib.statistics.blocks import blocks, thermalize
from csqlib.statistics.jackknife import Estimate, jackknife
from csqlib.types import State

__all__ = [
    "Action",
    "Estimate",
    "Flow",
    "Manifold",
    "Oscillator",
    "Problem",
    "RealFlow",
    "Result",
    "Sampler",
    "State",
    "blocks",
    "exact",
    "expectation",
    "free_field",
    "hamiltonian",
    "jackknife",
    "literal_leapfrog",
    "simulate",
    "solve",
    "stable_manifold",
    "thermal_field",
    "thermalize",
    "to_sites",
]
