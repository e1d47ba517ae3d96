"""Each stage's code, and its hash."""

import subprocess
import sys

import pytest

from csq import kinds
from csq.engine.job import Job
from csq.store import code
from csq.store.files import FileProblem
from csq.store.layout import WORKFLOW

STAGES = ["sample", "measure", "compare", "tabulate", "figure", "summarize"]

# Prints the files of ours whose functions a short run calls while it samples.
TRACED = """import sys
from tests.pipeline.test_resuming import CURVED, KEYS
from tests.simulate import make, quiet, sampled, sampling

for kind in sys.argv[1:]:
    run, called = make(kind, **KEYS.get(kind, CURVED)), set()
    sys.setprofile(lambda frame, *_: frame.f_code.co_flags & 1 and called.add(frame.f_code))
    sampled(run, sampling.decompose(run, quiet), 0)
    sys.setprofile(None)
    print(kind, *{function.co_filename for function in called}, sep="|")
"""


@pytest.mark.xdist_group("curved")
def test_all_that_sampling_calls_counts_but_its_plumbing():
    """Seen by running it, so that an import which the parsing misses would show."""
    shown = [kind for kind in kinds.KINDS if kind != "thermal_field"]  # it is `anharmonic`'s twin
    lines = subprocess.check_output([sys.executable, "-c", TRACED, *shown], cwd=WORKFLOW, text=True)
    source = code.present()
    for kind, line in zip(shown, lines.splitlines(), strict=True):
        called = {name for name in source.texts if f"/{name}|" in f"{line}|"}
        left_out = called - source.files_of("sample", kinds.folder(kind))
        assert len(called) > 8 and "csq/stages/journal.py" in left_out
        for name in left_out - {"csq/stages/journal.py"}:
            assert name.startswith(("csq/inputs/", "csq/kinds/custom/")), (kind, name)


def first_stage(name, kind):
    return next((stage for stage in STAGES if name in code.present().files_of(stage, kind)), None)


@pytest.mark.parametrize(
    ("name", "kind", "first"),
    [
        ("csqlib/_jit.py", "propagator", "sample"),
        ("csq/kinds/propagator/sample.py", "propagator", "sample"),
        ("csq/kinds/propagator/measure.py", "propagator", "measure"),
        ("csq/kinds/propagator/compare.py", "propagator", "compare"),
        ("csq/kinds/propagator/figure.py", "propagator", "figure"),
        ("csq/kinds/density/measure.py", "paths", "measure"),
        ("csq/stages/curved/compare.py", "custom", "compare"),
        ("csq/stages/plotting.py", "propagator", "figure"),
        ("csq/kinds/spectrum/sample.py", "propagator", None),
        ("csqlib/curved/pilot.py", "propagator", None),
        ("csqlib/real/stencil.py", "propagator", None),
        ("csq/cli.py", "propagator", None),
        ("csq/engine/job.py", "interacting", None),
        ("csq/kinds/interacting/observables.py", "interacting", "measure"),
        ("csq/store/hdf5.py", "interacting", "measure"),
        ("csqlib/thermal/euclidean.py", "interacting", "measure"),
        ("csqlib/curved/tiles/lanes.py", "interacting", "sample"),
    ],
)
def test_a_file_counts_from_the_first_stage_that_can_use_it(name, kind, first):
    assert first_stage(name, kind) == first


@pytest.mark.parametrize(
    "statement", ["import csq.stages.new", "from csq.stages import new", "from .new import SHIFT"]
)
def test_a_new_file_counts_once_it_is_imported_even_inside_a_function(statement):
    source = code.Source()
    source.texts["csq/stages/new.py"] = b"SHIFT = 1"
    assert "csq/stages/new.py" not in source.files_of("sample", "field")
    source.texts["csq/stages/keys.py"] += f"def late():\n    {statement}\n".encode()
    assert "csq/stages/new.py" in source.files_of("sample", "field")


def test_a_job_stops_if_its_code_was_edited_while_it_waited_or_started(tmp_path, monkeypatch):
    def edit(addition):
        source = fresh()
        source.texts["csqlib/flat/kernels.py"] += addition
        monkeypatch.setattr(code, "Source", lambda: source)

    fresh = code.Source
    task = {"kind": "field", "code": fresh().fingerprint("sample", "field")}
    monkeypatch.setattr("logging.Logger.addHandler", lambda *_: None)
    job = Job("sample", task, tmp_path / "logs" / "sample" / "run-0.log")
    edit(b"# reworded")
    job.require_planned_code()
    edit(b"SHIFT = 2")
    for moment in job.require_planned_code, lambda: job.progress(0.1):
        with pytest.raises(FileProblem, match="the code of csqlib has changed"):
            moment()


def test_only_comments_docstrings_and_layout_mean_nothing():
    plain = b"def f(x):\n    return [x, 1]\n"
    reworded = b'"""Doc."""\ndef f(x):  # why\n    """Doc."""\n\n    return [\n x, 1,\n]\n'
    assert code.meaning(plain) == code.meaning(reworded)
    others = ["[x, 1.0]", "[x, True]", "[x, '1']", "[[x], 1]", "[[x, 1]]", "(x, 1)", "['x', 1]"]
    texts = [plain, *(plain.replace(b"[x, 1]", other.encode()) for other in others)]
    texts += [b"if x:\n a\n b\n", b"if x:\n a\nb\n", b"x = '#a'", b"x = '#b'"]
    assert len(set(map(code.meaning, texts))) == len(texts)
