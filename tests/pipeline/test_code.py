"""The lists of each stage's code, and their hash."""

import ast
import sys
from functools import cache
from importlib import import_module
from importlib.util import resolve_name
from types import ModuleType

import pytest

from csq import kinds
from csq.engine import edits
from csq.store import code
from csq.store.files import FileProblem

STAGES = ["sample", "measure", "compare", "tabulate", "figure", "summarize"]


def file_of(module):
    stem = module.replace(".", "/")
    return next(name for name in (f"{stem}.py", f"{stem}/__init__.py") if name in code.sources())


def home_of(module, name):
    """The file behind `from module import name`."""
    if f"{module}.{name}".replace(".", "/") + ".py" in code.sources():
        return file_of(f"{module}.{name}")
    if module != "csqlib" and not file_of(module).endswith("__init__.py"):
        return file_of(module)
    found = getattr(import_module(module), name, None) or import_module(f"{module}.{name}")
    if isinstance(found, ModuleType):
        return file_of(found.__name__)
    return file_of(found.__module__ if module == "csqlib" else module)


@cache
def imports_of(name):
    found, package = set(), name.rpartition("/")[0].replace("/", ".")
    for node in ast.walk(ast.parse(code.sources()[name].read_bytes())):
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            if module.startswith("csq"):
                found |= {home_of(module, alias.name) for alias in node.names}
        elif isinstance(node, ast.Import):
            found |= {file_of(alias.name) for alias in node.names if alias.name.startswith("csq")}
    return found


def reached_from(names):
    reached = list(names)
    for name in reached:
        reached += imports_of(name) - set(reached)
    return set(reached)


@pytest.mark.parametrize("kind", kinds.KINDS)
def test_a_stage_imports_nothing_outside_its_list(kind):
    starts = ["scripts/decompose.py", "scripts/thermalize.py"]
    for stage in STAGES:
        own = f"scripts/{stage}.py", f"csq/kinds/{kind}/{stage}.py"
        starts += [name for name in own if name in code.sources()]
        if stage == "measure":
            starts.append("scripts/review.py")
        listed = code.files_of(stage, None if stage == "summarize" else kind)
        unlisted = reached_from(starts) - listed.keys()
        assert not unlisted, f"{stage} imports these; move what it needs, or mend store/code.py"


def first_stage(name, kind):
    return next((stage for stage in STAGES if name in code.files_of(stage, kind)), None)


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
        ("csqlib/curved/pilot.py", "a_new_kind", "sample"),
        ("csq/kinds/density/sample.py", "a_new_kind", "sample"),
    ],
)
def test_a_file_counts_from_the_first_stage_that_can_use_it(name, kind, first):
    assert first_stage(name, kind) == first


@pytest.fixture
def new_file(tmp_path, monkeypatch):
    """One that no list names, in a package of ours."""
    file = tmp_path / "new.py"
    file.write_text("SHIFT = 1\n")
    known = code.sources()
    monkeypatch.setattr(code, "sources", lambda: known | {"csq/stages/new.py": file})
    monkeypatch.setattr(code, "files_of", code.files_of.__wrapped__)
    stages = import_module("csq.stages")
    monkeypatch.setattr(stages, "__path__", [*stages.__path__, str(tmp_path)])
    monkeypatch.setattr(sys, "meta_path", list(sys.meta_path))
    yield file
    sys.modules.pop("csq.stages.new", None)


def test_a_file_that_no_list_names_counts_for_sampling(new_file):
    assert {first_stage("csq/stages/new.py", kind) for kind in kinds.KINDS} == {"sample"}


def test_a_job_stops_if_its_code_was_edited_while_it_waited(new_file):
    planned = code.Code("sample", "field").fingerprint
    new_file.write_text("SHIFT = 1  # reworded\n")
    edits.hold("sample", "field", planned)
    new_file.write_text("SHIFT = 2\n")
    with pytest.raises(FileProblem, match=r"new\.py has changed since this run began"):
        import_module("csq.stages.new")
    with pytest.raises(FileProblem, match="the code of csqlib has changed"):
        edits.hold("sample", "field", planned)
    new_file.write_text("SHIFT = 1  # as it was\n")
    assert import_module("csq.stages.new").SHIFT == 1


def test_only_comments_docstrings_and_layout_mean_nothing():
    plain = b"def f(x):\n    return [x, 1]\n"
    reworded = b'"""Doc."""\ndef f(x):  # why\n    """Doc."""\n\n    return [\n x, 1,\n]\n'
    assert code.meaning(plain) == code.meaning(reworded)
    others = ["[x, 1.0]", "[x, True]", "[x, '1']", "[[x], 1]", "[[x, 1]]", "(x, 1)", "['x', 1]"]
    texts = [plain, *(plain.replace(b"[x, 1]", other.encode()) for other in others)]
    texts += [b"if x:\n a\n b\n", b"if x:\n a\nb\n", b"x = '#a'", b"x = '#b'"]
    assert len(set(map(code.meaning, texts))) == len(texts)
