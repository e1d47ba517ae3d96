"""The fingerprint of a stage's code: a hash of its files and of all that they import.

It leaves out what cannot change a number: comments, docstrings, the messages of errors, and the
modules that are listed here.
"""

import ast
import hashlib
from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase
from functools import cache
from importlib.util import resolve_name
from typing import Any

from csq.store.layout import LIBRARY, PACKAGE, WORKFLOW

SAMPLING = "decompose", "thermalize", "sample"

# Where each stage starts. Its code includes that of the stages before it.
_ENTRIES = {
    "sample": ["csq/studies/sampling.py", "csq/kinds/{kind}/sample.py"],
    "measure": ["scripts/measure.py", "scripts/review.py", "csq/kinds/{kind}/measure.py"],
    "compare": ["scripts/compare.py", "csq/kinds/{kind}/compare.py"],
    "tabulate": ["scripts/tabulate.py"],
    "figure": ["scripts/figure.py", "csq/kinds/{kind}/figure.py"],
    "diagnostics": ["scripts/diagnostics.py"],
    "summarize": ["scripts/summarize.py"],
}

# No result depends on how its job was planned and started.
_OF_NO_STAGE = ["csq/engine/*"]

# A chain depends on neither the reading of its keys, which are in the run's name, nor the loading
# of its model, which is known by what it gives, nor the way in which it is stored and resumed.
_NOT_OF_SAMPLING = [
    "csq/inputs/*",
    "csqlib/expressions/*",
    "csq/kinds/custom/old_hash.py",
    "csq/kinds/custom/model.py",
    "csq/kinds/custom/probes.py",
    "csq/stages/journal.py",
    "csq/store/*",
]


def level(stage: str) -> str:
    """The stage whose code and whose input from a model this one shares."""
    if stage in SAMPLING:
        return "sample"
    return "measure" if stage == "review" else stage


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _spell(node: Any, words: list[str], with_errors: bool) -> None:
    """Write out a syntax tree. Empty fields are left out, since new Pythons add some."""
    if isinstance(node, ast.Raise) and not with_errors:
        words.append("raise")
    elif isinstance(node, ast.AST):
        words.append(type(node).__name__)
        for name, value in ast.iter_fields(node):
            if value is not None and value != []:
                words.append(name)
                _spell(value, words, with_errors)
        words.append(")")
    elif isinstance(node, list):
        for item in node:
            if not _is_docstring(item):
                _spell(item, words, with_errors)
    else:
        words.append(ascii(node))


@cache
def _tree(source: bytes | str) -> ast.Module:
    try:
        return ast.parse(source)
    except (SyntaxError, ValueError):  # whoever imports the file will say so
        return ast.parse(f"unreadable = {source!r}")


@cache
def meaning(source: bytes | str, *, with_errors: bool = True) -> bytes:
    """What is left of a file without its comments, docstrings and layout."""
    words: list[str] = []
    _spell(_tree(source), words, with_errors)
    return " ".join(words).encode()


@cache
def _imported(name: str, source: bytes) -> list[tuple[str, str]]:
    """The imports of a file, each as two candidates: `a.b` and `a` for `from a import b`."""
    package = name.rpartition("/")[0].replace("/", ".")
    found = []
    for node in ast.walk(_tree(source)):
        if isinstance(node, ast.Import):
            found += [(alias.name, alias.name) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            found += [(f"{module}.{alias.name}", module) for alias in node.names]
    return found


def _hash(contents: Mapping[str, bytes]) -> str:
    digest = hashlib.sha256()
    for name, content in sorted(contents.items()):
        digest.update(name.encode() + hashlib.sha256(content).digest())
    return digest.hexdigest()[:16]


class Source:
    """All of our Python files as they are now, by names that a checkout and a wheel share."""

    def __init__(self) -> None:
        self.texts: dict[str, bytes] = {}
        self._fingerprints: dict[tuple[str, str | None], str] = {}
        for folder in PACKAGE, LIBRARY, WORKFLOW / "scripts":
            for path in folder.rglob("[!.]*.py"):  # editors keep their locks in hidden files
                name = path.relative_to(folder.parent).as_posix()
                if not name.startswith("csq/_workflow/"):
                    self.texts[name] = path.read_bytes()

    def _imports(self, name: str) -> Iterator[str]:
        for modules in _imported(name, self.texts[name]):
            stems = [module.replace(".", "/") for module in modules]
            files = [stem + end for stem in stems for end in (".py", "/__init__.py")]
            yield from [file for file in files if file in self.texts][:1]

    def files_of(self, stage: str, kind: str | None = None) -> set[str]:
        """The source files that a stage depends on, for one kind's folder or else for all kinds."""
        stages = list(_ENTRIES)
        so_far = stages[: stages.index(level(stage)) + 1]
        entries = [entry.format(kind=kind or "*") for one in so_far for entry in _ENTRIES[one]]
        left_out = _OF_NO_STAGE + (_NOT_OF_SAMPLING if stage in SAMPLING else [])
        pending = [name for name in self.texts if any(fnmatchcase(name, e) for e in entries)]
        files = set()
        while pending:
            name = pending.pop()
            if name not in files and not any(fnmatchcase(name, out) for out in left_out):
                files.add(name)
                pending += self._imports(name)
        return files

    def fingerprint(self, stage: str, kind: str | None = None) -> str:
        key = level(stage), kind
        if key not in self._fingerprints:
            texts = {name: self.texts[name] for name in self.files_of(stage, kind)}
            meanings = {name: meaning(text, with_errors=False) for name, text in texts.items()}
            self._fingerprints[key] = _hash(meanings)
        return self._fingerprints[key]

    @property
    def verbatim(self) -> str:
        """A hash of every byte of the source. While it is unchanged, a job needs no fingerprint."""
        return _hash(self.texts)


@cache
def present() -> Source:
    """The source as it was when this process first asked."""
    return Source()
