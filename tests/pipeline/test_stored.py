"""Files of every released format still open, whole. Never regenerate them."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose

from csq import kinds
from csq.engine.finding import find_runs
from csq.store import hdf5
from csq.store.estimates import read_curves
from csq.store.layout import Layout
from csq.studies import config, identity
from csqlib import State
from tests.commands import jobs, snakemake
from tests.simulate import compared, measured

STUDIES = Path(__file__).parents[1] / "stored" / "format-1-curved"  # as c788b81 stored them


@pytest.mark.parametrize("version", range(1, hdf5.FORMAT_VERSION + 1))
def test_a_stored_run_gives_its_stored_results(version):
    folder = Path(__file__).parents[1] / "stored" / f"format-{version}"
    with h5py.File(folder / "estimates-1.h5") as file:
        run = identity.restore(json.loads(file.attrs["parameters"]))
    modes, start = (hdf5.read_arrays(folder / name) for name in ("modes.h5", "state-0.h5"))
    energies = (
        kinds.stage(run.kind, "sample")
        .sampler_of(run, modes)
        .energies(State(start["x"], start["p"]))
    )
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
        assert_allclose(found.error, curve.estimate.error, rtol=1e-6, atol=1e-12)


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
