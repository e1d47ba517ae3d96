"""Scalar fields on a periodic lattice in space. Sites are ordered by time first."""

import functools
import math

import numpy as np
import scipy

from csqlib.actions.action import Action, Diagonalized, for_each_component
from csqlib.actions.contours import Contour, chain, momentum_squared, site_times, thermal_links
from csqlib.actions.drive import Drive, driven
from csqlib.actions.improved import improved
from csqlib.actions.potential import Potential, checked, count_components, require_confining
from csqlib.actions.quench import choose_contour, quenched
from csqlib.actions.renormalized import bare, bare_change, bare_drive, require_improved
from csqlib.checks import require_positive, whole
from csqlib.polynomials.convert import polynomial
from csqlib.thermal.counterterms import Counterterms
from csqlib.thermal.field import Field, Links, require_links
from csqlib.types import Array, Matrix

_ON_SHELL = 1e-10  # an eigenvalue under this is zero to round-off


def field_eigenvalues(n_t: int, n_x: int, a: float, mass: float, epsilon: float) -> Array:
    """The eigenvalues a²(k̂₀² − k̂₁² − m² + iε) of the free field's kernel, in the FFT's order."""
    require_positive(a=a, n_t=n_t, n_x=n_x)
    k0, k1 = (momentum_squared(2 * np.pi * np.fft.fftfreq(n), a) for n in (n_t, n_x))
    eigenvalues = a**2 * (k0[:, None] - k1 - mass**2 + 1j * epsilon)
    if abs(eigenvalues).min() < _ON_SHELL:
        raise ValueError(
            f"epsilon = {epsilon:g} leaves a mode on the mass shell, so the lattice is singular; "
            "take a larger epsilon, such as 0.1"
        )
    return eigenvalues


def _stiffness(n: int) -> Matrix:
    """−a²Δ on a ring of n sites."""
    eye = scipy.sparse.eye_array
    difference = eye(n, k=1) + eye(n, k=1 - n) - eye(n)
    return difference.T @ difference


def free_field(
    n_t: int = 128, n_x: int = 128, a: float = 0.5, mass: float = 1.0, epsilon: float = 0.1
) -> Action:
    """S = ½a² Σ [(∂₀φ)² − (∂₁φ)² − (m² − iε) φ²], periodic in 1+1. Site (t, x) is t·n_x + x."""
    n_t, n_x = whole("n_t", n_t, 1), whole("n_x", n_x, 1)
    eigenvalues = field_eigenvalues(n_t, n_x, a, mass, epsilon)
    kernel = scipy.sparse.kronsum(-_stiffness(n_x), _stiffness(n_t))
    kernel = kernel - a**2 * (mass**2 - 1j * epsilon) * scipy.sparse.eye_array(n_t * n_x)
    return Diagonalized(Action(kernel, cell=a**2), "hartley", eigenvalues)


def thermal_field(
    n_t: int = 32,
    n_x: int = 8,
    a: float = 0.1,
    a_x: float = 0.2,
    mass: float = 1.0,
    beta: float = 0.4,
    potential: Potential | None = None,
    hbar: float = 1.0,
    contour: Contour | None = None,
    quench: Potential | None = None,
    dimensions: int = 1,
    drive: Drive | None = None,
    links: Links = "plain",
    renormalized: bool = False,
    components: int = 1,
) -> Action:
    """H = a_x^d Σ [½π² + ½(∇φ)² + ½m²φ² + U(φ)] on a thermal contour, in d `dimensions` of space.

    Space is periodic, with n_x sites along each axis and ∇φ = (φ_{x+1} − φ_x)/a_x. Site (t, x) is
    t·n_x^d + x, with x in C order and n_t links forward from t = 0. The kernel is
    a_x^d [K_t ⊗ 1 − diag(w) ⊗ (−Δ)], for the K_t of an oscillator of inertia 1 and frequency m.

    `quench` is a polynomial that is part of V in the thermal state, and is switched off at t = 0.
    `drive` gives for each t ≥ 0 a polynomial that is added to V. Both need the contour `keldysh`,
    which is then the default; without them that is `triangle`.

    With `links="improved"` each link is exact for Hartree's oscillators, and the kernel is dense in
    space. With `renormalized`, which needs those links, the mass gets its counterterms. With
    several `components`, the polynomials and the order of φ are those of `Action`.
    """
    n_x = whole("n_x", n_x, 1)
    components = count_components(components, potential, quench)
    potential = checked(potential)
    require_positive(a_x=a_x)
    if dimensions not in (1, 2, 3):
        raise ValueError(f"dimensions counts those of space, and is 1, 2 or 3, not {dimensions!r}")
    if not 0 <= mass < math.inf:
        raise ValueError(f"mass must be finite, and not negative, not {mass}")
    require_confining(potential, mass**2, "mass")
    require_links(links)
    if renormalized:
        require_improved(links)
        counterterms = Counterterms(mass, a_x, dimensions, hbar, components)
        quench = None if quench is None else bare_change(counterterms, potential, quench)
        drive = bare_drive(counterterms, potential, drive) if callable(drive) else drive
        potential = bare(counterterms, potential)
    h = thermal_links(n_t, a, beta, hbar, choose_contour(contour, quench, drive))
    in_time, w = chain(h, closed=True, mass=1.0, omega=mass)

    sparse = scipy.sparse
    in_space = functools.reduce(sparse.kronsum, int(dimensions) * [_stiffness(n_x)]) / a_x**2
    sites = in_space.shape[0]
    volume = a_x**dimensions
    kernel = sparse.kron(in_time, sparse.eye_array(sites))
    kernel = volume * (kernel - sparse.kron(sparse.diags_array(w), in_space))
    weights = volume * np.repeat(w, sites)
    times = np.repeat(site_times(h, closed=True), sites)
    action = Action(
        for_each_component(kernel, components),
        cell=a * volume,
        potential=potential,
        weights=weights,
        hbar=hbar,
        times=times,
        components=components,
    )
    if links == "improved":
        V = polynomial(potential) + polynomial({2: mass**2 / 2})
        field = Field(V, n_x, a_x, dimensions, hbar=hbar, links=links, components=components)
        action = improved(action, field, mass**2, h, beta, quench)
    if quench is not None:
        action = quenched(action, potential, quench, mass**2)
    if drive is not None:
        action = driven(action, potential, drive, mass**2, a)
    action.thermal = True
    return action
