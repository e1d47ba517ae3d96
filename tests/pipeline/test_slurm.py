"""Slurm's limits, with the real plugin over the mock commands of tests/slurm.py."""

import re
import shutil

import pytest

from csq.engine import resources, slurm
from csq.inputs.text import ConfigError
from csq.store.layout import WORKFLOW
from csq.studies import config, identity
from tests import slurm as mock
from tests.commands import SCAN, chains_in, snakemake

ACCOUNTING = "\nAccountingStorageType = accounting_storage/slurmdbd"
PROFILE = "--profile", WORKFLOW / "workflow" / "profiles" / "slurm"
QUICKLY = "--slurm-init-seconds-before-status-checks", "1", "--seconds-between-status-checks", "1"


def on_slurm(folder, *words, status=0, **site):
    pytest.importorskip("snakemake_executor_plugin_slurm")
    env = {"PATH": mock.install(folder / "slurm", **site)}
    output = snakemake(folder, *words, *PROFILE, *QUICKLY, status=status, env=env)
    return output, mock.submitted(folder / "slurm")


def chain_of(folder, text):
    (folder / "study.yaml").write_text(text)
    name = re.search(r"propagator-\w+", snakemake(folder, "-n"))[0]
    return f"runs/{name}/chain-0.h5"


@pytest.mark.parametrize(
    ("site", "sacct", "command"),
    [
        ("MinJobAge = 0 sec", False, "squeue"),
        ("MinJobAge = 0 sec" + ACCOUNTING, True, "sacct"),
        ("MinJobAge = 300 sec", True, "squeue"),
        ("MinJobAge = 100 sec" + ACCOUNTING, True, "sacct"),
    ],
)
def test_slurm_is_asked_in_a_way_that_sees_every_end(tmp_path, monkeypatch, site, sacct, command):
    monkeypatch.setenv("PATH", mock.install(tmp_path / "slurm", site, sacct=sacct))
    assert slurm.status_command() == command
    slurm.require_usable(command)


@pytest.mark.parametrize(
    ("script", "command", "message"),
    [
        ("echo 'MinJobAge = 2 sec'", "squeue", "MinJobAge = 2 s and no accounting"),
        (f"echo 'MinJobAge = 99{ACCOUNTING}'", "squeue", "add --slurm-status-command sacct"),
        ("echo 'MinJobAge = 300 sec'", "sacct", "add --slurm-status-command squeue"),
        ("echo 'no controller' >&2; exit 1", "squeue", r"failed \(no controller\)"),
        (None, "squeue", "cannot run Slurm's scontrol .* login node"),
    ],
)
def test_a_slurm_that_cannot_be_asked_is_refused(tmp_path, monkeypatch, script, command, message):
    monkeypatch.setenv("PATH", str(tmp_path))
    for name in ["scontrol", "sacct"] * bool(script):
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    with pytest.raises(ConfigError, match=message):
        slurm.require_usable(command)


def test_a_site_on_which_the_plugin_would_hang_is_refused_before_any_job(tmp_path):
    (tmp_path / "study.yaml").write_text(SCAN)
    output, jobs = on_slurm(tmp_path, "all", status=2, site="MinJobAge = 0 sec")
    assert "plugin then insists on sacct" in output and not jobs


def test_a_retry_keeps_to_the_limit_and_gets_memory_only_after_running_out(tmp_path):
    """Also: a job on the cluster reads a number of --config as it was typed."""
    chain = chain_of(tmp_path, SCAN + "max_runtime: 4")
    words = f"2026_12_20/{chain}", "--config", "results=2026_12_20"
    snakemake(tmp_path, words[0].replace("chain-", "state-"), *words[1:])
    _, jobs = on_slurm(tmp_path, *words, failures=["TIMEOUT", "OUT_OF_MEMORY"])
    assert [job["megabytes"] / jobs[0]["megabytes"] for job in jobs] == [1, 1, 2]
    assert {job["minutes"] for job in jobs} == {4}
    assert (tmp_path / "2026_12_20" / chain).exists() and "found in" in jobs[-1]["said"]


def test_a_chain_gets_the_attempts_and_the_saves_that_a_short_limit_needs(tmp_path):
    (tmp_path / "study.yaml").write_text(SCAN.replace("30000", "1e11") + "max_runtime: 10")
    runs = config.load([tmp_path / "study.yaml"]).runs
    assert resources.retries(runs, 10) * 10 > 2 * resources.seconds("sample", runs[0], 1) / 60 > 100
    assert resources.retries(runs, None) is resources.retries(runs, 10**6) is None
    output = snakemake(tmp_path, "all", "--dry-run", "--printshellcmds")
    assert "CSQ_SAVE_SECONDS=120" in output
    assert max(map(int, re.findall(r"runtime=(\d+)", output))) == 10


def test_forceall_in_groups_loses_no_chain(tmp_path):
    chain = f"results/{chain_of(tmp_path, SCAN)}"
    snakemake(tmp_path, chain)
    old = replaced_by_a_released_chain(tmp_path / chain)
    groups = "--groups", "decompose=chain", "thermalize=chain", "sample=chain"
    _, jobs = on_slurm(tmp_path, chain, "--forceall", *groups)
    assert [job["state"] for job in jobs] == ["COMPLETED"]
    assert chains_in(tmp_path) == {old, (tmp_path / chain).read_bytes()} != {old}


def replaced_by_a_released_chain(chain):
    """The bytes of the new one, which is in no archive."""
    stored = (WORKFLOW / "tests" / "stored" / "format-1" / "chain-0.h5").read_bytes()
    shutil.rmtree(chain.parent / "archive")
    chain.write_bytes(stored)
    return stored


def test_a_cold_pilot_is_given_the_memory_that_it_took_under_the_plugin():
    run = identity.restore({"kind": "anharmonic"})
    taken = 810  # megabytes, with the plugin's two Snakemakes, while it compiles the kernels
    assert resources.megabytes("decompose", [run]) > 1.25 * taken
