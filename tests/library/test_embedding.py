"""The embedding without any sampling: its maps between lattices, its fit and its slopes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from csqlib import Problem
from csqlib.dyson.classes import Classes
from csqlib.dyson.embedding import Embedding
from csqlib.dyson.resummed import Equations
from csqlib.polynomials.terms import polynomial
from csqlib.solvers import euclidean
from csqlib.thermal.field import Field

N_T, A, BETA = 8, 0.15, 1.0
SHEET = {4: 2, 2: -2}


def embedding(n_x, n_cluster, dimensions=2, V=SHEET):
    lattice = {"n_x": n_x, "a_x": 1, "dimensions": dimensions, "t_max": N_T * A, "a": A}
    problem = Problem.field(potential=V, mass=0, beta=BETA, **lattice)
    return Embedding(Equations.of(problem), N_T, n_cluster)


def random_blocks(classes):
    return np.random.default_rng(1).standard_normal((classes.members.size, 3, 2)) @ [1, 1j]


@pytest.mark.parametrize(("n_x", "dimensions"), [(1, 1), (2, 3), (5, 2), (6, 1), (4, 3)])
def test_the_transform_by_classes_is_the_fft(n_x, dimensions):
    classes = Classes(n_x, dimensions)
    blocks = random_blocks(classes)
    whole = blocks[classes.of_each].reshape(*dimensions * [n_x], -1)
    expected = np.fft.fftn(whole, axes=range(dimensions)).reshape(-1, 3)[classes.members]
    assert_allclose(classes.by_momentum(blocks), expected, atol=1e-12)
    assert_allclose(classes.by_distance(expected), blocks, atol=1e-12)


@pytest.mark.parametrize(("n_x", "n_cluster"), [(8, 1), (8, 2), (8, 3), (9, 3), (7, 2), (4, 4)])
def test_patches_share_out_every_momentum(n_x, n_cluster):
    lattice, cluster = Classes(n_x, 2), Classes(n_cluster, 2)
    blocks = random_blocks(lattice)
    coarse = cluster.averaged(lattice, blocks)
    assert_allclose(coarse[cluster.of_each].mean(axis=0), blocks[lattice.of_each].mean(axis=0))
    assert_allclose(cluster.averaged(lattice, np.ones_like(blocks)), 1)


def test_a_patch_is_the_momenta_around_its_own():
    found = Classes(2, 1).averaged(Classes(8, 1), np.array([[1.0], [2], [4], [8], [16]]))
    assert_allclose(found[:, 0], [(1 + 2 * 2 + 4) / 4, (4 + 2 * 8 + 16) / 4])


def test_an_interpolation_goes_through_the_clusters_momenta():
    lattice, cluster = Classes(8, 2), Classes(2, 2)
    blocks = random_blocks(cluster)
    spread = lattice.interpolated(cluster, blocks)[lattice.of_each].reshape(8, 8, -1)
    assert_allclose(spread[::4, ::4].reshape(4, -1), blocks[cluster.of_each], atol=1e-12)


def test_a_cluster_as_large_as_the_lattice_has_no_bath_and_keeps_its_propagator():
    whole = embedding(2, 2)
    bath = whole.bath()
    assert_allclose(bath.kernel, whole.equations.M, atol=1e-5)
    c = 0.05 * np.random.default_rng(1).standard_normal(bath.shapes.shape[:2])
    cluster = bath.stationary.propagator(c)
    found = whole.embedded(bath, bath.stationary.moments(cluster))
    assert_allclose(found.c, c, atol=1e-8)
    assert_allclose(found.lattice.G, cluster, atol=1e-4)


@pytest.mark.parametrize("n_cluster", [1, 2, 3])
def test_a_free_field_is_exact_for_any_cluster(n_cluster):
    free = embedding(8, n_cluster, V={2: 0.5})
    bath = free.bath()
    cluster = np.linalg.inv(bath.kernel + np.diag(free.equations.g))
    found = free.embedded(bath, bath.stationary.moments(cluster))
    omega = np.sqrt(1 + 4 * np.sin(np.pi * np.arange(5) / 8) ** 2)[:, None]
    phase = omega * A * np.arange(N_T + 1)
    exact = (np.cos(phase) / np.tanh(BETA * omega / 2) - 1j * np.sin(phase)) / (2 * omega)
    assert_allclose(free.in_time(found.lattice.G[:5]), exact, atol=1e-8)


def test_the_shapes_hold_a_self_energy_that_was_not_made_of_them():
    """That of a stronger coupling, which is stationary only up to O(a²)."""
    sheet, stronger = embedding(8, 1), embedding(8, 1, V={4: 2.6, 2: -2})
    bath = sheet.bath()
    cluster = np.linalg.inv(bath.kernel + stronger.equations.solve().sigma[7:8])
    fitted = bath.stationary.propagator(bath.stationary.fit(bath.stationary.moments(cluster)))
    change, missed = (abs(sheet.in_time(cluster - G)).max() for G in (bath.coarse, fitted))
    assert missed < 0.03 * change


@pytest.mark.parametrize("n_cluster", [1, 2])
def test_the_slopes_are_those_of_the_self_consistent_lattice(n_cluster):
    sheet = embedding(16, n_cluster)
    bath = sheet.bath()
    moments = bath.stationary.moments(bath.coarse).real
    nudge = 0.003 * np.random.default_rng(1).standard_normal(moments.shape)
    here, there = sheet.embedded(bath, moments), sheet.embedded(bath, moments + nudge)
    change = sheet.in_time(there.lattice.G[:9] - here.lattice.G[:9])
    linear = np.tensordot(nudge, sheet.slopes(bath, here)[0], 2)
    assert abs(linear - change).max() < 0.04 * abs(change).max()


def test_the_euclidean_estimate_by_parts_is_the_plain_one_with_less_noise():
    field = Field(polynomial(SHEET), 4, 1.0, 2, links="improved")
    mass = np.array([[1.5]])
    plain, by_parts = (
        euclidean.simulate(field, 6, BETA, mass, 32, 150, np.random.default_rng(1), by_parts=way)
        for way in (False, True)
    )
    difference = plain.two_point - by_parts.two_point
    assert np.all(abs(difference.mean(axis=0)) < 4 * difference.std(axis=0) / np.sqrt(31))
    assert by_parts.two_point[:, -1].std() < plain.two_point[:, -1].std() / 2
