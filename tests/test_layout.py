"""Imports point one way, and no module reaches for another's private members."""

import ast
import re
import sys

from csq import kinds
from csq.store.layout import LIBRARY, PACKAGE, WORKFLOW
from tests.commands import run


def imported(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def file_of(name):
    """Our file from which a name is imported, if any."""
    root, *parts = name.split(".")
    if folder := {"csq": PACKAGE, "csqlib": LIBRARY}.get(root):
        for path in folder.joinpath(*parts), folder.joinpath(*parts[:-1]):
            for file in path.with_suffix(".py"), path / "__init__.py":
                if file.exists():
                    return file
    return None


def loaded_by(code):
    """The packages that a new Python holds after this code."""
    printed = run([sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"], WORKFLOW)
    return {name.split(".")[0] for name in printed.split()}


def test_the_library_needs_neither_the_pipeline_nor_snakemake():
    roots = {name.split(".")[0] for file in LIBRARY.rglob("*.py") for name in imported(file)}
    needed = {"csqlib", "numpy", "scipy", "numba", "llvmlite", "xarray", "tqdm"}
    assert roots - sys.stdlib_module_names == needed
    solved = "import csqlib; csqlib.solve(csqlib.Problem.oscillator(), 'hartree').value"
    assert not loaded_by(solved) & {"csq", "snakemake"}


def test_no_kind_brings_in_what_only_some_jobs_need():
    loaded = loaded_by("from csq import kinds; list(map(kinds.of, kinds.KINDS))")
    assert "csq" in loaded and not loaded & {"matplotlib", "numba", "pandas", "xarray"}


def test_the_librarys_folders_import_in_the_order_of_the_manual():
    manual = (WORKFLOW / "docs" / "development.md").read_text(encoding="utf-8")
    listed = manual[manual.index("    csqlib/ ") : manual.index("    workflow/csq/ ")]
    folders = re.findall(r"(\w+)/", " ".join(re.findall(r"(?m)^ {8}((?:\w+/ )+)", listed)))
    assert set(folders) == {file.parent.name for file in LIBRARY.glob("*/__init__.py")}
    for height, folder in enumerate(folders):
        below = ["polynomials", "exact"] if folder == "exact" else folders[: height + 1]
        for file in (LIBRARY / folder).rglob("*.py"):
            used = {name.split(".")[1] for name in imported(file) if name.startswith("csqlib.")}
            assert used <= {*below, "_jit", "arguments", "types"}, file


def test_a_floor_imports_only_from_those_below_it():
    floors = ["inputs", "store", "stages", "kinds", "studies", "report", "migration", "engine"]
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
    pending = [*PACKAGE.glob("kinds/*/sample.py"), *PACKAGE.glob("kinds/*/measure.py")]
    reached = set()
    while pending:
        if (file := pending.pop()) not in reached:
            reached.add(file)
            names = set(imported(file))
            if file == PACKAGE / "kinds" / "interacting" / "keys.py":
                names.remove("csqlib.solvers.SOLVERS")  # for the values of the key `method`
            pending += filter(None, map(file_of, names))
    assert {LIBRARY / "analysis" / "fits.py", LIBRARY / "sampling" / "embedded.py"} <= reached
    assert not [file for file in reached if "exact" in f"{file.parent.name}/{file.name}"]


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
