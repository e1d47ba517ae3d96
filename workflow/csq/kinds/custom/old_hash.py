"""The hash by which earlier releases named a model: of its text, and that of its imports.

It only serves to find the runs that they stored, so it must never change.
"""

import ast
import hashlib
from pathlib import Path

from csq.inputs.text import ConfigError, decode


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
