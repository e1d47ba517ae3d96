"""Several components in the library: polynomials, actions, kernels and the answers beside them."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose

from csqlib import Action, Oscillator, Problem, expectation, solve, thermal_field
from csqlib.curved import composites
from csqlib.curved.chain import Chain
from csqlib.curved.gaussian import best_gaussian
from csqlib.curved.manifold import Shape
from csqlib.curved.tuning import Tuning
from csqlib.curved.weight import Weight
from csqlib.dyson.resummed import Equations
from csqlib.exact.thermal import Theory
from csqlib.exact.transfer import Ring
from csqlib.polynomials.minima import minima
from csqlib.polynomials.multinomial import Multinomial
from csqlib.polynomials.terms import in_components, polynomial, require_confining
from csqlib.solvers import classical, euclidean
from csqlib.statistics.jackknife import jackknife
from csqlib.thermal import gap, hartree, wick
from csqlib.thermal.counterterms import Counterterms, sunset, tadpole
from csqlib.thermal.field import Field
from tests.library import reference
from tests.library.potentials import dense, exact_masses, on_a_site

q1, q2 = Multinomial.variables(2)
NONE = Polynomial(0)
SQUARE = Polynomial([0, 0, 1])
TURN = np.array([[0.8, 0.6], [-0.6, 0.8]])
FIRST, SECOND = Polynomial([0, 0.3, 0.5, 0, 0.4]), Polynomial([0, 0, 1.5, 0.1, 0.2])
COUPLED = q1**4 / 8 + q2**4 / 4 + q1**2 * q2**2 / 2 + 0.3 * q1 * q2 + 0.2 * q1**2 * q2 + q2**2


def separable(turn):
    """FIRST and SECOND, each of one row of this rotation."""
    rows = (a * q1 + b * q2 for a, b in turn)
    terms = (c * y**n for f, y in zip((FIRST, SECOND), rows, strict=True) for n, c in enumerate(f))
    return sum(terms).trim()


def turned_back(C):
    return np.einsum("ia,jb,abkt->ijkt", TURN, TURN, C)


def like(V, f):
    """f in named components if V is, since the exact solvers take all polynomials in one form."""
    return f if isinstance(V, Polynomial) else 0 * V + on_a_site(f, V.components)


def motions(field, *lattice, quench=NONE):
    return hartree.motions(field, on_a_site(quench, field.components), *lattice)


def test_a_symmetric_polynomial_is_the_same_when_multiplied_out():
    terms, q = {2: -0.7, 4: 0.3, 6: 0.1}, np.random.default_rng(1).normal(size=(3, 5))
    radial, named = polynomial(terms, 3), polynomial(in_components(terms, 3), 3)
    assert_allclose(radial(q), named(q))
    assert_allclose(radial.gradient(q), named.gradient(q))
    assert_allclose(radial.curvature(q)[0, 0], np.trace(named.curvature(q)) / 3)
    assert_allclose(radial.smeared(np.full((1, 1), 0.4))(q), named.smeared(0.4 * np.eye(3))(q))


@pytest.mark.parametrize(
    "V",
    [
        q1**4 + q2**4 - 2.01 * q1**2 * q2**2,  # each axis alone is bounded
        q1**4 + q2**4 - 3 * q1**3 * q2,
        q1**4 + q1 * q2**2,
        (q1 - q2) ** 4 + 1e-3 * q1**3,
        (q2 - q1**2) ** 2 - 1.01 * q2,  # with the mass term it falls nowhere but far out
        q1**4 - 1e-6 * q2**3,
        q1**4 - 0.5 * q2**2,  # flat
        1.1 * q1 * q2,
    ],
)
def test_a_potential_that_does_not_rise_in_some_direction_is_refused(V):
    stiffness = 0 if V.terms.get((0, 1)) else 1
    with pytest.raises(ValueError, match=r"not bounded below.* direction"):
        require_confining(V.terms, stiffness, "omega")


@pytest.mark.parametrize(
    "V",
    [
        q1**2 * q2**2,
        (q1 - q2) ** 4,
        q1**4 + q1**2 * q2 + 1e6,
        0.9 * q1 * q2,
        q1**6 + 1e-6 * q2**4 - q2**2,
    ],
)
def test_a_flat_direction_of_the_highest_terms_may_be_held_by_lower_ones(V):
    assert Oscillator(0.2, 1, 1, potential=V.terms).thermal(2, 1).components == 2


def test_the_minima_of_wells_and_of_a_ring():
    four = minima((q1**2 - 1) ** 2 + (q2**2 - 4) ** 2 + 0.01 * q1)
    assert_allclose(abs(four), 4 * [[1, 2]], atol=0.01)
    assert (four[:2, 0] < 0).all() and len(minima(q1**4 + q2**2)) == 1
    ring = minima((q1**2 + q2**2 - 4) ** 2)
    assert_allclose(np.linalg.norm(ring, axis=1), 2)
    assert np.diff(np.sort(np.arctan2(*ring.T))).max() < 0.8


def test_an_action_in_components_and_its_refusals():
    kernel, q = np.eye(4), np.array([1, 2, 3, 4j])
    action = Action(kernel, potential={4: [1, 2], (1, 2): 0.5}, weights=[1, -1j])
    assert action(q) == pytest.approx(-1 - (25 + 2) + 1j * (2 * 49 - 24))
    steps = 1e-6 * np.eye(4)
    assert_allclose(action.gradient(q), [(action(q + h) - action(q - h)) / 2e-6 for h in steps])
    with pytest.raises(ValueError, match=r"q\^3 has no meaning.* write q1\^3"):
        Action(kernel, potential={4: 1, 3: 1}, components=2)
    with pytest.raises(ValueError, match="needs 3 for each site"):
        Action(kernel, potential={4: 1}, components=3)
    with pytest.raises(ValueError, match="components = 4, but the terms have 2"):
        Action(kernel, potential={(2, 2): 1}, components=4)
    with pytest.raises(ValueError, match="falls along the direction"):
        Action(kernel, potential={(4, 0): 1, (0, 4): 1, (2, 2): [1, -3]})
    with pytest.raises(ValueError, match="pin all or none"):
        Weight.of(Action(kernel, potential={4: 1}, components=2, pinned={0: 1}), 1)
    with pytest.raises(ValueError, match="this boundary is for one component"):
        Oscillator(potential={(2, 2): 1}).fixed(8, 0, 0)


ACTIONS = {
    "O(3)": Oscillator(0.2, 1, 1, potential={4: 0.2, 6: 0.01}).thermal(8, 1, components=3),
    "named": Oscillator(0.2, 1, 1, potential=COUPLED.terms).thermal(7, 1, quench={(1, 0): 1}),
    "O(2) field": thermal_field(2, 3, 0.2, 1, 1, 0.6, {4: 0.3}, components=2),
    "named field": thermal_field(2, 3, 0.2, 1, 1, 0.6, COUPLED.terms, links="improved"),
}


@pytest.mark.parametrize("name", ACTIONS)
def test_the_kernels_follow_the_manifold_that_the_action_defines(name):
    """The reference has only the action's value and gradient, and differences of them."""
    action, shape, rng = ACTIONS[name], Shape(4.5, 1.5, 4), np.random.default_rng(1)
    gaussian = best_gaussian(Weight.of(action, 1))
    weight, N = gaussian.weight, action.components
    assert weight.space.copies == (N if "O" in name else 1)
    best = weight.space.matrix(gaussian.blocks)
    R = reference.power_of(best.conj().T @ best, 0.5).real
    A = np.linalg.inv(R + shape.mu * np.linalg.eigvalsh(R)[0] * np.eye(len(R)))
    G = np.linalg.inv(best)[*np.ix_(*2 * [np.argsort(weight.sites)])]
    covariance = np.einsum("iaib->abi", G.reshape(-1, N, len(G) // N, N))
    U = polynomial(in_components(action.U.terms, N), N)
    tadpole = U.contracted(covariance).scaled(1j * action.weights)

    def flowed(x):
        z, done = x + 0j, (np.arange(shape.stages) + 0.5) / shape.stages
        for h, c in zip(shape.time * (2 - done) / np.sum(2 - done), 0.35 - 0.2 * done, strict=True):
            q = weight.configuration(z[None])[0]
            slope = -1j * action.gradient(q) + c * tadpole.gradient(q.reshape(-1, N).T).T.ravel()
            z = z + h * A @ slope[weight.sites].conj()
        return z

    def W(z):
        return -1j * action(weight.configuration(z[None])[0])

    for own in True, False:
        chain = Chain(gaussian, Tuning.first(gaussian, shape, own)._replace(eps=0.4))
        steps = chain.walk(chain.start(rng), 30, rng).steps
        assert np.mean(steps.outcome == 0) > 0.6
        x, z = steps.x[-1], flowed(steps.x[-1])
        assert_allclose(steps.z[-1], z, atol=1e-9)
        assert steps.W[-1] == pytest.approx(W(z), abs=1e-9)
        J = np.array([(flowed(x + h) - flowed(x - h)) / 2e-5 for h in 1e-5 * np.eye(x.size)]).T
        point = reference.Point(x, z, None, reference.power_of(R, 0.5) @ J, 0)
        assert steps.determinant[-1] == pytest.approx(
            np.linalg.det(reference.frame(point)), abs=1e-3
        )


@pytest.mark.parametrize(
    ("V", "expected"),
    [
        (Polynomial([0, 0, 0.5, 0, 0.25]), [0.4614, -0.0185 - 0.3021j, -0.4378 + 0.0283j]),
        (
            (q1**2 + q2**2) / 2 + (q1**4 + q2**4) / 8 + q1**2 * q2**2,
            [0.4926, 0.0117 - 0.3121j, -0.461 - 0.0077j],
        ),
    ],
)
def test_the_exact_answers_have_the_diagonalised_values(V, expected):
    ring = Ring(V, components=2)
    coarse, fine = (ring.quench(like(V, NONE), 2 * n, 1 / n, 1).two_point for n in (8, 16))
    assert_allclose((4 * fine[0, ::16] - coarse[0, ::8]) / 3, expected, atol=1e-4)


def test_partial_waves_agree_with_the_grid_and_reach_the_limit_of_large_n():
    V, drive = Polynomial([0, 0, -0.4, 0, 0.3]), [t / 10 * SQUARE for t in range(5)]
    curvatures = 1.3, 2.0
    waves = Ring(V, components=2, curvatures=curvatures)
    plane = Ring(like(q1, V), components=2, curvatures=[c * np.eye(2) for c in curvatures])
    for operator, named in (None, None), (SQUARE, q1**2 + q2**2):
        for found, expected in [
            (
                waves.equilibrium(4, 0.2, 1, operator=operator),
                plane.equilibrium(4, 0.2, 1, operator=named),
            ),
            (
                waves.quench(SQUARE, 4, 0.2, 1, drive, operator),
                plane.quench(like(q1, SQUARE), 4, 0.2, 1, [like(q1, D) for D in drive], named),
            ),
        ]:
            assert_allclose(found.two_point[0], expected.two_point[0], atol=1e-4)
            assert_allclose(
                found.square, expected.square if operator else expected.square[0], atol=1e-4
            )

    def from_hartree(N):
        V = Polynomial([0, 0, 0.5, 0, 1 / N])
        field = Field(on_a_site(V, N))
        gaussian = wick.of_the_field(field, motions(field, 10, 0.2, 1))["two_point"]
        return abs(Ring(V, components=N).quench(NONE, 10, 0.2, 1).two_point - gaussian).max()

    assert from_hartree(32) / from_hartree(16) == pytest.approx(0.5, abs=0.06)


def test_a_rotated_sum_over_components_gives_each_its_own_answer():
    """By the transfer matrix, by Hartree's motion, and by the best Gaussian on the contour."""

    def exact(V, _):
        n = on_a_site(V).distinct
        return Ring(V).equilibrium(4, 0.2, 1).two_point.reshape(n, n, 1, -1)

    def in_motion(V, n_x):
        field = Field(on_a_site(V), n_x)
        return wick.of_the_field(field, motions(field, 4, 0.2, 1))["two_point"]

    for answer, n_x in (exact, 1), (in_motion, 3):
        found = turned_back(answer(separable(TURN), n_x))
        assert_allclose(found[0, 0], answer(FIRST, n_x)[0, 0], atol=3e-5)
        assert_allclose(found[1, 1], answer(SECOND, n_x)[0, 0], atol=3e-5)


def test_improved_links_are_exact_for_coupled_oscillators():
    V, t = q1**2 / 2 + 3 * q2**2 + 0.8 * q1 * q2, 0.4 * np.arange(6)
    squares, axes = np.linalg.eigh([[1, 0.8], [0.8, 6]])
    omega = np.sqrt(squares)[:, None]
    modes = (np.cos(omega * t) / np.tanh(omega / 2) - 1j * np.sin(omega * t)) / (2 * omega)
    expected = np.einsum("ac,bc,ct->abt", axes, axes, modes)
    action = Oscillator(0.4, 1, 0, potential=V.terms).thermal(5, 1, "triangle", links="improved")
    G = best_gaussian(Weight.of(action, 1)).propagator[0].reshape(2, -1, 2, len(action.weights))
    assert_allclose(G[:, :6, :, 0].swapaxes(1, 2), expected, atol=1e-5)
    masses = exact_masses(Field(V), NONE, 1)
    exact = Theory(V, masses=masses, components=2).equilibrium(5, 0.4, 1, "triangle")
    assert_allclose(exact.two_point.reshape(2, 2, -1), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("V", "N", "operator"),
    [
        (Polynomial([0, 0, 0.7]), 3, SQUARE + SQUARE**2 / 5),
        (q1**2 + 2 * q2**2 + q1 * q2 + q1, 2, q1**2 * q2),
    ],
)
def test_wicks_theorem_gives_a_free_theorys_operators(V, N, operator):
    field, quench = Field(on_a_site(V, N)), 0.3 * SQUARE
    mean, pairs = wick.moments(
        field, on_a_site(operator, N), motions(field, 4, 0.2, 1, quench=quench)
    )
    exact = Ring(V, components=N).quench(like(V, quench), 4, 0.2, 1, operator=operator)
    assert_allclose([mean, pairs[0]], [exact.mean, exact.two_point[0]], rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("terms", [{2: 0.3}, {(2, 0): 0.3, (1, 1): 0.4, (0, 1): 0.5}])
def test_a_free_fields_quadratic_operator_has_no_noise_by_parts(terms):
    action = thermal_field(3, 3, 0.2, 1, 1, 0.6, terms, contour="keldysh", components=2)
    gaussian = best_gaussian(Weight.of(action, 1, (3,)))
    square = polynomial({2: 1}, 2)
    field = Field(polynomial(terms, 2) + square / 2, 3)
    operator = square if field.copies > 1 else q1 * q2 + q2**2 - q1
    K = gaussian.weight.distinct(gaussian.propagator)
    sums = composites.sums(gaussian, K, operator, 3, lambda pairs: pairs[..., 0])
    z = np.random.default_rng(1).normal(size=(1, 2 * len(action.source))).view(complex)
    means, ways = sums(z, np.ones(1))
    mean, pairs = wick.moments(field, operator, motions(field, 3, 0.2, 0.6))
    assert_allclose([means[1], *ways[2]], [mean, *pairs[: field.momenta]], atol=1e-5)


@pytest.mark.parametrize(
    ("V", "N"),
    [(Polynomial([0, 0, -1.5, 0, 0.25]), 3), (COUPLED - 1.5 * q1**2, 2)],
    ids=["hat", "two wells"],
)
def test_the_euclidean_simulation_takes_components(V, N):
    field = Field(on_a_site(V, N), links="improved")
    square = 0 * field.V + polynomial({2: 1}, N)
    mass = hartree.link_masses(field, polynomial({}, N), 1).state
    found = euclidean.simulate(field, 4, 1, mass, 32, 200, np.random.default_rng(1), [square])
    theory = Theory(V, masses=exact_masses(field, NONE, 1), components=N)
    exact, of_the_square = (
        theory.equilibrium(0, 0.25, 1, "keldysh", f)
        for f in (None, square if field.distinct > 1 else SQUARE)
    )
    for rows, expected in (
        (found.two_point, exact.two_point[:, 0]),
        (found.operators[0][0], of_the_square.mean),
    ):
        estimate = jackknife(rows)
        assert np.all(abs(estimate.value - expected) < 4 * estimate.error)
        assert estimate.error.max() < 0.03 * abs(expected).max()


def test_the_classical_spectral_function_of_a_rotated_sum():
    def rho(V, seed):
        field = Field(on_a_site(V), 2)
        state, rng = hartree.thermal(field, 0.2, 1), np.random.default_rng(seed)
        return classical.spectral_function(field, 8, 0.2, 1, state.mass, 4000, rng, mean=state.mean)

    together = np.array([turned_back(block) for block in rho(separable(TURN), 1)])
    differences = (
        together[:, 0, 0] - rho(FIRST, 2)[:, 0, 0],
        together[:, 1, 1] - rho(SECOND, 3)[:, 0, 0],
        together[:, 0, 1],
    )
    for found in map(jackknife, differences):
        assert np.all(abs(found.value) <= 4.5 * found.error + 1e-9) and found.error.max() < 0.02


def test_the_resummed_answer_is_right_to_first_order_in_1_over_n():
    def miss(N):
        U = {4: 0.5 / N, 6: 0.1 / N**2}
        problem = Problem.oscillator(potential=U, components=N, t_max=2, links="plain")
        exact = Ring(dense(U | {2: 0.5}), components=N).equilibrium(10, 0.2, 1).two_point[0]
        return abs(solve(problem, "resummed").value["two_point"].values - exact).max()

    assert miss(32) / miss(16) == pytest.approx(1 / 4, abs=0.06)


def test_the_embeddings_self_energy_is_right_to_second_order_for_any_n():
    def miss(coupling):
        U, keys = {4: coupling, 6: coupling / 3}, {"links": "plain", "contour": "keldysh"}
        problem = Problem.oscillator(omega=2, potential=U, components=3, t_max=1, **keys)
        G = Equations.of(problem).solve().G[0]
        ring = Ring(dense(U | {2: 2}), components=3, tolerance=1e-8)
        exact = ring.quench(NONE, 5, 0.2, 1).two_point[0]
        return abs(G[:6, 0] - exact).max()

    assert miss(0.004) / miss(0.008) < 1 / 6


def test_the_counterterms_have_their_factors_of_n_plus_2():
    U, counterterms = polynomial({4: 0.3}, 4), Counterterms(1, 0.5, 2, 1)
    shift = -4 * 6 * 0.3 * tadpole(1, 0.5, 2) + 32 * 6 * 0.3**2 * sunset(1, 0.5)
    assert_allclose(counterterms.bare(U).coefficients, [0, 0, shift / 2, 0, 0.3])
    named = counterterms.bare(polynomial(in_components({4: 0.3}, 4))).terms
    assert named == pytest.approx(in_components({2: shift / 2, 4: 0.3}, 4))


def test_an_observable_without_the_symmetry_sees_the_whole_ring():
    """The ring's radius is many times its width, so the flow alone would take long to go round."""
    hat = Oscillator(0.25, 1, 0, potential={4: 1 / 16, 2: -2}).thermal(
        1, 1, "triangle", components=2
    )
    found = expectation(
        hat, lambda q: np.c_[q[:, :2], q[:, :1] ** 2 - q[:, 1:2] ** 2], samples=2048
    )
    assert np.all(abs(found.value.real) < 4 * found.error.real)
    assert np.all(found.error.real < [0.06, 0.06, 0.25])


@pytest.mark.parametrize("V", [COUPLED, (q1**2 + q2**2 - 25) ** 2 / 25, COUPLED - 4 * q1**2 + q2])
def test_hartrees_state_of_named_components_solves_the_gap_equations(V):
    for mean, curvature, covariance in gap.solutions(Field(V, 2), 0.2, 1):
        smeared = V.smeared(covariance)
        assert_allclose(smeared.gradient(mean), 0, atol=1e-4)
        assert_allclose(smeared.curvature(mean), curvature, atol=1e-4)
