"""The manual's examples run, and it lists what there is."""

import re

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
    names = example("library.md")
    found, kernel = names["estimate"], names["K"]
    green = 1j * np.linalg.inv(kernel)
    mean = -np.linalg.solve(kernel, names["J"])
    miss = found.value - (green[0] + mean[0] * mean)
    assert abs(miss.view(float) / found.error.view(float)).max() < 5
    assert found.reliable and abs(found.error).max() < 0.05 * abs(green[0]).max()


def test_the_example_of_the_parts():
    names = example("library.md", 1)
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


def test_every_key_and_public_name_is_documented():
    keys = {key for kind in kinds.KINDS for key in (kind, *kinds.keys(kind).model_fields)}
    assert not {key for key in keys if f"`{key}`" not in page("config/README.md")}
    names = csqlib.__all__ + csqlib.exact.__all__
    assert not [
        name for name in names if not re.search(rf"`(exact\.)?{name}\b", page("docs/library.md"))
    ]


def test_links_lead_somewhere():
    for file in [WORKFLOW / "README.md", *WORKFLOW.glob("[cdr]*/*.md")]:
        for link in re.findall(r"\]\((?!http|#)([^)#]+)", file.read_text(encoding="utf-8")):
            assert (file.parent / link).exists(), (file.name, link)


def test_the_toy_kind_runs_as_printed(tmp_path):
    source, text = copy_project(tmp_path / "source"), page("docs/development.md")
    for name, code in re.findall(r"```python\n# (\S+)\n(.*?)```", text, re.DOTALL):
        (source / name).parent.mkdir(exist_ok=True)
        (source / name).write_text(code, encoding="utf-8")
    (tmp_path / "study.yaml").write_text("studies: {toy: {kind: toy, integrator: exact}}")
    assert "toy    1     0             0" in snakemake(tmp_path, "all", source=source)


@pytest.mark.xdist_group("curved")
def test_the_example_of_an_interaction():
    found = example("library.md", 2)["estimate"]
    exact = Ring(Polynomial([0, 0, 0.5, 0, 1])).lattice(8, 0.2, 1).value[0, 8]
    assert abs(found.value[8] - exact) < 4 * abs(found.error[8]) < 0.05 and 0.5 < found.sign < 1
