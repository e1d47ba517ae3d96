"""Reference values at the paper's parameters, from dense linear algebra."""

import ast
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from csqlib import exact

PAPER = exact.Oscillator()
ENDS = 1024, 1.021, -0.2414


def test_spot_values():
    assert_allclose([PAPER.kappa, PAPER.omega_lattice], [2.5065566, 2.4803919], atol=1e-7)
    assert_allclose(PAPER.periodic([0, 1], 1024), [0.3972335j, -0.4393721j], atol=1e-7)
    assert_allclose(PAPER.periodic_momentum(2 * np.pi * 41 / 102.4), 219.38896j, atol=1e-5)
    moments = [exact.gaussian_moment(j, *PAPER.fixed(30, *ENDS)) for j in (1, 8, 9)]
    assert_allclose(
        moments, [0.7909608, -0.2163684 - 0.3811624j, -0.3927566 - 0.2792694j], atol=1e-7
    )
    assert_allclose(PAPER.thermal([0, 5], 1), [0.2342005, 0.2340684 + 0.0067693j], atol=1e-7)
    assert abs(PAPER.stretch(0.1 * np.arange(1025), 1024)).max() == pytest.approx(1.69, abs=0.005)


def test_line_heights():
    even, odd = abs(PAPER.lines(8, *ENDS)), abs(PAPER.lines(9, *ENDS))
    assert_allclose(even[::2], [30.706, 30.614, 20.355, 8.139, 1.457], atol=1e-3)
    assert_allclose(odd[1::2], [72.816, 61.712, 35.676, 12.633, 2.039], atol=1e-3)
    assert_allclose([*even[1::2], *odd[::2]], 0, atol=1e-10)


def test_the_shell_factor_is_a_moment_of_a_sphere():
    points = np.random.default_rng(1).standard_normal((400_000, 6))
    x = 6**0.5 * points / np.linalg.norm(points, axis=1, keepdims=True)
    assert np.mean(x**4) == pytest.approx(3 * exact.shell_factor(4, 3), rel=0.005)
    assert np.mean((1 + x) ** 6) == pytest.approx(exact.gaussian_moment(6, 1, 1, 3), rel=0.005)


@pytest.mark.parametrize("modes", [None, 3])
@pytest.mark.parametrize(("stretch", "variance"), [(1.3, 0), (-0.8, 0.1), (0.1, 0.5), (0, 1)])
def test_a_predicted_histogram_has_its_norm_and_variance(stretch, variance, modes):
    edges = np.linspace(-9, 9, 1801)
    weights = 0.01 * PAPER.histogram(2, edges, stretch, variance, modes)
    expected = stretch**2 * 5 / (2 * PAPER.omega_lattice) + variance
    assert weights.sum() == pytest.approx(1)
    assert weights @ (edges[1:] - 0.005) ** 2 == pytest.approx(expected, rel=1e-4)


def test_exact_results_import_nothing_from_the_sampling_side():
    files = Path(exact.__file__).parent.glob("*.py")
    tree = ast.parse("".join(file.read_text(encoding="utf-8") for file in files))
    modules = {node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
    ours = {name.split(".")[1] for name in modules if name.startswith("csqlib")}
    assert ours == {"types", "polynomials", "exact"}
