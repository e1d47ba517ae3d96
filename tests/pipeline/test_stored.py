"""Files of every released format still open, whole. Never regenerate them."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose

import csq
from csq import kinds
from csq.store import hdf5
from csq.store.estimates import read_curves
from csq.store.layout import Layout
from csq.studies import config, identity
from csq.studies.model_folders import find_runs
from csqlib import State
from tests.commands import chains_in, edit, jobs, snakemake
from tests.simulate import compared, measured

STUDIES = Path(__file__).parents[1] / "stored" / "format-1-curved"  # as c788b81 stored them
ROUNDS = STUDIES.with_name("format-1-rounds")  # as f77b8f6 did


def assert_same_errors(now, then, curved):
    """The curved flow's have since been widened for short blocks, and these are very short."""
    now, then = abs(np.asarray(now)), abs(np.asarray(then))
    assert np.all(now >= (1 - 1e-6) * then - 1e-12)
    assert np.all(now <= (1.25 if curved else 1 + 1e-6) * then + 1e-12)


@pytest.mark.parametrize("version", range(1, hdf5.FORMAT_VERSION + 1))
def test_a_stored_run_gives_its_stored_results(version):
    folder = Path(__file__).parents[1] / "stored" / f"format-{version}"
    with h5py.File(folder / "estimates-1.h5") as file:
        run = identity.restore(json.loads(file.attrs["parameters"]))
    modes, start = (hdf5.read_arrays(folder / name) for name in ("modes.h5", "state-0.h5"))
    energies = kinds.of(run.kind).sampler_of(run, modes).energies(State(start["x"], start["p"]))
    assert_allclose(energies, start["history"][-1, 1:])

    curves = measured(run, modes, [hdf5.read_chain(folder / "chain-0.h5")])
    checks = compared(run, modes, curves).values()
    for name in "estimates-1.h5", "comparison-1.h5":
        stored, verdicts = read_curves(folder / name)
        assert_allclose(stored[0].estimate.value, curves[0].estimate.value)
        assert_allclose(stored[0].estimate.error, curves[0].estimate.error)
    assert_allclose(stored[0].exact, curves[0].exact)
    assert [check["verdict"] for check in verdicts] == [check.verdict for check in checks]


@pytest.mark.parametrize("study", ["anharmonic", "thermal_field", "quadratic", "interacting"])
def test_a_stored_study_is_found_and_gives_its_stored_estimates(study):
    loaded = config.load([STUDIES / "studies.yaml"])
    find_runs(loaded, Layout(str(STUDIES / "results")))
    (point,) = loaded.studies[study].points
    run, folder = point.run, STUDIES / "results" / "runs" / identity.name(point.run)
    whole = {file.name: hdf5.read_arrays(file) for file in folder.iterdir()}
    assert len(whole) == 3 + 2 * run.chain_count

    chains = [whole[f"chain-{chain}.h5"] for chain in range(run.chain_count)]
    curves = {(c.observable, c.state): c for c in measured(run, whole["modes.h5"], chains)}
    stored, _ = read_curves(folder / f"estimates-{run.chain_count}.h5")
    sampled = [curve for curve in stored if curve.estimate.blocks]
    assert len(sampled) >= 3
    for curve in sampled:
        found = curves[curve.observable, curve.state].estimate
        if curve.observable.startswith("euclidean"):  # `measure` simulates these anew
            errors = np.hypot(found.error, curve.estimate.error)
            assert np.all(abs(found.value - curve.estimate.value) < 4 * errors)
            continue
        assert_allclose(found.value, curve.estimate.value, rtol=1e-6, atol=1e-12)
        assert_same_errors(found.error, curve.estimate.error, curved=study != "quadratic")


def test_keep_chains_reuses_the_stored_chains_and_credits_their_code(tmp_path):
    folder = shutil.copytree(STUDIES, tmp_path / "copy")
    chains = {file: file.read_bytes() for file in folder.glob("results/runs/*/chain-*.h5")}
    words = "results/summary.csv", "--config", "keep_chains=true"
    counts = jobs(snakemake(folder, *words, file="studies.yaml"))
    assert [counts[rule] for rule in ("decompose", "thermalize", "sample")] == [0, 0, 0]
    assert counts["measure"] == counts["compare_to_exact"] == 4
    makers = json.loads((folder / "results/provenance.json").read_text())["chains"]
    assert len(makers) == len(chains) == 7
    for file, stored in chains.items():
        maker = makers[file.relative_to(folder / "results").as_posix()]
        assert file.read_bytes() == stored
        assert maker["code"] == hdf5.attributes(file)["code"] and not maker["is_present_code"]


def test_rounds_and_quenches_give_their_stored_tables_without_sampling(tmp_path):
    folder = shutil.copytree(ROUNDS, tmp_path / "copy")
    words = "results/summary.csv", "--forceall", "--config", "keep_chains=true"
    counts = jobs(snakemake(folder, *words, file="studies.yaml"))
    assert [counts[rule] for rule in ("decompose", "thermalize", "sample")] == [0, 0, 0]
    assert chains_in(folder) == chains_in(ROUNDS)
    for study in "rounds", "quench", "field_quench", "edited":
        chosen = "observable in ('two_point', 'mean', 'square', 'sign')"
        now, then = (csq.load(one / "results", study).query(chosen) for one in (folder, ROUNDS))
        assert len(then)
        assert_allclose(now.value, then.value, rtol=1e-6, atol=1e-12)
        assert_same_errors(now.uncertainty, then.uncertainty, curved=study != "edited")
    assert csq.blocks(ROUNDS / "results", "rounds")["two_point"].shape == (64, 3)


def test_what_was_set_aside_is_a_results_folder_and_is_never_taken_for_another_model(tmp_path):
    folder = shutil.copytree(ROUNDS, tmp_path / "copy")
    aside = folder / "results" / "set-aside" / "1"

    def sampled_jobs_and_square():
        words = "edited", "--config", "keep_chains=true", f"results={aside}"
        count = jobs(snakemake(folder, *words, file="studies.yaml"))["sample"]
        return count, csq.load(aside, "edited").query("observable == 'square'").value.item()

    assert sampled_jobs_and_square() == (1, pytest.approx(1 / 2, rel=0.1))
    edit(folder / "edited.py", "K = 2", "K = 1")
    assert sampled_jobs_and_square() == (0, pytest.approx(1, rel=0.1))
    assert chains_in(folder) > chains_in(ROUNDS)
