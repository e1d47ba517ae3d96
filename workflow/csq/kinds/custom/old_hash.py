"""The hash by which earlier releases named a model: of its text, and that of its imports.

It only serves to find the runs that they stored, so it must never change.
"""

import ast
import hashlib
from functools import cache
from pathlib import Path
from typing import Any

from csq.inputs.text import ConfigError, decode


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _spell(node: Any, words: list[str]) -> None:
    """Write out a syntax tree. Empty fields are left out, since new Pythons add some."""
    if isinstance(node, ast.AST):
        words.append(type(node).__name__)
        for name, value in ast.iter_fields(node):
            if value is not None and value != []:
                words.append(name)
                _spell(value, words)
        words.append(")")
    elif isinstance(node, list):
        for item in node:
            if not _is_docstring(item):
                _spell(item, words)
    else:
        words.append(ascii(node))


@cache
def _tree(source: bytes | str) -> ast.Module:
    try:
        return ast.parse(source)
    except (SyntaxError, ValueError):  # whoever imports the file will say so
        return ast.parse(f"unreadable = {source!r}")


@cache
def meaning(source: bytes | str) -> bytes:
    """What is left of a file without its comments, docstrings and layout."""
    words: list[str] = []
    _spell(_tree(source), words)
    return " ".join(words).encode()


def _file(module: str, folder: Path) -> Path | None:
    place = folder.joinpath(*module.split("."))
    files = place.with_suffix(".py"), place / "__init__.py"
    return next((file for file in files if file.is_file()), None)


def _imported(source: str, folder: Path) -> list[Path]:
    files = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom):
            whole = _file(f"{node.module}", folder)
            files += [_file(f"{node.module}.{one.name}", folder) or whole for one in node.names]
        elif isinstance(node, ast.Import):
            files += [_file(one.name, folder) for one in node.names]
    return [file for file in files if file]


def text_hash(model: Path) -> str | None:
    """None for a model that those releases could not read either."""
    texts, pending = {}, [model]
    try:
        for path in pending:
            if path not in texts:
                source = decode(path.read_bytes(), str(path))
                texts[path] = "\n".join(filter(str.strip, source.split("\n")))
                pending += _imported(source, model.parent)
    except (ConfigError, OSError, SyntaxError, ValueError):
        return None
    return hashlib.sha256("\0".join(sorted(texts.values())).encode()).hexdigest()[:16]
