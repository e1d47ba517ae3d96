"""Type aliases, and the state of a chain, which every layer shares."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from numpy.typing import NDArray

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Array = NDArray[Any]
Arrays = dict[str, Array]
Matrix: TypeAlias = "csr_array"  # or a dense array in its place
Progress = Callable[[float], None]


class State(NamedTuple):
    """A point of phase space: coordinates, and their momenta in intrinsic time."""

    x: Array
    p: Array
