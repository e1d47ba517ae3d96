"""The workflow behaves as Snakemake's manual says."""

import json
import os
import shutil
import sys
import time
from pathlib import Path

import pytest

import csq
from csq.store import hdf5
from csq.store.layout import WORKFLOW
from tests import warm
from tests.commands import SCAN, copy_project, jobs, products, run, snakemake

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


def test_a_run_prints_a_line_a_job_and_the_verdicts_also_with_nothing_to_do(finished, folder):
    lines = finished[1].partition("Building DAG of jobs...\n")[2].partition("Complete log")[0]
    others = [line for line in lines.splitlines() if line and not jobs(line)]
    assert jobs(lines).total() == 10 and not others
    again = snakemake(folder, "all")
    assert "Nothing to be done" in again and "scan   4     0             0" in again
    assert "rule judge:" in snakemake(folder, "all", "--verbose", "--forcerun", "judge")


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
    assert plans(source=source) == {("params changed", "update pending")}
    snakemake(folder, "all", "--touch", source=source)
    assert "Nothing to be done" in snakemake(folder, "all", source=source)
    (folder / "study.yaml").write_text(SCAN.replace("[2]", "[3]"))
    assert "from other parameters" in snakemake(folder, "all", "--touch", source=source, status=2)


def test_the_command_line_keeps_its_spelling_and_its_files(tmp_path):
    (tmp_path / "study.yaml").write_text(SCAN)
    for word in "results=2026_12_20", "results='2026_12_20'":  # the second is a cluster job's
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
    (aside,) = tmp_path.glob("results/set-aside/1/runs/*/chain-0.h5")
    assert aside.read_bytes() == before
    models = (hdf5.attributes(file.with_name("given-sample.h5")) for file in (aside, chain))
    assert [model["digest"] for model in models] == [
        hdf5.attributes(file)["given"] for file in (aside, chain)
    ]
