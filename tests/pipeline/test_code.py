"""Each stage's code, and its hash."""

import subprocess
import sys

import pytest

from csq import kinds
from csq.engine.job import Job
from csq.store import code
from csq.store.files import FileProblem
from csq.store.layout import WORKFLOW

STAGES = ["sample", "measure", "compare", "figure"]
PLUMBING = {
    "csq/stages/journal.py",
    "csq/stages/curved_cost.py",
    "csq/studies/identity.py",
    "csq/kinds/__init__.py",
}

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


def test_all_that_sampling_calls_counts_but_its_plumbing():
    """Seen by running it, so that a file which the list of a stage misses would show."""
    shown = [kind for kind in kinds.KINDS if kind != "thermal_field"]  # it is `anharmonic`'s twin
    lines = subprocess.check_output([sys.executable, "-c", TRACED, *shown], cwd=WORKFLOW, text=True)
    source = code.present()
    for kind, line in zip(shown, lines.splitlines(), strict=True):
        called = {name for name in source.texts if f"/{name}|" in f"{line}|"}
        left_out = called - source.files_of("sample", kinds.folder(kind))
        assert len(called) > 8 and "csq/stages/journal.py" in left_out
        for name in left_out - PLUMBING:
            is_read = name.startswith(("csq/inputs/", "csq/kinds/custom/"))
            assert is_read or name.endswith("keys.py"), (kind, name)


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
        ("csq/stages/plotting.py", "propagator", "figure"),
        ("csq/kinds/spectrum/sample.py", "propagator", None),
        ("csq/cli.py", "propagator", None),
        ("csq/engine/job.py", "interacting", None),
        ("csq/store/hdf5.py", "interacting", "measure"),
        ("csqlib/analysis/observables.py", "interacting", "measure"),
        ("csqlib/solvers/euclidean.py", "interacting", "measure"),
        ("csqlib/exact/transfer.py", "interacting", "measure"),
        ("csqlib/curved/tiles/lanes.py", "interacting", "sample"),
    ],
)
def test_a_file_counts_from_the_first_stage_that_can_use_it(name, kind, first):
    assert first_stage(name, kind) == first


def test_a_job_stops_if_its_code_was_edited_while_it_waited_or_started(tmp_path, monkeypatch):
    def edit(addition):
        source = fresh()
        source.texts["csqlib/flat/kernels.py"] += addition
        monkeypatch.setattr(code, "Source", lambda: source)

    fresh = code.Source
    task = {"kind": "field", "code": fresh().fingerprint("sample", "field")}
    monkeypatch.setattr("logging.Logger.addHandler", lambda *_: None)
    job = Job("sample", task, tmp_path / "logs" / "sample" / "run-0.log")
    job.require_planned_code()
    edit(b"SHIFT = 2")
    for moment in job.require_planned_code, lambda: job.progress(0.1):
        with pytest.raises(FileProblem, match="the code of csqlib has changed"):
            moment()
