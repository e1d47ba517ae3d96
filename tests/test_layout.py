"""Imports point one way, and no module reaches for another's private members."""

import ast
import sys

from csq import kinds
from csq.store import code
from csq.store.layout import LIBRARY, PACKAGE, WORKFLOW


def imported(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_the_library_imports_numpy_scipy_and_numba_alone():
    roots = {name.split(".")[0] for file in LIBRARY.rglob("*.py") for name in imported(file)}
    assert roots - sys.stdlib_module_names == {"csqlib", "numpy", "scipy", "numba", "llvmlite"}


def test_a_floor_imports_only_from_those_below_it():
    floors = ["inputs", "store", "stages", "kinds", "studies", "report", "engine"]
    folders = {file.parent.name for file in PACKAGE.glob("*/__init__.py")}
    assert folders == set(floors)
    for height, floor in enumerate(floors):
        for file in (PACKAGE / floor).rglob("*.py"):
            used = {name.split(".")[1] for name in imported(file) if name.startswith("csq.")}
            assert used <= set(floors[: height + 1]), file


def test_a_stage_imports_no_later_one_and_only_compare_knows_exact_answers():
    stages = ["sample", "measure", "compare", "figure"]
    for index, stage in enumerate(stages):
        files = [PACKAGE / "kinds" / kinds.folder(kind) / f"{stage}.py" for kind in kinds.KINDS]
        for file in [*files, *PACKAGE.glob(f"stages/**/{stage}.py")]:
            parts = {
                part
                for name in imported(file)
                for part in name.split(".")[1 : 5 if name.startswith("csq.") else 3]
            }
            assert not parts & {*stages[index + 1 :], *["exact"] * (stage != "compare")}, file


def test_no_exact_answer_can_reach_an_estimate():
    measuring = code.present().files_of("measure")
    assert "csq/kinds/interacting/fits.py" in measuring
    assert not [name for name in measuring if "exact" in name]


def test_private_members_stay_in_their_module():
    for file in [*LIBRARY.rglob("*.py"), *PACKAGE.rglob("*.py"), *WORKFLOW.glob("scripts/*.py")]:
        tree = ast.parse(file.read_text(encoding="utf-8"))
        used = {name.rpartition(".")[2] for name in imported(file)} | {
            node.attr
            for node in ast.walk(tree)
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") != "self"
        }
        private = {name for name in used if name[0] == "_" and not name.endswith("__")}
        allowed = {"_replace", "_asdict", "_fields", "_exit"}  # the standard library's
        if file.name == "_jit.py":
            allowed |= {"_cache", "_known", "_optimize_final_module"}  # numba's and llvmlite's
        assert private <= allowed, file
