"""What runs again after a change, on a copy of the project."""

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


def test_a_touch_or_another_spelling_does_nothing(folder):
    edit(folder / "study.yaml", "omega: [2]", "Omega: [2.0, 2]")
    for file in (folder / "source").rglob("*"):
        file.touch()
    assert pending(folder) == {}


@pytest.mark.parametrize("change", [("[2]", "[2.0000001, 2]"), ("chains: 1", "chains: 2")])
def test_one_more_value_or_chain_computes_only_what_is_new(folder, change):
    edit(folder / "study.yaml", *change)
    assert pending(folder) == dict.fromkeys(AFTER, 1)


@pytest.mark.parametrize(
    ("file", "old", "new", "first"),
    [
        ("workflow/csq/stages/plotting.py", '"0.15"', '"0.2"', "figure"),
        ("workflow/styles/paper.mplstyle", "font.size: 9", "font.size: 10", "figure"),
        ("workflow/csq/kinds/propagator/figure.py", "near the pole", "at the pole", "figure"),
        ("../study.yaml", "studies:", "style: slides\nstudies:", "figure"),
        ("csqlib/exact/oscillator.py", "math.atan2", "np.arctan2", "compare_to_exact"),
        ("csqlib/statistics/jackknife.py", "1e-26", "1e-25", "measure"),
        ("workflow/csq/kinds/propagator/sample.py", '"mixed"', '"cross"', "thermalize"),
        ("workflow/csq/kinds/propagator/compare.py", "2**30", "2**31", "compare_to_exact"),
        ("workflow/csq/kinds/propagator/measure.py", "2j *", "2.0j *", "measure"),
        ("csqlib/_jit.py", '"nsz"', '"arcp"', "thermalize"),
        ("csqlib/curved/pilot.py", "_MU = ", "_MU = 1 + ", None),
        ("csqlib/real/stencil.py", "_DEPTH = ", "_DEPTH = 1 + ", None),
    ],
)
def test_an_edit_reruns_from_the_first_stage_that_it_touches(folder, file, old, new, first):
    edit(folder / "source" / file, old, new)
    assert list(pending(folder)) == (AFTER[AFTER.index(first) :] if first else [])


def test_an_edited_kernel_resamples_with_the_new_code_and_the_fail_is_named(folder, finished):
    source = folder / "source"
    snakemake(folder, "all", "--forceall", "--cores", "1", source=source)  # warms numba's cache
    now, before = products(folder / "results"), products(finished / "results")
    assert [name for name in now if now[name] != before[name]] in ([], ["provenance.json"])

    edit(
        source / "csqlib" / "flat" / "kernels.py",
        "if average else x[n]",
        "if average else 2 * x[n]",
    )
    for _ in range(2):
        output = snakemake(folder, "all", source=source, status=1)
        assert "fail: scan (omega = 2.0), two_point: largest pull" in output
    figure = "figures/scan.pdf"
    assert products(folder / "results")[figure] != before[figure]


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
    assert "provenance are out of date" in snakemake(folder, "scan")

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
