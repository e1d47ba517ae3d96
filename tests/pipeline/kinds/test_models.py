"""A user's model is taken as written: its parameters, its imports, its coding and its prints."""

import json
import os
import sys
from pathlib import Path

import pytest

from csq import cli
from csq.engine.tasks import Tasks
from csq.inputs.text import ConfigError
from csq.store.layout import Layout
from csq.studies import config, identity
from csq.studies.folders import Folders
from tests.commands import jobs, snakemake
from tests.simulate import make

MODEL = """{top}
import numpy as np
import csqlib

def action({takes}):
    return csqlib.Action(1j * np.eye(2))

def observe(q):
    return {{"square": q**2}}

def axes({takes}):
    return {{}}

def continuum({takes}):
    {body}
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, text, coding="utf-8"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, coding)


def model(name="m.py", top="", takes="", body="return {}", coding="utf-8"):
    """Its `continuum` runs the body, and `call` hands over whatever that returns."""
    write(name, MODEL.format(top=top, takes=takes, body=body), coding)
    return name


def study(keys):
    write("study.yaml", f"studies: {{s: {{kind: custom, model: m.py, {keys}}}}}")
    return config.load([Path("study.yaml")])


def in_a_job(run):
    task = Tasks(None, Folders(Layout("results"))).of_run("sample", run)
    return identity.restore(json.loads(json.dumps(task))["run"])


@pytest.mark.parametrize(
    ("takes", "typed", "value"),
    [
        ("p: bool", "no", False),
        ("p: bool = True", "Off", False),
        ("p: 'bool | None'", "yes", True),
        ("p: bool", "0", False),
        ("p: list[bool]", "[on, false]", [True, False]),
        ("p", "no", "no"),
        ("p: str", "007", "007"),
        ("p: str", "1-2", "1-2"),
        ("p: str", "1.50", "1.50"),
        ("p: str", "True", "True"),
        ("p: str", "1/2pi", "1/2pi"),
        ("p: tuple[str, ...]", "[1e3, x]", ["1e3", "x"]),
        ("p", '"007"', "007"),
        ("p", "007", 7),
        ("p: int", '"007"', 7),
        ("p", '"2026-01-05"', "2026-01-05"),
        ("p", "2026-01-05", "2026-01-05"),
        ("p", '"(1-2)"', -1),
        ("p", "data/2a.txt", "data/2a.txt"),
        ("p", "1+2j", 1 + 2j),
        ("p", "1.0", 1.0),
        ("p", "1e15", 10**15),
        ("p", "1e20", 1e20),
        ("p: int", "12345678901234567891", 12345678901234567891),
        ("p: float", "2", 2.0),
    ],
)
@pytest.mark.parametrize("keys", ["parameters: {p: %s}", "sweep: {p: [%s]}"])
def test_a_parameter_arrives_as_it_was_meant(keys, takes, typed, value):
    model(takes=takes, body="return p")
    loaded = study(keys % typed)
    (point,), (again,) = (
        c.studies["s"].points for c in (loaded, config.load([], loaded.resolved()))
    )
    for run in point.run, again.run, in_a_job(point.run):
        assert repr(run.call("continuum")) == repr(value)
        assert identity.name(run) == identity.name(point.run)
    assert again.swept == point.swept


@pytest.mark.parametrize(
    ("takes", "typed", "message"),
    [
        ("p: float", "1/2pi", "could be read two ways"),
        ("p", "1÷2π", "could be read two ways"),
        ("p: float", "fast", "'fast' is not a number"),
        ("p: float", "2026-01-05", "looks like a date"),
        ("p: bool", "maybe", "write true or false"),
    ],
)
def test_a_parameter_that_is_not_of_its_type_is_refused(takes, typed, message):
    model(takes=takes)
    with pytest.raises(ConfigError, match=f"line 1: study 's': parameters.p: .*{message}"):
        study(f"parameters: {{p: {typed}}}")


def test_a_longer_sweep_keeps_its_run_and_prints_reach_the_log(tmp_path):
    model(top="print('loaded')", takes="k", body="print('k is', k); return {}")
    study("chains: 1, samples: 2048, sweep: {k: [1]}")
    (run,) = (p.run for p in config.load([Path("study.yaml")]).studies["s"].points)
    layout = Layout("results")
    output = snakemake(tmp_path, layout.comparison(Folders(layout).name(run), 1))
    (log,) = Path("results/logs/compare").iterdir()
    assert {"loaded", "k is 1"} <= set(log.read_text().splitlines())
    assert "loaded" not in output

    study("chains: 1, samples: 2048, sweep: {k: [1, 1.5]}")
    planned = jobs(snakemake(tmp_path, "--dry-run", "s"))
    assert planned["sample"] == planned["compare_to_exact"] == 1


def test_check_keeps_prints_apart_from_its_own_words(capsys):
    model(top="import sys; print('one'); print('two', file=sys.stderr)", takes="damped")
    study("parameters: {damped: off}")
    assert cli.main(["check", "study.yaml"]) == 0
    out, err = capsys.readouterr()
    assert out.startswith("study ") and not err
    assert "note: s: m.py prints: one\nnote: s: m.py prints: two\n" in out
    assert "damped is the text 'off', which counts as true" in out


@pytest.mark.parametrize(
    ("top", "body", "files"),
    [
        ("import helper", "return helper.X", {"helper.py": "X = %d"}),
        ("", "import helper; return helper.X", {"helper.py": "X = %d"}),
        (
            "import helper",
            "from helper.values import X; return X",
            {"helper/__init__.py": "", "helper/values.py": "X = %d"},
        ),
        ("import helper.values", "return helper.values.X", {"helper/values.py": "X = %d"}),
        (
            "import sys; sys.path.append(__file__[:-4] + 'lib')",
            "import helper; return helper.X",
            {"lib/helper.py": "X = %d"},
        ),
    ],
)
def test_each_model_has_its_own_helper_and_sees_its_edits(top, body, files):
    def loaded(name, number):
        for file, text in files.items():
            write(f"{name}/{file}", text.replace("%d", str(number)))
        return make("custom", model=model(f"{name}/m.py", top, body=body))

    paths = list(sys.path)
    first, second = loaded("first", 1), loaded("second", 2)
    assert [run.call("continuum") for run in (first, second, first)] == [1, 2, 1]
    assert loaded("first", 3).call("continuum") == 3
    assert "helper" not in sys.modules and sys.path == paths


def test_a_float_for_a_count_gets_the_models_own_error():
    model(takes="n", body="return range(n)")
    with pytest.raises(ValueError, match=r"m\.py, line \d+: TypeError: 'float' object"):
        make("custom", model="m.py", parameters={"n": 3.0}).call("continuum")


def test_a_mistake_in_a_package_is_told_with_its_own_line():
    write("helper/__init__.py", "\n1 / 0")
    model(top="import helper")
    with pytest.raises(ConfigError, match=r"helper/__init__\.py, line 2: ZeroDivisionError"):
        study("seed: 1")


def test_a_compiled_function_that_asks_for_a_cache_sees_an_edit_elsewhere():
    import numba

    settings = numba.config.CACHE_DIR, os.environ.get("NUMBA_CACHE_DIR")
    top = "from numba import njit\nfrom helper import X\n@njit(cache=True)\ndef f(): return X"
    model(top=top, body="return f()")
    for number in 1, 2:
        write("helper.py", f"X = {number}")
        assert make("custom", model="m.py").call("continuum") == number
    assert (numba.config.CACHE_DIR, os.environ.get("NUMBA_CACHE_DIR")) == settings


@pytest.mark.parametrize("top", ["# coding: iso-8859-7", "#!/bin/python\n# -*- coding: greek -*-"])
def test_a_declared_coding_is_honoured(capsys, top):
    model(top=top, body="return 'λ'", coding="iso-8859-7")
    assert make("custom", model="m.py").call("continuum") == "λ"
    assert not capsys.readouterr().err


@pytest.mark.parametrize(("top", "coding"), [("# coding: ascii", "utf-8"), ("", "utf-16")])
def test_a_coding_that_does_not_fit_is_refused(top, coding):
    model(top=top, body="return 'λ'", coding=coding)
    with pytest.raises(ConfigError, match=r"m\.py: .*(can't decode|encoding declaration)"):
        study("seed: 1")
