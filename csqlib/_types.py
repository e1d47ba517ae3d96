"""Names shared by every layer."""

from collections.abc import Callable
from typing import Any, NamedTuple

from numpy.typing import NDArray

Array = NDArray[Any]
Arrays = dict[str, Array]
Progress = Callable[[float], None]


class State(NamedTuple):
    """A point of phase space: coordinates, and their momenta in intrinsic time."""

    x: Array
    p: Array
