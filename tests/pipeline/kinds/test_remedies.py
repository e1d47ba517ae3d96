"""Advice is tested by following it, and what `csq check` warns of reaches the summary."""

import re

import pytest
import yaml

from csq import cli
from csq.report.extrapolation import extrapolate
from csq.studies import config
from tests.simulate import make, simulate


def advised(words):
    """The keys and values in some advice."""
    keys = dict(re.findall(r"\b(a|max_samples|samples): ([\d./e+]+\d)", words))
    if chains := re.search(r"about (\d+) chains", words):
        keys["chains"] = chains[1]
    assert keys, words
    return keys


def checked(tmp_path, capsys, text):
    (tmp_path / "s.yaml").write_text(f"studies: {{s: {{{text}}}}}", encoding="utf-8")
    assert cli.main(["check", str(tmp_path / "s.yaml")]) == 0
    return capsys.readouterr().out


@pytest.mark.parametrize(
    ("keys", "name"),
    [
        ({"samples": 2048, "precision": 0.007, "max_samples": 4096}, "precision"),
        ({"samples": 128}, "memory"),
        ({"samples": 128, "precision": 0.5, "max_samples": 256}, "memory"),
    ],
)
def test_the_samples_that_are_advised_do(keys, name):
    """Twice at most: blocks that are far too short hide how short they are."""
    for _ in range(3):
        check = simulate("anharmonic", t_max=1, **keys)[1][name]
        if check.verdict == "pass":
            break
        keys = keys | advised(check.detail)
    assert check.verdict == "pass" and isinstance(keys.get("chains", keys.get("max_samples")), str)


def test_the_advised_max_samples_has_room_for_another_pair_of_chains():
    keys = {"t_max": 1, "samples": 2048, "max_samples": 4096}
    error = simulate("anharmonic", **keys, precision=1e-3)[1]["precision"].statistic
    keys["precision"] = 0.95 * error
    check = simulate("anharmonic", **keys)[1]["precision"]
    assert advised(check.detail) == {"max_samples": "8192"}
    assert simulate("anharmonic", **keys | advised(check.detail))[1]["precision"].verdict == "pass"


def test_the_spacing_that_is_advised_for_a_fast_mode_does():
    keys = {"dimensions": 2, "n_x": 2, "a": 0.16}
    with pytest.raises(ValueError, match="fastest mode") as refusal:
        make("thermal_field", **keys)
    assert make("thermal_field", **keys | advised(str(refusal.value))).a < 0.14


def test_a_time_past_the_reach_is_noted(tmp_path, capsys):
    assert "near t = 8." in checked(tmp_path, capsys, "kind: anharmonic, t_max: 30")
    for fine in "t_max: 8", "t_max: 30, coupling: 0":
        assert "out of reach" not in checked(tmp_path, capsys, f"kind: anharmonic, {fine}")


def test_a_coarse_lattice_is_noted_in_the_summary_too(tmp_path, capsys):
    text = "n_x: 4, a_x: 1, beta: 1, potential: phi^4, coupling: 3, a: 0.25, t_max: 1, samples: 64"
    said = checked(tmp_path, capsys, f"kind: thermal_field, {text}")
    (warning,) = re.findall("note: s: (.*too coarse.*)", said)
    keys = yaml.safe_load(f"{{{text}}}")
    assert warning in simulate("thermal_field", **keys)[1]["errors"].note
    assert not make("thermal_field", **keys | advised(warning)).rehearse()


def test_a_slip_in_a_model_is_noted_in_the_summary_too(tmp_path):
    (tmp_path / "m.py").write_text(
        "import csqlib\n"
        "def action(): return csqlib.Action([[1j]])\n"
        "def observe(q): return {'square': q**2}\n"
        "def exakt(): return {'square': 2}\n"
    )
    checks = simulate("custom", model=str(tmp_path / "m.py"), samples=1024)[1]
    assert "is exakt misspelt" in checks["errors"].note


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("dimensions: 2, sweep: {together: {a_x: [1, 2/3], n_x: [2, 3]}}", "as 1/a_x; take renorm"),
        ("dimensions: 3, sweep: {together: {a_x: [1, 2/3], n_x: [2, 3]}}", "grows as 1/a_x²"),
        ("sweep: {together: {a_x: [1, 1/2], n_x: [2, 4]}}", "fixed bare mass"),
        ("n_x: 2, coupling: 0, sweep: {a_x: [1, 1/2]}", "the box n_x·a_x changes"),
        ("coupling: 0, sweep: {together: {a_x: [1, 1/2], n_x: [2, 4]}}", None),
    ],
)
def test_a_limit_that_does_not_exist_is_not_reported(tmp_path, capsys, text, why):
    said = checked(tmp_path, capsys, f"kind: thermal_field, t_max: 0.4, extrapolate: a_x, {text}")
    (limit,) = config.load([tmp_path / "s.yaml"]).studies["s"].limits
    if why is None:
        assert not limit.why_none and "no limit" not in said
        return
    curves, (check,) = extrapolate(limit, [])
    assert not curves and check.verdict == "inconclusive" and re.search(why, check.detail)
    assert check.detail in said
