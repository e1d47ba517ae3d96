"""The models of csqlib 0.2 and before, whose runs hold a hash of their text and no numbers."""

import ast
import hashlib
from pathlib import Path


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


def _text_hash(model: Path) -> str | None:
    texts, pending = {}, [model]
    try:
        for path in pending:
            if path not in texts:
                source = path.read_text("utf-8-sig")
                texts[path] = "\n".join(filter(str.strip, source.split("\n")))
                pending += _imported(source, model.parent)
    except (OSError, SyntaxError, ValueError):
        return None
    return hashlib.sha256("\0".join(sorted(texts.values())).encode()).hexdigest()[:16]


def find(source: str, results: Path) -> Path | None:
    """The model with this hash, in the working folder or the results' own, or one folder down."""
    folders = Path.cwd(), results.absolute().parent
    files = (file for folder in folders for end in ("*.py", "*/*.py") for file in folder.glob(end))
    return next((file for file in files if _text_hash(file) == source), None)
