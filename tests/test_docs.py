"""The manual's examples run, and it lists what there is."""

import re
from inspect import signature

import numpy as np
import pytest
from numpy.polynomial import Polynomial

import csqlib
from csq import kinds
from csq.store.layout import WORKFLOW
from csqlib.exact.transfer import Ring
from tests.commands import copy_project, snakemake


def page(name):
    return (WORKFLOW / name).read_text(encoding="utf-8")


def example(name, index=0):
    names = {}
    exec(re.findall(r"```python\n(.*?)```", page(f"docs/{name}"), re.DOTALL)[index], names)
    return names


def test_your_own_action_gives_the_propagator_of_a_changing_frequency():
    names = example("library.md", 1)
    found, kernel = names["estimate"], names["K"]
    green = 1j * np.linalg.inv(kernel)
    mean = -np.linalg.solve(kernel, names["J"])
    miss = found.value - (green[0] + mean[0] * mean)
    assert abs(miss.view(float) / found.error.view(float)).max() < 5
    assert found.reliable and abs(found.error).max() < 0.05 * abs(green[0]).max()


def test_the_example_of_the_parts():
    names = example("library.md", 2)
    expected = csqlib.exact.Oscillator().periodic(0, 128)
    assert abs(names["estimate"].value - expected) < 4 * abs(names["estimate"].error) < 0.05


def test_expectation_names_bad_input():
    action = csqlib.Action(np.eye(3))
    with pytest.raises(ValueError, match=r"q\[:, site\]"):
        csqlib.expectation(action, lambda q: q[0])
    with pytest.raises(ValueError, match="samples"):
        csqlib.expectation(action, lambda q: q, samples=1)
    with pytest.warns(UserWarning, match="too short"):
        csqlib.expectation(action, lambda q: q, samples=100)


def table_rows(name):
    """Each row of a page's tables, as a mapping from the heads of the columns to its cells."""
    for table in re.findall(r"(?:^\|.*\n)+", page(name), re.MULTILINE):
        heads, _, *rows = (re.split(r" *(?<!\\)\| *", line)[1:-1] for line in table.splitlines())
        yield from (dict(zip(heads, row, strict=True)) for row in rows)


def keys_in(row):
    return re.findall(r"`(\w+)`", row.get("Key", ""))


def test_every_key_has_a_row_that_says_what_it_means():
    rows = list(table_rows("config/README.md"))
    explained = {key for row in rows for key in keys_in(row) if row["Meaning"]}
    assert not {key for kind in kinds.KINDS for key in kinds.of(kind).keys.model_fields} - explained
    assert not {kind for kind in kinds.KINDS if f"`{kind}`" not in page("config/README.md")}


@pytest.mark.parametrize("kind", ["anharmonic", "thermal_field"])
def test_the_defaults_in_the_manual_are_the_true_ones(kind):
    fields, compared = kinds.of(kind).keys.model_fields, 0
    for row in table_rows("config/README.md"):
        if cell := row.get(f"`{kind}`"):
            for key, written in zip(keys_in(row), cell.split(", "), strict=True):
                if type(default := fields[key].default) in (int, float):
                    assert float(written.replace(",", "")) == default, key
                    compared += 1
    assert compared >= 10


def test_every_public_name_has_a_row_with_all_its_arguments():
    cells = [row["Name"] for row in table_rows("docs/library.md") if "Name" in row]
    listed = dict(re.findall(r"`([\w.]+)(?:\((.*?)\))?`", " ".join(cells)))
    public = {*csqlib.__all__, *(f"exact.{name}" for name in csqlib.exact.__all__)}
    public |= {"Problem.oscillator", "Problem.field"}
    returned = {"Estimate", "Manifold", "Problem", "Result", "State"}  # described where they are
    assert listed.keys() == public - returned - {"exact"}
    for name, arguments in listed.items():
        if arguments and "…" not in arguments:
            assert re.findall(r"\w+", arguments) == list(
                signature(getattr(csqlib, name)).parameters
            )


def anchors(file):
    """Those of its headings, as GitHub makes them."""
    prose = re.sub(r"(?s)```.*?```", "", file.read_text(encoding="utf-8"))
    headings = re.findall(r"(?m)^#+ (.*)", prose)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_to_a_file_and_to_a_heading_in_it():
    linked = set()
    for file in [WORKFLOW / "README.md", *WORKFLOW.glob("[cdr]*/*.md")]:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", file.read_text("utf-8")):
            target = (file.parent / path).resolve() if path else file
            assert target.exists(), (file.name, path)
            assert not anchor or anchor in anchors(target), (file.name, path, anchor)
            linked.add(target)
    assert not {*WORKFLOW.glob("docs/*.md"), *WORKFLOW.glob("docs/gallery/*")} - linked


def test_the_toy_kind_runs_as_printed(tmp_path):
    source, text = copy_project(tmp_path / "source"), page("docs/development.md")
    for name, code in re.findall(r"```python\n# (\S+)\n(.*?)```", text, re.DOTALL):
        (source / name).parent.mkdir(exist_ok=True)
        (source / name).write_text(code, encoding="utf-8")
    (tmp_path / "study.yaml").write_text("studies: {toy: {kind: toy, integrator: exact}}")
    assert "toy    1     0             0" in snakemake(tmp_path, "all", source=source)


def test_the_first_example_agrees_with_the_exact_answer():
    names = example("library.md")
    exact = csqlib.solve(names["problem"], "exact").value["two_point"]
    error = abs(names["result"].error["two_point"])
    assert (abs(names["C"] - exact) < 4 * error).all() and error.max() < 0.1 * abs(exact).max()


def test_the_example_of_an_interaction():
    found = example("library.md", 3)["estimate"]
    exact = Ring(Polynomial([0, 0, 0.5, 0, 1])).lattice(8, 0.2, 1).value[0, 8]
    assert abs(found.value[8] - exact) < 4 * abs(found.error[8]) < 0.05 and 0.5 < found.sign < 1


def test_the_example_of_components():
    names = example("library.md", 4)
    assert names["action"].components == 3 and names["coupled"].components == 2
