"""A job runs the code that its task names, or it stops. Source may be edited while jobs wait."""

import os
import sys
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from csq.store import code
from csq.store.files import FileProblem

_REMEDY = "since this run began; run again, and leave the source alone while jobs wait"


def vouch(stage: str, kind: str | None) -> str:
    """A stage's fingerprint. Its jobs also get the verbatim hash, which spares them the parsing."""
    fingerprint, verbatim = code.planned(stage, kind)
    os.environ[f"CSQ_CODE_{fingerprint}"] = verbatim
    return fingerprint


class _LateImports:
    """Looks at each of the stage's files again when it is imported. Kernels come late."""

    def __init__(self, texts: dict[Path, bytes]) -> None:
        self._texts = texts

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> None:
        if not name.startswith(("csq.", "csqlib.")):
            return
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:
            return
        file = Path(spec.origin).resolve()
        if file not in self._texts:
            return
        before, now = self._texts[file], file.read_bytes()
        if now != before and code.meaning(now) != code.meaning(before):
            raise FileProblem(f"{file} has changed {_REMEDY}")


def hold(stage: str, kind: str | None, fingerprint: str) -> None:
    """Require that this is the code with that fingerprint, now and at any later import."""
    now = code.Code(stage, kind)
    vouched = os.environ.get(f"CSQ_CODE_{fingerprint}")
    if now.verbatim != vouched and now.fingerprint != fingerprint:
        raise FileProblem(f"the code of csqlib has changed {_REMEDY}")
    paths = code.files_of(stage, kind)
    texts = {paths[name].resolve(): text for name, text in now.texts.items()}
    sys.meta_path.insert(0, _LateImports(texts))
