"""The kinds of study: a folder each, whose `kind.py` holds its record. See docs/development.md."""

from importlib import import_module
from pathlib import Path
from typing import Any

from csq.stages.kind import Kind

# Kinds that share a folder, and differ in their keys alone.
_SHARED = {"anharmonic": "interacting", "thermal_field": "interacting"}
_FOLDERS = {file.parent.name for file in Path(__file__).parent.glob("*/kind.py")}
KINDS = sorted(_FOLDERS - set(_SHARED.values()) | _SHARED.keys())


def folder(name: str) -> str:
    return _SHARED.get(name, name)


def of(name: str) -> Kind[Any]:
    """The kind of this name. No other is imported, so a job pays for its own alone."""
    return import_module(f"{__name__}.{folder(name)}.kind").KINDS[name]
