"""The `csq` command."""

import argparse
import os
import re
import sys
from collections.abc import Sequence
from importlib import metadata
from itertools import takewhile
from pathlib import Path

from csq.config import studies
from csq.config.reader import ConfigError
from csq.gaps import CONFIG_VARIABLE
from csq.report import digest
from csq.store import identity
from csq.store.layout import WORKFLOW

_RESULTS = ".pdf", ".png", ".csv", ".h5", ".tex"
_SIZING = "-c", "--cores", "-j", "--jobs", "--profile", "--executor", "-e"


def _check(file: Path) -> str:
    rows = [("study", "run", "chains", "point")]
    for name, study in studies.load([file]).studies.items():
        rows += [
            (name, identity.name(p.run), str(p.run.chain_count), p.label) for p in study.points
        ]
    count = len({row[1] for row in rows[1:]})
    return digest.aligned(rows) + f"{file} is valid: {count} run{'s' * (count > 1)}\n"


def _take_file(words: list[str]) -> Path | None:
    """FILE is the first word or, unless Snakemake is given files itself, any that ends in .yaml."""
    theirs = any(word.startswith("--configfile") for word in words)
    for index, word in enumerate(words):
        path = Path(word)
        if word.startswith("-") or path.suffix in _RESULTS or path.name == "provenance.json":
            continue
        yaml = path.suffix.lower() in (".yaml", ".yml") and "=" not in word
        if index and yaml and not theirs and not words[index - 1].endswith("-partition-config"):
            return Path(words.pop(index))
        if not index and (yaml or path.suffix == ".json" or path.is_file()):
            return Path(words.pop(0))
    return None


def _check_overrides(words: list[str]) -> None:
    """Snakemake would keep only the last --config, and meet a malformed one with a traceback."""
    starts = [index for index, word in enumerate(words) if word in ("--config", "-C")]
    if len(starts) > 1:
        raise ConfigError("give --config once, with all its KEY=VALUE pairs after it")
    for word in takewhile(lambda w: w[:1] != "-", words[starts[0] + 1 :] if starts else []):
        if not re.match(r"[A-Za-z_][\w-]*\w=", word):
            raise ConfigError(
                f"--config cannot take {word!r}: put targets before it, and write a study's keys "
                "like 'studies={my_scan: {n_t: 64}}'"
            )


def _run(words: list[str]) -> None:
    """Become Snakemake, so that signals and the exit status are its own."""
    if file := _take_file(words):
        os.environ[CONFIG_VARIABLE] = str(file.absolute())
    _check_overrides(words)
    if "--slurm" in words:
        words[words.index("--slurm")] = f"--profile={WORKFLOW / 'workflow' / 'profiles' / 'slurm'}"
    cores = [] if any(word.startswith(_SIZING) for word in words) else ["--cores", "all"]
    snakemake = [
        sys.executable,
        "-P",
        "-m",
        "snakemake",
        *cores,
        "--snakefile",
        WORKFLOW / "workflow" / "Snakefile",
    ]
    os.execv(sys.executable, [*map(str, snakemake), *words])


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="csq", description="Constrained symplectic quantization.")
    parser.add_argument("--version", action="version", version=metadata.version("csqlib"))
    commands = parser.add_subparsers(dest="command", required=True)
    run = commands.add_parser(
        "run",
        help="run the pipeline in this folder",
        usage="csq run [FILE] [--slurm] [Snakemake's targets and options]",
        description="Run the studies of FILE, or else the paper's; on all cores unless told.",
    )
    run.add_argument("--slurm", action="store_true", help="submit the jobs to Slurm")
    commands.add_parser("check", help="validate FILE, and list its runs").add_argument(
        "file", metavar="FILE", type=Path
    )
    commands.add_parser("example", help="print a commented file to start from")

    words = list(sys.argv[1:] if arguments is None else arguments)
    try:
        if words[:1] == ["run"] and not {"-h", "--help"} & set(words):
            _run(words[1:])
        options = parser.parse_args(words)
        if options.command == "check":
            print(_check(options.file), end="")
        else:
            print((WORKFLOW / "config" / "example.yaml").read_text("utf-8"), end="")
    except ConfigError as error:
        print(f"csq: {error}", file=sys.stderr)
        return 2
    return 0
