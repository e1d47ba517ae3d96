"""The kinds of study: a folder each, with a file for each stage. See docs/development.md."""

from importlib import import_module
from pathlib import Path
from types import ModuleType

KINDS = sorted(file.parent.name for file in Path(__file__).parent.glob("*/sample.py"))


def stage(kind: str, name: str) -> ModuleType:
    """A kind's `sample`, `measure`, `compare` or `figure`."""
    return import_module(f"{__name__}.{kind}.{name}")
