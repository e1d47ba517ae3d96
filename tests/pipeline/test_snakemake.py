"""The workflow behaves as Snakemake's manual says."""

import json
import os
import re
import shutil
import sys
import time
from pathlib import Path

import pytest

import csq
from csq.store import hdf5
from csq.store.layout import PACKAGE, WORKFLOW
from tests import warm
from tests.commands import SCAN, chains_in, copy_project, jobs, products, run, snakemake

pytestmark = pytest.mark.xdist_group("snakemake")
SNAKEMAKE = "-m", "snakemake", "--cores", "2"
CSQ = Path(sys.executable).with_name("csq")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    (folder / "study.yaml").write_text(SCAN)
    output = snakemake(folder, "all", "--report", "r.html", "--report-after-run")
    assert "data:image/png" in (folder / "r.html").read_text(encoding="utf-8")
    return folder, output


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished[0], tmp_path, dirs_exist_ok=True)


def upgraded(folder):
    """A copy of the project whose sampling code differs."""
    kernels = copy_project(folder / "source") / "csqlib" / "flat" / "kernels.py"
    kernels.write_text(kernels.read_text("utf-8") + "AN_EDIT = 1\n", "utf-8")
    return folder / "source"


def makers(folder):
    return list(json.loads((folder / "results/provenance.json").read_text())["chains"].values())


def test_a_run_prints_the_verdicts_also_with_nothing_to_do(finished, folder):
    assert jobs(finished[1]).total() == 10 and "scan   4     0             0" in finished[1]
    again = snakemake(folder, "all")
    assert "Nothing to be done" in again and "scan   4     0             0" in again
    assert "rule judge:" in snakemake(folder, "all", "--forcerun", "judge")


@pytest.mark.parametrize("snakefile", ["Snakefile", "workflow/Snakefile"])
def test_a_folder_with_its_own_config_gets_its_own_studies(tmp_path, snakefile):
    (tmp_path / "config").mkdir()
    (tmp_path / "config" / "config.yaml").write_text(SCAN)
    output = run(
        [warm.python(), *SNAKEMAKE, "-n", "-s", snakefile, "--directory", tmp_path], WORKFLOW
    )
    assert "study=scan" in output and jobs(output)["figure"] == jobs(output)["judge"] == 1


@pytest.mark.parametrize(
    ("given", "results"),
    [
        ("config: config", "2026_12_20"),
        ("config: config | {'results': 'r'}\n    prefix: 'p'", "p/r"),
    ],
)
def test_it_can_be_imported_as_a_module(finished, tmp_path, given, results):
    (tmp_path / "mine.yaml").write_text(SCAN + "results: 2026_12_20\n")
    module = f"module csq:\n    snakefile: '{WORKFLOW}/workflow/Snakefile'\n    {given}\n"
    (tmp_path / "Snakefile").write_text(f"configfile: 'mine.yaml'\n{module}use rule * from csq\n")
    assert "scan   4     0             0" in run([warm.python(), *SNAKEMAKE], tmp_path)
    assert products(tmp_path / results) == products(finished[0] / "results")
    assert "Nothing to be done" in run([warm.python(), *SNAKEMAKE], tmp_path)


def test_a_host_keeps_its_default_target_its_environment_and_its_keys(tmp_path):
    (tmp_path / "mine.yaml").write_text(SCAN + "genome: {a: 1, A: [1,5, 2,5]}\n")
    (tmp_path / "Snakefile").write_text(
        "configfile: 'mine.yaml'\n"
        "rule mine:\n    input: 'results/tables/scan.csv'\n    output: 'env.txt'\n"
        "    shell: 'env > {output}'\n"
        f"module csq:\n    snakefile: '{WORKFLOW}/Snakefile'\n    config: config\n"
        "use rule * from csq\n"
    )
    ours = {"NUMBA_NUM_THREADS": "7", "PYTHONPATH": "mine"}
    counts = jobs(run([warm.python(), *SNAKEMAKE, "--config", "depth=3"], tmp_path, env=ours))
    assert (counts["mine"], counts["tabulate"], counts["figure"]) == (1, 1, 0)
    lines = (tmp_path / "env.txt").read_text().splitlines()
    found = [line for line in lines if line.startswith(("CSQ", *ours))]
    assert sorted(found) == ["NUMBA_NUM_THREADS=7", "PYTHONPATH=mine"]


def test_nothing_of_snakemake_is_assigned_or_patched():
    """Its objects reach our code only as `workflow`, `checkpoints` and what we import of it."""
    files = [*PACKAGE.rglob("*.py"), *WORKFLOW.glob("workflow/**/*.smk"), WORKFLOW / "Snakefile"]
    files += [WORKFLOW / "workflow" / "Snakefile", *WORKFLOW.glob(".ci/*.py")]
    assignment = r"(workflow|settings|checkpoints|dag|persistence|Linter)(\.\w+)+ *[|+]?= "
    for file in files:
        text = file.read_text("utf-8")
        assert not re.search(rf"{assignment}|\bsetattr\(|\bdel \w+\.|addFilter", text), file
        assert "_workflow." not in text or file.name == "invocation.py"


def test_both_snakefiles_have_the_same_profile():
    profile = "profiles/default/config.yaml"
    assert (WORKFLOW / profile).read_text() == (WORKFLOW / "workflow" / profile).read_text()


def test_a_model_may_use_numbas_threads(tmp_path):
    (tmp_path / "m.py").write_text(
        "import csqlib, numba\n"
        "@numba.njit(parallel=True)\n"
        "def squared(q): return q * q\n"
        "def action(): return csqlib.Action([[1j]])\n"
        "def observe(q): return {'square': squared(q)}\n"
    )
    (tmp_path / "s.yaml").write_text("studies: {s: {kind: custom, model: m.py, chains: 1}}")
    name = re.search(r"custom-\w+", run([CSQ, "check", "s.yaml"], tmp_path))[0]
    modes = f"results/runs/{name}/modes.h5"
    run([CSQ, "run", "s.yaml", modes], tmp_path, env={"NUMBA_NUM_THREADS": "2"})
    assert hdf5.read_arrays(tmp_path / modes)["sigma"] == pytest.approx([1])


def test_results_dated_in_the_future_follow_a_parameter(folder):
    shutil.rmtree(folder / ".snakemake")
    for file in (folder / "results").rglob("*"):
        os.utime(file, 2 * (time.time() + 86_400,))
    (folder / "study.yaml").write_text(SCAN.replace("[2]", "[2, 3]"))
    assert jobs(snakemake(folder, "all"))["sample"] == 1
    assert "\n3.0,two_point" in (folder / "results/tables/scan.csv").read_text()


def test_kept_chains_are_kept_under_any_profile(folder):
    (folder / "profiles/default").mkdir(parents=True)
    (folder / "profiles/default/config.yaml").write_text("printshellcmds: true")
    (folder / "study.yaml").write_text(SCAN + "keep_chains: true")
    source, (chain,) = upgraded(folder), folder.glob("results/runs/*/chain-0.h5")
    before = chain.stat().st_mtime_ns
    (sampled_by,) = makers(folder)
    counts = jobs(snakemake(folder, "all", "--forceall", source=source))
    assert (counts["sample"], counts["measure"], chain.stat().st_mtime_ns) == (0, 1, before)
    assert sampled_by["is_present_code"]
    assert makers(folder) == [sampled_by | {"is_present_code": False}]


def test_touch_and_summary_say_what_is_so(folder):
    def plans(**options):
        rows = (line.split("\t") for line in snakemake(folder, "--summary", **options).splitlines())
        return {tuple(row[-2:]) for row in rows if row[0].endswith("chain-0.h5")}

    assert plans() == {("ok", "no update")}
    source = upgraded(folder)
    assert plans(source=source) == {("set of input files changed", "update pending")}
    snakemake(folder, "all", "--touch", source=source)
    assert "Nothing to be done" in snakemake(folder, "all", source=source)
    (folder / "study.yaml").write_text(SCAN.replace("[2]", "[3]"))
    assert "from other parameters" in snakemake(folder, "all", "--touch", source=source, status=2)


def test_the_command_line_keeps_its_spelling_and_its_files(tmp_path):
    (tmp_path / "study.yaml").write_text(SCAN)
    for word in "results=2026_12_20", "results='2026_12_20'":
        assert " 2026_12_20/tables" in snakemake(tmp_path, "-n", "--config", word)
    (tmp_path / "site.yaml").write_text("cores: 2\ndry-run: true")
    (tmp_path / "default").mkdir()
    output = run([CSQ, "run", "--profile", "site.yaml", "study.yaml"], tmp_path)
    assert "study=scan" in output and "This was a dry-run" in output


def test_a_model_is_sampled_again_when_it_gives_other_numbers_even_under_keep_chains(tmp_path):
    text = (
        "import pathlib, csqlib\n"
        "k = float(pathlib.Path(__file__).with_name('k.txt').read_text())\n"
        "def action(): return csqlib.Action([[1j * k]])\n"
        "def observe(q): return {'square': q**2}\n"
        "def exact(): return {'square': 1 / k}\n"
    )

    def square(model, *words):
        study = f"{{kind: custom, model: {model}, chains: 1, samples: 4096}}"
        (tmp_path / "study.yaml").write_text(f"studies: {{s: {study}}}")
        counts = jobs(snakemake(tmp_path, "results/tables/s.csv", *words))
        (row,) = csq.load(tmp_path / "results", "s").query("observable == 'square'").itertuples()
        return row, [rule for rule in ("sample", "measure", "compare_to_exact") if counts[rule]]

    (tmp_path / "m.py").write_text(text)
    (tmp_path / "k.txt").write_text("1")
    first, _ = square("m.py")
    (chain,) = tmp_path.glob("results/runs/*/chain-0.h5")
    before = chain.read_bytes()

    (tmp_path / "m.py").unlink()
    (tmp_path / "moved.py").write_text(text.replace("q**2", "q * q").replace("1 / k", "3 / k"))
    second, rules = square("moved.py")
    assert rules == ["compare_to_exact"] and (second.value, second.exact) == (first.value, 3)

    (tmp_path / "m.py").write_text(text)
    (tmp_path / "k.txt").write_text("4")
    third, rules = square("m.py", "--config", "keep_chains=true")
    assert "sample" in rules and third.value == pytest.approx(1 / 4, rel=0.15)
    assert before in chains_in(tmp_path) and chain.read_bytes() != before

    (tmp_path / "k.txt").write_text("1")  # the edit is taken back
    fourth, rules = square("m.py")
    assert "sample" not in rules and fourth.value == first.value and chain.read_bytes() == before
