"""Input that could be misread is read as it was meant, or refused with the cause."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from csq.inputs import expressions
from csq.inputs.text import ConfigError
from csq.studies import config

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
