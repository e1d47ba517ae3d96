"""What runs again after a change, on a copy of the project."""

import json
import shutil

import h5py
import pytest

from tests.commands import SCAN, copy_project, jobs, products, snakemake

pytestmark = pytest.mark.xdist_group("cache")
AFTER = ["thermalize", "sample", "measure", "compare_to_exact", "tabulate", "figure"]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    (folder / "study.yaml").write_text(SCAN)
    snakemake(folder, "all")
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    copy_project(tmp_path / "source")
    return shutil.copytree(finished, tmp_path, dirs_exist_ok=True)


def edit(file, old, new):
    text = file.read_text(encoding="utf-8")
    assert old in text
    file.write_text(text.replace(old, new), encoding="utf-8")


def pending(folder):
    counts = jobs(snakemake(folder, "all", "--dry-run", source=folder / "source"))
    return {rule: counts[rule] for rule in AFTER if counts[rule]}


def test_a_comment_a_touch_or_another_spelling_does_nothing(folder):
    edit(folder / "study.yaml", "omega: [2]", "Omega: [2.0, 2]")
    for file in (folder / "source").rglob("*"):
        file.touch()
    for file in (folder / "source").rglob("*.py"):
        text = file.read_text("utf-8").replace('    """', '    """Reworded. ', 1)
        file.write_text(f"# a comment\n{text}", "utf-8")
    assert pending(folder) == {}


@pytest.mark.parametrize("change", [("[2]", "[2.0000001, 2]"), ("chains: 1", "chains: 2")])
def test_one_more_value_or_chain_computes_only_what_is_new(folder, change):
    edit(folder / "study.yaml", *change)
    assert pending(folder) == dict.fromkeys(AFTER, 1)


@pytest.mark.parametrize(
    ("file", "old", "new", "first"),
    [
        ("workflow/styles/paper.mplstyle", "font.size: 9", "font.size: 10", "figure"),
        ("../study.yaml", "studies:", "style: slides\nstudies:", "figure"),
        ("csqlib/exact/oscillator.py", "math.atan2", "np.arctan2", "compare_to_exact"),
        ("csqlib/statistics/jackknife.py", "1e-26", "1e-25", "measure"),
    ],
)
def test_an_edit_reruns_from_the_first_stage_that_it_touches(folder, file, old, new, first):
    edit(folder / "source" / file, old, new)
    assert list(pending(folder)) == AFTER[AFTER.index(first) :]


def test_an_edited_kernel_resamples_beside_the_old_chains_and_the_fail_is_named(folder, finished):
    source, results = folder / "source", folder / "results"
    (chain,) = results.glob("runs/*/chain-0.h5")
    shutil.copy(chain, chain.with_name("chain-1.h5"))  # from when there were more
    sampled = "chain-0.h5", "chain-1.h5", "modes.h5", "state-0.h5"
    old = {name: chain.with_name(name).read_bytes() for name in sampled}

    def set_aside(number):
        files = results.glob(f"set-aside/{number}/runs/{chain.parent.name}/*")
        return {file.name: file.read_bytes() for file in files}

    # The first run also warms numba's cache, which the edit then has to get past.
    snakemake(folder, "all", "--forceall", "--cores", "1", source=source)
    now, before = products(results), products(finished / "results")
    assert [name for name in now if now[name] != before[name]] in ([], ["provenance.json"])
    assert set_aside(1) == old
    second = chain.read_bytes()

    kernels = source / "csqlib" / "flat" / "kernels.py"
    edit(kernels, "if average else x[n]", "if average else 2 * x[n]")
    output = snakemake(folder, "scan", "--rerun-triggers", "mtime", source=source)
    assert f"set aside in results/set-aside/2/runs/{chain.parent.name}" in output
    assert set_aside(2)["chain-0.h5"] == second != chain.read_bytes()
    assert "fail: scan (omega = 2.0), two_point: largest pull" in output
    assert "The old summary, macros and provenance are removed" in output
    assert {file.name for file in results.iterdir() if file.is_file()} == {".lock"}

    assert "fail: scan (omega = 2.0)" in snakemake(folder, "all", source=source, status=1)
    figure = "figures/scan.pdf"
    assert products(results)[figure] != before[figure] and not (results / ".passed").exists()
    (maker,) = json.loads((results / "provenance.json").read_text())["chains"].values()
    assert maker["is_present_code"] and maker["version"]


def test_a_truncated_chain_is_named_and_made_again(folder, finished):
    (chain,) = folder.glob("results/runs/*/chain-0.h5")
    chain.write_bytes(chain.read_bytes()[:5000])
    output = snakemake(folder, "all", status=1)
    assert f"{chain.relative_to(folder)} is truncated" in output and "Traceback" not in output
    chain.unlink()
    assert jobs(snakemake(folder, "all"))["thermalize"] == 0
    assert products(folder / "results") == products(finished / "results")


def test_the_results_folder_alone_tells_what_is_out_of_date(folder):
    shutil.rmtree(folder / ".snakemake")
    assert pending(folder) == {}
    edit(folder / "study.yaml", "[2]", "[3]")
    assert pending(folder) == dict.fromkeys(AFTER, 1)
    assert "run `all` before the report" in snakemake(folder, "--report", "r.html", status=2)
    assert "provenance are removed" in snakemake(folder, "scan")

    edit(folder / "study.yaml", "[3]", "[2]")
    assert list(pending(folder)) == ["tabulate", "figure"]
    edit(folder / "source" / "csqlib" / "flat" / "kernels.py", "_TILE = ", "_TILE = 8 + ")
    assert list(pending(folder)) == AFTER
    edit(folder / "study.yaml", "studies:", "keep_chains: true\nstudies:")
    assert list(pending(folder)) == AFTER[2:]


def test_a_chain_from_a_newer_csqlib_is_named_and_kept(folder):
    (chain,) = folder.glob("results/runs/*/chain-0.h5")
    with h5py.File(chain, "a") as file:
        file.attrs.update(format_version=2, code="of a later release")
    before = chain.read_bytes()
    assert "chain-0.h5 has format version 2" in snakemake(folder, "all", status=1)
    assert chain.read_bytes() == before
