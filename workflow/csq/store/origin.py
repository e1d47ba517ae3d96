"""Which csqlib this is: its version, and its commit if it has one."""

import json
import subprocess
from importlib import metadata
from typing import Any

from csq.store.layout import WORKFLOW


def version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:  # csqlib itself, run from a bare checkout
        return None


def _git(*words: str) -> str:
    command = ["git", "--no-optional-locks", *words]
    done = subprocess.run(command, cwd=WORKFLOW, capture_output=True, check=True)
    return done.stdout.decode(errors="replace").strip()


def commit() -> dict[str, Any]:
    """csqlib's commit, from its checkout or from pip's record of a git URL. A wheel has none."""
    try:
        if (WORKFLOW / ".git").exists():
            changes = _git("status", "--porcelain", "-uno")
            return {"commit": _git("rev-parse", "HEAD"), "modified": bool(changes)}
        origin = json.loads(metadata.distribution("csqlib").read_text("direct_url.json") or "{}")
        return {"commit": origin["vcs_info"]["commit_id"], "modified": None}
    except (OSError, subprocess.CalledProcessError, KeyError, metadata.PackageNotFoundError):
        return {"commit": None, "modified": None}


def release() -> dict[str, Any]:
    return {"version": version("csqlib"), **commit()}
