"""Scalar fields on a periodic lattice in space. Sites are ordered by time first."""

import math

import numpy as np
import scipy

from csqlib.arguments import require_positive, whole
from csqlib.model.action import Action, Diagonalized
from csqlib.model.contours import Contour, choose_contour, momentum_squared
from csqlib.model.drive import Drive
from csqlib.model.keys import counterterms, require_dimensions
from csqlib.model.potentials import Potentials
from csqlib.model.problem import Problem
from csqlib.model.thermal_action import ring
from csqlib.polynomials.terms import Potential
from csqlib.thermal.field import Links
from csqlib.types import Array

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


def free_field(
    n_t: int = 128, n_x: int = 128, a: float = 0.5, mass: float = 1.0, epsilon: float = 0.1
) -> Action:
    """S = ½a² Σ [(∂₀φ)² − (∂₁φ)² − (m² − iε) φ²], periodic in 1+1. Site (t, x) is t·n_x + x.

    Args:
        n_t, n_x: the sites in time and in space.
        a: the spacing of both.
        mass, epsilon: m and ε.
    """
    n_t, n_x = whole("n_t", n_t, 1), whole("n_x", n_x, 1)
    eigenvalues = field_eigenvalues(n_t, n_x, a, mass, epsilon)
    kernel = scipy.sparse.kronsum(-ring(n_x), ring(n_t))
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

    Args:
        n_t, a: the links forward in real time, and their length.
        n_x, a_x: the sites along each axis of space, and their spacing.
        mass, potential: m, and U as a mapping from powers to coefficients.
        beta, hbar: the inverse temperature and ħ. The contour ends at −iβħ.
    """
    n_t, n_x = whole("n_t", n_t, 0), whole("n_x", n_x, 1)
    require_positive(a=a, a_x=a_x, beta=beta, hbar=hbar)
    require_dimensions(dimensions)
    if not 0 <= mass < math.inf:
        raise ValueError(f"mass must be finite, and not negative, not {mass}")
    potentials = Potentials.of(mass**2, potential, quench, drive, components)
    if renormalized:
        potentials = potentials.bare(counterterms(mass, a_x, dimensions, hbar, links))
    potentials.require_confining("mass")
    contour = choose_contour(contour, quench, drive)
    space = n_x, a_x, int(dimensions)
    return Problem(potentials, n_t, a, beta, contour, links, hbar, 1.0, *space).action()
