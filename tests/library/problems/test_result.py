"""A `Result`: its axes, its summary, its file, its blocks and its verdict."""

import json
import re

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose

from csqlib import Problem, jackknife, simulate


@pytest.fixture(scope="module")
def result():
    return simulate(Problem.field(n_x=2, a_x=1, a=0.2, t_max=0.8, beta=1, potential="phi^4/2"))


def test_the_axes_have_names_and_coordinates(result):
    for part in result.value, result.error, result.exact:
        assert part["two_point"].dims == ("k", "t")
    assert_allclose(result.value.t, [0, 0.2, 0.4, 0.6, 0.8])
    assert_allclose(result.value.k, [0, np.pi])
    assert result.value["two_point_x"].dims == ("x", "t")
    assert result.value["spectral_omega"].dims == ("k", "omega")
    assert result.value["thermal_mass"].dims == ()


def test_the_summary_is_short_and_has_the_verdict_the_fits_and_the_budget(result):
    lines = [line.strip() for line in str(result).splitlines()]
    assert lines[:2] == ["Result (flow): pass", repr(result.problem)] and len(lines) < 8
    mass = re.fullmatch(r"thermal_mass = ([\d.]+)\(\d+\)", lines[2])[1]
    assert abs(float(mass) - result.value["thermal_mass"]) < result.error["thermal_mass"]
    assert lines[-1].startswith(f"budget of C: statistics {result.budget['statistics']:.1%}")


def test_xarray_opens_what_is_saved(result, tmp_path):
    result.save(file := tmp_path / "result.nc")
    saved = xarray.load_dataset(file)
    xarray.testing.assert_equal(saved, result.value)
    for group in "error", "exact", "flag", "blocks":
        xarray.testing.assert_equal(xarray.load_dataset(file, group=group), getattr(result, group))
    assert saved.attrs["verdict"] == "pass" and json.loads(saved.attrs["budget"]) == result.budget
    assert json.loads(saved.attrs["keys"]) == result.problem.keys


def test_the_blocks_give_the_value_and_its_error(result):
    assert {"two_point", "spectral", "frequency", "thermal_mass"} <= result.blocks.keys()
    for name, blocks in result.blocks.items():
        assert_allclose(blocks.mean("block"), result.value[name], atol=1e-10, err_msg=name)
    again = jackknife(result.blocks["two_point"].values)
    assert_allclose(again.error, result.error["two_point"])


def test_a_tripped_guard_is_in_the_verdict_and_is_a_warning():
    with pytest.warns(UserWarning, match="the guard .* has tripped") as caught:
        result = simulate(Problem.oscillator(t_max=1.2), samples=100)
    assert result.verdict == result.checks["memory"].verdict == "inconclusive"
    warned = [str(warning.message) for warning in caught if warning.filename == __file__]
    assert f"the guard memory has tripped: {result.checks['memory'].detail}" in warned
    assert "inconclusive: memory: " in str(result)
