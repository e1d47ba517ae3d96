"""Running the pipeline as a user would."""

import os
import re
import shutil
import subprocess
import sys
from collections import Counter

from csq.store.layout import WORKFLOW
from tests import warm

SCAN = """studies:
  scan:
    kind: propagator
    boundary: vacuum
    n_t: 16
    chains: 1
    samples: 30000
    sweep: {omega: [2]}
"""


def command(*words, source=WORKFLOW, file="study.yaml", python=sys.executable):
    snakefile = ["-m", "snakemake", "-s", source / "Snakefile", "--configfile", file]
    return [python, *snakefile, "--cores", "2", *words]


def run(words, folder, status=0, env=None):
    """What the command printed."""
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    done = subprocess.run(words, cwd=folder, env=os.environ | (env or {}), timeout=1500, **output)
    assert done.returncode == status, done.stdout[-4000:]
    return done.stdout


def snakemake(folder, *words, status=0, env=None, **options):
    return run(command(*words, python=warm.python(), **options), folder, status, env)


def jobs(output):
    """How many jobs of each rule were run, or would be."""
    return Counter(re.findall(r"(?m)^(?:local)?(?:rule|checkpoint) (\w+):$", output))


def chains_in(results):
    """The bytes of every chain that a results folder holds, under any name."""
    return {file.read_bytes() for file in results.rglob("chain-*.h5")}


def edit(file, old, new):
    text = file.read_text(encoding="utf-8")
    assert old in text
    file.write_text(text.replace(old, new), encoding="utf-8")


def products(results):
    """The bytes of everything that goes into a manuscript."""
    files = [*results.glob("tables/*"), *results.glob("figures/*")]
    files += [results / name for name in ("summary.csv", "definitions.tex", "provenance.json")]
    return {str(file.relative_to(results)): file.read_bytes() for file in files}


def copy_project(target):
    ignored = shutil.ignore_patterns(".*", "results", "docs", "tests", "__pycache__")
    return shutil.copytree(WORKFLOW, target, ignore=ignored, symlinks=True)
