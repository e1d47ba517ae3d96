"""Checks of arguments, whose errors name the cause."""

import math
import numbers

import numpy as np
from numpy.typing import ArrayLike

from csqlib.types import Array


def require_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise ValueError(f"{name} must be positive and finite, not {value}")


def whole(name: str, value: float, least: float = -math.inf) -> int:
    """The value as an integer, whatever its type: 1e4 gives 10000. Anything else is refused."""
    if not isinstance(value, numbers.Real) or not least <= value < math.inf or value % 1:
        bound = f", at least {least}" if least > -math.inf else ""
        raise ValueError(f"{name} must be an integer{bound}, not {value}")
    return int(value)


def precise(numbers: ArrayLike) -> Array:
    """A copy of the numbers as an array, in at least double precision."""
    array = np.asarray(numbers)
    if array.dtype == object:  # such as fractions
        array = array.astype(complex)
        return array if array.imag.any() else array.real
    return array.astype(np.promote_types(array.dtype, float))
