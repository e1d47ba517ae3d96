"""The `csq` command."""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from csqlib.pipeline import config, digest, identity
from csqlib.pipeline.layout import WORKFLOW
from csqlib.pipeline.plan import CONFIG_VARIABLE
from csqlib.pipeline.reader import ConfigError

_RESULTS = ".pdf", ".png", ".csv", ".h5", ".tex"
_SIZING = "-c", "--cores", "-j", "--jobs", "--profile", "--executor", "-e"


def _check(file: Path) -> str:
    rows = [("study", "run", "chains", "point")]
    for name, study in config.load([file]).studies.items():
        rows += [
            (name, identity.name(p.run), str(p.run.chain_count), p.label) for p in study.points
        ]
    count = len({row[1] for row in rows[1:]})
    return digest.aligned(rows) + f"{file} is valid: {count} run{'s' * (count > 1)}\n"


def _run(words: list[str]) -> None:
    """Become Snakemake, so that signals and the exit status are its own."""
    first = Path(words[0] if words and not words[0].startswith("-") else "")
    target = first.suffix in _RESULTS or first.name == "provenance.json"
    if not target and (first.suffix.lower() in (".yaml", ".yml", ".json") or first.is_file()):
        os.environ[CONFIG_VARIABLE] = str(Path(words.pop(0)).absolute())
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
        WORKFLOW / "Snakefile",
    ]
    os.execv(sys.executable, [*map(str, snakemake), *words])


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="csq", description="Constrained symplectic quantization.")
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
    if words[:1] == ["run"] and not {"-h", "--help"} & set(words):
        _run(words[1:])
    options = parser.parse_args(words)
    try:
        example = WORKFLOW / "config" / "example.yaml"
        print(
            _check(options.file) if options.command == "check" else example.read_text("utf-8"),
            end="",
        )
    except ConfigError as error:
        print(f"csq: {error}", file=sys.stderr)
        return 2
    return 0
