"""provenance.json: what made the results. It names no user, host or folder."""

import hashlib
import json
import platform
import subprocess
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from typing import Any

from csq.store.layout import LIBRARY, PACKAGE, WORKFLOW
from csq.studies import identity
from csq.studies.config import Config

_PACKAGES = "csqlib h5py llvmlite matplotlib numba numpy pandas pydantic scipy snakemake"


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:  # csqlib itself, run from a bare checkout
        return None


def _commit() -> dict[str, Any]:
    """From csqlib's own checkout, or from pip's record of a git URL. A wheel has none."""
    try:
        if (WORKFLOW / ".git").exists():
            commit, changes = (
                subprocess.run(
                    ["git", *words], cwd=WORKFLOW, capture_output=True, check=True
                ).stdout
                for words in (["rev-parse", "HEAD"], ["status", "--porcelain", "-uno"])
            )
            return {"commit": commit.decode().strip(), "modified": bool(changes)}
        origin = json.loads(metadata.distribution("csqlib").read_text("direct_url.json") or "{}")
        return {"commit": origin["vcs_info"]["commit_id"], "modified": None}
    except (OSError, subprocess.CalledProcessError, KeyError, metadata.PackageNotFoundError):
        return {"commit": None, "modified": None}


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _without_folders(data: Any, model: bool = False) -> Any:
    """With each model's path cut to its name."""
    if isinstance(data, dict):
        return {key: _without_folders(value, key == "model") for key, value in data.items()}
    if isinstance(data, list):
        return [_without_folders(value, model) for value in data]
    return Path(data).name if model else data


def provenance(config: Config, results: Path, files: Iterable[str]) -> str:
    sources = "".join(
        _checksum(path)
        for package in (LIBRARY, PACKAGE)
        for path in sorted(package.rglob("*.py"))
        if "_workflow" not in path.relative_to(package).parts
    )
    runs = [point.run for study in config.studies.values() for point in study.points]
    record = {
        "format_version": 1,
        "versions": {"python": platform.python_version()}
        | {p: _version(p) for p in _PACKAGES.split()},
        "platform": f"{platform.system()} {platform.machine()}",
        **_commit(),
        "source_sha256": hashlib.sha256(sources.encode()).hexdigest(),
        "config": config.resolved(),
        "runs": {identity.name(run): identity.describe(run, with_chains=False) for run in runs},
        "checksums": {
            Path(file).relative_to(results).as_posix(): _checksum(Path(file))
            for file in sorted(files)
        },
    }
    return json.dumps(_without_folders(record), indent=2, ensure_ascii=False) + "\n"
