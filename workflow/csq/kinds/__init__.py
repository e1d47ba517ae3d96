"""The kinds of study: a folder each, with a file for each stage. See docs/development.md."""

from importlib import import_module
from pathlib import Path
from types import ModuleType

from csq.stages.keys import Run

# Kinds that share a folder, and differ in their keys alone.
_SHARED = {"anharmonic": "interacting", "thermal_field": "interacting"}
_FOLDERS = {file.parent.name for file in Path(__file__).parent.glob("*/sample.py")}
KINDS = sorted(_FOLDERS - set(_SHARED.values()) | _SHARED.keys())


def folder(kind: str) -> str:
    return _SHARED.get(kind, kind)


def stage(kind: str, name: str) -> ModuleType:
    """A kind's `sample`, `measure`, `compare` or `figure`."""
    return import_module(f"{__name__}.{folder(kind)}.{name}")


def keys(kind: str) -> type[Run]:
    sample = stage(kind, "sample")
    return sample.KEYS[kind] if kind in _SHARED else sample.Keys
