"""A model is known by what it gives."""

from pathlib import Path

import numpy as np
import pytest

from csq import cli
from csq.engine.job import Job
from csq.engine.tasks import Tasks
from csq.inputs.text import ConfigError
from csq.store.files import FileProblem
from csq.store.layout import Layout
from csq.studies import config, model_records
from csq.studies.folders import Folders
from csq.studies.model_records import differences
from csqlib.model import fields

RESULTS = Layout("results")
STAGES = "sample", "measure", "compare"
MODEL = """from pathlib import Path
import numpy as np
import csqlib
from package import SHIFT

def action():
    k = SHIFT + float(Path(__file__).with_name("data.txt").read_text())
    return csqlib.Action(1j * k * np.eye(3), [0, 0, 0], pinned={0: 1.0}, hbar=1.0)

def observe(q):
    return {"square": q**2, "end": q[:, -1]}

def axes():
    return {"square": {"t": [0, 1, 2]}}

def exact():
    return {"end": 0.0}

def continuum():
    return {"end": np.nan}
"""


def lay_out(folder):
    (folder / "package").mkdir(parents=True)
    (folder / "package" / "__init__.py").write_text("from .values import SHIFT")
    (folder / "package" / "values.py").write_text("SHIFT = 1")
    (folder / "data.txt").write_text("2")
    (folder / "m.py").write_text(MODEL)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lay_out(tmp_path)
    return tmp_path


def edit(file, old, new):
    assert old in Path(file).read_text()
    Path(file).write_text(Path(file).read_text().replace(old, new))


def planned(*models):
    studies = {f"s{n}": {"kind": "custom", "model": m} for n, m in enumerate(models or ["m.py"])}
    return config.load([], {"studies": studies})


def tasks(*models):
    """Those of the first run, by stage."""
    loaded = planned(*models)
    planner = Tasks(loaded, Folders(RESULTS))
    return {stage: planner.of_run(stage, loaded.runs[0]) for stage in STAGES}


def stored():
    """As if it had been run."""
    (run,) = planned().runs
    model_records.store(Path(RESULTS.folder(Folders(RESULTS).name(run))), run, "compare")
    return tasks()


def first_change(before, *models):
    def known_by(task):
        return task["folder"], task["given"]

    now = tasks(*models)
    return next((one for one in STAGES if known_by(now[one]) != known_by(before[one])), None)


@pytest.mark.parametrize(
    ("file", "old", "new", "first"),
    [
        ("package/values.py", "1", "1.5", "sample"),
        ("data.txt", "2", "2.000000001", "sample"),
        ("m.py", "[0, 0, 0]", "[0, 0, 1e-9]", "sample"),
        ("m.py", "{0: 1.0}", "{1: 1.0}", "sample"),
        ("m.py", "{0: 1.0}", "{0: 1.1}", "sample"),
        ("m.py", "hbar=1.0", "hbar=2.0", "sample"),
        ("m.py", "hbar=1.0", "potential={4: 1}, weights=-1j", "sample"),
        ("m.py", "q**2", "q**2 + 1e-9 * q**7", "sample"),
        ("m.py", '"end"', '"last"', "sample"),
        ("m.py", "[0, 1, 2]", "[0, 1, 3]", "measure"),
        ("m.py", '"end": 0.0', '"end": 0.1', "compare"),
        ("m.py", "np.nan", "0.0", "compare"),
        ("m.py", "import csqlib", "import csqlib, math  # unused", None),
        ("m.py", "q**2", "np.exp(2 * np.log(q))", None),  # the same but for round-off
        ("data.txt", "2", "2.000000000000001", None),
    ],
)
def test_an_edit_counts_from_the_first_stage_whose_numbers_it_changes(file, old, new, first):
    before = stored()
    edit(file, old, new)
    assert first_change(before) == first
    assert (tasks()["sample"]["folder"] != before["sample"]["folder"]) == (first == "sample")


def test_a_change_to_one_of_our_own_actions_counts(monkeypatch):
    Path("m.py").write_text(
        "from csqlib.model import fields\n"
        "def action(): return fields.free_field(4, 4, 0.5, 1.0, 0.1)\n"
        "def observe(q): return {'square': q**2}\n"
    )
    before, original = stored(), fields.free_field
    assert first_change(before) is None
    monkeypatch.setattr(fields, "free_field", lambda *given: original(*given[:-1], 0.2))
    assert first_change(before) == "sample"


@pytest.mark.parametrize("observable", ["q[:, -1].real > 0.51", "np.exp(-0.51 * q[:, -1] * 1e9)"])
def test_an_observable_that_a_few_values_cannot_tell_is_known_by_its_code(observable):
    edit("m.py", "q[:, -1]", observable)
    before = stored()
    assert first_change(before) is None
    edit("m.py", "0.51", "0.52")
    assert first_change(before) == "sample"


@pytest.mark.parametrize(
    ("file", "old", "function"),
    [
        ("m.py", "SHIFT +", "action"),
        ("package/values.py", "SHIFT =", "action"),
        ("m.py", '{"square": q**2, "end":', "observe"),
    ],
)
def test_random_numbers_need_a_seed(capsys, file, old, function):
    Path("s.yaml").write_text("studies: {s: {kind: custom, model: m.py}}")
    edit(file, old, f"{old} __import__('numpy').random.default_rng().random() +")
    assert cli.main(["check", "s.yaml"]) == 2
    assert f"m.py: {function} gives other numbers each time" in capsys.readouterr().err
    edit(file, "default_rng()", "default_rng(1)")
    assert cli.main(["check", "s.yaml"]) == 0


def test_a_moved_model_keeps_its_run_and_a_renamed_one_has_another(folder):
    before = stored()
    lay_out(folder / "other")
    assert first_change(before, "other/m.py") is None
    Path("copy.py").write_text(MODEL)
    assert first_change(before, "copy.py") == "sample"


def test_two_models_of_one_name_have_two_runs_and_the_first_keeps_its_own(folder):
    before = stored()
    lay_out(folder / "other")
    edit("other/data.txt", "2", "3")
    assert len(set(map(Folders(RESULTS).name, planned("m.py", "other/m.py").runs))) == 2
    assert first_change(before, "m.py", "other/m.py") is None


def test_two_models_of_one_name_that_differ_only_after_sampling_are_refused(folder):
    lay_out(folder / "other")
    Folders(RESULTS).require_distinct(planned("m.py", "other/m.py").runs)
    edit("other/m.py", '"end": 0.0', '"end": 0.1')
    with pytest.raises(ConfigError, match=r"two models are called m\.py"):
        Folders(RESULTS).require_distinct(planned("m.py", "other/m.py").runs)


def test_a_job_stops_if_its_model_was_edited_while_it_waited(monkeypatch):
    task = stored()["sample"]
    monkeypatch.setattr("logging.Logger.addHandler", lambda *_: None)
    log = Path(RESULTS.log("sample", "run-0"))
    Job("sample", task, log).require_planned_model()
    edit("data.txt", "2", "3")
    with pytest.raises(FileProblem, match="other numbers than when this run began"):
        Job("sample", task, log).require_planned_model()


def test_round_off_is_that_of_the_numbers_own_precision():
    single, double = (np.array([1, 1e-9, np.inf, np.nan], kind) for kind in (np.float32, float))
    assert not differences({"a": single}, {"a": single * np.float32(1 + 1e-6)})
    assert differences({"a": single}, {"a": single * np.float32(1 + 1e-4)}) == ["a"]
    assert differences({"a": double}, {"a": double * (1 + 1e-10)}) == ["a"]
