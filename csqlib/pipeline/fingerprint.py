"""A hash of the code that a stage depends on: it changes with an edit, and not with a touch."""

import ast
import hashlib
from functools import cache
from pathlib import Path

from csqlib.pipeline.layout import PACKAGE, WORKFLOW

STAGES = (
    "decompose",
    "thermalize",
    "sample",
    "measure",
    "compare",
    "tabulate",
    "figure",
    "summarize",
)

# The first stage whose results a module can change. Any other counts wherever it is imported.
_FIRST_USE = {
    "statistics/jackknife": "measure",
    "statistics/fits": "measure",
    "exact": "compare",
    "verdicts": "compare",
    "pipeline/config": "tabulate",
    "pipeline/reader": "tabulate",
    "plotting": "figure",
    "pipeline/job": "summarize",
    "pipeline/resources": "summarize",
}
# The same for the definitions of a study's module, by the first word of their name.
_FIRST_USE_OF_NAME = {"measure": "measure", "compare": "compare", "draw": "figure"}


def _later(stage: str | None, than: str) -> bool:
    return stage is not None and STAGES.index(stage) > STAGES.index(than)


@cache
def _parsed(path: Path) -> tuple[list[str], ast.Module, list[str]]:
    """A file's lines, its syntax tree, and the library's modules that it imports anywhere."""
    source = path.read_text(encoding="utf-8")
    tree, names = ast.parse(source, path), []
    pending: list[ast.AST] = list(tree.body)
    for node in pending:  # imports are statements, so expressions need no visit
        if isinstance(node, ast.ImportFrom):
            names += [f"{node.module}", *(f"{node.module}.{alias.name}" for alias in node.names)]
        elif isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        for part in "body", "orelse", "handlers", "finalbody", "cases":
            pending += getattr(node, part, [])
    modules = {name[7:].replace(".", "/") for name in names if name.startswith("csqlib.")}
    if "exact" in modules:
        modules |= {"exact/oscillator", "exact/moments", "exact/fields"}
    return source.split("\n"), tree, [m for m in modules if (PACKAGE / f"{m}.py").is_file()]


def _study_lines(path: Path, stage: str) -> list[str]:
    """The lines of a study's module, without the definitions of later stages."""
    lines, tree, _ = _parsed(path)
    members = [m for node in tree.body if isinstance(node, ast.ClassDef) for m in node.body]
    dropped: set[int] = set()
    for node in tree.body + members:
        target = node.targets[0] if isinstance(node, ast.Assign) else getattr(node, "target", node)
        name = getattr(target, "name", "") or getattr(target, "id", "")
        if _later(_FIRST_USE_OF_NAME.get(name.lstrip("_").lower().split("_")[0]), stage):
            first = min(part.lineno for part in [node, *getattr(node, "decorator_list", [])])
            dropped.update(range(first, (node.end_lineno or first) + 1))
    return [line for number, line in enumerate(lines, 1) if number not in dropped]


@cache
def fingerprint(stage: str, kind: str | None = None) -> str:
    script = WORKFLOW / "scripts" / f"{stage}.py"
    texts = {"": _parsed(script)[0]}
    pending = _parsed(script)[2] + ([f"studies/{kind}"] if kind else [])
    for module in pending:
        if module not in texts and not _later(
            _FIRST_USE.get(module) or _FIRST_USE.get(module[:5]), stage
        ):
            path = PACKAGE / f"{module}.py"
            lines, _, imports = _parsed(path)
            texts[module] = _study_lines(path, stage) if module.startswith("studies/") else lines
            pending += imports
    code = "\n".join(line for name in sorted(texts) for line in texts[name] if line.strip())
    return hashlib.sha256(code.encode()).hexdigest()[:16]
