"""The fingerprint of a stage's code: a hash of the bytes of the files that it uses."""

import hashlib
from collections.abc import Iterable
from fnmatch import fnmatchcase
from functools import cache

from csq.store.layout import LIBRARY, PACKAGE, WORKFLOW

SAMPLING = "decompose", "thermalize", "sample"

# What each stage uses besides the files of the stages before it. A chain depends neither on the
# keys' classes, which only pass on the values in its run's name, nor on the loading of a model,
# which is known by what it gives, nor on how it is stored and resumed.
_USES = {
    "sample": [
        "csqlib/_jit.py",
        "csqlib/arguments.py",
        "csqlib/polynomials/*",
        "csqlib/expressions/*",
        "csqlib/thermal/*",
        "csqlib/model/*",
        "csqlib/statistics/blocks.py",
        "csqlib/statistics/observables.py",
        "csqlib/flat/*",
        "csqlib/real/*",
        "csqlib/curved/*",
        "csqlib/dyson/*",
        "csqlib/sampling/*",
        "csq/stages/sample.py",
        "csq/studies/sampling.py",
        "csq/kinds/{kind}/sample.py",
    ],
    "measure": [
        "csqlib/*",
        "csq/store/*",
        "csq/stages/measure.py",
        "csq/studies/growth.py",
        "csq/kinds/{kind}/measure.py",
        "scripts/measure.py",
        "scripts/review.py",
    ],
    "compare": ["csq/stages/compare.py", "csq/kinds/{kind}/compare.py", "scripts/compare.py"],
    "report": ["csq/report/*", "csq/stages/*", "csq/studies/*", "csq/kinds/{kind}/*", "scripts/*"],
}
_BUILT_ON = {"paths": "density"}  # a kind that uses another's files


def level(stage: str) -> str:
    """The stage whose code and whose input from a model this one shares."""
    if stage in SAMPLING:
        return "sample"
    if stage == "review":
        return "measure"
    return stage if stage in _USES else "report"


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

    def files_of(self, stage: str, kind: str | None = None) -> set[str]:
        """The source files that a stage depends on, for one kind's folder or else for all kinds."""
        stages, kind = list(_USES), kind or "*"
        patterns = {
            pattern.format(kind=folder)
            for earlier in stages[: stages.index(level(stage)) + 1]
            for pattern in _USES[earlier]
            for folder in (kind, _BUILT_ON.get(kind, kind))
        }
        return {name for name in self.texts if any(fnmatchcase(name, one) for one in patterns)}

    def fingerprint(self, stage: str, kind: str | None = None) -> str:
        key = level(stage), kind
        if key not in self._fingerprints:
            self._fingerprints[key] = self._hash(self.files_of(stage, kind))
        return self._fingerprints[key]

    @property
    def verbatim(self) -> str:
        """A hash of every byte of the source. While it is unchanged, a job needs no fingerprint."""
        return self._hash(self.texts)

    def _hash(self, names: Iterable[str]) -> str:
        digest = hashlib.sha256()
        for name in sorted(names):
            digest.update(name.encode() + hashlib.sha256(self.texts[name]).digest())
        return digest.hexdigest()[:16]


@cache
def present() -> Source:
    """The source as it was when this process first asked."""
    return Source()
