"""Input that could be misread is read as it was meant, or refused with the cause."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from csq.inputs.text import ConfigError
from csq.studies import config
from csqlib import expressions
from csqlib.expressions.evaluation import coefficients
from csqlib.expressions.intervals import Interval

FIELD = "kind: thermal_field, a_x: 1, t_max: 0.4, beta: 0.2"


@pytest.fixture
def runs(tmp_path):
    def runs(text):
        (tmp_path / "s.yaml").write_text(f"studies: {{s: {{{text}}}}}", encoding="utf-8")
        return config.load([tmp_path / "s.yaml"]).runs

    return runs


@pytest.mark.parametrize(
    ("typed", "key", "value"),
    [
        ("n_x: 2, dimensions: 2+1", "dimensions", 2),
        ("n_x: 2, dimensions: 1 + 1", "dimensions", 1),
        ("n_x: 2, sweep: {dimensions: [3+1D]}", "dimensions", 3),
        ("n_x: 2^4", "n_x", 16),
        ("n_x: 2*4", "n_x", 8),
        ("samples: 128.0", "samples", 128),
        ("hbar: 1.000", "hbar", 1),
        ("potential: q⁶⁻²", "potential", "q^4"),
        ("potential: q²⁺² + 10⁻¹q²", "potential", "q^4 + 0.1*q^2"),
        ("potential: φ^4 + phi^2 + ϕ", "potential", "q^4 + q^2 + q^1"),
        ("quench: q, sweep: {quench_size: [(1-3)]}", "quench_size", -2),
        ("quench: q, sweep: {quench_size: [1e-3]}", "quench_size", 0.001),
    ],
)
def test_it_is_read_as_meant(runs, typed, key, value):
    (run,) = runs(f"{FIELD}, {typed}")
    assert getattr(run, key) == value


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        (f"{FIELD}, dimensions: 1+2", r"is not space \+ time"),
        *(
            (f"{FIELD}, n_x: {shape}", "along one axis; write 4")
            for shape in ("4×4", "4 x 4", "4*4", "4²", "4^3", "4×4×4", "4×8")
        ),
        ("kind: phi4, size: 16×16", "along one axis; write 16"),
        ("kind: field, n_x: 16*16", "along one axis; write 16"),
        (f"{FIELD}, samples: 20.000", "write it like 20000"),
        (f"{FIELD}, samples: 1.000.000", "write it like 1000000"),
        (f"{FIELD}, sweep: {{chains: [2.000]}}", "write it like 2000"),
        (f"{FIELD}, quench: q, sweep: {{quench_size: 1-3}}", r"\{linear: \[1, 3, count\]\}"),
        (f"{FIELD}, sweep: {{coupling: [0.5 – 0.1]}}", "looks like a range"),
        (f"{FIELD}, sweep: {{coupling: 1-3}}", "looks like a range"),
        (f"{FIELD}, potential: q^4 + x^2*phi^2", "phi and q and x are names of the same one"),
        (f"{FIELD}, potential: q²^3", "could be read two ways"),
        (f"{FIELD}, potential: q²2", "not a polynomial"),
        (f"{FIELD}, potential: q^4{' ' * 2000}+ q", "past the limit of 2000 characters"),
        (f"{FIELD}, sweep: {{temperature: [1, 2]}}", "give beta, which is 1/temperature"),
        (f"{FIELD}, T: 2", "give beta.*the time is t_max"),
        (f"{FIELD}, dx: 2", "did you mean 'a_x'"),
    ],
    ids=lambda text: text[-30:],
)
def test_it_is_refused_with_the_cause(runs, typed, cause):
    with pytest.raises(ConfigError, match=cause):
        runs(typed)


@given(st.integers(1, 999), st.integers(1, 399), st.integers(-99, 99))
def test_spellings_of_a_polynomial_are_one(height, root, shift):
    c, v, s = height / 100, root / 100, shift / 10
    spellings = [
        f"{c}*(q-{v})^2*(q+{v})^2",
        f"{c}*(q^2-{root**2}/10000)^2",
        f"{c}*((q+{s})-{s}-{v})^2*(q+{v})^2",
    ]
    assert len({expressions.written(expressions.terms(text)) for text in spellings}) == 1


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("drive: 0.3*sin 2.8t*q^2", "sin needs brackets"),
        ("drive: sin²(t)*q", "sin needs brackets"),
        ("omega: sqrt 2pi", "sqrt needs brackets"),
        ("drive: 2^2t*q", "could be read two ways"),
        ("drive: exp(-(t-T)^2)*q", "'T' has no value.*a number T goes under parameters"),
        ("potential: (x - X)^4", "X and x differ only in case"),
        ("potential: g*q^4, quench: G*q, parameters: {g: 1}", "G and g differ only in case"),
        ("potential: λφ⁴, parameters: {λ: 1}", r"a product needs a sign, as in λ\*phi"),
        ("potential: λφ⁴", r"a product needs a sign, as in λ\*phi"),
        ("potential: g q^4, parameters: {g: 1}", "a product needs a sign"),
        ("drive: sin(ωt)*q, parameters: {ω: 1}", r"a product needs a sign, as in ω\*t"),
        ("drive: sin(wt)*q, sweep: {w: [1]}", r"a product needs a sign, as in w\*t"),
        ("potential: 2(q^2-1)^2", "a product with a bracket needs a sign"),
        ("potential: (q-1)(q+1)^3", "a product with a bracket needs a sign"),
        ("potential: g(q^2-1)^2, parameters: {g: 1}", r"needs a sign, as in g\*\("),
        ("drive: 0.3*sin(2.8*t)", "drive has no effect"),
        ("quench: 5", "quench has no effect"),
        ("potential: g, parameters: {g: 1}", "potential has no effect"),
        ("potential: cos(q)", "a Taylor polynomial would serve"),
        ("potential: 1/(1 + q^2)", "a Taylor polynomial would serve"),
    ],
)
def test_an_expression_is_refused_for_its_true_fault(runs, typed, cause):
    with pytest.raises(ConfigError, match=cause):
        runs(f"kind: anharmonic, {typed}")


@pytest.mark.parametrize("name", ["µ", "μ", "ℓ", "g₁", "ϵ", "ℏ", "T", "Lambda", "Ω", "γ_0"])
def test_a_parameter_may_have_any_letter(runs, name):
    texts = f"kind: anharmonic, potential: {name}*q^4, drive: {name}*t*q"
    for given_as in f"parameters: {{{name}: 0.5}}", f"sweep: {{{name}: [0.5]}}":
        (run,) = runs(f"{texts}, {given_as}")
        (expected,) = runs("kind: anharmonic, potential: 0.5*q^4, drive: 0.5*t*q")
        ours, theirs = run.problem.action(), expected.problem.action()
        q = np.linspace(-1, 2, len(ours.times)) + 0j
        assert ours.gradient(q) == pytest.approx(theirs.gradient(q))


@pytest.mark.parametrize(
    "spellings",
    [
        ("2*g*q^4 + q", "q + 2.0*g*q^4", "x⁴·g·2 − (−x)", "g*φ^4/0.5+phi"),
        ("0.3*sin(g*t)*q^2", "Q^2*SIN(t*g)*3/10", "3e-1 sin(g * t) q**2"),
    ],
)
def test_the_order_of_terms_and_factors_does_not_make_another_run(runs, spellings):
    found = {
        runs(f"kind: anharmonic, drive: {s}, parameters: {{g: 1}}")[0].drive for s in spellings
    }
    assert found == {spellings[0].replace(" ", "")}


ARITHMETIC = st.recursive(
    st.sampled_from(["g", "t", "pi", "2", "0.3", "-1.5", "1e-3"]),
    lambda parts: st.one_of(
        st.builds("({}){}({})".format, parts, st.sampled_from("+-*/"), parts),
        st.builds("{}{}{}".format, parts, st.sampled_from("+-*/"), parts),
        st.builds("{}({})".format, st.sampled_from(["sin", "tanh", "-"]), parts),
        st.builds("({})^{}".format, parts, st.sampled_from(["2", "-1", "3"])),
    ),
    max_leaves=8,
)


@given(ARITHMETIC)
def test_a_spelling_has_the_value_of_its_text_and_intervals_bound_it(factor):
    text, values = f"({factor})*q + g*q^2", {"g": 0.7, "t": 1.3}
    try:
        true = eval(factor.replace("^", "**"), vars(math) | values)
    except ZeroDivisionError:
        return
    spelt = expressions.spelt(text)
    assert expressions.spelt(spelt) == spelt
    assert expressions.terms(spelt, values).get(1, 0) == pytest.approx(true, rel=1e-6, abs=1e-9)
    around = values | {"t": Interval(np.array([1.25]), np.array([1.4]))}
    bounds = Interval.of(coefficients(text, around)[0])
    if np.isfinite([bounds.low, bounds.high]).all():
        assert bounds.low - 1e-9 * abs(true) <= true <= bounds.high + 1e-9 * abs(true)
