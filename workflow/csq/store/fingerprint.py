"""A hash of a model and what it imports: it changes with an edit, and not with a touch."""

import ast
import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from csq.inputs.text import decode


def _file(module: str, roots: Iterable[Path]) -> Path | None:
    places = (root.joinpath(*module.split(".")) for root in roots)
    files = (file for at in places for file in (at.with_suffix(".py"), at / "__init__.py"))
    return next((file for file in files if file.is_file()), None)


@cache
def _parsed(path: Path, raw: bytes, roots: tuple[Path, ...]) -> tuple[str, list[Path]]:
    """A file's lines that are not blank, and the files under the roots that it imports anywhere."""
    source = decode(raw, str(path))
    names: list[tuple[str, ...]] = []
    pending: list[ast.AST] = list(ast.parse(source, path).body)
    for node in pending:  # imports are statements, so expressions need no visit
        if isinstance(node, ast.ImportFrom):
            names += [(f"{node.module}.{alias.name}", f"{node.module}") for alias in node.names]
        elif isinstance(node, ast.Import):
            names += [(alias.name,) for alias in node.names]
        for part in "body", "orelse", "handlers", "finalbody", "cases":
            pending += getattr(node, part, [])
    ours = [
        o for o in names if len(roots) == 1 or o[0].startswith("csq")
    ]  # a wheel's root has more
    files = (_file(options[0], roots) or _file(options[-1], roots) for options in ours)
    return "\n".join(filter(str.strip, source.split("\n"))), list(filter(None, files))


def of_files(files: Iterable[Path], roots: tuple[Path, ...]) -> str:
    """The hash of these files, and of all under the roots that they lead to."""
    texts, pending = {}, list(files)
    for path in pending:
        if path not in texts:
            texts[path], imports = _parsed(path, path.read_bytes(), roots)
            pending += imports
    return hashlib.sha256("\0".join(sorted(texts.values())).encode()).hexdigest()[:16]
