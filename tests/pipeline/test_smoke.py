"""The smoke configuration: every kind of study through the same rules."""

import getpass
import hashlib
import json
import re
import socket

import h5py
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from PIL import Image, ImageColor

import csq
import csqlib
from csq.report import drawable, figure, rearranging
from csq.report import page as figure_page
from csq.store.layout import WORKFLOW
from csq.studies import config
from tests.commands import jobs, snakemake
from tests.test_docs import example, page

SMOKE = {"file": WORKFLOW / "config" / "smoke.yaml"}


@pytest.fixture(scope="module")
def smoke(tmp_path_factory):
    folder = tmp_path_factory.mktemp("smoke")
    output = snakemake(folder, "all", "--config", "results=results", **SMOKE)
    return folder / "results", output


def has_data(picture, colour="#0072B2"):
    """Whether points in the first series' colour are spread over it, which empty axes are not."""
    pixels = np.asarray(Image.open(picture).convert("RGB"), int)
    is_point = abs(pixels - ImageColor.getrgb(colour)).max(axis=2) < 16
    return all(
        np.ptp(np.flatnonzero(is_point.any(axis))) > is_point.shape[1 - axis] / 5 for axis in (0, 1)
    )


def again(results, *words):
    return snakemake(results.parent, *words, "--config", "results=results", **SMOKE)


def test_every_check_passes_and_every_study_is_drawn(smoke):
    results, output = smoke
    summary = pd.read_csv(results / "summary.csv")
    assert list(summary.columns[:4]) == ["study", "run", "check", "verdict"]
    assert set(summary.verdict) == {"pass"} and summary.study.nunique() == 25
    for study, rows in summary.groupby("study"):
        assert (results / "figures" / f"{study}.pdf").read_bytes().startswith(b"%PDF")
        assert has_data(results / "figures" / f"{study}.png")
        assert (results / "diagnostics" / f"{study}.pdf").exists() == ("sign" in set(rows.check))
        assert re.search(rf"^{study} +{len(rows)} +0 +0\b", output, re.MULTILINE)
    assert re.search(
        r"note: anharmonic: the result differs by up to .*σ from Hartree.* resummed.* classical",
        (results / "summary.txt").read_text(encoding="utf-8"),
    )
    assert re.search(r"^sheet .* thermal mass = 1\.\d+\(\d+\) \(embedded\)$", output, re.MULTILINE)
    assert "which is cheaper" in output and "the error budget" not in output
    assert "Figures: results/figures" in output and "Warning" not in output


@pytest.mark.filterwarnings("ignore:.* deprecated - use")  # pyparsing's, under matplotlib 3.10.0
def test_a_figure_shows_its_tables_numbers_and_each_look_means_one_thing(smoke):
    studies = config.load([SMOKE["file"]]).studies
    for name in "fig2_propagator", "fig3_spectrum", "fig5_density", "plane", "large_n":
        rows = figure.read(studies[name], smoke[0] / "tables" / f"{name}.csv")
        with figure_page.styled("paper"):
            drawn = figure_page.compose(figure.panels(studies[name], rows))
        (legend,) = drawn.legends  # one for the whole page, which needs a look for each label
        assert len(legend.get_texts()) > 2
        frames = [ax for area in drawn.subfigs for ax in rearranging.frames_among(area.axes)]
        letters = [[ax.get_title("left")[:3], *(t.get_text() for t in ax.texts)] for ax in frames]
        assert all(f"({chr(ord('a') + n)})" in own for n, own in enumerate(letters))
        values = np.concatenate([own.value for own in rows.values()])
        for bars in frames[0].containers:
            assert np.isin(bars.lines[0].get_ydata(), np.r_[values.real, values.imag]).all()
        assert frames[0].containers


@pytest.mark.filterwarnings("ignore:.* deprecated - use")
def test_the_keys_bound_the_frames_of_each_figure(smoke):
    for name, study in config.load([SMOKE["file"]]).studies.items():
        rows = figure.read(study, smoke[0] / "tables" / f"{name}.csv")
        page = Figure()
        for panel in figure.panels(study, rows):
            panel.draw(page.add_subfigure(page.add_gridspec()[0]))
        frames, most = len(rearranging.frames_among(page.axes)), drawable.most_frames(study)
        assert frames <= most, name
        shown = [ax.get_label() for ax in rearranging.frames_among(page.axes)]
        assert not [n for n in rearranging.numbered(shown) if drawable.instead_of(n, study)], name
        assert all(shown), name
        assert most <= frames + 3 or len(study.points) > 1, name


def test_a_second_run_does_nothing(smoke):
    assert "Nothing to be done" in again(smoke[0], "all")


def test_a_dense_run_is_decomposed_once_and_every_job_has_a_log(smoke):
    results, output = smoke
    counts = jobs(output)
    assert counts["decompose"] == len(list(results.glob("runs/*/modes.h5"))) == 23
    assert len(list(results.glob("logs/*/*.log"))) == counts.total() - counts["all"]


def test_the_tables_have_the_promised_columns_and_observables(smoke):
    columns = "observable state t x re_value re_uncertainty im_value im_uncertainty re_exact"
    columns += " im_exact re_bias im_bias re_reference im_reference flag"
    promised = {
        "fig1_phi4": (["boundary"], {"two_point_time", "two_point_space", "mass_time"}),
        "fig2_propagator": (["sampler"], {"two_point", "two_point_k"}),
        "fig3_spectrum": ([], {"moment_8", "moment_9", "line_8", "line_9", "gap"}),
        "fig4_paths": ([], {"path"}),
        "fig5_density": (["reading"], {"density", "distance"}),
        "thermal": (["beta"], {"two_point", "commutator"}),
        "wavefunction": ([], {"psi", "infidelity"}),
        "anharmonic": ([], {"two_point", "sign", "acceptance", "best_gaussian"}),
        "anharmonic_gap": (["a"], {"two_point", "gap"}),
        "thermal_field": ([], {"two_point", "sign", "acceptance", "frequency", "thermal_mass"}),
        "plane": ([], {"two_point", "spectral", "classical", "errors_from", "thermal_mass"}),
        "coupled": ([], {"two_point", "mean", "frequency"}),
        "quench": ([], {"mean", "square", "two_point", "occupation", "classical_mean"}),
        "pumped": ([], {"energy", "work", "energy_balance", "quasiparticles"}),
        "sheet_quench": ([], {"equal_time", "occupation", "resummed_energy", "budget_equal_time"}),
        "field": ([], {"two_point_time", "two_point_space", "two_point_k", "mass_space"}),
    }
    for study, (swept, observables) in promised.items():
        table = pd.read_csv(smoke[0] / "tables" / f"{study}.csv", low_memory=False)
        further = {"anharmonic": ["omega"], "anharmonic_gap": ["omega"]}
        further |= {"thermal_field": ["k", "omega"], "plane": ["k", "omega"], "sheet_quench": ["k"]}
        further["coupled"] = ["omega", "component"]
        assert list(table.columns) == swept + columns.split() + further.get(study, [])
        assert observables <= set(table.observable) and table.re_value.notna().all()


def test_provenance_has_checksums_and_no_names(smoke):
    text = (smoke[0] / "provenance.json").read_text(encoding="utf-8")
    record = json.loads(text)
    assert record["versions"]["numba"] and record["config"]["studies"]["vacuum"]["omega"] == 2.5
    assert not (WORKFLOW / ".git").exists() or re.fullmatch("[0-9a-f]{40}", record["commit"])
    assert {"tables/field.csv", "figures/field.pdf"} <= record["checksums"].keys()
    for name, checksum in record["checksums"].items():
        assert hashlib.sha256((smoke[0] / name).read_bytes()).hexdigest() == checksum
    assert record["config"]["studies"]["ramp"]["model"] == "ramp.py"
    words = set(re.findall(r"[\w.-]+", text))
    assert not {getpass.getuser(), socket.gethostname(), smoke[0].parent.name} & words


def test_headline_numbers_have_macros(smoke):
    text = (smoke[0] / "definitions.tex").read_text()
    macros = dict(re.findall(r"^\\newcommand\{\\([A-Za-z]+)\}\{(.*)\}$", text, re.MULTILINE))
    assert len(macros) == text.count("\n") - 1
    assert re.fullmatch(r"\\ensuremath\{2\.50\d+\(\d+\)\}", macros["csqFigThreeSpectrumGap"])
    assert macros["csqFigThreeSpectrumGapExact"] == r"\ensuremath{2.5065566}"
    assert macros["csqFieldMassTimeVerdict"] == "pass"


def test_the_report_is_one_offline_page_with_captions_and_verdicts(smoke):
    again(smoke[0], "--report", "report.html")
    html = (smoke[0].parent / "report.html").read_text(encoding="utf-8")
    assert html.count("data:image/png") >= 20
    assert "Powers of q between pinned ends" in html and "the weakest line stands" in html
    assert not re.search(r"<(script|link)[^>]*(src|href)=\"http", html)


def test_a_chain_describes_itself(smoke):
    with h5py.File(next(smoke[0].glob("runs/spectrum-*/chain-0.h5"))) as file:
        assert file.attrs["format_version"] == 2
        assert json.loads(file.attrs["parameters"])["powers"] == [8, 9]
        assert file["blocks/moments"].shape == (64, 2, 97)
        assert file["configurations"].shape == (16, 97) and file["block_size"][:].sum() == 10**6


def test_the_docs_take_our_blocks_into_pyerrors(smoke, monkeypatch):
    monkeypatch.chdir(smoke[0].parent)
    found = example("files.md")["c0"]
    table = pd.read_csv("results/tables/fig2_propagator.csv")
    ours = table.query("sampler == 'shell' and observable == 'two_point'").iloc[0]
    assert found.value == pytest.approx(ours.im_value, rel=1e-9)
    assert found.dvalue == pytest.approx(ours.im_uncertainty, rel=0.02)


def test_a_notebook_gets_complex_columns_and_the_blocks_behind_them(smoke):
    for study, swept in ("anharmonic_gap", {"a": 0.25}), ("fig2_propagator", {"sampler": "shell"}):
        table, (key,) = csq.load(smoke[0], study), swept
        rows = table[(table[key] == swept[key]) & (table.observable == "two_point")]
        found = csqlib.jackknife(csq.blocks(smoke[0], study, **swept)["two_point"])
        np.testing.assert_allclose(
            [found.value, found.error], [rows.value, rows.uncertainty], 1e-9, 1e-12
        )
    with pytest.raises(ValueError, match="one run: sampler = trajectory; sampler = shell"):
        csq.blocks(smoke[0], "fig2_propagator")
    with pytest.raises(FileNotFoundError, match="did you mean 'anharmonic'"):
        csq.load(smoke[0], "anharmonik")


@pytest.mark.parametrize("study", ["field_quench", "sheet_quench"])
def test_a_notebook_gets_the_blocks_of_a_state_in_motion(smoke, study):
    blocks = csq.blocks(smoke[0], study)
    assert not any(name.startswith(("phase_space", "local")) for name in blocks)
    for name in "two_point", "equal_time", "occupation", "energy":
        found, rows = csqlib.jackknife(blocks[name]), csq.load(smoke[0], study, name)
        np.testing.assert_allclose(found.error.ravel(), rows.uncertainty, 1e-6, 1e-12)
        assert (abs(found.value.ravel() - rows.value) <= abs(rows.uncertainty) + 1e-12).all()


def test_the_limit_has_rows_with_a_0_and_the_docs_notebook_runs(smoke, monkeypatch):
    monkeypatch.chdir(smoke[0].parent)
    names = example("studies.md", -1)
    (gap,) = names["limit"].itertuples()
    assert abs(gap.value - gap.exact) < 4 * abs(gap.uncertainty) < 0.1
    assert names["ratio"].value[0] == 1 and names["ratio"].covariance.shape == (7, 7)


def test_the_tutorials_plot_is_drawn_from_a_quench(smoke, monkeypatch):
    monkeypatch.chdir(smoke[0].parent)
    monkeypatch.setenv("MPLBACKEND", "agg")
    (code,) = re.findall(r"```python\n(.*?)```", page("docs/tutorial.md"), re.DOTALL)
    names = {}
    exec(code.replace('"push"', '"quench"'), names)
    assert names["mean"].exact.iloc[0] == pytest.approx(1.02928, abs=2e-5)  # diagonalised
    assert has_data(smoke[0].parent / "mean.png", colour="#1f77b4")
