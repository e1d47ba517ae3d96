"""The pipeline around csqlib, and the `csq` command. `load` and `blocks` are its public names."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from csq.notebook import blocks, load

__all__ = ["blocks", "load"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'csq' has no attribute {name!r}")
    return getattr(import_module("csq.notebook"), name)  # no job should pay for pandas
