"""How kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.extending import intrinsic

Kernel = Callable[..., Any]

# Fused multiply-adds and reordered sums let loops vectorise; NaN and infinity keep their meaning.
_OPTIONS = {"fastmath": {"contract", "reassoc", "nsz"}, "error_model": "numpy"}

inline: Callable[[Kernel], Kernel] = numba.njit(inline="always", **_OPTIONS)


@intrinsic
def wide_vectors(typing_context: Any) -> Any:
    """Let the calling kernel use 512-bit registers where there are any: LLVM stops at 256."""

    def build(context: Any, builder: Any, *_: Any) -> Any:
        attributes, wish = builder.function.attributes, '"prefer-vector-width"="512"'
        with suppress(AttributeError, TypeError, ValueError):  # llvmlite has no public way to ask
            attributes._known = {*attributes._known, wish}
            attributes.add(wish)
        return context.get_dummy_value()

    return numba.void(), build


def kernel(signature: str) -> Callable[[Kernel], Kernel]:
    """Compile for one signature, and cache the result on disk.

    With one signature, parallel jobs on a cold cache all write the same file. A kernel may only
    call functions of its own file: numba would not notice an edit to another.
    """

    def compile_(function: Kernel) -> Kernel:
        try:
            return numba.njit(signature, cache=True, **_OPTIONS)(function)
        except (RuntimeError, OSError):  # nowhere to keep a cache
            return numba.njit(signature, **_OPTIONS)(function)

    return compile_
