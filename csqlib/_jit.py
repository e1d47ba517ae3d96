"""How kernels are compiled."""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-adds and reordered sums let loops vectorise; NaN and infinity keep their meaning.
_OPTIONS = {"fastmath": {"contract", "reassoc", "nsz"}, "error_model": "numpy"}


def inline(function: Function) -> Function:
    """A part of a kernel that is pasted into its caller."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def part(function: Function) -> Function:
    """A part of a kernel that is compiled and cached with its caller."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


def in_place(function: Function) -> Function:
    """A part that allocates nothing, and so is spared numba's counting of references."""
    return cast(Function, numba.njit(_nrt=False, **_OPTIONS)(function))


def _ask_for_wide_vectors(typing_context: Any) -> Any:
    def build(context: Any, builder: Any, *_: Any) -> Any:
        attributes, wish = builder.function.attributes, '"prefer-vector-width"="512"'
        with suppress(AttributeError, TypeError, ValueError):  # llvmlite has no public way to ask
            attributes._known = {*attributes._known, wish}
            attributes.add(wish)
        return context.get_dummy_value()

    return numba.void(), build


# Lets the calling kernel use 512-bit registers where there are any: LLVM stops at 256.
wide_vectors: Callable[[], None] = (
    (lambda: None) if numba.config.DISABLE_JIT else intrinsic(_ask_for_wide_vectors)
)


@cache
def _sources(folder: Path) -> str:
    files = [Path(__file__), *sorted(folder.rglob("*.py"))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


class _Cache(FunctionCache):  # type: ignore[misc]
    """numba's cache on disk, which a damaged file or a full disk only costs a compilation."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, result)


def kernel(function: Function) -> Function:
    """Compile at the first call, and cache the result on disk.

    numba only watches a kernel's own file, so the cache's name holds a hash of this file and of the
    kernel's folder, which is where its parts have to be. Call a kernel with one set of types: then
    parallel jobs on a cold cache all write the same file.
    """
    if numba.config.DISABLE_JIT:
        return function
    function.__qualname__ += "_" + _sources(Path(inspect.getfile(function)).parent)
    dispatcher = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # nowhere to keep a cache
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)
