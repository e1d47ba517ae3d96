"""The free modes of a field in their thermal state, on round(βħ/a) links in imaginary time."""

from typing import NamedTuple

import numpy as np

from csqlib.thermal.field import Field
from csqlib.types import Array


class Modes(NamedTuple):
    """The thermal ⟨q²⟩ and ⟨p²⟩ of free modes, with the momenta along the last axis."""

    q_squared: Array
    p_squared: Array
    free_energy: Array  # summed over the momenta


def thermal_modes(field: Field, curvature: Array, a: float, beta: float) -> Modes:
    """The thermal state of one component's free modes, for each of these M².

    On plain links h, a mode's state has the impedance mΩ√(1 + h²Ω²/4) in place of mΩ.
    """
    links = max(1, round(beta * field.hbar / a))
    omega = np.sqrt(np.add.outer(curvature, field.k_squared.ravel()) / field.inertia)
    x = beta * field.hbar / links * omega / 2
    impedance, y = field.inertia * omega, links * x  # y = βħΩ/2
    if field.links == "plain":
        impedance, y = impedance * np.hypot(1, x), links * np.arcsinh(x)
    q_squared = field.hbar / (2 * impedance * np.tanh(y))
    free_energy = np.sum(y + np.log(-np.expm1(-2 * y)), axis=-1) / beta  # Σ ln(2 sinh y)/β
    return Modes(q_squared, impedance**2 * q_squared, free_energy)
