"""The key `components`: what is read, what is refused, and runs against exact answers."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from csq import cli
from csqlib import expressions
from csq.kinds.interacting.exact import theory_of
from csq.report.headlines import short_row
from csq.studies import identity
from csqlib.curved.wells import Wells
from tests.simulate import make, simulate

pytestmark = pytest.mark.xdist_group("curved")
SHORT = {"a": 0.2, "t_max": 0.8, "samples": 2048, "links": "improved", "components": 2}
FIELD = {"n_x": 8, "a_x": 1, "a": 0.2, "t_max": 0.8, "beta": 0.6, "links": "improved"}


def doubts(checks):
    return {name: check.detail for name, check in checks.items() if check.verdict != "pass"}


def test_a_polynomial_may_mix_the_vector_and_its_components():
    expected = {(2, 0): 1, (0, 2): 1, (1, 1): 3, (0, 1): -0.5}
    assert expressions.terms("q^2 + 3q1*q2 - q2/2", components=2) == expected
    assert expressions.terms("φ² + c*φ₁*phi_2 - 0.5 phi2", {"c": 3}, 2) == expected
    assert expressions.terms("(q1 + 0.1*q2)*(q1 - 0.3*q2/3)", {}, 2).keys() == {(2, 0), (0, 2)}
    assert expressions.terms("0.3*q^4 - 0.1*3*(q1^2 + q2^2)^2 + q1^2", {}, 2) == {(2, 0): 1}
    assert expressions.terms("q1^4 + q") == {1: 1, 4: 1}


def test_one_component_keeps_its_name_and_its_parameters():
    assert identity.name(make("anharmonic", components=1)) == identity.name(make("anharmonic"))
    run = make("anharmonic", potential="(q - q2)^4", parameters={"q2": 1})
    assert run.U == {0: 1, 1: -4, 2: 6, 3: -4, 4: 1}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"potential": "q1^4 + q3^4"}, r"no component q3.* write q\^3 .* take components: 3"),
        ({"components": 1, "potential": "x1^2*x2^2"}, "no component x2.* take components: 2"),
        ({"potential": "q0^4 + q1^4"}, "no component q0; they count from q1"),
        ({"potential": "q^4 + q^3"}, r"potential: q\^3 has no meaning.* write q1\^3"),
        ({"quench": "-2*q"}, "quench: q has no meaning.* write q1"),
        ({"drive": "sin(t)*q"}, "drive: q has no meaning"),
        ({"operators": {"O": "q*q1"}}, "operators: O: q has no meaning"),
        ({"potential": "q1^4 + q2^4 - 3*q1^2*q2^2"}, r"falls along the direction \(-?0.71, -?0.71"),
        ({"quench": "2*q1*q2 - q^4"}, "V . quench, is not bounded below"),
        ({"potential": "q1^4", "drive": "-t*q2^2"}, "at t = 0.5 the drive leaves V"),
        ({"potential": "q1^4 + phi2^4"}, "use one of them"),
        ({"potential": "q1*q^4", "parameters": {"q1": 1}}, "'q1' is a component"),
        ({"components": 9, "quench": "q1"}, "up to 8 components can be named"),
        ({"components": 8, "potential": "(q1+q2+q3+q4+q5+q6+q7+q8)^12"}, "past the limit of 400"),
        ({"components": 100, "t_max": 8}, "each with 100 components.* lower components"),
        ({"potential": "q^4 + q1q2"}, "a product needs a sign"),
        ({"potential": "q^4 + q1 q2"}, "a product needs a sign"),
        ({"potential": "x^2*y^2"}, "the components are q1, q2"),
        ({"components": 0}, "components"),
        (FIELD | {"n_cluster": 1, "potential": "phi1^4 + phi2^4"}, r"n_cluster needs O\(N\)"),
    ],
)
def test_bad_input_is_refused_with_what_was_probably_meant(keys, words):
    with pytest.raises(ValueError, match=words):
        make("thermal_field" if "n_x" in keys else "anharmonic", **SHORT | keys)


def test_o_n_out_of_equilibrium_agrees_with_its_partial_waves():
    keys = {"components": 3, "coupling": 0.2, "quench": "q^2", "operators": {"size": "q^2"}}
    curves, checks = simulate("anharmonic", **SHORT | keys, drive="0.4*sin(2*t)*q^2")
    assert {"two_point", "square", "connected_size"} <= checks.keys() and not doubts(checks)
    assert not curves.all("mean") and np.isnan(curves.one("two_point").component).all()
    assert_allclose(curves.one("mean_size").exact, 3 * curves.one("square").exact)


def test_a_sum_over_rotated_components_gives_each_its_own_answer_on_a_ring():
    """Two sites of two components have no exact answer of their own."""
    keys = SHORT | {"n_x": 2, "a_x": 1, "beta": 0.6, "links": "plain"}
    parts = "0.5*({})^4 + 0.4*({})", "0.2*({})^4 + ({})^2"
    rows = "0.8*q1 + 0.6*q2", "0.8*q2 - 0.6*q1"
    potential = " + ".join(part.replace("{}", row) for part, row in zip(parts, rows, strict=True))
    curves, checks = simulate("thermal_field", **keys, potential=potential)
    assert not doubts(checks)
    C, turn = curves.one("two_point"), np.array([[0.8, 0.6], [-0.6, 0.8]])
    assert list(dict.fromkeys(C.component)) == [11, 12, 21, 22]
    alone = [
        make("thermal_field", **keys | {"components": 1}, potential=p.replace("{}", "q"))
        for p in parts
    ]
    exact = [theory_of(run).equilibrium(4, 0.2, 0.6, "triangle") for run in alone]
    own = np.einsum("ij,ikt->ijkt", np.eye(2), [one.two_point for one in exact])
    expected = np.einsum("ia,jb,ijkt->abkt", turn, turn, own).ravel()
    pulls = (C.estimate.value - expected).view(float) / C.estimate.error.view(float)
    assert abs(pulls).max() < 4.5 and abs(C.estimate.error).max() < 0.02 * abs(expected).max()
    row = short_row(make("thermal_field", **keys, potential=potential), curves, checks.values())
    assert {"mean 1", "mean 2", "frequency 11", "frequency 22"} <= row.keys()


def test_a_chain_goes_round_a_ring_of_minima_or_a_guard_says_that_it_did_not(monkeypatch):
    """The ring's radius is 20 times its width, so the flow alone takes long to go round."""
    hat = SHORT | {"omega": 0, "potential": "(q1^2 + q2^2 - 25)^2/25", "beta": 2, "t_max": 0.2}
    curves, checks = simulate("anharmonic", **hat)
    assert checks["wells"].verdict == checks["visits"].verdict == "pass"
    mean = curves.one("mean").estimate
    assert np.all(abs(mean.value.real) < 4 * mean.error.real)

    monkeypatch.setattr(Wells, "_pairs", np.empty((0, 2, 2)))
    _, checks = simulate("anharmonic", **hat)
    assert checks["wells"].verdict == "inconclusive"


def test_a_cluster_takes_o_n():
    keys = FIELD | {"components": 3, "n_cluster": 1, "potential": "phi^4/2", "samples": 2048}
    curves, checks = simulate("thermal_field", **keys, renormalized=True)
    assert not doubts(checks)
    assert curves.one("errors_from", "hartree").estimate.value > 4


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("components: 3", r"the 3 components have O\(3\) symmetry"),
        ("components: 3, operators: {O: q2}", "told apart, as q1 to q3"),
        ("potential: q^4/N, parameters: {N: 4}", "the parameter N is 4, but components is 1"),
        ("N: 3", r"the N of O\(N\) is the key components"),
    ],
)
def test_the_check_says_how_it_understands_the_components(tmp_path, capsys, keys, words):
    (tmp_path / "s.yaml").write_text(f"studies: {{s: {{kind: anharmonic, t_max: 0.4, {keys}}}}}")
    cli.main(["check", str(tmp_path / "s.yaml")])
    assert re.search(words, "".join(capsys.readouterr()))
