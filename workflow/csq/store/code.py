"""A stage's code: a fixed list of files, hashed without their comments and docstrings.

Every file counts for sampling, and so for all stages, unless the tables here know better. A new
file is therefore never missed.
"""

import ast
import hashlib
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import Any

from csq.store.layout import LIBRARY, PACKAGE, WORKFLOW

SAMPLING = "decompose", "thermalize", "sample"

# What each stage adds to the code of those before it. A * matches across folders too.
_ADDS = {
    "sample": [],
    "measure": [
        "*/measure.py",
        "scripts/review.py",
        "csq/stages/rounds.py",
        "csq/store/curves.py",
        "csq/store/estimates.py",
        "csq/studies/growth.py",
        "csqlib/real/classical.py",
        "csqlib/real/euclidean.py",
        "csqlib/statistics/fits.py",
        "csqlib/statistics/jackknife.py",
    ],
    "compare": ["*/compare.py", "csq/stages/verdicts.py", "csq/store/checks.py", "csqlib/exact/*"],
    "tabulate": [
        "scripts/tabulate.py",
        "csq/inputs/errors.py",
        "csq/inputs/reader.py",
        "csq/report/digest.py",
        "csq/report/extrapolation.py",
        "csq/report/fit.py",
        "csq/report/matching.py",
        "csq/report/results.py",
        "csq/store/rows.py",
        "csq/store/tables.py",
        "csq/studies/config.py",
        "csq/studies/overlay.py",
        "csq/studies/study.py",
        "csq/studies/sweeps.py",
    ],
    "figure": [
        "*/figure.py",
        "csq/report/page.py",
        "csq/report/trends.py",
        "csq/stages/plotting.py",
        "csq/stages/symbols.py",
    ],
    "summarize": ["scripts/summarize.py", "csq/report/macros.py", "csq/report/provenance.py"],
}

# No result depends on the ways in, or on how its job was planned.
_OF_NO_STAGE = [
    "csq/__init__.py",
    "csq/cli.py",
    "csq/engine/aside.py",
    "csq/engine/finding.py",
    "csq/engine/gaps.py",
    "csq/engine/plan.py",
    "csq/engine/records.py",
    "csq/engine/resources.py",
    "csq/engine/slurm.py",
    "csq/notebook.py",
    "csqlib/__init__.py",
    "csqlib/expectation.py",
    "scripts/gallery.py",
    "scripts/judge.py",
]

# The folders that only some kinds use, beside their own. A kind that is not listed gets them all.
# A single file here is one of a later stage, which the kind needs for sampling already.
_CURVED = ["csqlib/curved/*", "csq/stages/curved/*", "csqlib/statistics/jackknife.py"]
_THERMAL = [*_CURVED, "csqlib/real/*", "csq/stages/thermal/*"]
_EVERYTHING = [*_THERMAL, "csq/kinds/*/*", "csq/inputs/reader.py"]
_OPTIONAL = [pattern for pattern in _EVERYTHING if pattern.endswith("*")]
_USES = {
    "anharmonic": _THERMAL,
    "constraint": [],
    "custom": [*_CURVED, "csq/inputs/reader.py"],
    "density": [],
    "ergodicity": [],
    "field": [],
    "paths": ["csq/kinds/density/*"],
    "phi4": ["csqlib/real/*"],
    "propagator": [],
    "spectrum": [],
    "thermal_field": _THERMAL,
    "wavefunction": [],
}


def level(stage: str) -> str:
    """The stage whose code and whose input from a model this one shares."""
    if stage in SAMPLING:
        return "sample"
    return "measure" if stage == "review" else stage


def _matches(name: str, patterns: Iterable[str]) -> bool:
    return any(fnmatchcase(name, pattern) for pattern in patterns)


@cache
def sources() -> dict[str, Path]:
    """All of our Python files, by a name that is the same in a checkout and in a wheel."""
    found = {}
    for folder in PACKAGE, LIBRARY, WORKFLOW / "scripts":
        for path in sorted(folder.rglob("[!.]*.py")):  # editors keep their locks in hidden files
            name = path.relative_to(folder.parent).as_posix()
            if not name.startswith("csq/_workflow/"):
                found[name] = path
    return found


@cache
def files_of(stage: str, kind: str | None = None) -> dict[str, Path]:
    stages = list(_ADDS)
    position = stages.index(level(stage))
    later = [pattern for after in stages[position + 1 :] for pattern in _ADDS[after]]
    used = [f"csq/kinds/{kind}/*", *_USES.get(kind or "", _EVERYTHING)]

    def counts(name: str) -> bool:
        if name in used:
            return True
        if _matches(name, _OPTIONAL) and not _matches(name, used):
            return False
        return not _matches(name, [*later, *_OF_NO_STAGE])

    return {name: path for name, path in sources().items() if counts(name)}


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
def meaning(source: bytes | str) -> bytes:
    """What is left of a file without its comments, docstrings and layout."""
    words: list[str] = []
    try:
        _spell(ast.parse(source), words)
    except (SyntaxError, ValueError):  # whoever imports the file will say so
        return ascii(source).encode()
    return " ".join(words).encode()


def _hash(contents: Mapping[str, bytes]) -> str:
    digest = hashlib.sha256()
    for name, content in contents.items():
        digest.update(name.encode() + hashlib.sha256(content).digest())
    return digest.hexdigest()[:16]


class Code:
    """The files of a stage, as they are now."""

    def __init__(self, stage: str, kind: str | None = None) -> None:
        self.texts = {name: path.read_bytes() for name, path in files_of(stage, kind).items()}

    @property
    def fingerprint(self) -> str:
        return _hash({name: meaning(text) for name, text in self.texts.items()})

    @property
    def verbatim(self) -> str:
        """A hash with the comments, which is a hundred times quicker."""
        return _hash(self.texts)


@cache
def planned(stage: str, kind: str | None = None) -> tuple[str, str]:
    """A stage's fingerprint and its verbatim hash, from when this process first asked."""
    code = Code(stage, kind)
    return code.fingerprint, code.verbatim


def fingerprint(stage: str, kind: str | None = None) -> str:
    return planned(stage, kind)[0]
